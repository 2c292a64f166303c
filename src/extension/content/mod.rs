//! Content models: how often each child may occur, with which others, and in what order.
//!
//! Children are numbers here. JSON has no order and clients keep to none, so the usual question
//! is not whether a list of children fits, but in which order so many of each would.

mod arrange;
mod particle;

pub use particle::{Occurs, Particle, Term, UNBOUNDED};

#[derive(Debug)]
pub struct ContentModel {
    pub root: Particle,
    /// How often each member can occur in all.
    pub totals: Vec<Occurs>,
    /// The member at each leaf of `root`, in order.
    leaves: Vec<usize>,
    /// Whether each member has one leaf and no group repeats, so that the leaves give the order.
    pub is_plain: bool,
    /// The members of sequences that repeat. Among them, order tells which belong together.
    pub interleaved: Vec<usize>,
}

/// Why no order of some children fits.
#[derive(Debug, PartialEq)]
pub enum Misfit {
    /// One of these members is needed.
    Missing(Vec<usize>),
    TooMany(usize),
    /// These two members stand in different branches of a choice.
    Exclusive(usize, usize),
    Other,
}

impl ContentModel {
    pub fn new(root: Particle, members: usize) -> Self {
        let leaves = root.members();
        let totals = (0..members).map(|member| root.total(member)).collect();
        let is_plain = leaves.len() == members && !root.has_repeating_group();
        Self { interleaved: root.interleaved(), root, totals, leaves, is_plain }
    }

    pub fn repeats(&self, member: usize) -> bool {
        self.totals[member].max > 1
    }

    /// A valid order for `counts[member]` children of each member.
    pub fn arrange(&self, counts: &[usize]) -> Result<Vec<usize>, Misfit> {
        if let Some(order) = arrange::order(self, counts) {
            return Ok(order);
        }
        let totals = || self.totals.iter().zip(counts);
        if let Some(member) = totals().position(|(total, count)| *count > total.max) {
            return Err(Misfit::TooMany(member));
        }
        if let Some(member) = totals().position(|(total, count)| *count < total.min) {
            return Err(Misfit::Missing(vec![member]));
        }
        Err(explain(&self.root, counts).unwrap_or(Misfit::Other))
    }

    /// Whether the children are valid in the order given.
    pub fn accepts(&self, children: &[usize]) -> bool {
        self.root.consume(children).is_some_and(<[usize]>::is_empty)
    }

    /// Whether `arranged`, which is what JSON will give back, pairs the children as `given` does.
    pub fn keeps_pairs(&self, given: &[usize], arranged: &[usize]) -> bool {
        let paired = |order: &[usize]| -> Vec<usize> {
            order.iter().copied().filter(|member| self.interleaved.contains(member)).collect()
        };
        let given = paired(given);
        let is_single = |member: &usize| given.iter().filter(|own| *own == member).count() <= 1;
        self.interleaved.iter().all(is_single) || given == paired(arranged)
    }
}

fn explain(particle: &Particle, counts: &[usize]) -> Option<Misfit> {
    let present = |part: &Particle| part.members().into_iter().find(|member| counts[*member] > 0);
    if present(particle).is_none() {
        return (particle.occurs.min > 0).then(|| Misfit::Missing(particle.needed()));
    }
    match &particle.term {
        Term::Leaf { member, .. } => {
            (counts[*member] < particle.occurs.min).then(|| Misfit::Missing(vec![*member]))
        }
        Term::Sequence(parts) => parts.iter().find_map(|part| explain(part, counts)),
        Term::Choice(branches) => {
            let mut used = branches.iter().filter_map(|branch| Some((branch, present(branch)?)));
            let (branch, one) = used.next()?;
            match used.find(|(_, other)| *other != one) {
                Some((_, other)) if particle.occurs.max == 1 => Some(Misfit::Exclusive(one, other)),
                _ => explain(branch, counts),
            }
        }
    }
}
