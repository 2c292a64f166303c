//! Turns captured frames into steps that can be played on another server and day.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::pair::{CapturedExchange, FrameKind, FrameSummary, pair};
use super::{Capture, Purpose, accounts, unmask};
use crate::diff;
use crate::epp::ResultCode;
use crate::epp::greeting::Services;
use crate::epp::xml::{Element, Malformed};
use crate::record::{ServerValues, Substitution};
use crate::tools::script::model::{Exchange, Script, Section, SessionRef, Step, StepAction};
use crate::tools::script::template::Template;

/// Adds the steps of each capture to the script at the same index, and returns the notices. A
/// fault comes with that index.
pub fn convert(
    captures: &[Capture],
    scripts: &mut [Script],
    ids: &[&str],
    purpose: Purpose,
) -> Result<Vec<String>, (usize, Malformed)> {
    let is_alone = |file: usize| captures[file].frames.len() == 1;
    // No session file can name a variable with a space.
    let server_values = ServerValues::with_prefix("captured ");
    let mut converter = Converter { server_values, ..Converter::default() };
    let mut frames = Vec::new();
    for (file, capture) in captures.iter().enumerate() {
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
    converter.registrars = unmask::registrars(&converter.logins, &exchanges, ids);
    converter.accounts = accounts::assign(&converter.registrars, ids);
    for exchange in &exchanges {
        scripts[exchange.command.file].sections.push(Section::of(converter.step(exchange)));
    }

    let mut notices = Vec::new();
    for ((file, notice), lines) in converter.notices {
        let applies = purpose == Purpose::Play || notice < CaptureNotice::RefusedLogin;
        if applies && let [first, rest @ ..] = &lines[..] {
            let more = format!(" (and {} more in this file)", rest.len());
            let more = if rest.is_empty() { "" } else { &more };
            notices.push(format!("{}:{first}: {notice}{more}", scripts[file].name));
        }
    }
    Ok(notices)
}

#[derive(Default)]
struct Converter<'a> {
    /// The clID of each login that was not refused, as it is written.
    logins: Vec<&'a str>,
    /// The registrar behind each of those logins.
    registrars: Vec<String>,
    accounts: HashMap<String, usize>,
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
            let is_refused = response.is_some_and(FrameSummary::is_refusal);
            let process = summary.frame.process.as_deref();
            if let Some(registrar) = summary.registrar.as_ref().filter(|_| !is_refused) {
                logged_in.extend([process, None].map(|process| (process, self.logins.len())));
                self.logins.push(registrar);
            }
            let login = logged_in.get(&process).or(logged_in.get(&None)).copied();
            let exchange = CapturedExchange { command: summary, response, login };
            verify(&exchange, purpose).map_err(|fault| (summary.file, fault))?;

            match summary.kind {
                FrameKind::Response if paired.contains(&index) => {}
                FrameKind::Response => self.note(summary, CaptureNotice::Unpaired),
                FrameKind::Change if is_repeated(summary, frames.get(index + 1)) => {
                    self.note(summary, CaptureNotice::Repeated);
                }
                _ if purpose == Purpose::Play && summary.registrar.is_some() && is_refused => {
                    self.note(summary, CaptureNotice::RefusedLogin);
                }
                _ => exchanges.push(exchange),
            }
        }
        Ok(exchanges)
    }

    fn step(&mut self, captured: &CapturedExchange<'_>) -> Step {
        let frame = captured.command.frame;
        let session_ref = SessionRef::of(self.account(captured.login).unwrap_or(1));
        let root = frame.root().ok();
        let action = match root.as_ref().and_then(|root| root.first("command")?.first("login")) {
            Some(login) => self.login(captured.command, login),
            None => StepAction::Exchange(self.exchange(captured, root.as_ref())),
        };
        Step { line: frame.line(), session_ref, action }
    }

    fn account(&self, login: Option<usize>) -> Option<usize> {
        self.accounts.get(&accounts::key(&self.registrars[login?])).copied()
    }

    fn login(&mut self, command: &FrameSummary<'_>, login: &Element<'_>) -> StepAction {
        self.note(command, CaptureNotice::Login);
        if login.first("newPW").is_some() {
            self.note(command, CaptureNotice::NewPassword);
        }
        let services = login.first("svcs").map(Services::read).unwrap_or_default();
        StepAction::Login { frame: command.frame.xml.clone(), extensions: services.extensions }
    }

    /// As in a recording, a command quotes the expiry date and the message id that this replay's
    /// server gave. So a renewal works on another day, and no other message is acknowledged.
    fn exchange(&mut self, frames: &CapturedExchange<'_>, root: Option<&Element<'_>>) -> Exchange {
        let &CapturedExchange { command, response, login } = frames;
        let account = &self.account(login).unwrap_or(1).to_string();
        if root.is_some_and(diff::has_masked_secret) {
            self.note(command, CaptureNotice::Masked);
        }
        let quote = root.and_then(|root| self.server_values.quoted(root, account));
        let mut exchange = Exchange::new(Template::with(&command.frame.xml, quote));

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
    fn named_accounts(&self, element: &Element<'_>, login: Option<usize>) -> Vec<Substitution> {
        if !matches!(element.name, "clID" | "crID" | "upID" | "reID" | "acID") {
            return element.children.iter().flat_map(|e| self.named_accounts(e, login)).collect();
        }
        let id = element.text.trim_ascii();
        let own = self.account(login.filter(|&login| self.logins[login] == id));
        let account = own.or_else(|| self.accounts.get(&accounts::key(id)).copied());
        Vec::from_iter(account.map(|n| (element.content_range(), format!("account{n}"))))
    }

    fn note(&mut self, summary: &FrameSummary<'_>, notice: CaptureNotice) {
        self.notices.entry((summary.file, notice)).or_default().push(summary.frame.line());
    }
}

/// A faulty frame is sent only if the captured server's refusal shows that it was sent that way.
fn verify(exchange: &CapturedExchange<'_>, purpose: Purpose) -> Result<(), Malformed> {
    let CapturedExchange { command, response, .. } = exchange;
    let is_syntax_error = response.and_then(|r| r.code) == Some(ResultCode::CommandSyntax.number());
    if let Some(escaping) = command.frame.escaping.filter(|_| !is_syntax_error) {
        return Err(escaping.at(command.frame.line()));
    }
    let is_refused = response.is_some_and(FrameSummary::is_refusal);
    match &command.fault {
        Some(fault) if purpose == Purpose::Play && !is_refused => {
            Err(Malformed { problem: format!("{}; {MALFORMED}", fault.problem).into(), ..*fault })
        }
        _ => Ok(()),
    }
}

/// Whether the log shows a change once more, as a client does that logs at two levels.
fn is_repeated(change: &FrameSummary<'_>, next: Option<&FrameSummary<'_>>) -> bool {
    let next = next.filter(|next| next.file == change.file && change.client_trid.is_some());
    next.is_some_and(|n| change.frame.xml.split_whitespace().eq(n.frame.xml.split_whitespace()))
}

const MALFORMED: &str =
    "correct or remove the frame; it is sent as it is only if its refusal was captured too";
