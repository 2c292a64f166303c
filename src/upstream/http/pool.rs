//! Keeps connections between calls. The limit on calls in flight bounds how many there are.
//!
//! A call prefers a connection of its own worker, since any other involves a second thread.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::{Instant, sleep};

use super::connection::{HttpConnection, Reuse};
use super::dialer::{Dialer, Dialled};
use super::http1::Http1;
use super::http2::Http2;
use crate::config::{self, ChangeConnection};
use crate::net::workers::WorkerId;
use crate::upstream::outage::Outage;

pub struct Pool {
    pub dialer: Dialer,
    /// HTTP/1 connections without a call, the longest idle first.
    idle: Mutex<VecDeque<Pooled<Box<Http1>>>>,
    /// HTTP/2 connections, with or without calls.
    shared: Mutex<Vec<PooledHttp2>>,
    /// The calls on another worker's HTTP/2 connection, since a worker last opened its own.
    borrowed_calls: AtomicUsize,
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

type PooledHttp2 = Pooled<Arc<Http2>>;

impl<C> Pooled<C> {
    fn is_local(&self) -> bool {
        self.worker == WorkerId::current()
    }
}

impl Pool {
    pub fn new(dialer: Dialer) -> Self {
        Self {
            expects_shared: dialer.may_multiplex().into(),
            dialer,
            idle: Mutex::default(),
            shared: Mutex::default(),
            borrowed_calls: AtomicUsize::new(0),
            dialling: tokio::sync::Mutex::default(),
        }
    }

    pub fn settings(&self) -> &config::Upstream {
        &self.dialer.settings
    }

    pub async fn checkout(self: &Arc<Self>, is_change: bool) -> Result<HttpConnection, Outage> {
        let needs_own = is_change && self.settings().change_connection == ChangeConnection::Fresh;
        let idle = if needs_own { None } else { self.take_idle(is_change) };
        match idle.or_else(|| self.take_shared()) {
            Some(connection) => Ok(connection),
            // Boxed: a TLS handshake's state would otherwise weigh on every call.
            None => Box::pin(self.dial(if needs_own { Reuse::Never } else { Reuse::First })).await,
        }
    }

    pub fn put_back(&self, connection: HttpConnection) {
        let HttpConnection::Http1 { connection, reuse: Reuse::First | Reuse::Repeated, opened_at } =
            connection
        else {
            return;
        };
        let mut idle = self.idle.lock();
        let now = Instant::now();
        while idle.pop_front_if(|oldest| self.has_expired(oldest, true, now)).is_some() {}
        idle.push_back(Pooled { connection, worker: WorkerId::current(), opened_at, used_at: now });
    }

    /// Gives no further call to the connections that were open at `time`. Their calls go on.
    pub fn retire(&self, time: Instant) {
        self.idle.lock().retain(|pooled| pooled.opened_at > time);
        self.shared.lock().retain(|pooled| pooled.opened_at > time);
    }

    fn take_idle(&self, is_change: bool) -> Option<HttpConnection> {
        loop {
            let mut pooled = {
                let mut idle = self.idle.lock();
                let local = idle.iter().rposition(Pooled::is_local);
                local.and_then(|index| idle.remove(index)).or_else(|| idle.pop_back())?
            };
            if !self.has_expired(&pooled, true, Instant::now())
                && pooled.connection.is_usable(is_change)
            {
                let Pooled { connection, opened_at, .. } = pooled;
                let reuse = Reuse::Repeated;
                return Some(HttpConnection::Http1 { connection, reuse, opened_at });
            }
        }
    }

    /// An HTTP/2 connection stays with the worker that opened it. The others borrow it until that
    /// has cost about as much as a handshake of their own, so a quiet gateway needs only one.
    fn take_shared(self: &Arc<Self>) -> Option<HttpConnection> {
        let mut shared = self.shared.lock();
        let now = Instant::now();
        shared.retain(|pooled @ Pooled { connection, .. }| {
            !self.has_expired(pooled, connection.is_idle(), now) && !connection.is_silent(now)
        });
        let local = find_room(&mut shared, Pooled::is_local);
        let index = local.or_else(|| find_room(&mut shared, |_| true))?;
        let borrowed = local.is_none().then(|| self.borrowed_calls.fetch_add(1, Ordering::Relaxed));
        if borrowed == Some(MAX_BORROWED_CALLS) {
            tokio::spawn(self.clone().dial_own());
        }
        let pooled = &mut shared[index];
        pooled.used_at = now;
        Some(HttpConnection::Http2(pooled.connection.reserve(now)))
    }

    /// Opens a connection for this worker. No call waits for it, since the server may be full.
    async fn dial_own(self: Arc<Self>) {
        match self.dialer.dial().await {
            Ok(Dialled::Http2(connection)) => self.share(connection),
            Ok(Dialled::Http1(_)) | Err(_) => sleep(OWN_DIAL_PAUSE).await,
        }
        self.borrowed_calls.store(0, Ordering::Relaxed);
    }

    fn share(&self, connection: Arc<Http2>) {
        let worker = WorkerId::current();
        let now = Instant::now();
        self.shared.lock().push(Pooled { connection, worker, opened_at: now, used_at: now });
    }

    fn has_expired<C>(&self, pooled: &Pooled<C>, is_idle: bool, now: Instant) -> bool {
        now - pooled.opened_at >= self.settings().connection_lifetime
            || (is_idle && now - pooled.used_at >= self.settings().idle_timeout)
    }

