//! When a request that is safe to repeat is tried again.

use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::outage::{Outage, StatusOnly, Symptom};

/// The tries that are left after the first.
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
        sleep(self.pause_after(&outage, Instant::now()).ok_or(outage)?).await;
        Ok(())
    }

    fn pause_after(&mut self, outage: &Outage, now: Instant) -> Option<Duration> {
        let asked = match outage.symptom {
            Symptom::NoResult(StatusOnly { retry_after: Some(pause), .. }) => pause,
            Symptom::NoResult(reply) if !reply.status.is_server_error() => return None,
            _ => Duration::ZERO,
        };
        let pause = asked.max(*self.pauses.next()?);
        (pause < self.deadline - now).then_some(pause)
    }
}

static PAUSES: [Duration; 2] = [Duration::from_millis(10), Duration::from_millis(100)];

#[cfg(test)]
mod tests {
    use http::StatusCode;

    use super::*;

    #[test]
    fn the_servers_pause_is_kept_if_it_ends_before_the_deadline() {
        let asking = |seconds| {
            let retry_after = Some(Duration::from_secs(seconds));
            StatusOnly { status: StatusCode::TOO_MANY_REQUESTS, retry_after }.without("")
        };
        let start = Instant::now();
        let mut retries = Retries::until(start + Duration::from_secs(20));
        assert_eq!(retries.pause_after(&asking(7), start), Some(Duration::from_secs(7)));
        assert_eq!(retries.pause_after(&asking(u64::MAX), start), None);
    }
}
