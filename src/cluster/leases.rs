//! Sessions and locks in Redis. Both are leases: a node renews its own, so a dead node's share
//! expires, and a Redis that comes back empty or out of date fills up again.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, MissedTickBehavior, interval};

use super::link::{Link, RedisServer};
use super::scripts::{self, LeaseEntry};
use crate::telemetry::metrics::METRICS;

pub struct Leases {
    link: Arc<Link>,
    term: Duration,
    node: u64,
    serial: AtomicU64,
    held: Mutex<HashMap<LeaseEntry, LeasePurpose>>,
    jobs: mpsc::UnboundedSender<Job>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum LeasePurpose {
    Session,
    /// A lock is renewed at every tick, so that a new server learns of it before it grants any.
    Lock,
}

pub enum Grant {
    Shared(Lease),
    /// Redis is lost. The lease is entered once it is back.
    Unconfirmed(Lease),
    Denied,
}

pub struct Lease {
    leases: Arc<Leases>,
    entry: LeaseEntry,
    is_denied: bool,
}

impl Drop for Lease {
    fn drop(&mut self) {
        if !self.is_denied {
            self.leases.held.lock().remove(&self.entry);
            let _ = self.leases.jobs.send(Job::Release(self.entry.clone()));
        }
    }
}

enum Job {
    Release(LeaseEntry),
    Flush(oneshot::Sender<()>),
}

impl Leases {
    pub fn start(link: Arc<Link>, term: Duration) -> Arc<Self> {
        let (jobs, queue) = mpsc::unbounded_channel();
        let leases = Arc::new(Self {
            link,
            term,
            node: fastrand::u64(..),
            serial: AtomicU64::new(0),
            held: Mutex::default(),
            jobs,
        });
        let renewer = Renewer {
            leases: leases.clone(),
            entered_on: None,
            renewed_at: Instant::now(),
            released: VecDeque::new(),
        };
        tokio::spawn(renewer.run(queue));
        leases
    }

    /// Asks for one of the `cap` places under `key`.
    pub async fn acquire(
        self: &Arc<Self>,
        key: String,
        cap: usize,
        purpose: LeasePurpose,
        registrar: Option<&str>,
    ) -> Grant {
        let mut member = format!("{:x}:{}", self.node, self.serial.fetch_add(1, Ordering::Relaxed));
        member.extend(registrar.iter().flat_map(|registrar| [":", registrar]));
        // The lease is made first, so that it is released if the wait is cancelled after a grant.
        let mut lease =
            Lease { leases: self.clone(), entry: LeaseEntry { key, member }, is_denied: false };
        let script = scripts::acquire(&lease.entry, self.term, cap, registrar);
        let grant = match self.link.query(&script).await {
            Some(false) => {
                lease.is_denied = true;
                return Grant::Denied;
            }
            Some(true) => Grant::Shared,
            None => Grant::Unconfirmed,
        };
        self.held.lock().insert(lease.entry.clone(), purpose);
        grant(lease)
    }

    /// Waits until every dropped lease is released.
    pub async fn flush(&self) {
        if self.link.lost_since().is_none() {
            let (done, flushed) = oneshot::channel();
            let _ = self.jobs.send(Job::Flush(done));
            let _ = flushed.await;
        }
    }
}

/// The one task that renews and releases, so that a renewal cannot revive a release.
struct Renewer {
    leases: Arc<Leases>,
    /// The connection over which all leases were last entered.
    entered_on: Option<Arc<RedisServer>>,
    renewed_at: Instant,
    /// The releases of the last term. They are repeated after a break, which may have lost them.
    released: VecDeque<(Instant, LeaseEntry)>,
}

impl Renewer {
    async fn run(mut self, mut queue: mpsc::UnboundedReceiver<Job>) {
        let mut ticks = interval(self.renewal_interval().min(TICK));
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut jobs = Vec::new();
        loop {
            tokio::select! {
                _ = ticks.tick() => self.tick().await.unwrap_or_default(),
                _ = queue.recv_many(&mut jobs, BATCH) => {
                    self.perform(std::mem::take(&mut jobs)).await;
                }
            }
        }
    }

    /// Renews the leases that are due, or gives `None` if Redis is lost.
    async fn tick(&mut self) -> Option<()> {
        let Leases { link, term, held, .. } = &*self.leases;
        while self.released.pop_front_if(|(at, _)| at.elapsed() > *term).is_some() {}
        let server = link.server().await?;
        let is_new = self.entered_on.as_ref().is_none_or(|old| !Arc::ptr_eq(old, &server));
        let renews_all = is_new || self.renewed_at.elapsed() >= self.renewal_interval();
        let due: Vec<LeaseEntry> = (held.lock().iter())
            .filter(|(_, purpose)| renews_all || **purpose == LeasePurpose::Lock)
            .map(|(entry, _)| entry.clone())
            .collect();
        // Even without leases one round trip is made, to learn whether Redis is there.
        for batch in due.chunks(BATCH).chain(due.is_empty().then_some(&[][..])) {
            link.query::<()>(&scripts::renew(batch, *term)).await?;
        }
        if is_new {
            let released = Vec::from_iter(self.released.iter().map(|(_, entry)| entry.clone()));
            for batch in released.chunks(BATCH) {
                link.query::<()>(&scripts::release(batch)).await?;
            }
        }
        if renews_all {
            self.renewed_at = Instant::now();
        }
        self.entered_on = Some(server);
        if METRICS.cluster_degraded.set(0) == 1 {
            tracing::warn!("Redis is back: limits and locks are shared again");
        }
        Some(())
    }

    async fn perform(&mut self, jobs: Vec<Job>) {
        let mut releases = Vec::new();
        let mut waiters = Vec::new();
        for job in jobs {
            match job {
                Job::Release(entry) => releases.push(entry),
                Job::Flush(done) => waiters.push(done),
            }
        }
        if !releases.is_empty() {
            self.leases.link.query::<()>(&scripts::release(&releases)).await;
        }
        let now = Instant::now();
        self.released.extend(releases.into_iter().map(|entry| (now, entry)));
        for done in waiters {
            let _ = done.send(());
        }
    }

    fn renewal_interval(&self) -> Duration {
        (self.leases.term / 3).clamp(MIN_RENEWAL, MAX_RENEWAL)
    }
}

const TICK: Duration = Duration::from_millis(250);
const MIN_RENEWAL: Duration = Duration::from_millis(10);
const MAX_RENEWAL: Duration = Duration::from_secs(2);
const BATCH: usize = 500;
