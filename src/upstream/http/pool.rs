//! Keeps connections between calls. The limit on calls in flight bounds how many there are.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;

use super::connection::Connection;
use super::dialer::Dialer;
use super::http2::MAX_STREAMS;

pub struct Pool {
    dialer: Dialer,
    idle_timeout: Duration,
    /// HTTP/1 connections without a call, the longest idle first.
    idle: Mutex<VecDeque<Pooled>>,
    /// HTTP/2 connections, with or without calls.
    shared: Mutex<Vec<Pooled>>,
    /// While the next connection may turn out to be HTTP/2, callers dial one at a time.
    expects_shared: AtomicBool,
    dialling: tokio::sync::Mutex<()>,
}

struct Pooled {
    connection: Connection,
    since: Instant,
}

impl Pool {
    pub fn new(dialer: Dialer, idle_timeout: Duration) -> Self {
        Self {
            expects_shared: dialer.may_multiplex().into(),
            dialer,
            idle_timeout,
            idle: Mutex::default(),
            shared: Mutex::default(),
            dialling: tokio::sync::Mutex::default(),
        }
    }

    pub fn dialer(&self) -> &Dialer {
        &self.dialer
    }

    pub async fn checkout(&self) -> Result<Connection, String> {
        match self.take_idle().or_else(|| self.take_shared()) {
            Some(connection) => Ok(connection),
            // Boxed: a TLS handshake's state would otherwise weigh on every call.
            None => Box::pin(self.dial()).await,
        }
    }

    pub fn put_back(&self, connection: Connection) {
        if connection.load().is_some() {
            return;
        }
        let mut idle = self.idle.lock();
        let now = Instant::now();
        while idle.pop_front_if(|oldest| now - oldest.since >= self.idle_timeout).is_some() {}
        idle.push_back(Pooled { connection, since: now });
    }

    fn take_idle(&self) -> Option<Connection> {
        loop {
            let mut pooled = self.idle.lock().pop_back()?;
            if pooled.since.elapsed() < self.idle_timeout && pooled.connection.is_usable() {
                return Some(pooled.connection);
            }
        }
    }

    fn take_shared(&self) -> Option<Connection> {
        let mut shared = self.shared.lock();
        let now = Instant::now();
        shared.retain_mut(|pooled| {
            let is_stale =
                pooled.connection.load() == Some(0) && now - pooled.since >= self.idle_timeout;
            !is_stale && pooled.connection.is_usable()
        });
        let pooled =
            shared.iter_mut().find(|pooled| pooled.connection.load() < Some(MAX_STREAMS))?;
        pooled.since = now;
        pooled.connection.share()
    }

    async fn dial(&self) -> Result<Connection, String> {
        let mut guard = None;
        if self.expects_shared.load(Ordering::Relaxed) {
            guard = Some(self.dialling.lock().await);
            if let Some(connection) = self.take_shared() {
                return Ok(connection);
            }
        }
        let _guard = guard.filter(|_| self.expects_shared.load(Ordering::Relaxed));

        let connection = self.dialer.dial().await?;
        let share = connection.share();
        self.expects_shared.store(share.is_some(), Ordering::Relaxed);
        self.shared
            .lock()
            .extend(share.map(|connection| Pooled { connection, since: Instant::now() }));
        Ok(connection)
    }
}
