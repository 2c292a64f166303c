//! The ways in which a command ends without the answer it asked for, and what the registrar is
//! told of each. Causes go to the log; they may name the registry's own hosts.

use super::outage::Outage;
use crate::epp::{Refusal, Response, ResultCode, Verb};
use crate::profile::Subject;
use crate::rpp::Unreadable;
use crate::telemetry::metrics::METRICS;

#[derive(Debug)]
pub enum Failure {
    /// We refused, or a server did; nothing was changed.
    Refused(Box<Response>),
    /// A server does not accept the registrar's credentials.
    Credentials,
    /// No verdict came, and nothing was changed.
    Unavailable(Outage),
    /// A query succeeded, but its reply cannot be put into EPP.
    Unreadable(Unreadable),
    /// A change was sent and no verdict came.
    Unknown(String),
    /// A change was applied, but not all of it, or we cannot tell.
    Partial { subject: Subject, is_verified: bool },
}

/// Which command a log line is about.
#[derive(Clone, Copy, Debug)]
pub struct LogContext<'a> {
    pub registrar: &'a str,
    pub command: &'static str,
    pub name: Option<&'a str>,
    pub client_trid: Option<&'a str>,
}

impl Failure {
    /// A server's refusal of a login. Servers differ in the code for a registrar whom they bar.
    pub fn of_login(refusal: Response) -> Self {
        match refusal.code {
            ResultCode::Authorization | ResultCode::InvalidAuthInfo => Self::Credentials,
            _ => refusal.into(),
        }
    }

    /// Whether a server is down or full, rather than against the command or its sender.
    pub fn is_outage(&self) -> bool {
        use ResultCode::{Failed, FailedClosing, SessionLimit};
        match self {
            Self::Refused(response) => {
                matches!(response.code, Failed | FailedClosing | SessionLimit)
            }
            failure => matches!(failure, Self::Unavailable(_)),
        }
    }

    pub(super) fn not_sponsor() -> Self {
        Refusal::new(ResultCode::Authorization, "another registrar sponsors this object").into()
    }

    pub(super) fn unnamed_contact() -> Self {
        Self::Unknown(
            "a contact was created, but not with the id asked for, and the reply names none".into(),
        )
    }

    pub(super) fn still_deleted() -> Self {
        Self::Unknown("a restore was accepted, but the domain is still deleted".into())
    }

    pub(super) fn contradictory_transfer() -> Self {
        Self::Unknown("the transfer's status contradicts the result".into())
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
        let LogContext { registrar, command, name, client_trid } = context;
        match self {
            Self::Refused(response) => *response,
            Self::Credentials => {
                tracing::warn!(
                    registrar,
                    command,
                    "the registry no longer accepts the session's credentials"
                );
                Response::new(ResultCode::AuthenticationClosing)
                    .because("the credentials are no longer accepted")
            }
            Self::Unavailable(Outage { symptom, cause }) => {
                tracing::warn!(
                    registrar,
                    command,
                    name,
                    client_trid,
                    cause,
                    "no verdict from the registry"
                );
                Response::new(ResultCode::Failed).because(format!("{symptom}; nothing was changed"))
            }
            Self::Unreadable(problem) => {
                let cause = problem.to_string();
                tracing::error!(
                    registrar,
                    command,
                    name,
                    client_trid,
                    cause,
                    "unusable reply from the registry"
                );
                Response::new(ResultCode::Failed)
                    .because(format!("the registry's reply is unusable: {cause}"))
            }
            Self::Unknown(cause) => {
                METRICS.unknown_outcomes.inc();
                tracing::error!(registrar, command, name, client_trid, cause, "outcome unknown");
                // The only change that a login makes is that of the password.
                Response::new(ResultCode::FailedClosing).because(
                    if command == Verb::Login.label() {
                        "outcome unknown, either the old or the new password may now hold"
                    } else {
                        "outcome unknown, query the object before retrying"
                    },
                )
            }
            Self::Partial { subject: subject @ Subject { element, .. }, is_verified } => {
                METRICS.partial_outcomes.inc();
                let finding = if is_verified {
                    "differs from what was asked"
                } else {
                    "could not be verified"
                };
                tracing::error!(
                    registrar,
                    command,
                    name,
                    client_trid,
                    "a change was applied, but its {element} {finding}; {}",
                    subject.advice()
                );
                let reason = format!(
                    "partly applied: <{element}> {finding}; query the object before retrying"
                );
                Response::new(ResultCode::FailedClosing).because(reason)
            }
        }
    }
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

impl From<Outage> for Failure {
    fn from(outage: Outage) -> Self {
        Self::Unavailable(outage)
    }
}

impl From<Unreadable> for Failure {
    fn from(problem: Unreadable) -> Self {
        Self::Unreadable(problem)
    }
}
