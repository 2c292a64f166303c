//! The registry: the rules of RFC 5731 to 5733, 3915, 9154 and 9803, on RPP's data objects.
//!
//! It reads no clock: time passes when [`Registry::advance_to`] says so. A refused operation
//! changes nothing. RPP's result codes are EPP's, so a refusal is EPP's too.

mod application;
mod content;
mod entry;
mod habit;
mod lifecycle;
mod queue;
mod store;
#[cfg(test)]
mod tests;
mod transaction;
mod transfer;
pub mod ttl;
mod view;

use std::collections::{HashMap, VecDeque};

use jiff::Timestamp;

use self::entry::StoreEntry;
use self::queue::QueuedMessage;
use self::store::Store;
use crate::epp::{Refusal, ResultCode};
use crate::rpp::object::{Grace, Metadata};
use crate::rpp::process::Period;
use crate::rpp::{Kind, Object, Target};
use crate::tools::sandbox::{Habit, SandboxOptions};

pub use entry::TransactionIds;
pub use transaction::{CheckOutcome, Transaction};

/// The objects, the message queues and the time of one registry.
pub struct Registry {
    options: SandboxOptions,
    now: Timestamp,
    store: Store,
    /// Each registrar's messages, the oldest first.
    queues: HashMap<String, VecDeque<QueuedMessage>>,
    messages_sent: u64,
    objects_created: u64,
}

impl Registry {
    pub fn new(options: SandboxOptions) -> Self {
        Self {
            store: Store::new(options.has(Habit::UpperCasedIds)),
            options,
            now: Timestamp::UNIX_EPOCH,
            queues: HashMap::new(),
            messages_sent: 0,
            objects_created: 0,
        }
    }

    pub fn now(&self) -> Timestamp {
        self.now
    }

