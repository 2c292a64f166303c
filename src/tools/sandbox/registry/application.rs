//! Launch applications (RFC 8334 §2.1 to §2.5).
//!
//! An application is stored like a domain, so the same rules judge its content and it keeps its
//! hosts and contacts in use. Its key holds its id, so no command reaches it without that id.

use super::entry::{ExtensionState, StoreEntry, TransactionIds, application_key};
use super::{Registry, refuse};
use crate::epp::{Refusal, ResultCode};
use crate::extension::BuiltIn;
use crate::rpp::message::Event;
use crate::rpp::process::Period;
use crate::rpp::{Object, Target};
use crate::tools::sandbox::extension::launch::{ApplicationRecord, ApplicationStatus, NamedPhase};

impl Registry {
    /// Stores an application, and returns its key. The second for an `auction-…` name ends its
    /// auction.
    pub(super) fn apply(
        &mut self,
        client: &str,
        mut object: Object,
        period: Option<Period>,
        mut extensions: ExtensionState,
    ) -> Result<Target, Refusal> {
        self.upper_case_ids(&mut object);
        self.admit(client, &mut object, None)?;
        self.extend(self.now, period)?;
        self.register(client, &mut object);

        let id = format!("application-{}", self.objects_created);
        extensions.launch.application =
            Some(ApplicationRecord { id, status: ApplicationStatus::PendingAllocation });
        let entry = StoreEntry { extensions, ..StoreEntry::new(object) };
        let (key, name) = (entry.key(), entry.object.target().id);
        let rival = self.store.applications(&name).next().filter(|_| name.starts_with("auction-"));
        match rival.cloned() {
            Some(rival) => self.end_auction(entry, rival, period),
            None => {
                self.store.put(entry);
                Ok(key)
            }
        }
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

    /// Allocates the name to the new application, so that a read after its create still finds it.
    fn end_auction(
        &mut self,
        mut winner: StoreEntry,
        mut rival: StoreEntry,
        period: Option<Period>,
    ) -> Result<Target, Refusal> {
        self.begin_term(&mut winner, period)?;
        self.store.remove(&rival.key());
        self.decide(&mut rival, ApplicationStatus::Rejected);
        self.decide(&mut winner, ApplicationStatus::Allocated);
        let sponsor = winner.sponsor().to_owned();
        Ok(self.commit_write(&sponsor, winner).target())
    }

    /// Gives an application its final status, and tells its sponsor (§2.5).
    fn decide(&mut self, entry: &mut StoreEntry, status: ApplicationStatus) {
        if let Some(application) = &mut entry.extensions.launch.application {
            application.status = status;
        }
        let approved = status == ApplicationStatus::Allocated;
        let TransactionIds { client: client_trid, server: server_trid } =
            entry.extensions.create_ids.clone();
        let review = Event::Review { approved, client_trid, server_trid, at: self.now };
        let notice = self.notify(entry.sponsor(), entry.object.target(), review);
        notice.message.text = Some("the auction has ended".to_owned());
        notice.extension = Some((BuiltIn::Launch, entry.extensions.launch.describe(false)));
    }
}
