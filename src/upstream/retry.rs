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
    use http::StatusCode;

    use super::*;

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
