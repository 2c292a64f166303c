//! Turns captured frames into steps that can be played on another server and day.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::ops::Range;

use super::accounts::Accounts;
use super::pair::{CapturedExchange, FrameKind, FrameSummary, pair};
use super::{Capture, Purpose, unmask};
use crate::diff;
use crate::epp::ResultCode;
use crate::epp::greeting::Services;
use crate::epp::xml::{Element, Malformed};
use crate::record::ServerValues;
use crate::tools::script::model::{CapturedLogin, Exchange, Section, SessionRef, Step, StepAction};
use crate::tools::script::template::Template;

pub struct Converted {
    /// The sections of each capture.
    pub sections: Vec<Vec<Section>>,
    pub notices: Vec<String>,
}

/// A capture comes with the name of its file, and a fault with the index of its capture.
pub fn convert(
    captures: &[(&str, &Capture)],
    accounts: &[&str],
    purpose: Purpose,
) -> Result<Converted, (usize, Malformed)> {
    let is_alone = |file: usize| captures[file].1.frames.len() == 1;
    // No session file can name a variable with a space.
    let server_values = ServerValues::with_prefix("captured ");
    let mut converter = Converter { server_values, ..Converter::default() };
    let mut frames = Vec::new();
    for (file, (_, capture)) in captures.iter().enumerate() {
        converter.notices.insert((file, CaptureNotice::Stray), capture.strays.clone());
        converter.notices.insert((file, CaptureNotice::Commented), capture.commented.clone());
        // A greeting describes the server that was captured, and any will do for a hello.
        let summaries = capture.frames.iter().map(|frame| FrameSummary::new(frame, file));
        frames.extend(summaries.filter(|summary| match summary.kind {
            FrameKind::Empty => is_alone(file),
            kind => kind != FrameKind::Greeting,
        }));
    }

    let exchanges = converter.select(&frames, &pair(&frames, is_alone), purpose)?;
    converter.registrars = unmask::registrars(&converter.logins, &exchanges);
    converter.accounts = Accounts::assign(&converter.registrars, accounts);
    let mut sections: Vec<_> = captures.iter().map(|_| Vec::new()).collect();
    for exchange in &exchanges {
        sections[exchange.command.file].push(Section::of(converter.step(exchange)));
    }

    let mut notices = converter.notices;
    notices
        .retain(|(_, notice), _| purpose == Purpose::Play || *notice < CaptureNotice::RefusedLogin);
    let notices = notices.into_iter().filter_map(|((file, notice), lines)| {
        let place = format!("{}:{}", captures[file].0, lines.first()?);
        Some(match lines.len() - 1 {
            0 => format!("{place}: {notice}"),
            more => format!("{place}: {notice} (and {more} more in this file)"),
        })
    });
    Ok(Converted { sections, notices: notices.collect() })
}

#[derive(Default)]
struct Converter<'a> {
    /// The clID of each login that was not refused, as it is written.
    logins: Vec<&'a str>,
    /// The registrar behind each of those logins.
    registrars: Vec<String>,
    accounts: Accounts,
    server_values: ServerValues,
    /// The lines of each capture that a notice is about.
    notices: BTreeMap<(usize, CaptureNotice), Vec<usize>>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, strum::Display)]
enum CaptureNotice {
    #[strum(to_string = "left out XML that is not within <epp xmlns=…> and </epp>")]
    Stray,
    #[strum(to_string = "left out a frame that is commented out")]
    Commented,
    #[strum(to_string = "left out a change that the log shows twice in a row")]
    Repeated,
    #[strum(to_string = "left out a response that answers no command")]
    Unpaired,
    // The notices from here on are about sending.
    #[strum(to_string = "left out a login that was refused, as it could lock an account")]
    RefusedLogin,
    #[strum(to_string = "the login is made with the id and password of --account")]
    Login,
    #[strum(to_string = "left out a login's new password, so that the account keeps its own")]
    NewPassword,
    #[strum(to_string = "a password is masked, and the mask is sent in its place")]
    Masked,
}

