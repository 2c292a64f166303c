//! Keeps the journal in the file that the configuration names, whatever happens to that file.

use std::sync::Arc;
use std::time::Duration;

use tokio::task::spawn_blocking;
use tokio::time::sleep;

use super::Gateway;
use crate::telemetry::metrics::METRICS;
use crate::telemetry::report_journal_error;

impl Gateway {
    /// Notices a rotation without a signal too, and keeps the count of open entries fresh.
    pub(super) async fn keep_following_journal(self: Arc<Self>) {
        loop {
            self.follow_journal().await;
            sleep(INTERVAL).await;
        }
    }

    pub(super) async fn follow_journal(&self) {
        let open_entries = match self.settings.load_full().journal.clone() {
            Some(journal) => spawn_blocking(move || journal.follow()).await,
            None => Ok(Ok(0)),
        };
        match open_entries {
            Ok(Ok(count)) => _ = METRICS.journal_open_entries.set(count as i64),
            Ok(Err(error)) => report_journal_error(&error),
            Err(error) => report_journal_error(&error),
        }
    }
}

const INTERVAL: Duration = Duration::from_secs(1);
