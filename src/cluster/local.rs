//! One node's own state. An entry lives only as long as it matters, so no peer can grow it.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::{Mutex as AsyncMutex, OwnedMutexGuard};
use tokio::time::Instant;

use super::Rate;

/// How many slots each key holds.
pub struct Slots<K>(Arc<Mutex<HashMap<K, usize>>>);

impl<K: Clone + Eq + Hash> Slots<K> {
    /// Takes a slot, or gives `None` if `key` is at its cap.
    pub fn try_acquire(&self, key: K, cap: usize) -> Option<Slot<K>> {
        let mut slots = self.0.lock();
        if slots.get(&key).copied().unwrap_or(0) >= cap {
            return None;
        }
        *slots.entry(key.clone()).or_default() += 1;
        Some(Slot { slots: self.0.clone(), key })
    }
}

impl<K> Default for Slots<K> {
    fn default() -> Self {
        Self(Arc::default())
    }
}

pub struct Slot<K: Eq + Hash> {
    slots: Arc<Mutex<HashMap<K, usize>>>,
    key: K,
}

impl<K: Eq + Hash> Drop for Slot<K> {
    fn drop(&mut self) {
        let mut slots = self.slots.lock();
        match slots.get_mut(&self.key) {
            Some(count @ 2..) => *count -= 1,
            _ => drop(slots.remove(&self.key)),
        }
    }
}

/// A fair lock for each object that somebody holds or waits for.
#[derive(Default)]
pub struct Locks(Arc<Mutex<HashMap<String, Arc<AsyncMutex<()>>>>>);

impl Locks {
    pub async fn acquire(&self, object: &str) -> LockGuard {
        let mutex = self.0.lock().entry(object.to_owned()).or_default().clone();
        // The guard is made before the wait, so that a waiter who gives up still cleans up.
        let mut held = LockGuard { locks: self.0.clone(), object: object.to_owned(), guard: None };
        held.guard = Some(mutex.lock_owned().await);
        held
    }
}

pub struct LockGuard {
    locks: Arc<Mutex<HashMap<String, Arc<AsyncMutex<()>>>>>,
    object: String,
    guard: Option<OwnedMutexGuard<()>>,
}

impl Drop for LockGuard {
    fn drop(&mut self) {
        self.guard = None;
        let mut locks = self.locks.lock();
        if locks.get(&self.object).is_some_and(|mutex| Arc::strong_count(mutex) == 1) {
            locks.remove(&self.object);
        }
    }
}

/// The generic cell rate algorithm: for each registrar, when the commands counted so far will have
/// run at the steady rate.
#[derive(Default)]
pub struct RateLimiter(Mutex<HashMap<String, Instant>>);

impl RateLimiter {
    pub fn reserve(&self, registrar: &str, rate: Rate, now: Instant) -> Duration {
        let mut registrars = self.0.lock();
        let reserved_until = registrars.entry(registrar.to_owned()).or_insert(now);
        *reserved_until = now.max(*reserved_until) + rate.interval;
        (*reserved_until - now).saturating_sub(rate.interval * rate.burst)
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    #[test]
    fn a_slot_is_free_again_once_dropped() {
        let slots = Slots::default();
        let (first, second) = (slots.try_acquire("a", 2), slots.try_acquire("a", 2));
        assert!(slots.try_acquire("a", 2).is_none() && slots.try_acquire("b", 2).is_some());
        drop(first);
        assert!(slots.try_acquire("a", 2).is_some());
        drop(second);
        assert!(slots.0.lock().is_empty());
    }

    #[tokio::test]
    async fn a_lock_excludes_and_leaves_nothing_behind() {
        let locks = Locks::default();
        let held = locks.acquire("a").await;
        assert!(locks.acquire("a").now_or_never().is_none());
        assert!(locks.acquire("b").now_or_never().is_some());
        drop(held);
        assert!(locks.0.lock().is_empty());
    }

    #[test]
    fn commands_beyond_the_burst_are_spaced_out() {
        let rate_limiter = RateLimiter::default();
        let rate = Rate { interval: SECOND, burst: 2 };
        let delay_at = |now| rate_limiter.reserve("a", rate, now).as_secs();
        let start = Instant::now();
        assert_eq!([start; 4].map(delay_at), [0, 0, 1, 2]);
        assert_eq!(rate_limiter.reserve("b", rate, start), Duration::ZERO);
        assert_eq!([start + 60 * SECOND; 3].map(delay_at), [0, 0, 1]);
    }
}
