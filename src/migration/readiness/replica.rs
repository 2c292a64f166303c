//! A node's copy of the evidence, and how it is kept in step with the one in Redis.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use tokio::task::spawn_blocking;
use tokio::time::sleep;

use super::evidence::{Criteria, Evidence, PendingEvidence};
use crate::cluster::{RedisLost, Revision, SharedDocument};

#[derive(Clone)]
pub struct Replica {
    pub evidence: Arc<Evidence>,
    /// The revision in Redis, or the default if the evidence has never been there.
    revision: Revision,
    /// The size in bytes of the text that Redis holds.
    pub size: usize,
}

impl Replica {
    pub fn new() -> Self {
        let evidence = Evidence::new(Timestamp::now()).into();
        Self { evidence, revision: Revision::default(), size: 0 }
    }

    pub fn add(&mut self, pending: &PendingEvidence, criteria: &Criteria) {
        Arc::make_mut(&mut self.evidence).absorb(pending, criteria, Timestamp::now());
    }

    /// Adds what is pending to the latest evidence of all nodes. On an error, nothing was added.
    pub async fn share(
        &mut self,
        shared: &SharedDocument,
        pending: &Arc<PendingEvidence>,
        criteria: &Criteria,
    ) -> Result<(), RedisLost> {
        for _ in 0..MAX_ATTEMPTS {
            let (stored, text) = shared.read(self.revision).await?;
            if pending.is_empty() && stored == self.revision {
                return Ok(());
            }
            let own = self.clone();
            let pending = pending.clone();
            let criteria = criteria.clone();
            // With hundreds of zones, the text has megabytes.
            let work = spawn_blocking(move || own.updated(stored, text, &pending, &criteria));
            let (updated, text) = work.await.map_err(|_| RedisLost)?;
            let is_in_step = match text {
                Some(text) => shared.replace(stored, updated.revision, &text, RETENTION).await?,
                None => true,
            };
            if is_in_step {
                *self = updated;
                return Ok(());
            }
            sleep(Duration::from_millis(fastrand::u64(1..50))).await;
        }
        Err(RedisLost)
    }

    /// Computes the next state, and its text unless Redis has it already.
    fn updated(
        self,
        stored: Revision,
        text: Option<Vec<u8>>,
        pending: &PendingEvidence,
        criteria: &Criteria,
    ) -> (Self, Option<Vec<u8>>) {
        let mut record = match text.and_then(|text| Self::read(stored, &text)) {
            Some(other) => self.reconcile(other),
            None => self,
        };
        if pending.is_empty() && record.revision == stored {
            return (record, None);
        }
        record.add(pending, criteria);
        let text = serde_json::to_vec(&*record.evidence).expect("all its keys are strings");
        record.revision = record.revision.max(stored).next();
        record.size = text.len();
        (record, Some(text))
    }

    fn read(revision: Revision, text: &[u8]) -> Option<Self> {
        let evidence = serde_json::from_slice::<Evidence>(text).inspect_err(|_| {
            tracing::warn!("the migration's evidence in Redis is unreadable, and is replaced");
        });
        Some(Self { evidence: evidence.ok()?.into(), revision, size: text.len() })
    }

    /// Usually Redis has the later state. After a restart it may have an earlier one, or a record
    /// that a new node began there.
    fn reconcile(mut self, stored: Self) -> Self {
        let is_new_node = self.revision == Revision::default();
        let is_own_whole = self.evidence.descends_from(&stored.evidence);
        match stored.evidence.descends_from(&self.evidence) {
            _ if is_new_node => stored,
            true if is_own_whole && self.revision > stored.revision => self,
            true => stored,
            false => {
                Arc::make_mut(&mut self.evidence).merge(&stored.evidence);
                self
            }
        }
    }
}

const RETENTION: Duration = Duration::from_secs(30 * 86_400);
const MAX_ATTEMPTS: usize = 10;
