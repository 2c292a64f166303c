//! Keeps connections between calls. The limit on calls in flight bounds how many there are.
//!
//! A call prefers a connection of its own worker, since any other involves a second thread.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio::time::Instant;

use super::Options;
use super::connection::{Connection, Usage};
use super::dialer::{Dialer, Dialled};
use super::http1::Http1;
use super::http2::Http2;
use crate::config::ChangeConnection;
use crate::net::workers::WorkerId;
use crate::upstream::outage::Outage;

pub struct Pool {
    dialer: Dialer,
    options: Options,
    /// HTTP/1 connections without a call, the longest idle first.
    idle: Mutex<VecDeque<Pooled<Box<Http1>>>>,
    /// HTTP/2 connections, with or without calls.
    shared: Mutex<Vec<Shared>>,
    /// The calls on another worker's HTTP/2 connection, since the last dial.
    loans: AtomicUsize,
    /// While the next connection may turn out to be HTTP/2, callers dial one at a time.
    expects_shared: AtomicBool,
    dialling: tokio::sync::Mutex<()>,
}

struct Pooled<C> {
    connection: C,
    worker: WorkerId,
    opened_at: Instant,
    used_at: Instant,
}

type Shared = Pooled<Arc<Http2>>;

impl<C> Pooled<C> {
    fn is_local(&self) -> bool {
        self.worker == WorkerId::current()
    }
}

impl Pool {
    pub fn new(dialer: Dialer, options: Options) -> Self {
        Self {
            expects_shared: dialer.may_multiplex().into(),
            dialer,
            options,
            idle: Mutex::default(),
            shared: Mutex::default(),
            loans: AtomicUsize::new(0),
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
        idle.push_back(Pooled { connection, worker: WorkerId::current(), opened_at, used_at: now });
    }

    fn take_idle(&self) -> Option<Connection> {
        loop {
            let mut pooled = {
                let mut idle = self.idle.lock();
                let local = idle.iter().rposition(Pooled::is_local);
                local.and_then(|index| idle.remove(index)).or_else(|| idle.pop_back())?
            };
            if !self.has_expired(&pooled, true, Instant::now()) && pooled.connection.is_usable() {
                let Pooled { connection, opened_at, .. } = pooled;
                return Some(Connection::Http1 { connection, usage: Usage::Repeated, opened_at });
            }
        }
    }

    /// An HTTP/2 connection stays with the worker that opened it. The others borrow it until that
    /// has cost about as much as a handshake of their own, so a quiet gateway needs only one.
    fn take_shared(&self) -> Option<Connection> {
        let mut shared = self.shared.lock();
        let now = Instant::now();
        shared.retain(|pooled| !self.has_expired(pooled, pooled.connection.is_idle(), now));
        let local = find_room(&mut shared, Pooled::is_local);
        let may_borrow = || self.loans.fetch_add(1, Ordering::Relaxed) < MAX_LOANS;
        let index = local.or_else(|| find_room(&mut shared, |_| true).filter(|_| may_borrow()))?;
        let pooled = &mut shared[index];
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

        self.loans.store(0, Ordering::Relaxed);
        // The handshake may be a step long enough to move this task off its worker.
        let worker = WorkerId::current();
        let runtime = Handle::current();
        let dialled = self.dialer.dial().await?;
        self.expects_shared.store(matches!(dialled, Dialled::Http2(..)), Ordering::Relaxed);
        let now = Instant::now();
        Ok(match dialled {
            Dialled::Http1(connection) => Connection::Http1 { connection, usage, opened_at: now },
            Dialled::Http2(connection, driver) => {
                runtime.spawn(driver);
                let reservation = connection.reserve();
                self.shared.lock().push(Pooled {
                    connection,
                    worker,
                    opened_at: now,
                    used_at: now,
                });
                Connection::Http2(reservation)
            }
        })
    }
}

/// The first of the candidates that can take a call. Those that have ended are removed.
fn find_room(shared: &mut Vec<Shared>, is_candidate: impl Fn(&Shared) -> bool) -> Option<usize> {
    shared.retain(|pooled| !is_candidate(pooled) || pooled.connection.is_usable());
    shared.iter().position(|pooled| is_candidate(pooled) && pooled.connection.has_room())
}

const MAX_LOANS: usize = 64;

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use tokio::net::TcpListener;

    use super::*;
    use crate::config::{self, HttpVersion};
    use crate::net::workers::Workers;

    /// Its server sends its settings and nothing more.
    async fn http2_pool() -> Arc<Pool> {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}/", listener.local_addr().unwrap()).parse().unwrap();
        tokio::spawn(async move {
            while let Ok((socket, _)) = listener.accept().await {
                tokio::spawn(
                    async move { h2::server::handshake(socket).await.ok()?.accept().await },
                );
            }
        });
        let settings = config::Upstream::offline(Default::default());
        let hour = Duration::from_secs(3600);
        let version = HttpVersion::Http2;
        let options = Options { version, idle_timeout: hour, lifetime: hour, ..(&settings).into() };
        Pool::new(Dialer::new(&url, None, options).unwrap(), options).into()
    }

    async fn use_on(workers: &Workers, pool: &Arc<Pool>, times: usize) {
        for _ in 0..times {
            let pool = pool.clone();
            let task = async move { drop(pool.checkout(false).await) };
            workers.run(Box::pin(task)).await;
        }
    }

    #[tokio::test]
    async fn a_worker_borrows_an_http_2_connection_until_its_own_would_pay() {
        let pool = http2_pool().await;
        let are_local = || Vec::from_iter(pool.shared.lock().iter().map(Pooled::is_local));
        let workers = Workers::start().unwrap();
        assert!(pool.checkout(false).await.is_ok());

        use_on(&workers, &pool, MAX_LOANS).await;
        assert_eq!(are_local(), [true]);
        use_on(&workers, &pool, 1).await;
        assert_eq!(are_local(), [true, false]);
        use_on(&workers, &pool, MAX_LOANS * 3).await;
        assert_eq!(are_local(), [true, false]);
    }
}
