//! What a registrar sees of an object.

use super::entry::StoreEntry;
use super::store::references;
use super::{Registry, not_the_sponsor, refuse};
use crate::epp::{Refusal, ResultCode};
use crate::rpp::object::{Domain, Password, Status};
use crate::rpp::operation::Authorisation;
use crate::rpp::{Kind, Object, Target};
use crate::tools::sandbox::RegistryPolicy;

impl Registry {
    /// Only the sponsor sees the password. Others see the rest of a domain or a contact if they
    /// present it, and else a domain's outline.
    pub fn read(
        &self,
        client: &str,
        target: &Target,
        authorisation: Option<&Authorisation>,
    ) -> Result<Object, Refusal> {
        let entry = self.existing(target)?;
        // RFC 9154 §5.3: a read is how a registrar finds out whether a password is right.
        let given = authorisation.filter(|_| target.kind != Kind::Host);
        given.map(|given| self.verify_password(entry, given)).transpose()?;
        let mut object = self.sponsor_view(entry);
        if entry.sponsor() == client || target.kind == Kind::Host {
            return Ok(object);
        }
        object.common_mut().password = None;
        match (object, given) {
            (object, Some(_)) => Ok(object),
            (Object::Domain(domain), None) => {
                let Domain { name, common, grace, expiry, .. } = *domain;
                let outline = Domain { name, common, grace, expiry, ..Domain::default() };
                Ok(Object::Domain(outline.into()))
            }
            (_, None) => Err(not_the_sponsor(target)),
        }
    }

    /// The object, for a command that only its sponsor may give.
    pub fn read_own(&self, client: &str, target: &Target) -> Result<Object, Refusal> {
        self.sponsored(client, target).map(|entry| self.sponsor_view(entry))
    }

    /// Checks the object's own password or, named by its roid, that of one of a domain's contacts.
    /// Nothing matches a password that is not set (RFC 9154 §4.4).
    pub(super) fn verify_password(
        &self,
        entry: &StoreEntry,
        given: &Authorisation,
    ) -> Result<(), Refusal> {
        let related = references(&entry.object).filter_map(|target| self.store.get(&target));
        let mut candidates = [entry].into_iter().chain(related).map(|entry| entry.object.common());
        let owner = match &given.roid {
            None => candidates.next(),
            roid => {
                candidates.find(|c| c.metadata.as_ref().is_some_and(|m| m.repository_id == *roid))
            }
        };
        if owner.is_some_and(|owner| owner.password.as_ref() == Some(&given.password)) {
            return Ok(());
        }
        Err(refuse(ResultCode::InvalidAuthInfo, &entry.object.target(), "has no such password"))
    }

    /// The stored object with all that follows from the registry's state.
    pub(super) fn sponsor_view(&self, entry: &StoreEntry) -> Object {
        let mut object = entry.object.clone();
        // RFC 9154 §5.3: a registry that announces it shows only that a password is set.
        if let Some(password) = &mut object.common_mut().password
            && self.options.policy == RegistryPolicy::Icann
        {
            *password = Password::new("");
        }
        let target = entry.key();
        let mut labels = Vec::from_iter(self.pending_status(entry));
        labels.extend(entry.is_suspended.then_some("serverHold"));
        if let Object::Domain(domain) = &mut object {
            domain.grace = entry.grace_at(self.now);
            let hosts = self.store.dependents(&target);
            domain.subordinate_hosts = hosts.map(|host| host.object.target().id).collect();
            if domain.nameservers.is_empty() && domain.delegations().next().is_none() {
                labels.push("inactive");
            }
        }
        // RFC 5732 §2.3: `ok` stands alone, or beside `linked`.
        if labels.is_empty() && object.common().statuses.is_empty() {
            labels.push("ok");
        }
        if self.store.is_linked(&target) {
            labels.push("linked");
        }
        object.common_mut().statuses.extend(labels.into_iter().map(Status::new));
        object
    }

    /// The status of a pending action. A host is in transfer when its domain is (RFC 5732 §2.3).
    pub(super) fn pending_status(&self, entry: &StoreEntry) -> Option<&'static str> {
        if entry.is_application() {
            return Some("pendingCreate");
        }
        if entry.deletion.is_some() {
            return Some("pendingDelete");
        }
        let domain = entry.superordinate.as_ref().and_then(|domain| self.store.get(domain));
        domain.unwrap_or(entry).pending_transfer().map(|_| "pendingTransfer")
    }
}
