//! One node's own books. An entry lives only as long as it matters, so no peer can grow them.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::{Mutex as Turnstile, OwnedMutexGuard};
use tokio::time::Instant;

use super::Rate;

/// How many of something each key holds.
pub struct Counts<K>(Arc<Mutex<HashMap<K, usize>>>);

impl<K: Clone + Eq + Hash> Counts<K> {
    /// `None` if `key` is at its cap.
    pub fn take(&self, key: K, cap: usize) -> Option<Counted<K>> {
        let mut counts = self.0.lock();
        if counts.get(&key).copied().unwrap_or(0) >= cap {
            return None;
        }
        *counts.entry(key.clone()).or_default() += 1;
        Some(Counted { counts: self.0.clone(), key })
    }
}

impl<K> Default for Counts<K> {
    fn default() -> Self {
        Self(Arc::default())
    }
}

pub struct Counted<K: Eq + Hash> {
    counts: Arc<Mutex<HashMap<K, usize>>>,
    key: K,
}

impl<K: Eq + Hash> Drop for Counted<K> {
    fn drop(&mut self) {
        let mut counts = self.counts.lock();
        match counts.get_mut(&self.key) {
            Some(count @ 2..) => *count -= 1,
            _ => drop(counts.remove(&self.key)),
        }
    }
}

/// A fair lock for each object that somebody holds or waits for.
#[derive(Default)]
pub struct Locks(Arc<Mutex<HashMap<String, Arc<Turnstile<()>>>>>);

impl Locks {
    pub async fn hold(&self, object: &str) -> Held {
        let turnstile = self.0.lock().entry(object.to_owned()).or_default().clone();
        // Made before the wait, so that a waiter who gives up still cleans up.
        let mut held = Held { locks: self.0.clone(), object: object.to_owned(), guard: None };
        held.guard = Some(turnstile.lock_owned().await);
        held
    }
}

pub struct Held {
    locks: Arc<Mutex<HashMap<String, Arc<Turnstile<()>>>>>,
    object: String,
    guard: Option<OwnedMutexGuard<()>>,
}

impl Drop for Held {
    fn drop(&mut self) {
        self.guard = None;
        let mut locks = self.locks.lock();
        if locks.get(&self.object).is_some_and(|turnstile| Arc::strong_count(turnstile) == 1) {
            locks.remove(&self.object);
        }
    }
}

/// Failed logins, each count with the time at which it is forgotten.
#[derive(Default)]
pub struct Failures(Mutex<HashMap<String, (usize, Instant)>>);

impl Failures {
    pub fn count(&self, key: &str) -> usize {
        self.0
            .lock()
            .get(key)
            .filter(|(_, until)| *until > Instant::now())
            .map_or(0, |(count, _)| *count)
    }

    pub fn note(&self, key: &str, memory: Duration) {
        let mut failures = self.0.lock();
        let now = Instant::now();
        if failures.len() >= MAX_FAILURES {
            // Keep the half that is closest to a lockout.
            let mut entries: Vec<_> =
                failures.drain().filter(|(_, (_, until))| *until > now).collect();
            entries.sort_unstable_by_key(|(_, entry)| std::cmp::Reverse(*entry));
            failures.extend(entries.into_iter().take(MAX_FAILURES / 2));
        }
        let (count, until) = failures.entry(key.to_owned()).or_insert((0, now));
        *count = if *until > now { *count + 1 } else { 1 };
        *until = now + memory;
    }

    pub fn forget(&self, key: &str) {
        self.0.lock().remove(key);
    }
}

/// The generic cell rate algorithm: for each registrar, when its booked commands will have run
/// at the steady rate.
#[derive(Default)]
pub struct Schedules(Mutex<HashMap<String, Instant>>);

impl Schedules {
    pub fn book(&self, registrar: &str, rate: Rate) -> Duration {
        let mut schedules = self.0.lock();
        let now = Instant::now();
        let booked_until = schedules.entry(registrar.to_owned()).or_insert(now);
        *booked_until = now.max(*booked_until) + rate.interval;
        (*booked_until - now).saturating_sub(rate.interval * rate.burst)
    }
}

const MAX_FAILURES: usize = 100_000;

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    #[test]
    fn a_place_is_free_again_once_dropped() {
        let counts = Counts::default();
        let (first, second) = (counts.take("a", 2), counts.take("a", 2));
        assert!(counts.take("a", 2).is_none() && counts.take("b", 2).is_some());
        drop(first);
        assert!(counts.take("a", 2).is_some());
        drop(second);
        assert!(counts.0.lock().is_empty());
    }

    #[tokio::test]
    async fn a_lock_excludes_and_leaves_nothing_behind() {
        let locks = Locks::default();
        let held = locks.hold("a").await;
        assert!(locks.hold("a").now_or_never().is_none());
        assert!(locks.hold("b").now_or_never().is_some());
        drop(held);
        assert!(locks.0.lock().is_empty());
    }

    #[tokio::test(start_paused = true)]
    async fn failures_are_forgotten_after_the_last() {
        let failures = Failures::default();
        for _ in 0..3 {
            failures.note("a", 10 * SECOND);
            tokio::time::advance(9 * SECOND).await;
        }
        assert_eq!(failures.count("a"), 3);
        tokio::time::advance(SECOND).await;
        assert_eq!(failures.count("a"), 0);
    }

    #[tokio::test(start_paused = true)]
    async fn commands_beyond_the_burst_are_spaced_out() {
        let schedules = Schedules::default();
        let rate = Rate { interval: SECOND, burst: 2 };
        let delays = [(); 4].map(|()| schedules.book("a", rate).as_secs());
        assert_eq!(delays, [0, 0, 1, 2]);
        assert_eq!(schedules.book("b", rate), Duration::ZERO);
        tokio::time::advance(60 * SECOND).await;
        assert_eq!([(); 3].map(|()| schedules.book("a", rate).as_secs()), [0, 0, 1]);
    }
}
