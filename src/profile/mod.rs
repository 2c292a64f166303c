//! The EPP Compatibility Profile: commands become operations on data objects, and data objects
//! become responses.
//!
//! What a dialect cannot carry is refused here, before anything is sent.
//! Nothing here holds a socket or reads a clock.

mod contact;
mod convert;
mod dnssec;
mod domain;
mod host;
mod list;
pub mod message;
mod nameserver;
mod object;
mod postal;
mod postcondition;
pub mod process;
mod stored;
mod ttl;

use serde::Deserialize;

use crate::epp::extension::ttl::Mode;
use crate::epp::{self, Action, Refusal, RegistrarId, Response, ResultCode};
use crate::rpp::{Capabilities, Change, Object, Operation, Unreadable};

pub use domain::grace_statuses;
pub use nameserver::HostGlue;
pub use object::{authorisation, created, epp_target, kind, target};
pub use postal::postal_changes;
pub use postcondition::{Effect, Postconditions, VerifiedElement};

/// The rules of the profile, for one dialect and one registry.
#[derive(Clone, Copy, Debug)]
pub struct Profile {
    pub capabilities: Capabilities,
    pub policy: Policy,
}

/// What the registry does where the drafts leave it free.
#[derive(Clone, Copy, Debug, Default)]
pub struct Policy {
    pub disclose: Disclosure,
    pub statuses: Handling,
    pub ttls: Handling,
    pub signature_life: Handling,
    pub dnssec_interface: DnssecInterface,
    pub ds_key: DsKey,
    /// Whether a read right after a change can be relied on to show it.
    pub read_back: bool,
    /// Whether the server shows two equal postal forms as a lone `int` form.
    pub merges_equal_forms: bool,
    /// Whether the greeting announces RFC 9154, under which an info shows no password.
    pub withholds_passwords: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Disclosure {
    /// The registry cannot honour a preference
    #[default]
    Refuse,
    /// The registry publishes no contact data, so a wish to withhold some is already met
    Withheld,
    /// The registry publishes all contact data, so a wish to publish some is already met
    Published,
    /// The registry stores the preference
    Forward,
}

/// What to do with a member that a server is allowed to ignore.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Handling {
    /// Send it, and verify the result.
    #[default]
    Forward,
    Refuse,
}

/// Which interface of RFC 5910 an info response uses when a domain has both kinds of record.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum DnssecInterface {
    #[default]
    Ds,
    Key,
}

/// What becomes of a key inside `<dsData>`, which RFC 5910 §4.1 leaves to the server.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum DsKey {
    #[default]
    Forward,
    Omit,
}

/// A create or an update, ready to be sent.
#[derive(Clone, Debug)]
pub struct WritePlan {
    pub operation: Operation,
    /// The update that completes a create which the server cannot take in one piece.
    pub follow_up: Option<Operation>,
    /// What the result must be checked for.
    pub postconditions: Postconditions,
}

