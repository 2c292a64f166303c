//! Keeps connections between calls. The limit on calls in flight bounds how many there are.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;
use tokio::time::Instant;

use super::Options;
use super::connection::{Connection, Usage};
use super::dialer::{Dialer, Dialled};
use super::http1::Http1;
use super::http2::Http2;
use crate::config::ChangeConnection;
use crate::upstream::outage::Outage;

pub struct Pool {
    dialer: Dialer,
    options: Options,
    /// HTTP/1 connections without a call, the longest idle first.
    idle: Mutex<VecDeque<Pooled<Box<Http1>>>>,
    /// HTTP/2 connections, with or without calls.
    shared: Mutex<Vec<Pooled<Arc<Http2>>>>,
    /// While the next connection may turn out to be HTTP/2, callers dial one at a time.
    expects_shared: AtomicBool,
    dialling: tokio::sync::Mutex<()>,
}

struct Pooled<C> {
    connection: C,
    opened_at: Instant,
    used_at: Instant,
}

impl Pool {
    pub fn new(dialer: Dialer, options: Options) -> Self {
        Self {
            expects_shared: dialer.may_multiplex().into(),
            dialer,
            options,
            idle: Mutex::default(),
            shared: Mutex::default(),
            dialling: tokio::sync::Mutex::default(),
        }
    }

    pub fn dialer(&self) -> &Dialer {
        &self.dialer
    }

    pub async fn checkout(&self, is_change: bool) -> Result<Connection, Outage> {
        let needs_own = is_change && self.options.change_connection == ChangeConnection::Fresh;
        let idle = if needs_own { None } else { self.take_idle() };
        match idle.or_else(|| self.take_shared()) {
            Some(connection) => Ok(connection),
            // Boxed: a TLS handshake's state would otherwise weigh on every call.
            None => Box::pin(self.dial(if needs_own { Usage::Single } else { Usage::First })).await,
        }
    }

    pub fn put_back(&self, connection: Connection) {
        let Connection::Http1 { connection, usage: Usage::First | Usage::Repeated, opened_at } =
            connection
        else {
            return;
        };
        let mut idle = self.idle.lock();
        let now = Instant::now();
        while idle.pop_front_if(|oldest| self.has_expired(oldest, true, now)).is_some() {}
        idle.push_back(Pooled { connection, opened_at, used_at: now });
    }

    fn take_idle(&self) -> Option<Connection> {
        loop {
            let mut pooled = self.idle.lock().pop_back()?;
            if !self.has_expired(&pooled, true, Instant::now()) && pooled.connection.is_usable() {
                let Pooled { connection, opened_at, .. } = pooled;
                return Some(Connection::Http1 { connection, usage: Usage::Repeated, opened_at });
            }
        }
    }

    fn take_shared(&self) -> Option<Connection> {
        let mut shared = self.shared.lock();
        let now = Instant::now();
        shared.retain(|pooled| {
            !self.has_expired(pooled, pooled.connection.is_idle(), now)
                && pooled.connection.is_usable()
        });
        let pooled = shared.iter_mut().find(|pooled| pooled.connection.has_room())?;
        pooled.used_at = now;
        Some(Connection::Http2(pooled.connection.reserve()))
    }

    fn has_expired<C>(&self, pooled: &Pooled<C>, is_idle: bool, now: Instant) -> bool {
        now - pooled.opened_at >= self.options.lifetime
            || (is_idle && now - pooled.used_at >= self.options.idle_timeout)
    }

    async fn dial(&self, usage: Usage) -> Result<Connection, Outage> {
        let mut guard = None;
        if self.expects_shared.load(Ordering::Relaxed) {
            guard = Some(self.dialling.lock().await);
            if let Some(connection) = self.take_shared() {
                return Ok(connection);
            }
        }
        let _guard = guard.filter(|_| self.expects_shared.load(Ordering::Relaxed));

        let dialled = self.dialer.dial().await?;
        self.expects_shared.store(matches!(dialled, Dialled::Http2(_)), Ordering::Relaxed);
        let now = Instant::now();
        Ok(match dialled {
            Dialled::Http1(connection) => Connection::Http1 { connection, usage, opened_at: now },
            Dialled::Http2(connection) => {
                let reservation = connection.reserve();
                self.shared.lock().push(Pooled { connection, opened_at: now, used_at: now });
                Connection::Http2(reservation)
            }
        })
    }
}
