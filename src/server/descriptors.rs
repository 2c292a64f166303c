//! File descriptors: how many the gateway needs, and who must do without if it gets fewer.
//!
//! Sessions and their calls come first. Connections that have not logged in, on whichever
//! listener, share what is left. When that is used up, a new connection waits until the one that
//! has been there longest is closed for it.

use std::future::pending;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::Duration;

use rlimit::Resource;
use tokio::sync::{Mutex, Notify};
use tokio::time::sleep;

use crate::config::Config;
use crate::net::workers::Workers;

/// Counts the registrars' connections.
#[derive(Default)]
pub struct Descriptors {
    sessions: AtomicUsize,
    /// The connections that have not logged in.
    anonymous: AtomicUsize,
    /// Listeners wait for room one at a time.
    turn: Mutex<()>,
    needs_room: AtomicBool,
    /// This wakes the connection that has been ready to give way for longest.
    room_wanted: Notify,
    room_made: Notify,
}

impl Descriptors {
    /// Waits until there is room for a connection that has just been accepted.
    pub async fn claim(self: &Arc<Self>, config: &Config) -> Claim {
        let _turn = self.turn.lock().await;
        let budget = Budget::of(config, file_limit());
        loop {
            let room_made = self.room_made.notified();
            let is_full =
                self.anonymous.load(SeqCst) >= budget.anonymous(self.sessions.load(SeqCst));
            self.needs_room.store(is_full, SeqCst);
            if !is_full {
                break;
            }
            self.room_wanted.notify_one();
            room_made.await;
        }
        self.anonymous.fetch_add(1, SeqCst);
        Claim { all: self.clone(), is_logging_in: false.into(), is_session: false.into() }
    }
}

/// One connection's right to its descriptor. It must be dropped after the socket.
pub struct Claim {
    all: Arc<Descriptors>,
    is_logging_in: AtomicBool,
    is_session: AtomicBool,
}

impl Claim {
    /// Runs `work`, or drops it and gives `None` if the connection must give way to a new one. That
    /// happens neither within `grace`, nor during a login or after a successful one.
    pub async fn unless_displaced<T>(
        &self,
        grace: Duration,
        work: impl Future<Output = T>,
    ) -> Option<T> {
        tokio::select! {
            biased;
            outcome = work => Some(outcome),
            () = self.displaced(grace) => None,
        }
    }

    /// Runs a login, which may change a password and so must not be cut short.
    pub async fn log_in<T, E>(&self, login: impl Future<Output = Result<T, E>>) -> Result<T, E> {
        self.is_logging_in.store(true, SeqCst);
        let outcome = login.await;
        self.is_logging_in.store(false, SeqCst);
        if outcome.is_ok() && !self.is_session.swap(true, SeqCst) {
            self.all.sessions.fetch_add(1, SeqCst);
            self.all.anonymous.fetch_sub(1, SeqCst);
            self.all.room_made.notify_waiters();
        }
        outcome
    }

    async fn displaced(&self, grace: Duration) {
        while !self.is_session.load(SeqCst) {
            sleep(grace).await;
            self.all.room_wanted.notified().await;
            if self.is_session.load(SeqCst) || self.is_logging_in.load(SeqCst) {
                self.all.room_wanted.notify_one();
            } else if self.all.needs_room.load(SeqCst) {
                return;
            }
        }
        pending().await
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        let Descriptors { sessions, anonymous, room_made, .. } = &*self.all;
        if *self.is_session.get_mut() { sessions } else { anonymous }.fetch_sub(1, SeqCst);
        room_made.notify_waiters();
    }
}

/// Raises the process's limit to what `config` may need, and warns if the system forbids that.
pub fn raise_file_limit(config: &Config) {
    let Budget { own, calls, per_session, .. } = Budget::of(config, usize::MAX);
    let needed = (own + calls + config.limits.connections * per_session + SPARE_FILES) as u64;
    let allowed = rlimit::increase_nofile_limit(needed).unwrap_or(0);
    if allowed < needed {
        tracing::warn!(allowed, needed, "too few open files are allowed for limits.connections");
    }
}

/// How many connections the admin endpoint serves at once.
pub fn admin_connections() -> usize {
    admin_share(file_limit())
}

fn admin_share(limit: usize) -> usize {
    (limit / 16).clamp(MIN_CONNECTIONS, MAX_ADMIN_CONNECTIONS)
}

fn file_limit() -> usize {
    Resource::NOFILE.get_soft().ok().and_then(|limit| limit.try_into().ok()).unwrap_or(usize::MAX)
}

/// What the descriptors within `limit` are for.
struct Budget {
    limit: usize,
    /// Those of the runtimes, the admin endpoint, Redis and the files.
    own: usize,
    calls: usize,
    per_session: usize,
}

impl Budget {
    fn of(config: &Config, limit: usize) -> Self {
        Self {
            limit,
            own: OWN_FILES + Workers::count() * FILES_PER_WORKER + admin_share(limit),
            // A change over HTTP/1.1 has a connection of its own, beside those that queries keep.
            calls: config.limits.upstream_calls * 2,
            per_session: if config.legacy.is_some() { 2 } else { 1 },
        }
    }

    /// How many connections may be without a login. Where the calls alone could take all that is
    /// free, they get three quarters of it.
    fn anonymous(&self, sessions: usize) -> usize {
        let free = self.limit.saturating_sub(self.own + sessions * self.per_session);
        free.saturating_sub(self.calls).max(free / 4).max(MIN_CONNECTIONS)
    }
}

const OWN_FILES: usize = 32;
/// A worker needs files for its runtime and for its own HTTP/2 connections.
const FILES_PER_WORKER: usize = 8;
/// With these to spare, `limits.connections` takes effect before the descriptors run short.
const SPARE_FILES: usize = 32;
const MAX_ADMIN_CONNECTIONS: usize = 64;
const MIN_CONNECTIONS: usize = 4;

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;
    use tokio::sync::oneshot;

    use super::*;

    #[test]
    fn sessions_and_calls_go_before_connections_without_a_login() {
        let anonymous = |limit, sessions| {
            Budget { limit, own: 100, calls: 1000, per_session: 2 }.anonymous(sessions)
        };
        assert_eq!([0, 1000].map(|sessions| anonymous(10_000, sessions)), [8900, 6900]);
        assert_eq!([0, 100, 500].map(|sessions| anonymous(500, sessions)), [100, 50, 4]);
    }

    #[tokio::test]
    async fn neither_a_session_nor_a_login_gives_way() {
        let all = Arc::new(Descriptors { anonymous: 3.into(), ..Descriptors::default() });
        let [session, login, silent] = [(); 3].map(|()| Claim {
            all: all.clone(),
            is_logging_in: false.into(),
            is_session: false.into(),
        });
        session.log_in(async { Ok::<_, ()>(()) }).now_or_never();
        let (_verdict, awaited) = oneshot::channel::<()>();
        all.needs_room.store(true, SeqCst);
        all.room_wanted.notify_one();
        let grace = Duration::from_millis(10);
        tokio::select! {
            _ = session.unless_displaced(grace, pending::<()>()) => panic!("the session"),
            _ = login.unless_displaced(grace, login.log_in(awaited)) => panic!("the login"),
            _ = silent.unless_displaced(grace * 5, pending::<()>()) => {}
        }
    }
}
