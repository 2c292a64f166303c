//! Why a call has no verdict, when it is certain that it changed nothing.

use std::fmt;
use std::time::Duration;

use http::StatusCode;

#[derive(Clone, Debug)]
pub struct Outage {
    pub symptom: Symptom,
    /// For the log only: it may name the registry's own hosts.
    pub cause: String,
}

/// What the registrar is told of it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Symptom {
    /// The server's name has no address, or TLS failed.
    Unreachable,
    NoAnswer,
    /// A reply without an RPP result, such as a proxy's error page.
    NoResult {
        status: StatusCode,
        retry_after: Option<Duration>,
    },
    /// A reply that is cut short, too long, or of no use otherwise.
    Unusable,
    NoToken,
    /// The server took no further request, or too little time was left to send one.
    Busy,
}

impl Symptom {
    pub fn because(self, cause: impl Into<String>) -> Outage {
        Outage { symptom: self, cause: cause.into() }
    }
}

impl fmt::Display for Symptom {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unreachable => f.write_str("the registry could not be reached"),
            Self::NoAnswer => f.write_str("the registry did not answer"),
            Self::NoResult { status, retry_after } => {
                write!(f, "the registry answered HTTP {} without a result", status.as_u16())?;
                retry_after.map_or(Ok(()), |pause| {
                    write!(f, ", and asks for a pause of {} s", pause.as_secs())
                })
            }
            Self::Unusable => f.write_str("the registry's reply is unusable"),
            Self::NoToken => f.write_str("the registry issued no access token"),
            Self::Busy => f.write_str("the registry could not take the command in time"),
        }
    }
}
