//! Turns captured frames into steps that can be played on another server and day.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::ops::Range;

use super::accounts::Accounts;
use super::find::Frame;
use super::pair::{Message, pair};
use super::{Capture, Purpose};
use crate::diff;
use crate::epp::greeting::Services;
use crate::epp::xml::{self, Element, Limits, Malformed};
use crate::record::ServerValues;
use crate::tools::script::expectation::is_refusal;
use crate::tools::script::model::{Action, CapturedLogin, Exchange, Section, SessionRef, Step};
use crate::tools::script::template::Template;

pub struct Converted {
    /// Those of each capture.
    pub sections: Vec<Vec<Section>>,
    pub notices: Vec<String>,
}

/// `captures` come with the names of their files, and so does a fault.
pub fn convert<'n>(
    captures: &[(&'n str, &Capture)],
    accounts: &[&str],
    purpose: Purpose,
) -> Result<Converted, (&'n str, Malformed)> {
    let frames = parse(captures);
    let messages: Vec<_> = frames.iter().map(Parsed::message).collect();
    let responses = pair(&messages);
    let response = |index| responses.get(&index).map(|&response| &frames[response]);
    let is_refused = |index| response(index).is_some_and(Parsed::is_refusal);

    let admitted = frames.iter().enumerate().filter(|(index, _)| !is_refused(*index));
    let registrars: Vec<_> = admitted.filter_map(|(_, frame)| frame.registrar()).collect();
    let mut converter = Converter::new(captures, Accounts::assign(&registrars, accounts));
    let paired: HashSet<_> = responses.values().collect();
    for (index, frame) in frames.iter().enumerate() {
        let is_played = purpose == Purpose::Play;
        match &frame.root {
            Err(fault) if is_played && !is_refused(index) => {
                let problem = format!("{}; {MALFORMED}", fault.problem).into();
                let fault = frame.source.locate(Malformed { problem, line: fault.line });
                return Err((captures[frame.file].0, fault));
            }
            _ if paired.contains(&index) => {}
            _ if frame.is_response() => converter.note(frame, Notice::Unpaired),
            _ if frames.get(index + 1).is_some_and(|next| frame.is_repeated_by(next)) => {
                converter.note(frame, Notice::Repeated);
            }
            _ if is_played && frame.registrar().is_some() && is_refused(index) => {
                converter.note(frame, Notice::RefusedLogin);
            }
            _ => converter.add(frame, response(index)),
        }
    }
    if purpose == Purpose::Inspect {
        converter.notices.retain(|(_, notice), _| *notice < Notice::RefusedLogin);
    }
    Ok(converter.finish(captures))
}

/// A command or a response.
struct Parsed<'a> {
    /// The index of its capture.
    file: usize,
    is_alone: bool,
    source: &'a Frame,
    root: Result<Element<'a>, Malformed>,
}

/// Greetings are left out: they describe the server that was captured, and any will do for a hello.
/// So is an `<epp>` without content, as RFC 5730 §2.2 shows one.
fn parse<'a>(captures: &[(&str, &'a Capture)]) -> Vec<Parsed<'a>> {
    let mut frames = Vec::new();
    for (file, (_, capture)) in captures.iter().enumerate() {
        for source in &capture.frames {
            let is_alone = capture.frames.len() == 1;
            let root = xml::parse(&source.xml, Limits::default());
            let is_void = |root: &Element<'_>| {
                root.first("greeting").is_some() || (root.children.is_empty() && !is_alone)
            };
            if !root.as_ref().is_ok_and(is_void) {
                frames.push(Parsed { file, is_alone, source, root });
            }
        }
    }
    frames
}

impl<'a> Parsed<'a> {
    fn message(&self) -> Message<'_> {
        let body = self.root.as_ref().ok().and_then(|root| root.children.first());
        let ids = body.map(|body| body.first("trID").unwrap_or(body));
        Message {
            is_response: self.is_response(),
            client_trid: ids.and_then(|ids| ids.first("clTRID")).map(|id| id.text.trim_ascii()),
            process: self.source.process.as_deref(),
            is_alone: self.is_alone,
        }
    }

    fn is_response(&self) -> bool {
        match &self.root {
            Ok(root) => root.first("response").is_some(),
            Err(_) => ["response>", "greeting>"].iter().any(|tag| self.source.xml.contains(tag)),
        }
    }

    fn is_refusal(&self) -> bool {
        self.root.as_ref().is_ok_and(is_refusal)
    }

    /// Whether this is a change that its log shows once more, as at two levels of a client.
    fn is_repeated_by(&self, next: &Self) -> bool {
        let command = self.root.as_ref().ok().and_then(|root| root.first("command"));
        let changes = ["create", "update", "renew", "transfer", "delete"];
        self.file == next.file
            && self.source.xml.split_whitespace().eq(next.source.xml.split_whitespace())
            && command.is_some_and(|command| changes.iter().any(|v| command.first(v).is_some()))
            && self.message().client_trid.is_some()
    }

    /// Who logs in, if this is a login.
    fn registrar(&self) -> Option<&str> {
        let login = login(self.root.as_ref().ok()?)?;
        Some(login.first("clID").map_or("", |id| id.text.trim_ascii()))
    }
}

