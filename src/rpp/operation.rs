//! What can be asked of an RPP server.

use super::contact::{Details, Disclose};
use super::dns::Dns;
use super::object::{DomainContact, Expiry, Password, Status};
use super::process::{Period, RestoreReport, TransferStep};
use super::{Object, Target};

#[derive(Clone, Debug, PartialEq)]
pub enum Operation {
    Availability(Target),
    Read {
        target: Target,
        authorisation: Option<Authorisation>,
        with_password: bool,
    },
    Create {
        object: Object,
        period: Option<Period>,
    },
    Update {
        target: Target,
        changes: Vec<Change>,
        urgent: bool,
    },
    Delete(Target),
    Renew {
        target: Target,
        current_expiry: Expiry,
        period: Option<Period>,
    },
    Transfer {
        target: Target,
        step: TransferStep,
        period: Option<Period>,
        authorisation: Option<Authorisation>,
    },
    /// The request, or with a report, the second step.
    Restore {
        target: Target,
        report: Option<Box<RestoreReport>>,
    },
    Poll,
    Acknowledge(String),
}

impl Operation {
    /// The read that a change depends on or is verified by.
    pub fn read(target: Target) -> Self {
        Self::Read { target, authorisation: None, with_password: false }
    }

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
/// whole, and for one that edits it.
#[derive(Clone, Debug, PartialEq)]
pub enum Change {
    /// Of the client statuses only.
    Statuses(ListChange<Status>),
    Contacts(ListChange<DomainContact>),
    Nameservers(ListChange<String>),
    Registrant(Option<String>),
    Password(Option<Password>),
    Dns(Dns),
    HostName(String),
    Details {
        before: Box<Details>,
        after: Box<Details>,
    },
    Disclose(Disclose),
}

impl Change {
    /// The name that these changes give a host.
    pub fn new_name(changes: &[Self]) -> Option<&String> {
        changes.iter().find_map(|change| match change {
            Self::HostName(name) => Some(name),
            _ => None,
        })
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct ListChange<T> {
    pub removed: Vec<T>,
    pub added: Vec<T>,
    pub result: Vec<T>,
}
