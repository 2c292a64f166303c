//! The failed logins that this node knows of, its own and those it has heard of through Redis.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::net::IpAddr;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;

use crate::epp::RegistrarId;

/// The key under which failed logins are counted, so that a stranger elsewhere locks nobody out.
#[derive(Clone, Debug, PartialEq, Eq, Hash, derive_more::Display)]
#[display("{}@{network}", registrar.key())]
pub struct LoginSource {
    pub registrar: RegistrarId,
    pub network: IpAddr,
}

#[derive(Clone, Copy)]
pub struct FailureCount {
    pub failures: usize,
    pub forgotten_at: Instant,
    /// When this node made the count, or read it from Redis.
    pub known_at: Instant,
}

impl FailureCount {
    pub fn time_left(&self) -> Duration {
        self.forgotten_at - Instant::now()
    }

    fn is_live(&self) -> bool {
        self.failures > 0 && !self.time_left().is_zero()
    }
}

#[derive(Default)]
pub struct Failures(Mutex<HashMap<LoginSource, FailureCount>>);

impl Failures {
    pub fn get(&self, source: &LoginSource) -> Option<FailureCount> {
        self.0.lock().get(source).copied().filter(FailureCount::is_live)
    }

    pub fn sources(&self) -> Vec<LoginSource> {
        let counts = self.0.lock();
        counts
            .iter()
            .filter(|(_, count)| count.is_live())
            .map(|(source, _)| source.clone())
            .collect()
    }

    /// Counts one more failed login, and returns the total.
    pub fn add(&self, source: &LoginSource, lifetime: Duration) -> usize {
        let mut counts = self.0.lock();
        let before = counts.get(source).filter(|count| count.is_live());
        let failures = before.map_or(0, |count| count.failures) + 1;
        let now = Instant::now();
        insert(
            &mut counts,
            source,
            FailureCount { failures, forgotten_at: now + lifetime, known_at: now },
        );
        failures
    }

    /// Takes over the shared count, unless a later one has overtaken it on the way.
    pub fn learn(&self, source: &LoginSource, count: FailureCount) {
        let mut counts = self.0.lock();
        match counts.get(source) {
            Some(known) if known.known_at > count.known_at => {}
            // The older the copy, the less doubt there is that a clearing came after it.
            Some(known) if known.is_live() && known.failures == count.failures => {}
            _ if count.is_live() => insert(&mut counts, source, count),
            _ => drop(counts.remove(source)),
        }
    }

    pub fn forget(&self, source: &LoginSource) {
        self.0.lock().remove(source);
    }

    /// Forgets all of a registrar's failed logins, and returns the networks that they came from.
    pub fn forget_registrar(&self, registrar: &RegistrarId) -> Vec<IpAddr> {
        let mut counts = self.0.lock();
        let removed = counts.extract_if(|source, _| source.registrar == *registrar);
        removed.filter(|(_, count)| count.is_live()).map(|(source, _)| source.network).collect()
    }
}

fn insert(
    counts: &mut HashMap<LoginSource, FailureCount>,
    source: &LoginSource,
    count: FailureCount,
) {
    if counts.len() >= MAX_SOURCES {
        // Keep the half that is closest to a lockout.
        let mut live: Vec<_> = counts.drain().filter(|(_, count)| count.is_live()).collect();
        live.sort_unstable_by_key(|(_, count)| Reverse((count.failures, count.forgotten_at)));
        counts.extend(live.into_iter().take(MAX_SOURCES / 2));
    }
    counts.insert(source.clone(), count);
}

const MAX_SOURCES: usize = 100_000;

#[cfg(test)]
mod tests {
    use super::*;

    const MINUTE: Duration = Duration::from_secs(60);

    #[test]
    fn failures_are_forgotten_after_the_last() {
        let failures = Failures::default();
        let source =
            LoginSource { registrar: "ClientX".parse().unwrap(), network: [192, 0, 2, 1].into() };
        let let_pass = |time| failures.0.lock().get_mut(&source).unwrap().forgotten_at -= time;
        for count in 1..=3 {
            assert_eq!(failures.add(&source, 10 * MINUTE), count);
            let_pass(9 * MINUTE);
        }
        assert!(failures.get(&source).is_some());
        let_pass(MINUTE);
        assert!(failures.get(&source).is_none());
    }
}
