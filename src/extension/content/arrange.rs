//! Finds a valid order for so many children of each member.
//!
//! Once it is known how many children each leaf takes, the numbers of times that a particle can
//! have occurred form an interval, which follows from those of its parts. So the work does not
//! depend on `maxOccurs`. Only a member with several leaves needs a search, and that is bounded.

use std::iter;

use super::ContentModel;
use super::particle::{Occurs, Particle, Term, UNBOUNDED};

pub fn order(model: &ContentModel, counts: &[usize]) -> Option<Vec<usize>> {
    let at_most = |member: &usize| Occurs { min: 0, max: counts[*member] };
    let mut shares = LeafCounts(model.leaves.iter().map(at_most).collect());
    if model.is_plain {
        shares.0.iter_mut().for_each(|share| share.min = share.max);
        let run = |member: &usize| iter::repeat_n(*member, counts[*member]);
        return shares.fit(&model.root).then(|| model.leaves.iter().flat_map(run).collect());
    }

    let mut open = Vec::new();
    for (leaf, member) in model.leaves.iter().enumerate() {
        if counts[*member] > 0 && model.leaves.iter().filter(|own| *own == member).count() > 1 {
            open.push(leaf);
        } else {
            shares.0[leaf] = Occurs::exactly(counts[*member]);
        }
    }
    let mut search = Search { model, shares, left: counts.to_vec(), tries: MAX_TRIES };
    search.settle(&open).then(|| search.shares.occurrences(&model.root, 1).concat())
}

/// A search for a way to divide the children of each member among its leaves.
struct Search<'m> {
    model: &'m ContentModel,
    shares: LeafCounts,
    /// How many children of each member no leaf has taken yet.
    left: Vec<usize>,
    tries: usize,
}

impl Search<'_> {
    fn settle(&mut self, open: &[usize]) -> bool {
        if self.tries == 0 || !self.shares.fit(&self.model.root) {
            return false;
        }
        let [leaf, later @ ..] = open else { return true };
        let member = self.model.leaves[*leaf];
        let left = self.left[member];
        let unsettled = self.shares.0[*leaf];
        let is_last = later.iter().all(|other| self.model.leaves[*other] != member);
        // In a choice, a leaf takes all or none.
        let others = (0..left).take(1).chain((1..left).rev()).filter(|_| !is_last);
        for share in iter::once(left).chain(others) {
            self.tries = self.tries.saturating_sub(1);
            self.shares.0[*leaf] = Occurs::exactly(share);
            self.left[member] = left - share;
            if self.settle(later) {
                return true;
            }
        }
        self.shares.0[*leaf] = unsettled;
        self.left[member] = left;
        false
    }
}

/// How many children each leaf takes, as far as that is settled.
struct LeafCounts(Vec<Occurs>);

impl LeafCounts {
    fn fit(&self, root: &Particle) -> bool {
        self.times(root).is_some_and(|times| times.min <= 1 && 1 <= times.max)
    }

    /// How often the particle can have occurred.
    fn times(&self, particle: &Particle) -> Option<Occurs> {
        let terms = self.term_times(&particle.term)?;
        let min = terms.min.div_ceil(particle.occurs.max);
        let max = terms.max.checked_div(particle.occurs.min).unwrap_or(UNBOUNDED);
        (min <= max).then_some(Occurs { min, max })
    }

    fn term_times(&self, term: &Term) -> Option<Occurs> {
        match term {
            Term::Leaf { number, .. } => Some(self.0[*number]),
            Term::Sequence(parts) => parts.iter().try_fold(Occurs::ANY, |all, part| {
                let own = self.times(part)?;
                let both = Occurs { min: all.min.max(own.min), max: all.max.min(own.max) };
                (both.min <= both.max).then_some(both)
            }),
            Term::Choice(branches) => branches
                .iter()
                .try_fold(Occurs::exactly(0), |sum, branch| Some(sum.plus(self.times(branch)?))),
        }
    }

