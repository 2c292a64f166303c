//! Launch applications (RFC 8334 §2.1 to §2.5).
//!
//! An application is stored like a domain, so the same rules judge its content and it keeps its
//! hosts and contacts in use. Its key holds its id, so no command reaches it without that id.

use std::mem;

use super::entry::{ExtensionState, StoreEntry, application_key};
use super::{Registry, refuse};
use crate::epp::{Refusal, ResultCode};
use crate::extension::BuiltIn;
use crate::rpp::message::Event;
use crate::rpp::process::Period;
use crate::rpp::{Object, Target};
use crate::tools::sandbox::extension::launch::{Application, ApplicationStatus, NamedPhase};

/// The transaction ids of a command, which the notice of its outcome quotes (RFC 5731 §3.3).
#[derive(Clone)]
pub struct TransactionIds {
    pub client: Option<String>,
    pub server: String,
}

/// An application for an `auction-…` name, with what its decision needs.
pub struct Bid {
    key: Target,
    period: Option<Period>,
    create: TransactionIds,
}

impl Registry {
    /// Stores an application, and returns its key.
    pub(super) fn apply(
        &mut self,
        client: &str,
        mut object: Object,
        period: Option<Period>,
        mut extensions: ExtensionState,
        create: &TransactionIds,
    ) -> Result<Target, Refusal> {
        self.upper_case_ids(&mut object);
        self.admit(client, &mut object, None)?;
        self.extend(self.now, period)?;
        self.register(client, &mut object);

        let id = format!("application-{}", self.objects_created);
        extensions.launch.application =
            Some(Application { id, status: ApplicationStatus::PendingAllocation });
        let entry = StoreEntry { extensions, ..StoreEntry::new(object) };
        let key = entry.key();
        if key.id.starts_with("auction-") {
            self.bids.push(Bid { key: key.clone(), period, create: create.clone() });
        }
        self.store.put(entry);
        Ok(key)
    }

    /// The entry of the application that a command names. It is the domain's once it is allocated.
    pub(super) fn application(
        &self,
        client: &str,
        domain: &Target,
        phase: &NamedPhase,
        id: &str,
    ) -> Result<&StoreEntry, Refusal> {
        let has_id = |entry: &&StoreEntry| entry.application().is_some_and(|own| own.id == id);
        let entry = self
            .store
            .get(&application_key(&domain.id, id))
            .or(self.store.get(domain))
            .filter(has_id);
        let missing = || refuse(ResultCode::ObjectMissing, domain, "has no such application");
        let entry = entry.ok_or_else(missing)?;
        // §6: an application is its sponsor's secret, which no password opens.
        if entry.sponsor() != client {
            let reason = "the application is another registrar's";
            return Err(Refusal::new(ResultCode::Authorization, reason));
        }
        entry.extensions.launch.verify_phase(phase).map(|()| entry)
    }

    /// Gives each `auction-…` name to its oldest application, and rejects the others.
    pub(super) fn end_auctions(&mut self) -> Result<(), Refusal> {
        for Bid { key, period, create } in mem::take(&mut self.bids) {
            let Some(mut entry) = self.store.remove(&key) else { continue };
            let domain = entry.object.target();
            let sponsor = entry.sponsor().to_owned();
            let approved = self.store.get(&domain).is_none();
            if let Some(application) = &mut entry.extensions.launch.application {
                application.status = if approved {
                    ApplicationStatus::Allocated
                } else {
                    ApplicationStatus::Rejected
                };
            }
            let data = entry.extensions.launch.describe(false);
            if approved {
                self.begin_term(&mut entry, period)?;
                self.commit_write(&sponsor, entry);
            }
            let TransactionIds { client: client_trid, server: server_trid } = create;
            let review = Event::Review { approved, client_trid, server_trid, at: self.now };
            let notice = self.notify(&sponsor, domain, review);
            notice.message.text = Some("the auction has ended".to_owned());
            notice.extension = Some((BuiltIn::Launch, data));
        }
        Ok(())
    }
}