    /// Why the object cannot be created, if there is a reason.
    pub fn obstacle(&self, target: &Target) -> Option<&'static str> {
        match target.kind {
            _ if self.store.get(target).is_some() => Some("In use"),
            Kind::Host | Kind::Contact => None,
            _ if !self.is_registrable(&target.id) => Some("Not in a zone of this registry"),
            _ => self.options.policy.verify_name(&target.id).is_err().then_some("Reserved label"),
        }
    }

    /// A number that changes whenever the object is written.
    pub fn revision(&self, target: &Target) -> Option<u64> {
        self.store.get(target).map(|entry| entry.revision)
    }

    pub fn create(
        &mut self,
        client: &str,
        mut object: Object,
        period: Option<Period>,
    ) -> Result<Object, Refusal> {
        self.assign_id(&mut object);
        self.upper_case_ids(&mut object);
        self.verify_absent(&object.target())?;
        self.admit(client, &mut object, None)?;
        let mut entry = StoreEntry::new(object);
        self.begin_term(&mut entry, period)?;
        self.register(client, &mut entry.object);
        Ok(self.commit_write(client, entry))
    }

    /// `edit` gets the object with its client statuses only, and returns what it is to become.
    /// Of the result, only the members that a registrar may write count.
    pub fn update(
        &mut self,
        client: &str,
        target: &Target,
        edit: impl FnOnce(&Object) -> Result<Object, Refusal>,
    ) -> Result<Object, Refusal> {
        let before = self.sponsored(client, target)?;
        let target = &before.object.target();
        let mut object = edit(&before.object)?;
        self.upper_case_ids(&mut object);
        self.verify_nothing_pending(before)?;
        // RFC 5731 §2.3: the update that removes this status is exempt from it.
        if object.common().has_status(UPDATE_PROHIBITED) {
            before.verify_lacks(UPDATE_PROHIBITED)?;
        }

        let is_renamed = object.target() != *target;
        if is_renamed {
            self.verify_absent(&object.target())?;
            self.verify_renamable(client, target)?;
        }
        match &mut object {
            Object::Domain(domain) => domain.expiry = before.expires_at().map(Into::into),
            Object::Host(host) => host.dns.rename(&target.id, &host.name),
            Object::Contact(_) => {}
        }
        self.admit(client, &mut object, Some(&before.object))?;
        object.common_mut().metadata.clone_from(&before.object.common().metadata);

        let mut entry = StoreEntry { object, ..before.clone() };
        entry.note_update(client, self.now);
        if is_renamed {
            self.store.remove(target);
            self.store.redirect_delegations(target, &entry.object.target().id);
        }
        Ok(self.commit_write(client, entry))
    }

    /// Returns `Completed` if the object is gone, and `Pending` if it can still be redeemed.
    pub fn delete(&mut self, client: &str, target: &Target) -> Result<ResultCode, Refusal> {
        let entry = self.sponsored(client, target)?;
        let target = &entry.key();
        self.verify_nothing_pending(entry)?;
        entry.verify_lacks("clientDeleteProhibited")?;
        let is_domain = target.kind == Kind::Domain;
        if self.store.dependents(target).next().is_some() {
            let problem = if is_domain { "has subordinate hosts" } else { "is in use by a domain" };
            return Err(refuse(ResultCode::AssociationProhibits, target, problem));
        }

        let is_new = entry.is_application() || entry.grace_at(self.now).contains(&Grace::AddPeriod);
        if !is_domain || is_new {
            self.store.remove(target);
            return Ok(ResultCode::Completed);
        }
        let mut entry = entry.clone();
        entry.note_update(client, self.now);
        entry.extensions.charges.clear();
        self.begin_redemption(entry);
        Ok(ResultCode::Pending)
    }

    /// Gives a new object its metadata.
    fn register(&mut self, client: &str, object: &mut Object) {
        self.objects_created += 1;
        let initial = match object.target().kind {
            Kind::Domain => 'D',
            Kind::Host => 'H',
            Kind::Contact => 'C',
        };
        object.common_mut().metadata = Some(Metadata {
            repository_id: Some(format!("{initial}{}-SANDBOX", self.objects_created)),
            sponsor: Some(client.to_owned()),
            creator: Some(client.to_owned()),
            created_at: Some(self.now),
            ..Metadata::default()
        });
    }

    /// Commits what a registrar has just written. Under `strict`, host attributes become objects.
    fn commit_write(&mut self, client: &str, mut entry: StoreEntry) -> Object {
        if self.options.has(Habit::Strict)
            && !entry.is_application()
            && let Object::Domain(domain) = &mut entry.object
        {
            self.adopt_attributes(client, domain);
            self.upper_case_ids(&mut entry.object);
        }
        self.commit(entry)
    }

    /// Stores the entry, and returns it as its sponsor sees it.
    fn commit(&mut self, entry: StoreEntry) -> Object {
        let object = self.sponsor_view(&entry);
        let superordinate = object.as_host().and_then(|host| self.superordinate(&host.name));
        self.store.put(StoreEntry { superordinate, ..entry });
        object
    }

    fn existing(&self, target: &Target) -> Result<&StoreEntry, Refusal> {
        let missing = || refuse(ResultCode::ObjectMissing, target, "does not exist");
        self.store.get(target).ok_or_else(missing)
    }

    fn sponsored(&self, client: &str, target: &Target) -> Result<&StoreEntry, Refusal> {
        let entry = self.existing(target)?;
        if entry.sponsor() != client {
            return Err(not_the_sponsor(target));
        }
        Ok(entry)
    }

    fn verify_absent(&self, target: &Target) -> Result<(), Refusal> {
        match self.store.get(target) {
            Some(_) => Err(refuse(ResultCode::ObjectExists, target, "already exists")),
            None => Ok(()),
        }
    }

    /// RFC 5731 §2.3: while an action is pending, nothing else may change the object. An
    /// application is the exception (RFC 8334 §3.4, §3.5).
    fn verify_nothing_pending(&self, entry: &StoreEntry) -> Result<(), Refusal> {
        let pending = self.pending_status(entry).filter(|_| !entry.is_application());
        pending.map_or(Ok(()), |label| Err(entry.prohibited_by(label)))
    }

    /// RFC 5732 §3.2.5: renaming an external host would redirect other registrars' domains.
    fn verify_renamable(&self, client: &str, host: &Target) -> Result<(), Refusal> {
        if self.superordinate(&host.id).is_none()
            && self.store.dependents(host).any(|domain| domain.sponsor() != client)
        {
            let problem = "is in use by another registrar's domain";
            return Err(refuse(ResultCode::AssociationProhibits, host, problem));
        }
        Ok(())
    }

    fn is_registrable(&self, name: &str) -> bool {
        let is_zone = |name: &str| self.options.zones.iter().any(|zone| zone == name);
        !is_zone(name) && name.split_once('.').is_some_and(|(_, parent)| is_zone(parent))
    }

    /// The domain, registered or not, that a host lies in. An external host has none.
    fn superordinate(&self, host: &str) -> Option<Target> {
        let mut ancestors = std::iter::successors(Some(host), |name| Some(name.split_once('.')?.1));
        ancestors.find(|name| self.is_registrable(name)).map(|name| target(Kind::Domain, name))
    }
}

fn target(kind: Kind, id: &str) -> Target {
    Target { kind, id: id.to_owned() }
}

fn refuse(code: ResultCode, target: &Target, problem: &str) -> Refusal {
    Refusal::new(code, format!("the {} {} {problem}", target.kind, target.id))
}

fn not_the_sponsor(target: &Target) -> Refusal {
    refuse(ResultCode::Authorization, target, "is sponsored by another registrar")
}

const UPDATE_PROHIBITED: &str = "clientUpdateProhibited";
