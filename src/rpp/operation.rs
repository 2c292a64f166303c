//! What can be asked of an RPP server.

use super::contact::{Details, Disclose};
use super::dns::Dns;
use super::object::{DomainContact, Expiry, Member, Nameserver, Password, Status};
use super::process::{Period, RestoreReport, TransferStep};
use super::{Object, Target};

#[derive(Clone, Debug, PartialEq)]
pub enum Operation {
    /// Asks whether an object could be created.
    Availability(Target),
    /// Reads an object, with its password if that is wanted.
    Read { target: Target, authorisation: Option<Authorisation>, with_password: bool },
    /// Creates an object. Only a domain has a period.
    Create { object: Object, period: Option<Period> },
    /// Makes all the changes in one write.
    Update { target: Target, changes: Vec<Change>, urgent: bool },
    /// Deletes an object, or begins its deletion.
    Delete(Target),
    /// Renews a domain, if it expires when the client thinks it does.
    Renew { target: Target, current_expiry: Expiry, period: Option<Period> },
    /// Takes one step in a transfer, or asks about the latest.
    Transfer {
        target: Target,
        step: TransferStep,
        period: Option<Period>,
        authorisation: Option<Authorisation>,
    },
    /// The request for a restore or, with a report, its second step.
    Restore { target: Target, report: Option<Box<RestoreReport>> },
    /// Reads the first message in the queue.
    Poll,
    /// Removes the message with this id from the queue.
    Acknowledge(String),
}

impl Operation {
    /// Whether sending it twice could do something twice.
    pub fn is_change(&self) -> bool {
        !matches!(
            self,
            Self::Availability(_)
                | Self::Read { .. }
                | Self::Transfer { step: TransferStep::Query, .. }
                | Self::Poll
        )
    }
}

/// An object's password, presented to gain access.
#[derive(Clone, Debug, PartialEq)]
pub struct Authorisation {
    pub password: Password,
    /// The object that the password belongs to, if another.
    pub roid: Option<String>,
}

/// One member of an object, changed. Each holds enough for a dialect that replaces the member
/// whole, and for one that edits it. The statuses are the client statuses, which are the only ones
/// that a registrar can write.
#[derive(Clone, Debug, PartialEq, strum::EnumTryAs)]
pub enum Change {
    Statuses(ListChange<Status>),
    Contacts(ListChange<DomainContact>),
    Nameservers(ListChange<Nameserver>),
    Registrant(Option<String>),
    Password(Option<Password>),
    Dns(Dns),
    HostName(String),
    Details { before: Box<Details>, after: Box<Details> },
    Disclose(Disclose),
}

impl Change {
    /// Applies the change as a server should. One unsuited to the object's kind does nothing.
    pub fn apply_to(self, object: &mut Object) {
        match (object, self) {
            (object, Self::Statuses(list)) => object.common_mut().statuses = list.result,
            (object, Self::Password(password)) => object.common_mut().password = password,
            (Object::Domain(domain), Self::Contacts(list)) => domain.contacts = list.result,
            (Object::Domain(domain), Self::Nameservers(list)) => domain.nameservers = list.result,
            (Object::Domain(domain), Self::Registrant(id)) => domain.registrant = id,
            (Object::Domain(domain), Self::Dns(dns)) => domain.dns = dns,
            (Object::Host(host), Self::Dns(dns)) => host.dns = dns,
            (Object::Host(host), Self::HostName(name)) => {
                host.dns.rename(&host.name, &name);
                host.name = name;
            }
            (Object::Contact(contact), Self::Details { after, .. }) => contact.details = *after,
            (Object::Contact(contact), Self::Disclose(wish)) => contact.disclose = Some(wish),
            _ => {}
        }
    }

    /// The members that the change writes.
    pub fn members(&self) -> &'static [Member] {
        match self {
            Self::Statuses(_) => &[Member::Statuses],
            Self::Contacts(_) => &[Member::Contacts],
            Self::Nameservers(_) => &[Member::Nameservers],
            Self::Registrant(_) => &[Member::Registrant],
            Self::Password(_) => &[Member::Password],
            Self::Dns(_) => &[Member::Dns],
            Self::HostName(_) => &[Member::Id, Member::Dns],
            Self::Details { .. } => &[Member::Postal, Member::Voice, Member::Fax, Member::Email],
            Self::Disclose(_) => &[Member::Disclose],
        }
    }

    /// The name that these changes give a host.
    pub fn new_name(changes: &[Self]) -> Option<&String> {
        changes.iter().find_map(Self::try_as_host_name_ref)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct ListChange<T> {
    pub removed: Vec<T>,
    pub added: Vec<T>,
    pub result: Vec<T>,
}
