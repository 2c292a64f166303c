//! The changes that this node has sent of late.
//!
//! Two changes are *rivals* if one registrar makes the same kind of change to the same object. A
//! read cannot tell their effects apart, so it proves a change only if that has had no rival.

use std::collections::HashMap;
use std::hash::{BuildHasher, Hash, RandomState};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;

pub struct Rivals {
    /// A collision can only keep a change from being proven, so a hash will do for a key.
    hasher: RandomState,
    table: Mutex<Table>,
}

struct Table {
    groups: HashMap<u64, Group>,
    /// Nothing is known any more of what took effect before this time.
    horizon: Instant,
}

/// The changes that are each other's rivals.
struct Group {
    in_flight: usize,
    /// The time up to which those that have ended may show in a read as new.
    shows_until: Instant,
}

/// One change among its rivals. It is in flight until it is dropped.
pub struct Entrant<'a> {
    rivals: &'a Rivals,
    key: u64,
    shows_until: Option<Instant>,
}

impl Default for Rivals {
    fn default() -> Self {
        let table = Table { groups: HashMap::new(), horizon: Instant::now() };
        Self { hasher: RandomState::new(), table: table.into() }
    }
}

impl Rivals {
    pub fn enter(&self, change: impl Hash, now: Instant) -> Entrant<'_> {
        let key = self.hasher.hash_one(change);
        let Table { groups, horizon } = &mut *self.table.lock();
        if now > *horizon + MEMORY * 2 {
            *horizon = now - MEMORY;
            groups.retain(|_, group| group.in_flight > 0 || group.shows_until > *horizon);
        }
        groups.entry(key).or_insert(Group { in_flight: 0, shows_until: *horizon }).in_flight += 1;
        Entrant { rivals: self, key, shows_until: None }
    }
}

impl Entrant<'_> {
    /// Whether no rival can have had an effect on the object after `since`.
    pub fn is_alone_since(&self, since: Instant) -> bool {
        let table = self.rivals.table.lock();
        let group = table.groups.get(&self.key);
        group.is_some_and(|group| group.in_flight == 1 && group.shows_until <= since)
    }

    /// Ends a change that may have had an effect, which may pass for a rival's up to `time`.
    pub fn may_show_until(mut self, time: Instant) {
        self.shows_until = Some(time);
    }
}

impl Drop for Entrant<'_> {
    fn drop(&mut self) {
        if let Some(group) = self.rivals.table.lock().groups.get_mut(&self.key) {
            group.in_flight -= 1;
            group.shows_until =
                group.shows_until.max(self.shows_until.unwrap_or(group.shows_until));
        }
    }
}

/// A change is remembered for at least this long after it has ceased to show as new.
const MEMORY: Duration = Duration::from_secs(30);

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    #[test]
    fn a_rival_counts_while_it_is_in_flight_and_unless_it_ends_without_effect() {
        let rivals = Rivals::default();
        let start = Instant::now();
        let [own, refused, applied] = ["a"; 3].map(|change| rivals.enter(change, start));
        assert!(rivals.enter("b", start).is_alone_since(start));

        applied.may_show_until(start + SECOND);
        assert!(!own.is_alone_since(start + SECOND));
        drop(refused);
        assert!(own.is_alone_since(start + SECOND) && !own.is_alone_since(start));
    }

    #[test]
    fn old_changes_are_forgotten_and_nothing_is_claimed_of_their_time() {
        let rivals = Rivals::default();
        let start = Instant::now();
        let later = start + MEMORY * 3;
        rivals.enter("old", start).may_show_until(start + SECOND);
        rivals.enter("unknown", start).may_show_until(later + SECOND);

        let own = rivals.enter("new", later);
        assert_eq!(rivals.table.lock().groups.len(), 2);
        assert!(own.is_alone_since(later - SECOND));
        assert!(!rivals.enter("old", later).is_alone_since(start));
        assert!(!rivals.enter("unknown", later).is_alone_since(later));
    }
}
