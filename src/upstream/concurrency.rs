//! Limits the calls in flight. No registrar can hold more than its share of them.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, SemaphorePermit};

use crate::config::Limits;
use crate::epp::RegistrarId;
use crate::telemetry::metrics::{Counted, METRICS};

pub struct ConcurrencyLimit {
    all: Semaphore,
    total: usize,
    share: usize,
    /// Only registrars that have logged in get an entry.
    registrars: Mutex<HashMap<RegistrarId, Arc<Semaphore>>>,
    logins: Arc<Semaphore>,
    shadows: Arc<Semaphore>,
}

/// Whose share a call counts against.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CallClass {
    Registrar,
    /// Anybody can claim any id at login, so all logins count as one registrar.
    Login,
    Shadow,
}

/// The right to have one call in flight, which lasts until it is dropped.
pub struct Permit<'a> {
    _share: OwnedSemaphorePermit,
    _all: SemaphorePermit<'a>,
    _in_flight: Counted,
}

impl ConcurrencyLimit {
    pub fn new(limits: &Limits) -> Self {
        let share = limits.upstream_calls_per_registrar.min(limits.upstream_calls.div_ceil(2));
        Self {
            all: Semaphore::new(limits.upstream_calls),
            total: limits.upstream_calls,
            share,
            registrars: Mutex::default(),
            logins: Semaphore::new(share).into(),
            shadows: Semaphore::new(limits.shadow_calls.min(limits.upstream_calls.div_ceil(4)))
                .into(),
        }
    }

    /// Waits first within the share, so that a busy registrar has few calls in the common queue.
    pub async fn acquire(&self, class: CallClass, registrar: &RegistrarId) -> Option<Permit<'_>> {
        let share = match class {
            CallClass::Registrar => self.share_of(registrar),
            CallClass::Login => self.logins.clone(),
            CallClass::Shadow => self.shadows.clone(),
        };
        let _queued = Counted::new(&METRICS.upstream_queued_calls);
        Some(Permit {
            _share: share.acquire_owned().await.ok()?,
            _all: self.all.acquire().await.ok()?,
            _in_flight: Counted::new(&METRICS.upstream_calls),
        })
    }

    pub fn has_headroom(&self) -> bool {
        self.all.available_permits() * 2 >= self.total
    }

    fn share_of(&self, registrar: &RegistrarId) -> Arc<Semaphore> {
        let mut shares = self.registrars.lock();
        if let Some(share) = shares.get(registrar) {
            return share.clone();
        }
        shares.entry(registrar.clone()).or_insert(Semaphore::new(self.share).into()).clone()
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[tokio::test]
    async fn one_registrar_cannot_take_every_permit() {
        let limit = ConcurrencyLimit::new(&Limits { upstream_calls: 4, ..Limits::default() });
        let take = |id: &str| {
            limit.acquire(CallClass::Registrar, &id.parse().unwrap()).now_or_never().flatten()
        };
        let spellings = ["ClientX", "clientx", "CLIENTX", "ClientX"];
        let greedy: Vec<_> = spellings.into_iter().filter_map(take).collect();
        assert_eq!(greedy.len(), 2);
        assert!(take("ClientY").is_some());
    }
}
