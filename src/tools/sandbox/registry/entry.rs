//! One object in the registry, with the state that it does not show by itself.

use jiff::Timestamp;

use super::{refuse, target};
use crate::epp::{Refusal, ResultCode};
use crate::rpp::object::{Grace, Metadata};
use crate::rpp::process::{Transfer, TransferStatus};
use crate::rpp::{Kind, Object, Target};
use crate::tools::sandbox::extension::fee::Price;
use crate::tools::sandbox::extension::idn;
use crate::tools::sandbox::extension::launch::{
    ApplicationRecord, ApplicationStatus, LaunchRecord,
};

#[derive(Clone)]
pub struct StoreEntry {
    /// The object without its server statuses, grace periods and subordinate hosts.
    pub object: Object,
    pub revision: u64,
    /// The domain of an internal host.
    pub superordinate: Option<Target>,
    /// The grace periods with their ends. Those that are over stay until they begin anew.
    pub grace: Vec<(Grace, Timestamp)>,
    pub deletion: Option<Deletion>,
    /// The latest transfer, pending or not.
    pub transfer: Option<Transfer>,
    /// Whether the registry has set `serverHold`.
    pub is_suspended: bool,
    pub extensions: ExtensionState,
}

/// What the extensions keep about a domain. It stays blank in a registry without them.
#[derive(Clone, Default)]
pub struct ExtensionState {
    /// What the sponsor has paid, each with the end of the time in which a delete refunds it.
    pub charges: Vec<(Price, Timestamp)>,
    /// The price of the latest transfer.
    pub transfer_price: Option<Price>,
    pub launch: LaunchRecord,
    /// The transaction ids of an application's create.
    pub create_ids: TransactionIds,
    pub idn_table: Option<&'static idn::IdnTable>,
}

/// The transaction ids of a command, which the notice of its outcome quotes (RFC 5731 §3.3).
#[derive(Clone, Default)]
pub struct TransactionIds {
    pub client: Option<String>,
    pub server: String,
}

impl StoreEntry {
    pub fn new(object: Object) -> Self {
        Self {
            object,
            revision: 0,
            superordinate: None,
            grace: Vec::new(),
            deletion: None,
            transfer: None,
            is_suspended: false,
            extensions: ExtensionState::default(),
        }
    }

    /// What the store knows the entry by.
    pub fn key(&self) -> Target {
        let target = self.object.target();
        match self.application() {
            Some(pending) if self.is_application() => application_key(&target.id, &pending.id),
            _ => target,
        }
    }

    /// The launch application that it is, or that it was allocated to.
    pub fn application(&self) -> Option<&ApplicationRecord> {
        self.extensions.launch.application.as_ref()
    }

    /// Whether it is a launch application that has not become a domain.
    pub fn is_application(&self) -> bool {
        self.application().is_some_and(|own| own.status != ApplicationStatus::Allocated)
    }

    pub fn sponsor(&self) -> &str {
        self.object.common().sponsor().unwrap_or_default()
    }

    pub fn metadata_mut(&mut self) -> &mut Metadata {
        self.object.common_mut().metadata.get_or_insert_default()
    }

    pub fn note_update(&mut self, client: &str, now: Timestamp) {
        let metadata = self.metadata_mut();
        metadata.updater = Some(client.to_owned());
        metadata.updated_at = Some(now);
    }

    pub fn expires_at(&self) -> Option<Timestamp> {
        Some(self.object.as_domain()?.expiry.as_ref()?.at)
    }

    pub fn expire_at(&mut self, at: Timestamp) {
        if let Object::Domain(domain) = &mut self.object {
            domain.expiry = Some(at.into());
        }
    }

    pub fn begin_grace(&mut self, period: Grace, until: Timestamp) {
        self.grace.retain(|(other, _)| *other != period);
        self.grace.push((period, until));
    }

    pub fn grace_at(&self, now: Timestamp) -> Vec<Grace> {
        let running = self.grace.iter().filter(|(_, until)| now < *until);
        let stage = self.deletion.map(|deletion| deletion.stage);
        running.map(|(period, _)| *period).chain(stage).collect()
    }

    pub fn pending_transfer(&self) -> Option<&Transfer> {
        self.transfer.as_ref().filter(|transfer| transfer.status == TransferStatus::Pending)
    }

    pub fn verify_lacks(&self, label: &str) -> Result<(), Refusal> {
        if self.object.common().has_status(label) { Err(self.prohibited_by(label)) } else { Ok(()) }
    }

    pub fn prohibited_by(&self, label: &str) -> Refusal {
        let problem = format!("has the status {label}");
        refuse(ResultCode::StatusProhibits, &self.object.target(), &problem)
    }

    /// When time next changes the object.
    pub fn next_timer(&self) -> Option<Timestamp> {
        if let Some(deletion) = self.deletion {
            return Some(deletion.until);
        }
        let approval = self.pending_transfer().map(|transfer| transfer.acted_at);
        approval.into_iter().chain(self.expires_at()).min()
    }
}

/// The key of a pending application. No domain has it, since no name has a slash.
pub fn application_key(name: &str, id: &str) -> Target {
    target(Kind::Domain, &format!("{name}/{id}"))
}

/// Where a deleted domain stands in the diagram of RFC 3915 §2.
#[derive(Clone, Copy)]
pub struct Deletion {
    /// Redemption, a pending restore, or the pending delete.
    pub stage: Grace,
    pub until: Timestamp,
    /// The end of redemption, which a restore that lapses does not put off.
    pub redeemable_until: Timestamp,
}
