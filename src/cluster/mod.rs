//! What gateways must agree on: session caps, lockouts, command rates and object locks.
//!
//! Every node keeps this state itself. With Redis it also keeps it there and goes by the shared
//! figure; while Redis is lost, the local state is all it needs to go on.

mod document;
mod eviction;
mod failures;
mod leases;
mod link;
mod local;
mod lockouts;
mod scripts;
mod shared;
mod source;

use std::collections::BTreeSet;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

pub use document::{Revision, SharedDocument};
pub use eviction::Eviction;
use failures::Failures;
pub use failures::LoginSource;
use leases::Lease;
pub use local::{LockGuard, Slot, Slots};
use local::{Locks, RateLimiter};
use shared::SharedState;

use crate::config;
use crate::epp::RegistrarId;

#[derive(Default)]
pub struct Cluster {
    sessions: Slots<RegistrarId>,
    failures: Arc<Failures>,
    rate_limiter: RateLimiter,
    locks: Locks,
    turns: Locks,
    shared: Option<SharedState>,
}

/// One of a registrar's sessions, counted until it is dropped.
pub struct SessionSlot {
    _shared: Option<Lease>,
    _local: Slot<RegistrarId>,
}

/// The right to change one object, until it is dropped.
pub struct ObjectLock {
    _shared: Option<Lease>,
    _local: LockGuard,
}

/// Redis is out of reach, and the node's own state will not do.
#[derive(Debug)]
pub struct RedisLost;

/// A steady rate, and how many commands may run ahead of it.
#[derive(Clone, Copy, Debug)]
pub struct Rate {
    pub interval: Duration,
    pub burst: u32,
}

impl Cluster {
    /// A Redis that cannot be reached is no error: the node starts with its local state.
    pub async fn join(settings: Option<&config::Cluster>) -> Result<Self, config::Error> {
        let mut cluster = Self::default();
        if let Some(settings) = settings {
            cluster.shared = Some(SharedState::start(settings, cluster.failures.clone()).await?);
        }
        Ok(cluster)
    }

    /// Whether Redis does all that the gateway asks of it, or why not. `None` without Redis.
    pub async fn prove(&self) -> Option<Result<(), String>> {
        Some(self.shared.as_ref()?.prove().await)
    }

    /// What Redis said of eviction when this node connected.
    pub fn eviction(&self) -> Eviction {
        self.shared.as_ref().map_or(Eviction::Never, SharedState::eviction)
    }

    /// A value that all nodes share under this name. `None` without Redis.
    pub fn document(&self, name: &str) -> Option<SharedDocument> {
        self.shared.as_ref().map(|shared| shared.document(name))
    }

    /// Waits until the other nodes can see what this one has given back.
    pub async fn flush(&self) {
        if let Some(shared) = &self.shared {
            shared.flush().await;
        }
    }

    pub async fn open_session(&self, registrar: &RegistrarId, cap: usize) -> Option<SessionSlot> {
        let local = self.sessions.try_acquire(registrar.clone(), cap)?;
        let shared = match &self.shared {
            Some(shared) => Some(shared.open_session(registrar.key(), cap).await?),
            None => None,
        };
        Some(SessionSlot { _shared: shared, _local: local })
    }

    /// Waits until no other command of this registrar on this node wants the object's lock.
    pub async fn take_turn(&self, object: &str, registrar: &RegistrarId) -> LockGuard {
        self.turns.acquire(&format!("{object}\n{}", registrar.key())).await
    }

    /// Waits for the lock, for as long as the caller lets it. A lock that is held in the name of a
    /// `registrar` excludes only others in the same name.
    pub async fn lock(
        &self,
        object: &str,
        registrar: Option<&str>,
    ) -> Result<ObjectLock, RedisLost> {
        let local =
            self.locks.acquire(&format!("{object}\n{}", registrar.unwrap_or_default())).await;
        let shared = match &self.shared {
            Some(shared) => Some(shared.lock(object, registrar).await?),
            None => None,
        };
        Ok(ObjectLock { _shared: shared, _local: local })
    }

    pub async fn failed_logins(&self, source: &LoginSource) -> usize {
        let shared = match &self.shared {
            Some(shared) => shared.failures.merge(source, None).await,
            None => None,
        };
        shared.or_else(|| Some(self.failures.get(source)?.failures)).unwrap_or(0)
    }

    /// Counts a failed login and returns the total, which is forgotten `lifetime` after the last.
    pub async fn note_failed_login(&self, source: &LoginSource, lifetime: Duration) -> usize {
        let shared = match &self.shared {
            Some(shared) => shared.failures.merge(source, Some(lifetime)).await,
            None => None,
        };
        shared.unwrap_or_else(|| self.failures.add(source, lifetime))
    }

    pub async fn forget_failed_logins(&self, source: &LoginSource, lifetime: Duration) {
        self.failures.forget(source);
        if let Some(shared) = &self.shared {
            shared.failures.forget(source, lifetime).await;
        }
    }

    /// Forgets a registrar's failed logins on all nodes, and gives the networks they came from.
    /// An error says why Redis failed.
    pub async fn unlock(
        &self,
        registrar: &RegistrarId,
        lifetime: Duration,
    ) -> Result<BTreeSet<IpAddr>, String> {
        let mut networks = BTreeSet::from_iter(self.failures.forget_registrar(registrar));
        if let Some(shared) = &self.shared {
            networks.extend(shared.unlock(registrar.key(), lifetime).await?);
        }
        Ok(networks)
    }

    /// Counts a registrar's next command against its rate, and tells how long it must wait.
    pub async fn reserve_command(&self, registrar: &RegistrarId, rate: Rate) -> Duration {
        let shared = match &self.shared {
            Some(shared) => shared.reserve(registrar.key(), rate).await,
            None => None,
        };
        shared.unwrap_or_else(|| self.rate_limiter.reserve(registrar.key(), rate, Instant::now()))
    }
}
