//! Shares the upstream among registrars: none can hold more than its part of the calls in flight.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, SemaphorePermit};

use crate::config::Limits;

pub struct Turns {
    all: Semaphore,
    total: usize,
    part: usize,
    /// Only registrars that have logged in get an entry.
    registrars: Mutex<HashMap<String, Arc<Semaphore>>>,
    logins: Arc<Semaphore>,
    shadows: Arc<Semaphore>,
}

/// Whose part a call counts against.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Lane {
    Registrar,
    /// Anybody can claim any id at login, so all logins share one part.
    Login,
    Shadow,
}

pub struct Turn<'a> {
    _part: OwnedSemaphorePermit,
    _all: SemaphorePermit<'a>,
}

impl Turns {
    pub fn new(limits: &Limits) -> Self {
        let part = limits.upstream_calls_per_registrar.min(limits.upstream_calls.div_ceil(2));
        Self {
            all: Semaphore::new(limits.upstream_calls),
            total: limits.upstream_calls,
            part,
            registrars: Mutex::default(),
            logins: Semaphore::new(part).into(),
            shadows: Semaphore::new(limits.shadow_calls.min(limits.upstream_calls.div_ceil(4)))
                .into(),
        }
    }

    /// Waits first within the lane, so that a busy lane has few places in the common queue.
    pub async fn take(&self, lane: Lane, registrar: &str) -> Option<Turn<'_>> {
        let part = match lane {
            Lane::Registrar => self.part_of(&registrar.to_lowercase()),
            Lane::Login => self.logins.clone(),
            Lane::Shadow => self.shadows.clone(),
        };
        Some(Turn { _part: part.acquire_owned().await.ok()?, _all: self.all.acquire().await.ok()? })
    }

    /// Whether at least half of the calls are free.
    pub fn is_quiet(&self) -> bool {
        self.all.available_permits() * 2 >= self.total
    }

    fn part_of(&self, registrar: &str) -> Arc<Semaphore> {
        let mut parts = self.registrars.lock();
        match parts.get(registrar) {
            Some(part) => part.clone(),
            None => parts
                .entry(registrar.to_owned())
                .or_insert(Semaphore::new(self.part).into())
                .clone(),
        }
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[tokio::test]
    async fn one_registrar_cannot_take_every_turn() {
        let turns = Turns::new(&Limits { upstream_calls: 4, ..Limits::default() });
        let take = |registrar| turns.take(Lane::Registrar, registrar).now_or_never().flatten();
        let greedy: Vec<_> = (0..4).filter_map(|_| take("a")).collect();
        assert_eq!(greedy.len(), 2);
        assert!(take("b").is_some());
    }
}