    /// The children in each of `times` occurrences, which must be a number that fits.
    fn occurrences(&self, particle: &Particle, times: usize) -> Vec<Vec<usize>> {
        let Occurs { min, max } = particle.occurs;
        let least = times.saturating_mul(min);
        let total = self.term_times(&particle.term).map_or(0, |terms| terms.min).max(least);
        let mut terms = self.term_occurrences(&particle.term, total).into_iter();
        let mut spare = total - least;
        let occurrence = |_| {
            let extra = spare.min(max - min);
            spare -= extra;
            terms.by_ref().take(min + extra).flatten().collect()
        };
        (0..times).map(occurrence).collect()
    }

    fn term_occurrences(&self, term: &Term, times: usize) -> Vec<Vec<usize>> {
        match term {
            Term::Leaf { member, .. } => vec![vec![*member]; times],
            Term::Sequence(parts) => {
                let mut joined = vec![Vec::new(); times];
                for part in parts {
                    for (whole, piece) in joined.iter_mut().zip(self.occurrences(part, times)) {
                        whole.extend(piece);
                    }
                }
                joined
            }
            Term::Choice(branches) => {
                let mut spare = times - self.term_times(term).map_or(0, |least| least.min);
                let of_branch = |branch: &Particle| {
                    let Occurs { min, max } = self.times(branch).unwrap_or(Occurs::exactly(0));
                    let extra = spare.min(max - min);
                    spare -= extra;
                    self.occurrences(branch, min + extra)
                };
                branches.iter().flat_map(of_branch).collect()
            }
        }
    }
}

const MAX_TRIES: usize = 1000;

#[cfg(test)]
mod tests {
    use super::*;

    fn particle(rng: &mut fastrand::Rng, depth: usize, leaves: &mut usize) -> Particle {
        let min = rng.usize(0..3);
        let occurs = Occurs { min, max: rng.choice([min.max(1), 3, UNBOUNDED]).unwrap() };
        if depth == 0 || rng.u8(..3) == 0 {
            let number = std::mem::replace(leaves, *leaves + 1);
            return Particle::new(occurs, Term::Leaf { member: rng.usize(..3), number });
        }
        let parts = (0..rng.usize(1..4)).map(|_| particle(rng, depth - 1, leaves)).collect();
        Particle::new(occurs, if rng.bool() { Term::Sequence(parts) } else { Term::Choice(parts) })
    }

    fn as_regex(particle: &Particle) -> String {
        let join = |parts: &[Particle], by| parts.iter().map(as_regex).collect::<Vec<_>>().join(by);
        let term = match &particle.term {
            Term::Leaf { member, .. } => member.to_string(),
            Term::Sequence(parts) => join(parts, ""),
            Term::Choice(branches) => join(branches, "|"),
        };
        match particle.occurs {
            Occurs { min, max: UNBOUNDED } => format!("(?:{term}){{{min},}}"),
            Occurs { min, max } => format!("(?:{term}){{{min},{max}}}"),
        }
    }

    #[test]
    fn an_order_is_found_exactly_when_a_regular_expression_has_one() {
        let mut words = vec![String::new()];
        for index in 0..(1 + 3 + 9 + 27 + 81) {
            words.extend(["0", "1", "2"].map(|member| format!("{}{member}", words[index])));
        }
        let counts_of = |word: &str| ["0", "1", "2"].map(|member| word.matches(member).count());
        let rng = &mut fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            let mut model = ContentModel::new(particle(rng, 2, &mut 0), 3);
            let used = model.root.members();
            model.is_plain &= (0..3).all(|member| used.contains(&member));
            let regex = regex::Regex::new(&format!("^{}$", as_regex(&model.root))).unwrap();
            let valid: Vec<_> =
                words.iter().filter(|word| regex.is_match(word)).map(|w| counts_of(w)).collect();
            for word in words.iter().filter(|word| word.as_bytes().is_sorted()) {
                let counts = counts_of(word);
                if (0..3).any(|member| counts[member] > 0 && !used.contains(&member)) {
                    continue;
                }
                let found = order(&model, &counts);
                let found = found.map(|o| o.iter().map(usize::to_string).collect::<String>());
                assert_eq!(found.is_some(), valid.contains(&counts), "{regex} {counts:?}");
                let is_right =
                    |found: String| regex.is_match(&found) && counts_of(&found) == counts;
                assert!(found.is_none_or(is_right), "{regex} {counts:?}");
            }
        }
    }
}
