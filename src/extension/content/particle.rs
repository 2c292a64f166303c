//! The tree of sequences and choices in a content model.

/// How often something occurs, both ends included.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Occurs {
    pub min: usize,
    pub max: usize,
}

impl Occurs {
    pub const ONCE: Self = Self::exactly(1);
    pub const ANY: Self = Self { min: 0, max: UNBOUNDED };

    pub const fn exactly(count: usize) -> Self {
        Self { min: count, max: count }
    }

    pub(super) fn plus(self, other: Self) -> Self {
        Self { min: self.min.saturating_add(other.min), max: self.max.saturating_add(other.max) }
    }
}

/// An element, a sequence or a choice, with how often it may occur.
#[derive(Debug)]
pub struct Particle {
    /// Its minimum is 0 exactly when the particle can do without any child.
    pub occurs: Occurs,
    pub term: Term,
}

#[derive(Debug)]
pub enum Term {
    // The leaves of a content model are numbered from 0, in order.
    Leaf { member: usize, number: usize },
    Sequence(Vec<Particle>),
    Choice(Vec<Particle>),
}

impl Particle {
    pub fn new(occurs: Occurs, term: Term) -> Self {
        let is_optional = |part: &Self| part.occurs.min == 0;
        let can_be_empty = match &term {
            Term::Leaf { .. } => false,
            Term::Sequence(parts) => parts.iter().all(is_optional),
            Term::Choice(branches) => branches.iter().any(is_optional),
        };
        Self { occurs: if can_be_empty { Occurs { min: 0, ..occurs } } else { occurs }, term }
    }

    /// The member of each leaf beneath it.
    pub fn members(&self) -> Vec<usize> {
        match &self.term {
            Term::Leaf { member, .. } => vec![*member],
            Term::Sequence(parts) | Term::Choice(parts) => {
                parts.iter().flat_map(Self::members).collect()
            }
        }
    }

    /// The members with which it can begin to be satisfied.
    pub(super) fn needed(&self) -> Vec<usize> {
        match &self.term {
            Term::Leaf { member, .. } => vec![*member],
            Term::Sequence(parts) => {
                parts.iter().find(|part| part.occurs.min > 0).map(Self::needed).unwrap_or_default()
            }
            Term::Choice(branches) => branches.iter().flat_map(Self::needed).collect(),
        }
    }

    /// How often one member can occur beneath it.
    pub(super) fn total(&self, wanted: usize) -> Occurs {
        let none = Occurs::exactly(0);
        let either = |a: Occurs, b: Occurs| Occurs { min: a.min.min(b.min), max: a.max.max(b.max) };
        let once = match &self.term {
            Term::Leaf { member, .. } => Occurs::exactly((*member == wanted).into()),
            Term::Sequence(parts) => parts.iter().map(|p| p.total(wanted)).fold(none, Occurs::plus),
            Term::Choice(branches) => {
                branches.iter().map(|branch| branch.total(wanted)).reduce(either).unwrap_or(none)
            }
        };
        let Occurs { min, max } = self.occurs;
        Occurs { min: once.min.saturating_mul(min), max: once.max.saturating_mul(max) }
    }

    /// Matches the first of `children`, and gives the rest. XML Schema's content models are
    /// deterministic, so it never goes back.
    pub(super) fn consume<'c>(&self, mut children: &'c [usize]) -> Option<&'c [usize]> {
        let mut count = 0;
        while count < self.occurs.max {
            let advances = |rest: &&[usize]| rest.len() < children.len();
            let rest = match &self.term {
                Term::Leaf { member, .. } => children.strip_prefix(&[*member]),
                Term::Sequence(parts) => parts.iter().try_fold(children, |rest, p| p.consume(rest)),
                Term::Choice(branches) => {
                    branches.iter().find_map(|branch| branch.consume(children).filter(advances))
                }
            };
            let Some(rest) = rest.filter(advances) else { break };
            children = rest;
            count += 1;
        }
        (count >= self.occurs.min).then_some(children)
    }

    pub(super) fn has_repeating_group(&self) -> bool {
        let (Term::Sequence(parts) | Term::Choice(parts)) = &self.term else { return false };
        self.occurs.max > 1 || parts.iter().any(Self::has_repeating_group)
    }

    pub(super) fn interleaved(&self) -> Vec<usize> {
        let (Term::Sequence(parts) | Term::Choice(parts)) = &self.term else { return Vec::new() };
        if self.occurs.max > 1 && self.has_pair() {
            return self.members();
        }
        parts.iter().flat_map(Self::interleaved).collect()
    }

    fn has_pair(&self) -> bool {
        let (Term::Sequence(parts) | Term::Choice(parts)) = &self.term else { return false };
        let is_pair = matches!(self.term, Term::Sequence(_)) && parts.len() > 1;
        is_pair || parts.iter().any(Self::has_pair)
    }
}

pub const UNBOUNDED: usize = usize::MAX;
