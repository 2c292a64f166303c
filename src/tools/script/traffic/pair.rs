//! Says which captured response answers which captured command.

use std::collections::{BTreeSet, HashMap};

use super::CapturedFrame;
use crate::diff::result_code;
use crate::epp::xml::{Element, Malformed};

/// What is kept of a frame's tree until the frame is converted.
pub struct FrameSummary<'a> {
    pub frame: &'a CapturedFrame,
    /// The index of its capture.
    pub file: usize,
    pub kind: FrameKind,
    pub fault: Option<Malformed>,
    pub client_trid: Option<String>,
    /// The clID of a login.
    pub registrar: Option<String>,
    pub code: Option<u16>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum FrameKind {
    Greeting,
    Response,
    /// An `<epp>` without content, as RFC 5730 §2.2 shows one.
    Empty,
    /// A command that changes an object.
    Change,
    OtherCommand,
}

impl<'a> FrameSummary<'a> {
    pub fn new(frame: &'a CapturedFrame, file: usize) -> Self {
        let parsed = frame.root();
        let root = parsed.as_ref().ok();
        let body = root.and_then(|root| root.children.first());
        let child = |name| body.and_then(|body| body.first(name));
        let changes = ["create", "update", "renew", "transfer", "delete"];
        let kind = match body.map(|body| body.name) {
            Some("greeting") => FrameKind::Greeting,
            Some("response") => FrameKind::Response,
            _ if changes.into_iter().any(|verb| child(verb).is_some()) => FrameKind::Change,
            None if root.is_some() => FrameKind::Empty,
            None if frame.looks_like_response() => FrameKind::Response,
            _ => FrameKind::OtherCommand,
        };
        let text = |parent: &Element<'_>, name| Some(parent.first(name)?.text.trim_ascii().into());
        let client_trid = child("trID").or(body).and_then(|ids| text(ids, "clTRID"));
        let registrar = child("login").map(|login| text(login, "clID").unwrap_or_default());
        let code = root.and_then(result_code).and_then(|code| code.parse().ok());
        // The borders of a printed table and unknown codes for a line end are well-formed XML.
        let has_text = root.into_iter().chain(body).any(|e| !e.text.trim().is_empty());
        let stray_text =
            has_text.then(|| Malformed { problem: STRAY_TEXT.into(), line: frame.line() });
        Self { frame, file, kind, fault: parsed.err().or(stray_text), client_trid, registrar, code }
    }

    pub fn is_refusal(&self) -> bool {
        self.code.is_some_and(|code| code >= 2000)
    }
}

/// A command that is kept, with its response.
pub struct CapturedExchange<'a> {
    pub command: &'a FrameSummary<'a>,
    pub response: Option<&'a FrameSummary<'a>>,
    /// The index among all logins of the one that began its session.
    pub login: Option<usize>,
}

/// The index of each command's response.
///
/// A response answers the latest command with its clTRID, so that pipelined and interleaved
/// commands pair up. Where none has that clTRID, it answers the latest command. Many clients and
/// the RFCs use one clTRID throughout, so an earlier command is never considered. A later one is,
/// if `is_alone` says that the response has a file to itself, whose name may sort first.
pub fn pair(
    frames: &[FrameSummary<'_>],
    is_alone: impl Fn(usize) -> bool,
) -> HashMap<usize, usize> {
    let key = |index: usize| (frames[index].client_trid.as_deref(), index);
    let commands = (0..frames.len()).filter(|&index| frames[index].kind != FrameKind::Response);
    let mut unanswered: BTreeSet<_> = commands.map(key).collect();
    let mut responses = HashMap::new();
    let mut latest = HashMap::new();
    for (index, summary) in frames.iter().enumerate() {
        let (process, id) = (summary.frame.process.as_deref(), summary.client_trid.as_deref());
        if summary.kind != FrameKind::Response {
            let keys = [(process, id), (process, None), (None, id), (None, None)];
            latest.extend(keys.map(|key| (key, index)));
            continue;
        }
        let is_open = |&command: &usize| unanswered.contains(&key(command));
        // What looks like a process may be a duration, and then has no command of its own.
        let latest_with = |id| latest.get(&(process, id)).or(latest.get(&(None, id))).copied();
        let same_id = id.and_then(|_| latest_with(id));
        let later = unanswered.range((id, index)..(id, usize::MAX)).next().map(|&(_, later)| later);
        let later = later.filter(|_| id.is_some() && is_alone(summary.file));
        let previous = latest_with(None).filter(|_| same_id.is_none());
        if let Some(command) = same_id.filter(is_open).or(later).or(previous.filter(is_open)) {
            unanswered.remove(&key(command));
            responses.insert(command, index);
        }
    }
    responses
}

const STRAY_TEXT: &str =
    "the frame has text between its tags, such as a table's borders or escaped line ends";