impl<'a> Converter<'a> {
    /// Picks the commands to keep, and notes what is left out.
    fn select(
        &mut self,
        frames: &'a [FrameSummary<'a>],
        responses: &HashMap<usize, usize>,
        purpose: Purpose,
    ) -> Result<Vec<CapturedExchange<'a>>, (usize, Malformed)> {
        let paired: HashSet<_> = responses.values().collect();
        // This holds each process's latest login, and under `None` the latest of all.
        let mut logged_in = HashMap::new();
        let mut exchanges = Vec::new();
        for (index, summary) in frames.iter().enumerate() {
            let response = responses.get(&index).map(|&response| &frames[response]);
            verify(summary, response, purpose).map_err(|fault| (summary.file, fault))?;
            let is_refused = response.is_some_and(FrameSummary::is_refusal);
            let process = summary.frame.process.as_deref();
            if let Some(registrar) = summary.registrar.as_ref().filter(|_| !is_refused) {
                logged_in.extend([process, None].map(|process| (process, self.logins.len())));
                self.logins.push(registrar);
            }

            match summary.kind {
                FrameKind::Response if paired.contains(&index) => {}
                FrameKind::Response => self.note(summary, CaptureNotice::Unpaired),
                FrameKind::Change if is_repeated(summary, frames.get(index + 1)) => {
                    self.note(summary, CaptureNotice::Repeated);
                }
                _ if purpose == Purpose::Play && summary.registrar.is_some() && is_refused => {
                    self.note(summary, CaptureNotice::RefusedLogin);
                }
                _ => {
                    let login = logged_in.get(&process).or(logged_in.get(&None)).copied();
                    exchanges.push(CapturedExchange { command: summary, response, login });
                }
            }
        }
        Ok(exchanges)
    }

    fn step(&mut self, captured: &CapturedExchange<'_>) -> Step {
        let frame = captured.command.frame;
        let session_ref = SessionRef::of(self.account(captured.login).unwrap_or(1));
        let root = frame.root().ok();
        let action = match root.as_ref().and_then(|root| root.first("command")?.first("login")) {
            Some(login) => StepAction::Login(self.login(captured.command, login)),
            None => {
                StepAction::Exchange(self.exchange(captured, root.as_ref(), &session_ref.account))
            }
        };
        Step { line: frame.line(), session_ref, action }
    }

    fn account(&self, login: Option<usize>) -> Option<usize> {
        self.accounts.position(&self.registrars[login?])
    }

    fn login(&mut self, command: &FrameSummary<'_>, login: &Element<'_>) -> CapturedLogin {
        self.note(command, CaptureNotice::Login);
        if login.first("newPW").is_some() {
            self.note(command, CaptureNotice::NewPassword);
        }
        let services = login.first("svcs").map(Services::read).unwrap_or_default();
        CapturedLogin { frame: command.frame.xml.clone(), extensions: services.extensions }
    }

    /// As in a recording, a command quotes the expiry date and the message id that this replay's
    /// server gave. So a renewal works on another day, and no other message is acknowledged.
    fn exchange(
        &mut self,
        &CapturedExchange { command, response, login }: &CapturedExchange<'_>,
        root: Option<&Element<'_>>,
        account: &str,
    ) -> Exchange {
        if root.is_some_and(diff::has_masked_secret) {
            self.note(command, CaptureNotice::Masked);
        }
        let quote = root.and_then(|root| self.server_values.quoted(root, account));
        let variables = quote.and_then(|quote| Some((quote.range()?, quote.variable)));
        let mut exchange = Exchange::new(Template::with(&command.frame.xml, variables));

        if let Some(FrameSummary { frame, .. }) = response
            && let Ok(root) = frame.root()
        {
            exchange.response = Some(Template::with(&frame.xml, self.named_accounts(&root, login)));
            exchange.captures = self.server_values.capture(&root, account);
        }
        exchange
    }

    /// Where a response names a captured registrar, or has its login's mask, it must name that
    /// registrar's account.
    fn named_accounts(
        &self,
        element: &Element<'_>,
        login: Option<usize>,
    ) -> Vec<(Range<usize>, String)> {
        if !matches!(element.name, "clID" | "crID" | "upID" | "reID" | "acID") {
            return element.children.iter().flat_map(|e| self.named_accounts(e, login)).collect();
        }
        let id = element.text.trim_ascii();
        let own = self.account(login.filter(|&login| self.logins[login] == id));
        let account = own.or_else(|| self.accounts.position(id));
        Vec::from_iter(account.map(|n| (element.content_range(), format!("account{n}"))))
    }

    fn note(&mut self, summary: &FrameSummary<'_>, notice: CaptureNotice) {
        self.notices.entry((summary.file, notice)).or_default().push(summary.frame.line());
    }
}

/// A faulty frame is sent only if the captured server's refusal shows that it was sent that way.
fn verify(
    summary: &FrameSummary<'_>,
    response: Option<&FrameSummary<'_>>,
    purpose: Purpose,
) -> Result<(), Malformed> {
    let is_syntax_error = response.and_then(|r| r.code) == Some(ResultCode::CommandSyntax.number());
    if let Some(escaping) = summary.frame.escaping.filter(|_| !is_syntax_error) {
        return Err(escaping.at(summary.frame.line()));
    }
    let is_refused = response.is_some_and(FrameSummary::is_refusal);
    if summary.is_malformed && purpose == Purpose::Play && !is_refused {
        let advise =
            |e: Malformed| Malformed { problem: format!("{}; {MALFORMED}", e.problem).into(), ..e };
        summary.frame.root().map_err(advise)?;
    }
    Ok(())
}

/// Whether the log shows a change once more, as a client does that logs at two levels.
fn is_repeated(change: &FrameSummary<'_>, next: Option<&FrameSummary<'_>>) -> bool {
    let next = next.filter(|next| next.file == change.file && change.client_trid.is_some());
    next.is_some_and(|n| change.frame.xml.split_whitespace().eq(n.frame.xml.split_whitespace()))
}

const MALFORMED: &str =
    "correct or remove the frame; it is sent as it is only if its refusal was captured too";
