//! The objects that were compared lately. Thousands of domains share a name server, which is read
//! once for as long as they keep naming it.

use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};

use crate::epp::Target;

#[derive(Default)]
pub struct Recent {
    hasher: RandomState,
    newer: HashSet<u64>,
    older: HashSet<u64>,
}

impl Recent {
    /// Tells whether the object is new.
    pub fn insert(&mut self, target: &Target) -> bool {
        if self.newer.len() == GENERATION {
            std::mem::swap(&mut self.newer, &mut self.older);
            self.newer.clear();
        }
        let hash = self.hasher.hash_one(target);
        self.newer.insert(hash) && !self.older.contains(&hash)
    }
}

const GENERATION: usize = 100_000;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_object_in_use_is_remembered_and_the_rest_forgotten() {
        let domain = |number: usize| Target::Domain(format!("d{number}.example").parse().unwrap());
        let host = Target::Host("d0.example".parse().unwrap());
        let mut recent = Recent::default();
        assert!(recent.insert(&host));
        for number in 0..GENERATION * 3 {
            assert!(recent.insert(&domain(number)));
            assert!(number % 1000 > 0 || !recent.insert(&host));
        }
        assert!(recent.newer.len() + recent.older.len() <= GENERATION * 2);
        assert!(recent.insert(&domain(0)));
    }
}
