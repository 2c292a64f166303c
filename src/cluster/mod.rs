//! What gateways must agree on: session caps, lockouts, command rates and object locks.
//!
//! Every node keeps this state itself. With Redis it also keeps it there and goes by the shared
//! figure; while Redis is lost, the local state is all it needs to go on.

mod local;
mod shared;

use std::sync::Arc;
use std::time::Duration;

use local::{Failures, LockGuard, Locks, RateLimiter};
pub use local::{Slot, Slots};
use shared::{Lease, Shared};

use crate::config;

#[derive(Default)]
pub struct Cluster {
    sessions: Slots<String>,
    failures: Failures,
    rate_limiter: RateLimiter,
    locks: Locks,
    shared: Option<Arc<Shared>>,
}

/// One of a registrar's sessions, counted until it is dropped.
pub struct SessionSlot {
    _shared: Option<Lease>,
    _local: Slot<String>,
}

/// The right to change one object, until it is dropped.
pub struct ObjectLock {
    _shared: Option<Lease>,
    _local: LockGuard,
}

/// A steady rate, and how many commands may run ahead of it.
#[derive(Clone, Copy, Debug)]
pub struct Rate {
    pub interval: Duration,
    pub burst: u32,
}

impl Cluster {
    /// A Redis that cannot be reached is no error: the node starts with its local state.
    pub async fn join(settings: Option<&config::Cluster>) -> Result<Self, config::Error> {
        let shared = match settings {
            Some(settings) => Some(Shared::start(settings).await?),
            None => None,
        };
        Ok(Self { shared, ..Self::default() })
    }

    /// Why Redis is out of reach, if it is.
    pub fn fault(&self) -> Option<String> {
        self.shared.as_ref()?.fault()
    }

    /// Waits until the other nodes can see what this one has given back.
    pub async fn flush(&self) {
        if let Some(shared) = &self.shared {
            shared.flush().await;
        }
    }

    pub async fn open_session(&self, registrar: &str, cap: usize) -> Option<SessionSlot> {
        let local = self.sessions.try_acquire(registrar.to_owned(), cap)?;
        let shared = match &self.shared {
            Some(shared) => Some(shared.lease(&format!("sessions:{registrar}"), cap).await?),
            None => None,
        };
        Some(SessionSlot { _shared: shared, _local: local })
    }

    /// Waits for the lock, for as long as the caller lets it.
    pub async fn lock(&self, object: &str) -> ObjectLock {
        let local = self.locks.acquire(object).await;
        let Some(shared) = &self.shared else {
            return ObjectLock { _shared: None, _local: local };
        };
        let key = format!("lock:{object}");
        loop {
            if let Some(lease) = shared.lease(&key, 1).await {
                return ObjectLock { _shared: Some(lease), _local: local };
            }
            tokio::time::sleep(Duration::from_millis(fastrand::u64(1..10))).await;
        }
    }

    pub async fn failed_logins(&self, key: &str) -> usize {
        match &self.shared {
            Some(shared) => shared.failures(key).await.unwrap_or_else(|| self.failures.count(key)),
            None => self.failures.count(key),
        }
    }

    /// Failures are forgotten `lifetime` after the last one.
    pub async fn note_failed_login(&self, key: &str, lifetime: Duration) {
        self.failures.note(key, lifetime);
        if let Some(shared) = &self.shared {
            shared.note_failure(key, lifetime).await;
        }
    }

    pub async fn forget_failed_logins(&self, key: &str) {
        self.failures.forget(key);
        if let Some(shared) = &self.shared {
            shared.forget_failures(key).await;
        }
    }

    /// Counts a registrar's next command against its rate, and tells how long it must wait.
    pub async fn reserve_command(&self, registrar: &str, rate: Rate) -> Duration {
        let shared = match &self.shared {
            Some(shared) => shared.reserve(registrar, rate).await,
            None => None,
        };
        shared.unwrap_or_else(|| self.rate_limiter.reserve(registrar, rate))
    }
}
