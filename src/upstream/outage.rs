//! Why a call has no verdict, when it is certain that it changed nothing, and when it is
//! worth another try.

use std::time::Duration;

use http::StatusCode;
use http::header::RETRY_AFTER;
use jiff::Timestamp;
use jiff::fmt::rfc2822::DateTimeParser;
use tokio::time::{Instant, sleep};

use crate::rpp::Reply;

#[derive(Clone, Debug)]
pub struct Outage {
    pub symptom: Symptom,
    /// The cause goes to the log only, since it may name the registry's own hosts.
    pub cause: String,
}

/// What the registrar is told of an outage.
#[derive(Clone, Copy, Debug, PartialEq, derive_more::Display)]
pub enum Symptom {
    /// The server's name has no address, or TLS failed.
    #[display("the registry could not be reached")]
    Unreachable,
    #[display("the registry did not answer")]
    NoAnswer,
    /// A reply without an RPP result, such as a proxy's error page.
    #[display("the registry answered {}", _0.describe())]
    NoResult(StatusOnly),
    /// A reply that is cut short, too long, or of no use otherwise.
    #[display("the registry's reply is unusable")]
    Unusable,
    #[display("the registry issued no access token")]
    NoToken,
    /// The server took no further request, or too little time was left to send one.
    #[display("the registry could not take the command in time")]
    Busy,
}

impl Symptom {
    pub fn because(self, cause: impl Into<String>) -> Outage {
        Outage { symptom: self, cause: cause.into() }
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

    fn describe(self) -> String {
        let pause = |pause: Duration| format!(", and asks for a pause of {} s", pause.as_secs());
        let pause = self.retry_after.map(pause).unwrap_or_default();
        format!("HTTP {} without a result{pause}", self.status.as_u16())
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

/// The tries that are left after the first, for a request that is safe to repeat.
pub struct Retries {
    pauses: std::slice::Iter<'static, Duration>,
    deadline: Instant,
}

impl Retries {
    pub fn until(deadline: Instant) -> Self {
        Self { pauses: PAUSES.iter(), deadline }
    }

    /// Waits until the next try is due, or gives `outage` back if there is to be none.
    pub async fn after(&mut self, outage: Outage) -> Result<(), Outage> {
        let asked = match outage.symptom {
            Symptom::NoResult(StatusOnly { retry_after: Some(pause), .. }) => pause,
            Symptom::NoResult(reply) if !reply.status.is_server_error() => return Err(outage),
            _ => Duration::ZERO,
        };
        let pause = self.pauses.next().map(|pause| asked.max(*pause));
        let pause = pause.filter(|pause| *pause < self.deadline - Instant::now());
        sleep(pause.ok_or(outage)?).await;
        Ok(())
    }
}

static PAUSES: [Duration; 2] = [Duration::from_millis(10), Duration::from_millis(100)];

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

    #[tokio::test(start_paused = true)]
    async fn the_servers_pause_is_kept_if_it_ends_before_the_deadline() {
        let asking = |seconds| {
            let retry_after = Some(Duration::from_secs(seconds));
            StatusOnly { status: StatusCode::TOO_MANY_REQUESTS, retry_after }.without("")
        };
        let start = Instant::now();
        let mut retries = Retries::until(start + Duration::from_secs(20));
        assert!(retries.after(asking(7)).await.is_ok());
        assert!(retries.after(asking(u64::MAX)).await.is_err());
        assert_eq!(start.elapsed().as_secs(), 7);
    }
}
