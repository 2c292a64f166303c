//! Why a call has no verdict, when it is certain that it changed nothing.

use std::fmt;
use std::time::Duration;

use http::StatusCode;
use http::header::RETRY_AFTER;
use jiff::Timestamp;
use jiff::fmt::rfc2822::DateTimeParser;

use crate::rpp::Reply;

#[derive(Clone, Debug)]
pub struct Outage {
    pub symptom: Symptom,
    /// The cause goes to the log only, since it may name the registry's own hosts.
    pub cause: String,
}

/// What the registrar is told of an outage.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Symptom {
    /// The server's name has no address, or TLS failed.
    Unreachable,
    NoAnswer,
    /// A reply without an RPP result, such as a proxy's error page.
    NoResult(StatusOnly),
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

    /// The pause that the server has asked for, if any.
    pub fn retry_after(self) -> Option<Duration> {
        if let Self::NoResult(reply) = self { reply.retry_after } else { None }
    }
}

impl fmt::Display for Symptom {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unreachable => f.write_str("the registry could not be reached"),
            Self::NoAnswer => f.write_str("the registry did not answer"),
            Self::NoResult(StatusOnly { status, retry_after }) => {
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

/// What a reply says if it holds no result: its status, and when to come back.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct StatusOnly {
    pub status: StatusCode,
    pub retry_after: Option<Duration>,
}

impl StatusOnly {
    pub fn of(reply: &Reply) -> Self {
        let status = reply.status;
        let is_passing = status.is_server_error() || status == StatusCode::TOO_MANY_REQUESTS;
        let asked = is_passing.then(|| reply.header(RETRY_AFTER)).flatten();
        Self { status, retry_after: asked.and_then(|text| read_pause(text, Timestamp::now())) }
    }

    pub fn without(self, wanted: &str) -> Outage {
        Symptom::NoResult(self).because(format!("HTTP {} without {wanted}", self.status.as_u16()))
    }
}

/// RFC 9110 §10.2.3: seconds, or a date.
fn read_pause(text: &str, now: Timestamp) -> Option<Duration> {
    if let Ok(seconds) = text.parse() {
        return Some(Duration::from_secs(seconds));
    }
    let date = DateTimeParser::new().parse_timestamp(text).ok()?;
    Some(date.duration_since(now).try_into().unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pause_is_given_in_seconds_or_as_a_date() {
        let now = "2026-12-24T10:00:00Z".parse().unwrap();
        let seconds = |text| read_pause(text, now).map(|pause| pause.as_secs());
        assert_eq!(seconds("120"), Some(120));
        assert_eq!(seconds("Thu, 24 Dec 2026 10:00:07 GMT"), Some(7));
        assert_eq!(seconds("Thu, 24 Dec 2026 09:00:00 GMT"), Some(0));
        assert_eq!(seconds("soon"), None);
    }
}
