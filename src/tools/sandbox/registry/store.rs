//! The objects, with the indexes that spare every operation a search through them all.

use std::collections::{BTreeSet, HashMap};

use jiff::Timestamp;

use super::entry::{StoreEntry, application_key};
use super::target;
use crate::rpp::{Kind, Object, Target};

#[derive(Default)]
pub struct Store {
    entries: HashMap<Target, StoreEntry>,
    /// Pairs of an object and one that depends on it.
    dependencies: BTreeSet<(Target, Target)>,
    /// When each object next needs attention.
    timers: BTreeSet<(Timestamp, Target)>,
    writes: u64,
    /// Whether contact ids are stored in upper case, and found in any.
    folds_ids: bool,
}

impl Store {
    pub fn new(folds_ids: bool) -> Self {
        Self { folds_ids, ..Self::default() }
    }

    pub fn get(&self, wanted: &Target) -> Option<&StoreEntry> {
        if self.folds_ids && wanted.kind == Kind::Contact {
            return self.entries.get(&target(Kind::Contact, &wanted.id.to_ascii_uppercase()));
        }
        self.entries.get(wanted)
    }

    pub fn put(&mut self, mut entry: StoreEntry) {
        let target = entry.key();
        self.remove(&target);
        self.writes += 1;
        entry.revision = self.writes;
        self.dependencies.extend(needs(&entry).map(|needed| (needed, target.clone())));
        self.timers.extend(entry.next_timer().map(|at| (at, target.clone())));
        self.entries.insert(target, entry);
    }

    pub fn remove(&mut self, target: &Target) -> Option<StoreEntry> {
        let entry = self.entries.remove(target)?;
        for needed in needs(&entry) {
            self.dependencies.remove(&(needed, target.clone()));
        }
        if let Some(at) = entry.next_timer() {
            self.timers.remove(&(at, target.clone()));
        }
        Some(entry)
    }

    /// Makes the domains that use `host` follow it to its new name.
    pub fn redirect_delegations(&mut self, host: &Target, new_name: &str) {
        for mut entry in self.dependents(host).cloned().collect::<Vec<_>>() {
            if let Object::Domain(domain) = &mut entry.object {
                let uses = domain.nameservers.iter_mut().filter(|used| used.name == host.id);
                for used in uses {
                    new_name.clone_into(&mut used.name);
                    used.spelling = self.folds_ids.then(|| new_name.to_ascii_uppercase());
                }
            }
            self.put(entry);
        }
    }

    pub fn is_linked(&self, target: &Target) -> bool {
        target.kind != Kind::Domain && self.dependents(target).next().is_some()
    }

    /// The domains that refer to a host or a contact, or the hosts that lie in a domain.
    pub fn dependents(&self, of: &Target) -> impl Iterator<Item = &StoreEntry> + use<'_> {
        let of = of.clone();
        // No target sorts before the nameless domain.
        let pairs = self.dependencies.range((of.clone(), target(Kind::Domain, ""))..);
        pairs.take_while(move |(needed, _)| *needed == of).filter_map(|(_, other)| self.get(other))
    }

    /// The pending applications for a name.
    pub fn applications(&self, name: &str) -> impl Iterator<Item = &StoreEntry> {
        self.dependents(&application_key(name, ""))
    }

    /// Takes out the entry with the earliest timer, if that has expired by `now`.
    pub fn take_due(&mut self, now: Timestamp) -> Option<(Timestamp, StoreEntry)> {
        let (at, target) = self.timers.first().filter(|(at, _)| *at <= now)?.clone();
        Some((at, self.remove(&target)?))
    }
}

/// The objects that an entry depends on. The applications for a name share a key without an id.
fn needs(entry: &StoreEntry) -> impl Iterator<Item = Target> {
    let name = entry.is_application().then(|| application_key(&entry.object.target().id, ""));
    references(&entry.object).chain(entry.superordinate.clone()).chain(name)
}

/// The hosts and contacts that a domain refers to.
pub fn references(object: &Object) -> impl Iterator<Item = Target> {
    object.as_domain().into_iter().flat_map(|domain| {
        let contacts = domain.registrant.iter().chain(domain.contacts.iter().map(|c| &c.id));
        let hosts = domain.nameservers.iter().map(|host| target(Kind::Host, &host.name));
        contacts.map(|id| target(Kind::Contact, id)).chain(hosts)
    })
}
