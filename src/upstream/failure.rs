//! The ways in which a command ends without the answer it asked for, and what the registrar is
//! told of each. Causes go to the log; they may name the registry's own hosts.

use super::outage::Outage;
use crate::epp::extension::ResponseExtension;
use crate::epp::{Refusal, Response, ResultCode, Verb};
use crate::extension::{Extension, Mismatch};
use crate::profile::VerifiedElement;
use crate::rpp::Unreadable;
use crate::telemetry::Trace;
use crate::telemetry::metrics::METRICS;

/// Why a command did not get the answer that it asked for.
#[derive(Debug, derive_more::From)]
pub enum Failure {
    /// We refused, or a server did; nothing was changed.
    Refused(Box<Response>),
    /// A server does not accept the registrar's credentials.
    Credentials,
    /// No verdict came, and nothing was changed.
    #[from]
    Unavailable(Outage),
    /// A query succeeded, but its reply cannot be put into EPP.
    #[from]
    Unreadable(Unreadable),
    /// A change was sent and no verdict came.
    Unknown(String),
    /// A change was applied, but not all of it, or we cannot tell.
    Partial {
        subject: VerifiedElement,
        is_verified: bool,
        /// What the server said of the part that was applied, such as an application's id.
        extensions: Vec<ResponseExtension>,
    },
}

/// Which command a log line is about.
#[derive(Clone, Copy)]
pub struct LogContext<'a> {
    pub registrar: &'a str,
    pub command: &'static str,
    pub name: Option<&'a str>,
    pub client_trid: Option<&'a str>,
    pub trace: &'a Trace,
}

impl Failure {
    /// Classifies the refusal of a login. Servers differ in their code for a barred registrar.
    pub fn of_login(refusal: Response) -> Self {
        match refusal.code {
            ResultCode::Authorization | ResultCode::InvalidAuthInfo => Self::Credentials,
            _ => refusal.into(),
        }
    }

    /// The result code, if this is a refusal.
    pub(super) fn code(&self) -> Option<ResultCode> {
        if let Self::Refused(response) = self { Some(response.code) } else { None }
    }

    /// Whether the server says that there is no such object.
    pub(super) fn is_missing(&self) -> bool {
        self.code() == Some(ResultCode::ObjectMissing)
    }

    /// Whether a server is down or full, rather than against the command or its sender.
    pub fn is_outage(&self) -> bool {
        use ResultCode::{Failed, FailedClosing, SessionLimit};
        matches!(self, Self::Unavailable(_))
            || matches!(self.code(), Some(Failed | FailedClosing | SessionLimit))
    }

    pub(super) fn not_sponsor() -> Self {
        Refusal::new(ResultCode::Authorization, "another registrar sponsors this object").into()
    }

    pub(super) fn unknown(cause: &str) -> Self {
        Self::Unknown(cause.to_owned())
    }

    pub(super) fn partial(subject: VerifiedElement, is_verified: bool) -> Self {
        Self::Partial { subject, is_verified, extensions: Vec::new() }
    }

    /// A change was applied, but its result shows that `element` was not.
    pub(super) fn differs(element: &'static str) -> Self {
        Self::partial(VerifiedElement { element, setting: None }, true)
    }

    pub(super) fn disputed_poll() -> Self {
        Unreadable::new("it says that there is no message, and holds one").into()
    }

    /// What went wrong, in words that are safe to log.
    pub fn cause(&self) -> String {
        match self {
            Self::Refused(response) => format!("the answer was {}", response.code.number()),
            Self::Credentials => "the credentials were refused".to_owned(),
            Self::Unavailable(Outage { cause, .. }) | Self::Unknown(cause) => cause.clone(),
            Self::Unreadable(problem) => problem.to_string(),
            Self::Partial { subject, .. } => format!("{} was not applied", subject.element),
        }
    }

    /// Logs and counts what an operator must know, and gives the registrar's answer.
    pub fn report(self, context: LogContext<'_>) -> Response {
        let LogContext { registrar, command, name, client_trid, trace } = context;
        let sent_trid = trace.sent_trid();
        macro_rules! log {
            ($level:ident, $($event:tt)+) => {
                tracing::$level!(registrar, command, name, client_trid, sent_trid, $($event)+)
            };
        }
        let (code, reason) = match self {
            Self::Refused(response) => return *response,
            Self::Credentials => {
                let event = "the registry no longer accepts the session's credentials";
                tracing::warn!(registrar, command, "{event}");
                (ResultCode::AuthenticationClosing, "the credentials are no longer accepted".into())
            }
            Self::Unavailable(Outage { symptom, cause }) => {
                log!(warn, cause, "no verdict from the registry");
                (ResultCode::Failed, format!("{symptom}; nothing was changed"))
            }
            Self::Unreadable(problem) => {
                log!(error, cause = problem.to_string(), "unusable reply from the registry");
                (ResultCode::Failed, format!("the registry's reply is unusable: {problem}"))
            }
            Self::Unknown(cause) => {
                METRICS.unknown_outcomes.inc();
                trace.note_unknown_outcome();
                log!(error, cause, "outcome unknown");
                // The only change that a login makes is that of the password.
                let advice = if command == Verb::Login.label() {
                    "either the old or the new password may now hold"
                } else {
                    QUERY_FIRST
                };
                (ResultCode::FailedClosing, format!("outcome unknown, {advice}"))
            }
            Self::Partial { subject, is_verified, extensions } => {
                METRICS.partial_outcomes.inc();
                trace.note_unknown_outcome();
                let finding = if is_verified { DIFFERS } else { "could not be verified" };
                let (element, advice) = (subject.element, subject.advice());
                log!(error, "a change was applied, but its {element} {finding}; {advice}");
                let reason = format!("partly applied: <{element}> {finding}; {QUERY_FIRST}");
                let response = Response::new(ResultCode::FailedClosing).because(reason);
                return Response { extensions, ..response };
            }
        };
        Response::new(code).because(reason)
    }
}

const DIFFERS: &str = "differs from what was asked";
const QUERY_FIRST: &str = "query the object before retrying";

/// Why an extension in a JSON reply cannot be put into EPP.
pub(super) fn schema_mismatch(extension: &Extension, mismatch: &Mismatch) -> Unreadable {
    Unreadable::new(format!("{} does not fit its schema: {mismatch}", extension.member))
}

impl From<Response> for Failure {
    fn from(response: Response) -> Self {
        match response.code {
            ResultCode::Authentication | ResultCode::AuthenticationClosing => Self::Credentials,
            _ => Self::Refused(response.into()),
        }
    }
}

impl From<Refusal> for Failure {
    fn from(refusal: Refusal) -> Self {
        Self::Refused(Box::new(refusal.into()))
    }
}
