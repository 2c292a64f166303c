//! The objects, with the indexes that spare every operation a search through them all.

use std::collections::{BTreeSet, HashMap};

use jiff::Timestamp;

use super::entry::StoreEntry;
use super::target;
use crate::rpp::{Kind, Object, Target};

#[derive(Default)]
pub struct Store {
    entries: HashMap<Target, StoreEntry>,
    /// The domains that refer to a host or a contact.
    users: Index,
    /// The hosts that lie in a domain.
    subordinates: Index,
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
        let target = entry.object.target();
        self.remove(&target);
        self.writes += 1;
        entry.revision = self.writes;
        references(&entry.object).for_each(|used| self.users.insert(used, &target));
        if let Some(domain) = &entry.superordinate {
            self.subordinates.insert(domain.clone(), &target);
        }
        self.timers.extend(entry.next_timer().map(|at| (at, target.clone())));
        self.entries.insert(target, entry);
    }

    pub fn remove(&mut self, target: &Target) -> Option<StoreEntry> {
        let entry = self.entries.remove(target)?;
        references(&entry.object).for_each(|used| self.users.remove(&used, target));
        if let Some(domain) = &entry.superordinate {
            self.subordinates.remove(domain, target);
        }
        if let Some(at) = entry.next_timer() {
            self.timers.remove(&(at, target.clone()));
        }
        Some(entry)
    }

    /// Makes the domains that use `host` follow it to its new name.
    pub fn redirect_delegations(&mut self, host: &Target, new_name: &str) {
        for mut entry in self.users(host).cloned().collect::<Vec<_>>() {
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
        self.users.0.contains_key(target)
    }

    pub fn users(&self, target: &Target) -> impl Iterator<Item = &StoreEntry> + use<'_> {
        self.users.get(target).filter_map(|domain| self.get(domain))
    }

    pub fn subordinates(&self, domain: &Target) -> impl Iterator<Item = &StoreEntry> + use<'_> {
        self.subordinates.get(domain).filter_map(|host| self.get(host))
    }

    /// Takes out the entry with the earliest timer, if that has expired by `now`.
    pub fn take_due(&mut self, now: Timestamp) -> Option<(Timestamp, StoreEntry)> {
        let (at, target) = self.timers.first().filter(|(at, _)| *at <= now)?.clone();
        Some((at, self.remove(&target)?))
    }
}

/// The objects that are related to each object. No set in it is empty.
#[derive(Default)]
struct Index(HashMap<Target, BTreeSet<Target>>);

impl Index {
    fn get(&self, key: &Target) -> impl Iterator<Item = &Target> + use<'_> {
        self.0.get(key).into_iter().flatten()
    }

    fn insert(&mut self, key: Target, member: &Target) {
        self.0.entry(key).or_default().insert(member.clone());
    }

    fn remove(&mut self, key: &Target, member: &Target) {
        let Some(members) = self.0.get_mut(key) else { return };
        members.remove(member);
        if members.is_empty() {
            self.0.remove(key);
        }
    }
}

/// The hosts and contacts that a domain refers to.
pub fn references(object: &Object) -> impl Iterator<Item = Target> {
    object.as_domain().into_iter().flat_map(|domain| {
        let contacts = domain.registrant.iter().chain(domain.contacts.iter().map(|c| &c.id));
        let hosts = domain.nameservers.iter().map(|host| target(Kind::Host, &host.name));
        contacts.map(|id| target(Kind::Contact, id)).chain(hosts)
    })
}