#[derive(Clone, Copy, Debug)]
pub enum AnyCreate<'a> {
    Domain(&'a epp::domain::Create),
    Host(&'a epp::host::Create),
    Contact(&'a epp::contact::Create),
}

#[derive(Clone, Copy, Debug)]
pub enum AnyUpdate<'a> {
    Domain(&'a epp::domain::Update),
    Host(&'a epp::host::Update),
    Contact(&'a epp::contact::Update),
}

impl<'a> AnyCreate<'a> {
    pub fn of(action: &'a Action) -> Option<Self> {
        match action {
            Action::CreateDomain(create) => Some(Self::Domain(create)),
            Action::CreateHost(create) => Some(Self::Host(create)),
            Action::CreateContact(create) => Some(Self::Contact(create)),
            _ => None,
        }
    }

    pub fn target(self) -> epp::Target {
        match self {
            Self::Domain(create) => epp::Target::Domain(create.name.clone()),
            Self::Host(create) => epp::Target::Host(create.name.clone()),
            Self::Contact(create) => epp::Target::Contact(create.id.clone()),
        }
    }
}

impl<'a> AnyUpdate<'a> {
    pub fn of(action: &'a Action) -> Option<Self> {
        match action {
            Action::UpdateDomain(update) => Some(Self::Domain(update)),
            Action::UpdateHost(update) => Some(Self::Host(update)),
            Action::UpdateContact(update) => Some(Self::Contact(update)),
            _ => None,
        }
    }

    pub fn target(self) -> epp::Target {
        match self {
            Self::Domain(update) => epp::Target::Domain(update.name.clone()),
            Self::Host(update) => epp::Target::Host(update.name.clone()),
            Self::Contact(update) => epp::Target::Contact(update.id.clone()),
        }
    }

    pub fn changes_password(self) -> bool {
        match self {
            Self::Domain(update) => !update.password.is_keep(),
            Self::Host(_) => false,
            Self::Contact(update) => !update.change.password.is_keep(),
        }
    }

    /// The object once the update is done, which differs for a renamed host.
    pub fn target_after(self) -> epp::Target {
        match self {
            Self::Host(epp::host::Update { new_name: Some(name), .. }) => {
                epp::Target::Host(name.clone())
            }
            _ => self.target(),
        }
    }
}

impl Profile {
    pub fn create(&self, create: AnyCreate<'_>) -> Result<WritePlan, Refusal> {
        let (mut object, period) = match create {
            AnyCreate::Domain(create) => (self.new_domain(create)?, create.period),
            AnyCreate::Host(create) => (self.new_host(create)?, None),
            AnyCreate::Contact(create) => (self.new_contact(create)?, None),
        };
        let postconditions = self.expect_created(create, &object);
        let target = object.target();
        let follow_up = match (create, &mut object) {
            (AnyCreate::Domain(create), Object::Domain(domain)) if self.writes_twice(create) => {
                let changes = vec![Change::Dns(std::mem::take(&mut domain.dns))];
                Some(Operation::Update { target, changes, urgent: false })
            }
            _ => None,
        };
        let operation = Operation::Create { object, period: period.map(process::period) };
        Ok(WritePlan { operation, follow_up, postconditions })
    }

    /// Whether the create has both host objects and DNS records, and the server forbids that.
    pub fn writes_twice(&self, create: &epp::domain::Create) -> bool {
        self.capabilities.splits_signed_create
            && create.dnssec.is_some()
            && matches!(create.nameservers, Some(epp::domain::Nameservers::Objects(_)))
    }

    /// Refuses what is wrong whatever the object holds, and tells whether it must be read.
    pub fn needs_current(&self, update: AnyUpdate<'_>) -> Result<bool, Refusal> {
        match update {
            AnyUpdate::Domain(update) => self.validate_domain_update(update),
            AnyUpdate::Host(update) => self.validate_host_update(update),
            AnyUpdate::Contact(update) => self.validate_contact_update(update),
        }
    }

    /// The one write for an update that [`Profile::needs_current`] has passed. It has no changes
    /// if the registry's policy already meets all that was asked.
    pub fn update(
        &self,
        update: AnyUpdate<'_>,
        current: Option<&Object>,
    ) -> Result<WritePlan, Refusal> {
        let target = target(&update.target());
        let blank = Object::blank(target.clone());
        let object = current.unwrap_or(&blank);
        let changes = match (update, object) {
            (AnyUpdate::Domain(update), Object::Domain(domain)) => {
                self.domain_changes(update, domain)?
            }
            (AnyUpdate::Host(update), Object::Host(host)) => self.host_changes(update, host)?,
            (AnyUpdate::Contact(update), Object::Contact(contact)) => {
                self.contact_changes(update, contact)?
            }
            _ => return Err(Refusal::new(ResultCode::Failed, "the object is of another kind")),
        };
        if changes.is_empty() {
            object::verify_updatable(object.common())?;
        }
        let mut planned = object.clone();
        changes.iter().for_each(|change| change.clone().apply_to(&mut planned));
        let written = changes.iter().flat_map(Change::members).copied().collect();
        let postconditions = self.expect_updated(update, current, &planned, written);
        let urgent = matches!(update, AnyUpdate::Domain(update) if update.dnssec.urgent);
        let operation = Operation::Update { target, changes, urgent };
        Ok(WritePlan { operation, follow_up: None, postconditions })
    }

    pub fn read(&self, info: &epp::info::Info) -> Result<Operation, Refusal> {
        if info.ttl == Some(Mode::Policy) {
            let reason = "RPP does not tell a server's TTL policy";
            return Err(Refusal::unsupported(reason).on(epp::namespace::TTL, "info"));
        }
        Ok(Operation::Read {
            target: target(&info.target),
            authorisation: info.authorisation.as_ref().map(object::authorisation),
            with_password: info.target.kind() != epp::Kind::Host,
        })
    }

    /// The answer to an info command. It fails if the object lacks what EPP requires.
    pub fn describe(
        &self,
        info: &epp::info::Info,
        object: &Object,
        registrar: &RegistrarId,
    ) -> Result<Response, Unreadable> {
        let is_sponsor = !registrar.is_stranger_to(object.common().sponsor());
        let mut response = Response::new(ResultCode::Completed);
        match object {
            Object::Domain(domain) => {
                self.describe_domain(domain, info.hosts, is_sponsor, &mut response)?
            }
            Object::Host(host) => response.data.push(host::describe(host)?),
            Object::Contact(contact) => response.data.push(self.describe_contact(contact)?),
        }
        response.extensions.extend(info.ttl.and(object.dns()).and_then(ttl::describe));
        Ok(response)
    }
}