pub fn login<'e, 'a>(root: &'e Element<'a>) -> Option<&'e Element<'a>> {
    root.first("command")?.first("login")
}

struct Converter<'a> {
    accounts: Accounts,
    /// The account that each process last logged in as. Under `None` is the latest of all.
    logged_in: HashMap<Option<&'a str>, usize>,
    server_values: ServerValues,
    sections: Vec<Vec<Section>>,
    /// The lines of each capture that a notice is about.
    notices: BTreeMap<(usize, Notice), Vec<usize>>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, strum::Display)]
enum Notice {
    #[strum(to_string = "left out XML that is not within <epp xmlns=…> and </epp>")]
    Stray,
    #[strum(to_string = "left out a frame that is commented out")]
    Commented,
    #[strum(to_string = "left out a change that the log shows twice in a row")]
    Repeated,
    #[strum(to_string = "left out a response that answers no command")]
    Unpaired,
    // Those from here on are about sending.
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
    fn new(captures: &[(&str, &Capture)], accounts: Accounts) -> Self {
        let mut notices = BTreeMap::new();
        for (file, (_, capture)) in captures.iter().enumerate() {
            notices.insert((file, Notice::Stray), capture.strays.clone());
            notices.insert((file, Notice::Commented), capture.commented.clone());
        }
        notices.retain(|_, lines| !lines.is_empty());
        Self {
            accounts,
            logged_in: HashMap::new(),
            // No session file can name these.
            server_values: ServerValues::with_prefix("captured "),
            sections: captures.iter().map(|_| Vec::new()).collect(),
            notices,
        }
    }

    fn add(&mut self, command: &'a Parsed<'a>, response: Option<&Parsed<'_>>) {
        let process = command.source.process.as_deref();
        if let Some(registrar) = command.registrar() {
            let account = self.accounts.position(registrar).unwrap_or(1);
            self.logged_in.extend([(process, account), (None, account)]);
        }
        let account = self.logged_in.get(&process).or(self.logged_in.get(&None));
        let session_ref = SessionRef::of(account.unwrap_or(&1));
        let action = match command.root.as_ref().ok().and_then(login) {
            Some(login) => Action::Login(self.login(command, login)),
            None => Action::Exchange(self.exchange(command, response, &session_ref.account)),
        };
        let step = Step { line: command.source.line(), session_ref, action };
        self.sections[command.file].push(Section::of(step));
    }

    fn login(&mut self, command: &Parsed<'_>, login: &Element<'_>) -> CapturedLogin {
        self.note(command, Notice::Login);
        if login.first("newPW").is_some() {
            self.note(command, Notice::NewPassword);
        }
        let services = login.first("svcs").map(Services::read).unwrap_or_default();
        CapturedLogin { frame: command.source.xml.clone(), extensions: services.extensions }
    }

    /// As in a recording, a command quotes the expiry date and the message id that this replay's
    /// server gave. So a renewal works on another day, and no other message is acknowledged.
    fn exchange(
        &mut self,
        command: &Parsed<'_>,
        response: Option<&Parsed<'_>>,
        account: &str,
    ) -> Exchange {
        let root = command.root.as_ref().ok();
        if root.is_some_and(diff::has_masked_secret) {
            self.note(command, Notice::Masked);
        }
        let quote = root.and_then(|root| self.server_values.quoted(root, account));
        let variables = quote.and_then(|quote| Some((quote.range()?, quote.variable)));
        let mut exchange = Exchange::new(Template::with(&command.source.xml, variables));

        if let Some(Parsed { source, root: Ok(root), .. }) = response {
            let mut registrars = Vec::new();
            self.find_registrars(root, &mut registrars);
            exchange.response = Some(Template::with(&source.xml, registrars));
            exchange.captures = self.server_values.capture(root, account);
        }
        exchange
    }

    /// Where a response names a captured registrar, it must now name that registrar's account.
    fn find_registrars(&self, element: &Element<'_>, found: &mut Vec<(Range<usize>, String)>) {
        let names_one = matches!(element.name, "clID" | "crID" | "upID" | "reID" | "acID");
        match names_one.then(|| self.accounts.position(element.text.trim_ascii())).flatten() {
            Some(position) => found.push((element.content_range(), format!("account{position}"))),
            None => element.children.iter().for_each(|child| self.find_registrars(child, found)),
        }
    }

    fn note(&mut self, frame: &Parsed<'_>, notice: Notice) {
        self.notices.entry((frame.file, notice)).or_default().push(frame.source.line());
    }

    fn finish(self, captures: &[(&str, &Capture)]) -> Converted {
        let notices = self.notices.into_iter().map(|((file, notice), lines)| {
            let place = format!("{}:{}", captures[file].0, lines[0]);
            match lines.len() - 1 {
                0 => format!("{place}: {notice}"),
                more => format!("{place}: {notice} (and {more} more in this file)"),
            }
        });
        Converted { sections: self.sections, notices: notices.collect() }
    }
}

const MALFORMED: &str =
    "correct or remove the frame; it is sent as it is only if its refusal was captured too";
