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
mod object;
mod postcondition;
pub mod process;
mod ttl;

use serde::Deserialize;

use crate::epp::{self, Refusal, Response, ResultCode};
use crate::rpp::{self, Capabilities, Object, Operation, Unreadable};

pub use object::{created, target};
pub use postcondition::{Effect, Postconditions, Subject};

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
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Disclosure {
    /// The registry cannot honour a preference
    #[default]
    Refuse,
    /// The registry publishes no contact data, so a wish to withhold some is already met
    Withheld,
    /// The registry stores the preference
    Forward,
}

/// For members that a server is allowed to ignore.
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

/// A create or an update, ready to be sent.
#[derive(Clone, Debug)]
pub struct Plan {
    pub operation: Operation,
    /// What the result must be checked for.
    pub postconditions: Postconditions,
}

#[derive(Clone, Copy, Debug)]
pub enum Create<'a> {
    Domain(&'a epp::domain::Create),
    Host(&'a epp::host::Create),
    Contact(&'a epp::contact::Create),
}

#[derive(Clone, Copy, Debug)]
pub enum Update<'a> {
    Domain(&'a epp::domain::Update),
    Host(&'a epp::host::Update),
    Contact(&'a epp::contact::Update),
}

impl Create<'_> {
    pub fn target(self) -> epp::Target {
        match self {
            Self::Domain(create) => epp::Target::Domain(create.name.clone()),
            Self::Host(create) => epp::Target::Host(create.name.clone()),
            Self::Contact(create) => epp::Target::Contact(create.id.clone()),
        }
    }
}

impl Update<'_> {
    pub fn target(self) -> epp::Target {
        match self {
            Self::Domain(update) => epp::Target::Domain(update.name.clone()),
            Self::Host(update) => epp::Target::Host(update.name.clone()),
            Self::Contact(update) => epp::Target::Contact(update.id.clone()),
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
    pub fn create(&self, create: Create<'_>) -> Result<Plan, Refusal> {
        match create {
            Create::Domain(create) => self.create_domain(create),
            Create::Host(create) => self.create_host(create),
            Create::Contact(create) => self.create_contact(create),
        }
    }

    /// Refuses what is wrong whatever the object holds, and tells whether it must be read.
    pub fn needs_current(&self, update: Update<'_>) -> Result<bool, Refusal> {
        match update {
            Update::Domain(update) => self.validate_domain_update(update),
            Update::Host(update) => self.validate_host_update(update),
            Update::Contact(update) => self.validate_contact_update(update),
        }
    }

    /// The one write for an update that [`Profile::needs_current`] has passed. It has no changes
    /// if the registry's policy already meets all that was asked.
    pub fn update(&self, update: Update<'_>, current: Option<&Object>) -> Result<Plan, Refusal> {
        let mut postconditions = Postconditions::default();
        let (changes, urgent) = match update {
            Update::Domain(update) => {
                let blank = rpp::object::Domain::default();
                let current = current.and_then(Object::as_domain).unwrap_or(&blank);
                (self.domain_changes(update, current, &mut postconditions)?, update.dnssec.urgent)
            }
            Update::Host(update) => {
                let blank = rpp::object::Host::default();
                let current = current.and_then(Object::as_host).unwrap_or(&blank);
                (self.host_changes(update, current, &mut postconditions)?, false)
            }
            Update::Contact(update) => {
                let blank = rpp::object::Contact::default();
                let current = current.and_then(Object::as_contact).unwrap_or(&blank);
                (self.contact_changes(update, current, &mut postconditions)?, false)
            }
        };
        let target = target(&update.target());
        Ok(Plan { operation: Operation::Update { target, changes, urgent }, postconditions })
    }

    pub fn read(&self, info: &epp::info::Info) -> Result<Operation, Refusal> {
        self.validate_ttl_mode(info.ttl)?;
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
    ) -> Result<Response, Unreadable> {
        let mut response = Response::new(ResultCode::Completed);
        match object {
            Object::Domain(domain) => self.describe_domain(domain, info.hosts, &mut response)?,
            Object::Host(host) => response.data.push(host::describe(host)?),
            Object::Contact(contact) => response.data.push(contact::describe(contact)?),
        }
        response.extensions.extend(info.ttl.and(object.dns()).and_then(ttl::describe));
        Ok(response)
    }
}
