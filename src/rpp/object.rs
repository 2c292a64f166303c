//! Domains, hosts and contacts.

use std::fmt;

use jiff::Timestamp;

use super::Unknown;
use super::contact::{Details, Disclose};
use super::dns::Dns;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub enum Kind {
    Domain,
    Host,
    Contact,
}

/// One object, by its name or identifier.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Target {
    pub kind: Kind,
    pub id: String,
}

/// Whether two identifiers differ in letter case at most.
pub fn is_same_id(one: &str, other: &str) -> bool {
    one == other || one.to_uppercase() == other.to_uppercase()
}

#[derive(Clone, Debug, PartialEq)]
pub enum Object {
    Domain(Box<Domain>),
    Host(Box<Host>),
    Contact(Box<Contact>),
}

impl Object {
    /// An object that holds nothing.
    pub fn blank(target: Target) -> Self {
        let Target { kind, id } = target;
        match kind {
            Kind::Domain => Self::Domain(Domain { name: id, ..Domain::default() }.into()),
            Kind::Host => Self::Host(Host { name: id, ..Host::default() }.into()),
            Kind::Contact => Self::Contact(Contact { id, ..Contact::default() }.into()),
        }
    }

    pub fn target(&self) -> Target {
        let (kind, id) = match self {
            Self::Domain(domain) => (Kind::Domain, &domain.name),
            Self::Host(host) => (Kind::Host, &host.name),
            Self::Contact(contact) => (Kind::Contact, &contact.id),
        };
        Target { kind, id: id.clone() }
    }

    pub fn common(&self) -> &Common {
        match self {
            Self::Domain(domain) => &domain.common,
            Self::Host(host) => &host.common,
            Self::Contact(contact) => &contact.common,
        }
    }

    pub fn common_mut(&mut self) -> &mut Common {
        match self {
            Self::Domain(domain) => &mut domain.common,
            Self::Host(host) => &mut host.common,
            Self::Contact(contact) => &mut contact.common,
        }
    }

    pub fn dns(&self) -> Option<&Dns> {
        match self {
            Self::Domain(domain) => Some(&domain.dns),
            Self::Host(host) => Some(&host.dns),
            Self::Contact(_) => None,
        }
    }

    pub fn as_domain(&self) -> Option<&Domain> {
        if let Self::Domain(domain) = self { Some(domain) } else { None }
    }

    pub fn as_host(&self) -> Option<&Host> {
        if let Self::Host(host) = self { Some(host) } else { None }
    }
}

/// A domain. Names, here and throughout the model, are lower-case A-labels without a final dot.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Domain {
    pub name: String,
    pub common: Common,
    pub grace: Vec<Grace>,
    pub registrant: Option<String>,
    pub contacts: Vec<DomainContact>,
    /// Host objects. Host attributes are records in `dns`.
    pub nameservers: Vec<Nameserver>,
    pub subordinate_hosts: Vec<String>,
    pub dns: Dns,
    pub expiry: Option<Expiry>,
}

