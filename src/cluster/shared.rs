//! The state that the nodes share in Redis, and the keys that it is kept under.

use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::document::{Revision, SharedDocument};
use super::eviction::Eviction;
use super::failures::{Failures, LoginSource};
use super::leases::{Grant, Lease, LeasePurpose, Leases};
use super::link::Link;
use super::lockouts::SharedFailures;
use super::scripts::{self, LeaseEntry};
use super::{Rate, RedisLost};
use crate::config::{self, OnLoss};

pub struct SharedState {
    pub failures: SharedFailures,
    link: Arc<Link>,
    leases: Arc<Leases>,
    prefix: String,
    on_loss: OnLoss,
}

impl SharedState {
    pub async fn start(
        settings: &config::Cluster,
        failures: Arc<Failures>,
    ) -> Result<Self, config::Error> {
        let prefix = settings.prefix.clone();
        let link = Link::open(settings, scripts::renew(&[probe(&prefix)], PROBE_TERM)).await?;
        let failures =
            SharedFailures { link: link.clone(), prefix: prefix.clone(), local: failures };
        tokio::spawn(failures.clone().keep_merging());
        let leases = Leases::start(link.clone(), settings.lease);
        Ok(Self { failures, link, leases, prefix, on_loss: settings.on_loss })
    }

    pub fn eviction(&self) -> Eviction {
        self.link.eviction()
    }

    pub async fn flush(&self) {
        self.leases.flush().await;
    }

    /// Takes one of the registrar's slots. While Redis is lost, the node's own count decides.
    pub async fn open_session(&self, registrar: &str, cap: usize) -> Option<Lease> {
        let key = self.key("sessions", registrar);
        match self.leases.acquire(key, cap, LeasePurpose::Session, None).await {
            Grant::Shared(lease) | Grant::Unconfirmed(lease) => Some(lease),
            Grant::Denied => None,
        }
    }

    /// Waits for the lock, and for a moment also for a Redis that has just been lost.
    pub async fn lock(&self, object: &str, registrar: Option<&str>) -> Result<Lease, RedisLost> {
        let mut lost_since = None;
        loop {
            lost_since = lost_since.or_else(|| self.link.lost_since());
            let gives_up = lost_since.is_some_and(|since: Instant| since.elapsed() >= LOSS_TIMEOUT);
            if self.link.knows_locks() || (gives_up && self.link.lost_since().is_some()) {
                let key = self.key("lock", object);
                match self.leases.acquire(key, 1, LeasePurpose::Lock, registrar).await {
                    // The server may have changed under the request.
                    Grant::Shared(lease) if self.link.knows_locks() => return Ok(lease),
                    Grant::Unconfirmed(lease) if gives_up => {
                        return (self.on_loss == OnLoss::Local).then_some(lease).ok_or(RedisLost);
                    }
                    _ => {}
                }
            }
            sleep(Duration::from_millis(fastrand::u64(1..10))).await;
        }
    }

    pub async fn reserve(&self, registrar: &str, rate: Rate) -> Option<Duration> {
        let script = scripts::reserve(&self.key("rate", registrar), rate);
        self.link.query(&script).await.map(Duration::from_micros)
    }

    pub async fn unlock(&self, registrar: &str, lifetime: Duration) -> Result<Vec<IpAddr>, String> {
        let networks = self.failures.forget_registrar(registrar, lifetime).await;
        networks.ok_or_else(|| self.link.last_fault())
    }

    pub fn document(&self, name: &str) -> SharedDocument {
        SharedDocument { link: self.link.clone(), key: self.key("document", name) }
    }

    /// Runs every script and command once, on keys that no registrar uses.
    pub async fn prove(&self) -> Result<(), String> {
        let entries = [probe(&self.prefix)];
        let registrar = NOBODY.parse().expect("three characters are a valid id");
        let source = LoginSource { registrar, network: Ipv4Addr::UNSPECIFIED.into() };
        let run_all = async {
            for script in [
                scripts::acquire(&entries[0], PROBE_TERM, 1, None),
                // A full set takes the script through its other commands.
                scripts::acquire(&entries[0], PROBE_TERM, 0, None),
                scripts::release(&entries),
            ] {
                self.link.query::<()>(&script).await?;
            }
            self.reserve(NOBODY, Rate { interval: PROBE_TERM, burst: 1 }).await?;
            let document = self.document("-");
            let (stored, _) = document.read(Revision::default()).await.ok()?;
            document.replace(stored, stored.next(), b"", PROBE_TERM).await.ok()?;
            self.failures.merge(&source, Some(PROBE_TERM)).await?;
            self.failures.forget_registrar(NOBODY, PROBE_TERM).await
        };
        run_all.await.map(drop).ok_or_else(|| self.link.last_fault())
    }

    fn key(&self, kind: &str, name: &str) -> String {
        format!("{}:{kind}:{name}", self.prefix)
    }
}

fn probe(prefix: &str) -> LeaseEntry {
    LeaseEntry { key: format!("{prefix}:probe"), member: "probe".to_owned() }
}

/// How long a lock waits for a lost Redis, so that a quick restart costs nothing.
const LOSS_TIMEOUT: Duration = Duration::from_secs(1);
const NOBODY: &str = "---";
const PROBE_TERM: Duration = Duration::from_secs(1);
