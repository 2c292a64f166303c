//! The state that the nodes share in Redis.
//!
//! Sessions and locks are both leases: members of a sorted set, scored by when they lapse. A node
//! renews its own, so a dead node's share expires, and a Redis that comes back empty fills up
//! again. All times are Redis's, so the nodes' clocks need not agree.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use arc_swap::ArcSwapOption;
use parking_lot::Mutex;
use redis::aio::MultiplexedConnection;
use redis::{AsyncConnectionConfig, Cmd, FromRedisValue};
use tokio::sync::{mpsc, oneshot};

use super::Rate;
use crate::config;
use crate::telemetry::metrics::METRICS;

pub struct Shared {
    client: redis::Client,
    /// `None` while Redis is lost.
    connection: ArcSwapOption<MultiplexedConnection>,
    /// Why it was last lost.
    fault: Mutex<String>,
    prefix: String,
    lease_time: Duration,
    node: u64,
    serial: AtomicU64,
    /// The key of every lease that this node holds, by member.
    leases: Mutex<HashMap<String, String>>,
    jobs: mpsc::UnboundedSender<Job>,
}

/// One task does these and the renewals in turn, so that a renewal cannot revive a release.
enum Job {
    Release { key: String, member: String },
    Flush(oneshot::Sender<()>),
}

pub struct Lease {
    shared: Arc<Shared>,
    key: String,
    member: String,
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.shared.leases.lock().remove(&self.member);
        let key = std::mem::take(&mut self.key);
        let member = std::mem::take(&mut self.member);
        let _ = self.shared.jobs.send(Job::Release { key, member });
    }
}

impl Shared {
    pub async fn start(settings: &config::Cluster) -> Result<Arc<Self>, config::Error> {
        let client = redis::Client::open(settings.redis.as_str()).map_err(|_| {
            config::Error::new("cluster.redis", "must be a URL such as redis://127.0.0.1:6379")
        })?;
        // The Redis client takes its TLS provider from the process-wide default.
        let _ = rustls::crypto::aws_lc_rs::default_provider().install_default();
        let (jobs, queue) = mpsc::unbounded_channel();
        let shared = Arc::new(Self {
            client,
            connection: ArcSwapOption::empty(),
            fault: Mutex::default(),
            prefix: settings.prefix.clone(),
            lease_time: settings.lease,
            node: fastrand::u64(..),
            serial: AtomicU64::new(0),
            leases: Mutex::default(),
            jobs,
        });
        shared.renew().await;
        tokio::spawn(shared.clone().maintain(queue));
        Ok(shared)
    }

    pub fn fault(&self) -> Option<String> {
        (!self.is_connected()).then(|| self.fault.lock().clone())
    }

    fn is_connected(&self) -> bool {
        self.connection.load().is_some()
    }

    /// Waits until every dropped lease is released.
    pub async fn flush(&self) {
        if !self.is_connected() {
            return;
        }
        let (done, flushed) = oneshot::channel();
        let _ = self.jobs.send(Job::Flush(done));
        let _ = flushed.await;
    }

    /// One of `cap` slots. While Redis is lost it is granted, and entered once Redis is back.
    pub async fn lease(self: &Arc<Self>, name: &str, cap: usize) -> Option<Lease> {
        let member = format!("{:x}:{}", self.node, self.serial.fetch_add(1, Ordering::Relaxed));
        // Made first: if we stop waiting after Redis has granted it, dropping it releases it.
        let lease = Lease { shared: self.clone(), key: self.key(name), member };
        let mut command = script(ACQUIRE, &lease.key);
        if !self
            .query(command.arg(&lease.member).arg(millis(self.lease_time)).arg(cap))
            .await
            .unwrap_or(true)
        {
            return None;
        }
        self.leases.lock().insert(lease.member.clone(), lease.key.clone());
        Some(lease)
    }

    pub async fn failures(&self, name: &str) -> Option<usize> {
        let count: Option<usize> =
            self.query(redis::cmd("GET").arg(self.failures_key(name))).await?;
        Some(count.unwrap_or(0))
    }

    pub async fn note_failure(&self, name: &str, lifetime: Duration) {
        self.query::<()>(script(NOTE_FAILURE, &self.failures_key(name)).arg(millis(lifetime)))
            .await;
    }

    pub async fn forget_failures(&self, name: &str) {
        self.query::<()>(redis::cmd("DEL").arg(self.failures_key(name))).await;
    }

    pub async fn reserve(&self, registrar: &str, rate: Rate) -> Option<Duration> {
        let mut command = script(RESERVE, &self.key(&format!("rate:{registrar}")));
        let interval = rate.interval.as_micros() as u64;
        self.query(command.arg(interval).arg(rate.burst)).await.map(Duration::from_micros)
    }

    async fn maintain(self: Arc<Self>, mut queue: mpsc::UnboundedReceiver<Job>) {
        let mut renewals =
            tokio::time::interval((self.lease_time / 3).clamp(MIN_RENEWAL, MAX_RENEWAL));
        renewals.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        let mut jobs = Vec::new();
        loop {
            tokio::select! {
                _ = renewals.tick() => self.renew().await,
                _ = queue.recv_many(&mut jobs, BATCH) => {
                    self.perform(std::mem::take(&mut jobs)).await;
                }
            }
        }
    }