    async fn dial(self: &Arc<Self>, reuse: Reuse) -> Result<HttpConnection, Outage> {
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
        Ok(match dialled {
            Dialled::Http1(connection) => {
                HttpConnection::Http1 { connection, reuse, opened_at: Instant::now() }
            }
            Dialled::Http2(connection) => {
                let reservation = connection.reserve(Instant::now());
                self.share(connection);
                HttpConnection::Http2(reservation)
            }
        })
    }
}

/// The first connection that fits and can take a call. Those that have ended are removed.
fn find_room(shared: &mut Vec<PooledHttp2>, fits: fn(&PooledHttp2) -> bool) -> Option<usize> {
    shared.retain(|pooled| !fits(pooled) || pooled.connection.is_usable());
    shared.iter().position(|pooled| fits(pooled) && pooled.connection.has_room())
}

const MAX_BORROWED_CALLS: usize = 64;
const OWN_DIAL_PAUSE: Duration = Duration::from_secs(10);

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;
    use tokio::net::TcpListener;
    use tokio::sync::oneshot;

    use super::*;
    use crate::config::HttpVersion;
    use crate::net::workers::Workers;
    use crate::upstream::http::SendTiming;

    async fn pool(version: HttpVersion) -> (Arc<Pool>, TcpListener) {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let hour = Duration::from_secs(3600);
        let settings = config::Upstream {
            url: format!("http://{}/", listener.local_addr().unwrap()).parse().unwrap(),
            http: version,
            connect_timeout: hour,
            idle_timeout: hour,
            connection_lifetime: hour,
            change_connection: ChangeConnection::Pooled,
            ..config::Upstream::offline(Default::default())
        };
        (Pool::new(Dialer::new(settings, None).unwrap()).into(), listener)
    }

    async fn accept_http2(listener: &TcpListener) {
        let socket = listener.accept().await.unwrap().0;
        tokio::spawn(async move { h2::server::handshake(socket).await.ok()?.accept().await });
    }

    /// None of the calls may have to wait.
    async fn call_from(workers: &Arc<Workers>, pool: &Arc<Pool>, calls: usize) {
        let pool = pool.clone();
        let (sender, served) = oneshot::channel();
        let task = async move {
            let outcomes = (0..calls).flat_map(|_| pool.checkout(false).now_or_never());
            sender.send(outcomes.flatten().count()).unwrap();
        };
        workers.spawn(task.boxed());
        assert_eq!(served.await, Ok(calls));
    }

    #[tokio::test]
    async fn a_worker_borrows_an_http_2_connection_until_it_has_earned_and_got_its_own() {
        let (pool, listener) = pool(HttpVersion::Http2).await;
        let are_local = || Vec::from_iter(pool.shared.lock().iter().map(Pooled::is_local));
        let workers = Workers::start().unwrap();
        assert!(tokio::join!(pool.checkout(false), accept_http2(&listener)).0.is_ok());

        call_from(&workers, &pool, MAX_BORROWED_CALLS).await;
        sleep(Duration::from_millis(50)).await;
        assert!(listener.accept().now_or_never().is_none());

        call_from(&workers, &pool, MAX_BORROWED_CALLS * 3).await;
        accept_http2(&listener).await;
        while pool.borrowed_calls.load(Ordering::Relaxed) > 0 {
            sleep(Duration::from_millis(1)).await;
        }
        call_from(&workers, &pool, MAX_BORROWED_CALLS * 3).await;
        assert_eq!(are_local(), [true, false]);
        assert_eq!(pool.borrowed_calls.load(Ordering::Relaxed), 0);
        assert!(listener.accept().now_or_never().is_none());
    }

    #[tokio::test]
    async fn a_silent_http_2_connection_takes_no_further_call_but_keeps_those_that_it_has() {
        let (pool, listener) = pool(HttpVersion::Http2).await;
        let accept = async { h2::server::handshake(listener.accept().await.unwrap().0).await };
        let (finish, finished) = oneshot::channel();
        let serve = async {
            let mut server = accept.await.unwrap();
            let (_, mut reply) = server.accept().await.unwrap().unwrap();
            tokio::spawn(async move { server.accept().await });
            finished.await.unwrap();
            reply.send_response(http::Response::new(()), true).unwrap();
        };
        let call = async {
            let Ok(Dialled::Http2(connection)) = pool.dialer.dial().await else { panic!() };
            let minute = Duration::from_secs(60);
            let waiting = connection.reserve(Instant::now() - minute);
            pool.share(connection.clone());
            assert!(pool.take_shared().is_none());

            finish.send(()).unwrap();
            let request = http::Request::get("http://rpp.example/").body(Default::default());
            let timing = SendTiming::query(Instant::now() + minute);
            assert!(waiting.send(request.unwrap(), timing).await.is_ok());
            assert!(!connection.is_silent(Instant::now()));
        };
        tokio::join!(serve, call);
    }

    #[tokio::test]
    async fn a_change_gets_no_connection_that_was_closed_while_the_thread_was_busy() {
        let (pool, listener) = pool(HttpVersion::Http1).await;
        let Ok(connection) = pool.checkout(true).await else { panic!("cannot connect") };
        let server = listener.accept().await.unwrap();
        pool.put_back(connection);
        pool.put_back(pool.take_idle(true).expect("an open connection is used again"));

        drop(server);
        std::thread::sleep(Duration::from_millis(50));
        assert!(pool.take_idle(true).is_none());
    }
}