impl Domain {
    /// The name servers that it has as host attributes.
    pub fn delegations(&self) -> impl Iterator<Item = &str> {
        self.dns.nameservers(&self.name)
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Host {
    pub name: String,
    pub common: Common,
    pub dns: Dns,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Contact {
    pub id: String,
    pub common: Common,
    pub details: Details,
    pub disclose: Option<Disclose>,
}

/// What every object has.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Common {
    /// The server sets the metadata, and a reply to a change may lack it.
    pub metadata: Option<Metadata>,
    /// The statuses other than the grace periods, which a domain keeps apart.
    pub statuses: Vec<Status>,
    /// The password of a domain or a contact; hosts have none.
    pub password: Option<Password>,
    /// How the server shows that a password is set, if it keeps the value to itself.
    pub withheld_password: Option<Withheld>,
    /// The members that the server's body spelled out, even if as empty.
    pub shown: Members,
}

impl Common {
    pub fn has_status(&self, label: &str) -> bool {
        self.statuses.iter().any(|status| status.label == label)
    }

    pub fn sponsor(&self) -> Option<&str> {
        self.metadata.as_ref()?.sponsor.as_deref()
    }
}

/// What stands in the place of a password that a server does not return (json-01 §5.1.8).
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Withheld {
    EmptyValue,
    NoValue,
}

/// A part of an object that is written as a whole, and that a reply to a change may leave out.
#[derive(Clone, Copy, Debug, PartialEq, strum::VariantArray)]
pub enum Member {
    Id,
    Statuses,
    Password,
    Registrant,
    Contacts,
    Nameservers,
    Dns,
    Postal,
    Voice,
    Fax,
    Email,
    Disclose,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Members(u16);

impl Members {
    pub fn contains(self, member: Member) -> bool {
        self.0 & 1 << member as u16 != 0
    }
}

impl FromIterator<Member> for Members {
    fn from_iter<I: IntoIterator<Item = Member>>(members: I) -> Self {
        Self(members.into_iter().fold(0, |set, member| set | 1 << member as u16))
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Metadata {
    pub repository_id: Option<String>,
    pub sponsor: Option<String>,
    pub creator: Option<String>,
    pub created_at: Option<Timestamp>,
    pub updater: Option<String>,
    pub updated_at: Option<Timestamp>,
    pub transferred_at: Option<Timestamp>,
}

/// A status of an object. Labels are open-ended: an extension may add its own.
#[derive(Clone, Debug, PartialEq)]
pub struct Status {
    pub label: String,
    pub reason: Option<String>,
    pub unknown: Unknown,
}

impl Status {
    pub fn new(label: impl Into<String>) -> Self {
        Self { label: label.into(), reason: None, unknown: Unknown::new() }
    }

    /// Whether it is the registrar's to write.
    pub fn is_client(&self) -> bool {
        self.label.starts_with("client")
    }
}

/// The statuses of RFC 3915.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::EnumString, strum::IntoStaticStr)]
pub enum Grace {
    AddPeriod,
    AutoRenewPeriod,
    RenewPeriod,
    TransferPeriod,
    RedemptionPeriod,
    PendingRestore,
    PendingDelete,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct DomainContact {
    /// `admin`, `billing` or `tech` under the EPP profile, or empty for none.
    pub label: String,
    pub id: String,
    pub unknown: Association,
}

impl DomainContact {
    pub fn new(label: impl Into<String>, id: impl Into<String>) -> Self {
        Self { label: label.into(), id: id.into(), unknown: Association::default() }
    }
}

/// A host object that a domain is delegated to.
#[derive(Clone, Debug, PartialEq)]
pub struct Nameserver {
    pub name: String,
    /// The server's spelling of the name, if it differs. A server may match by nothing else.
    pub spelling: Option<String>,
    pub unknown: Association,
}

impl Nameserver {
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), spelling: None, unknown: Association::default() }
    }

    pub fn spelled(&self) -> &str {
        self.spelling.as_ref().unwrap_or(&self.name)
    }
}

/// The unknown members of a labelled association.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Association {
    pub beside_label: Unknown,
    pub beside_id: Unknown,
}

/// When a domain expires. A renewal quotes it back, and the drafts do not say how exactly a
/// server compares, so its spelling is kept.
#[derive(Clone, Debug, PartialEq)]
pub struct Expiry {
    pub at: Timestamp,
    pub spelling: String,
}

impl From<Timestamp> for Expiry {
    fn from(at: Timestamp) -> Self {
        Self { at, spelling: at.to_string() }
    }
}

/// An object's password. It has no `Display`, and its `Debug` says nothing.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Password(String);

impl Password {
    pub fn new(text: impl Into<String>) -> Self {
        Self(text.into())
    }

    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for Password {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Password")
    }
}