    async fn perform(&self, jobs: Vec<Job>) {
        let mut releases = Vec::new();
        let mut waiters = Vec::new();
        for job in jobs {
            match job {
                Job::Release { key, member } => releases.push((member, key)),
                Job::Flush(done) => waiters.push(done),
            }
        }
        self.query::<()>(&for_each_lease(RELEASE, &releases)).await;
        for done in waiters {
            let _ = done.send(());
        }
    }

    /// Renews this node's leases, connecting first if need be.
    async fn renew(&self) {
        if !self.is_connected() {
            let bounded = AsyncConnectionConfig::new()
                .set_connection_timeout(Some(TIMEOUT))
                .set_response_timeout(Some(TIMEOUT));
            match self.client.get_multiplexed_async_connection_with_config(&bounded).await {
                Ok(connection) => self.connection.store(Some(connection.into())),
                Err(error) => return self.degrade(&error),
            }
        }
        let leases: Vec<_> = self.leases.lock().clone().into_iter().collect();
        let mut batches: Vec<_> = leases.chunks(BATCH).collect();
        // Even without leases one round trip is made, to learn whether Redis is there.
        batches.resize(batches.len().max(1), &[]);
        for batch in batches {
            self.query::<()>(for_each_lease(RENEW, batch).arg(millis(self.lease_time))).await;
        }
        if self.is_connected() && METRICS.cluster_degraded.set(0) == 1 {
            tracing::warn!("Redis is back: limits and locks are shared again");
        }
    }

    /// `None` if Redis is lost, or is found to be.
    async fn query<T: FromRedisValue>(&self, command: &Cmd) -> Option<T> {
        let mut connection = (*self.connection.load_full()?).clone();
        command.query_async(&mut connection).await.inspect_err(|error| self.degrade(error)).ok()
    }

    fn degrade(&self, error: &redis::RedisError) {
        self.connection.store(None);
        *self.fault.lock() = error.to_string();
        if METRICS.cluster_degraded.set(1) == 0 {
            tracing::error!(
                error = error.to_string(),
                "Redis is lost: going on with local limits and locks"
            );
        }
    }

    fn key(&self, name: &str) -> String {
        format!("{}:{name}", self.prefix)
    }

    fn failures_key(&self, name: &str) -> String {
        self.key(&format!("failures:{name}"))
    }
}

fn script(source: &str, key: &str) -> Cmd {
    let mut command = redis::cmd("EVAL");
    command.arg(source).arg(1).arg(key);
    command
}

/// The leases' keys as `KEYS`, and their members as the first of `ARGV`.
fn for_each_lease(source: &str, leases: &[(String, String)]) -> Cmd {
    let (members, keys): (Vec<_>, Vec<_>) =
        leases.iter().map(|(member, key)| (member, key)).unzip();
    let mut command = redis::cmd("EVAL");
    command.arg(source).arg(leases.len()).arg(keys).arg(members);
    command
}

fn millis(duration: Duration) -> u64 {
    duration.as_millis().max(1) as u64
}

/// How long a command waits for Redis before the node goes on without it.
const TIMEOUT: Duration = Duration::from_secs(1);
const MIN_RENEWAL: Duration = Duration::from_millis(10);
const MAX_RENEWAL: Duration = Duration::from_secs(2);
const BATCH: usize = 500;

const ACQUIRE: &str = "
    local time = redis.call('TIME')
    local now = time[1] * 1000 + math.floor(time[2] / 1000)
    redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', now)
    if redis.call('ZCARD', KEYS[1]) >= tonumber(ARGV[3]) then return 0 end
    redis.call('ZADD', KEYS[1], now + ARGV[2], ARGV[1])
    redis.call('PEXPIRE', KEYS[1], ARGV[2])
    return 1";

const RENEW: &str = "
    local time, term = redis.call('TIME'), ARGV[#ARGV]
    for i, key in ipairs(KEYS) do
        redis.call('ZADD', key, time[1] * 1000 + math.floor(time[2] / 1000) + term, ARGV[i])
        redis.call('PEXPIRE', key, term)
    end";

const RELEASE: &str = "for i, key in ipairs(KEYS) do redis.call('ZREM', key, ARGV[i]) end";

const NOTE_FAILURE: &str = "redis.call('INCR', KEYS[1]) redis.call('PEXPIRE', KEYS[1], ARGV[1])";

/// The algorithm of `local::RateLimiter`, in microseconds.
const RESERVE: &str = "
    local time = redis.call('TIME')
    local now = time[1] * 1000000 + time[2]
    local reserved = math.max(now, tonumber(redis.call('GET', KEYS[1]) or 0)) + ARGV[1]
    local lifetime = math.ceil((reserved - now) / 1000) + 1
    redis.call('SET', KEYS[1], string.format('%.0f', reserved), 'PX', lifetime)
    return math.max(0, reserved - now - ARGV[1] * ARGV[2])";
