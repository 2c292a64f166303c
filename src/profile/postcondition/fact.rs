//! An object as a list of facts, in a form that takes no notice of what a server may normalise:
//! letter case, order, spacing, and the way in which it keeps a name server.

use std::collections::BTreeSet;
use std::net::IpAddr;

use foldhash::HashMap;
use icu_normalizer::ComposingNormalizer;

use super::VerifiedElement;
use crate::epp::contact::Form;
use crate::name::is_within;
use crate::rpp::Object;
use crate::rpp::contact::{Details, Phone, Postal};
use crate::rpp::dns::{Dns, RecordData};
use crate::rpp::dnssec::{Ds, DsSet, Key};
use crate::rpp::object::{Contact, Domain, Member, Password};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Fact {
    // The entries of lists.
    Status(String),
    Reason { status: String, text: String },
    // `twin` tells apart ids that differ in case only.
    Contact { label: String, id: String, twin: usize },
    Nameserver(String),
    Glue(String, IpAddr),
    Address(IpAddr),
    Ds(Ds),
    Key(Key),
    // A record of a type that EPP lacks.
    Record(RecordData),

    // Values, each of which takes the place of the one before.
    Name(String),
    Registrant(Option<String>),
    Password(Option<Password>),
    // The key has its DS, as far as the object tells.
    KeyHasDs(Key),
    Ttl(String, Option<u32>),
    RecordTtl(RecordData, u32),
    SignatureLife(u32),
    Postal(Form, &'static str, Option<String>),
    // The number or address that an info shows, and all of them.
    Channel(&'static str, Option<String>, BTreeSet<String>),
    Disclose(Option<(bool, BTreeSet<String>)>),
}

impl Fact {
    pub fn is_entry(&self) -> bool {
        use Fact::{Address, Contact, Ds, Glue, Key, Nameserver, Reason, Record, Status};
        let is_record = matches!(self, Glue(..) | Address(_) | Ds(_) | Key(_) | Record(_));
        is_record || matches!(self, Status(_) | Reason { .. } | Contact { .. } | Nameserver(_))
    }

    /// Whether it says that there is no value.
    pub fn is_void(&self) -> bool {
        use Fact::{Channel, Disclose, Password, Postal, Registrant, Ttl};
        matches!(self, Registrant(None) | Password(None) | Disclose(None))
            || matches!(self, Ttl(_, None) | Postal(_, _, None) | Channel(_, None, _))
    }

    /// Whether a server that has it must also show it. What matters of a key is its DS.
    pub fn must_show(&self) -> bool {
        !matches!(self, Self::Reason { .. } | Self::Key(_))
    }

    pub fn subject(&self) -> VerifiedElement {
        let (element, setting) = match self {
            Self::Status(_) | Self::Reason { .. } => ("status", Some("statuses")),
            Self::Ttl(..) => ("ttl", Some("ttls")),
            Self::SignatureLife(_) => ("maxSigLife", Some("max_sig_life")),
            Self::Disclose(_) => ("disclose", Some("disclose")),
            Self::Contact { .. } => ("contact", None),
            Self::Nameserver(_) => ("ns", None),
            Self::Glue(..) => ("hostAddr", None),
            Self::Address(_) => ("addr", None),
            Self::Ds(_) => ("dsData", None),
            Self::Key(_) | Self::KeyHasDs(_) => ("keyData", None),
            Self::Record(_) => ("dns", None),
            Self::RecordTtl(..) => ("ttl", None),
            Self::Name(_) => ("name", None),
            Self::Registrant(_) => ("registrant", None),
            Self::Password(_) => ("authInfo", None),
            Self::Postal(_, element, _) | Self::Channel(element, ..) => (*element, None),
        };
        VerifiedElement { element, setting }
    }
}

/// The TTLs that a command names. Any other matters only on a record that stays.
#[derive(Clone, Debug, Default)]
pub struct WatchedTtls {
    pub record_types: Vec<String>,
    /// The default TTL, in a dialect in which every record has one.
    pub default: Option<u32>,
}

/// The facts of an object, each with the member that holds it.
pub fn of(object: &Object, ttls: &WatchedTtls) -> Vec<(Member, Fact)> {
    let mut facts = Facts(Vec::with_capacity(USUAL_FACTS));
    let common = object.common();
    for status in common.statuses.iter().filter(|status| status.is_client()) {
        let label = || status.label.clone();
        let reason = |text: &String| Fact::Reason { status: label(), text: fold(text) };
        facts.add(Member::Statuses, [Fact::Status(label())]);
        facts.add(Member::Statuses, status.reason.as_ref().map(reason));
    }
    match object {
        Object::Domain(domain) => facts.domain(domain),
        Object::Host(host) => {
            facts.add(Member::Id, [Fact::Name(host.name.clone())]);
            let own = host.dns.addresses().filter(|(owner, _)| is_within(owner, &host.name));
            facts.add(Member::Dns, own.map(|(_, ip)| Fact::Address(ip)));
        }
        Object::Contact(contact) => facts.contact(contact),
    }
    if let Some(dns) = object.dns() {
        let watched = ttls.record_types.iter();
        facts.add(Member::Dns, watched.filter_map(|name| ttl(dns, name, ttls.default)));
        facts.records(dns);
    }
    facts.add(Member::Password, [Fact::Password(common.password.clone())]);
    facts.0
}

const USUAL_FACTS: usize = 12;

struct Facts(Vec<(Member, Fact)>);

impl Facts {
    fn domain(&mut self, domain: &Domain) {
        let Domain { name, dns, .. } = domain;
        let registrant = domain.registrant.as_deref().map(str::to_uppercase);
        self.add(Member::Registrant, [Fact::Registrant(registrant)]);
        let mut twins = HashMap::default();
        for contact in &domain.contacts {
            let id = contact.id.to_uppercase();
            let twin =
                *twins.entry((&contact.label, id.clone())).and_modify(|n| *n += 1).or_insert(0);
            self.add(Member::Contacts, [Fact::Contact { label: contact.label.clone(), id, twin }]);
        }

        let objects = domain.nameservers.iter().map(|host| host.name.clone());
        self.add(Member::Nameservers, objects.map(Fact::Nameserver));
        self.add(Member::Dns, domain.delegations().map(|host| Fact::Nameserver(host.to_owned())));
        self.add(Member::Dns, dns.addresses().map(|(host, ip)| Fact::Glue(host.to_owned(), ip)));

        let ds = DsSet::new(name, dns.ds_records(name));
        let vouched = dns.keys(name).filter(|key| ds.is_empty() || ds.covers(key));
        self.add(Member::Dns, dns.keys(name).cloned().map(Fact::Key));
        self.add(Member::Dns, dns.ds_records(name).cloned().map(Fact::Ds));
        self.add(Member::Dns, vouched.cloned().map(Fact::KeyHasDs));
        self.add(Member::Dns, dns.signature_life().map(Fact::SignatureLife));
    }

    fn records(&mut self, dns: &Dns) {
        for record in &dns.records {
            let data = || record.data.clone();
            let is_other = matches!(record.data, RecordData::Other { .. });
            self.add(Member::Dns, is_other.then(|| Fact::Record(data())));
            self.add(Member::Dns, dns.ttl_of(record).map(|ttl| Fact::RecordTtl(data(), ttl)));
        }
    }

    fn contact(&mut self, contact: &Contact) {
        let Details { international, localised, voice, fax, email, .. } = &contact.details;
        for (form, postal) in [(Form::International, international), (Form::Localised, localised)] {
            let fact = |(element, text): (_, Option<String>)| {
                Fact::Postal(form, element, text.as_deref().map(fold).filter(|t| !t.is_empty()))
            };
            self.add(Member::Postal, postal.iter().flat_map(postal_elements).map(fact));
        }
        self.add(Member::Voice, [channel("voice", voice.iter().map(digits))]);
        self.add(Member::Fax, [channel("fax", fax.iter().map(digits))]);
        self.add(Member::Email, [channel("email", email.iter().map(|address| fold(address)))]);

        let wish = contact.disclose.as_ref().filter(|wish| !wish.elements.is_empty());
        let wish = wish.map(|wish| (wish.flag, wish.elements.iter().cloned().collect()));
        self.add(Member::Disclose, [Fact::Disclose(wish)]);
    }

    fn add(&mut self, member: Member, facts: impl IntoIterator<Item = Fact>) {
        self.0.extend(facts.into_iter().map(|fact| (member, fact)));
    }
}

/// The TTL of a record type, unless its records disagree.
fn ttl(dns: &Dns, record_type: &str, default: Option<u32>) -> Option<Fact> {
    let control = dns.ttls.get(record_type).copied();
    let unless_default = |ttl: Option<u32>| ttl.filter(|_| ttl != default);
    let records = dns.records.iter().filter(|record| record.data.record_type() == record_type);
    let mut ttls = records.map(|record| unless_default(dns.ttl_of(record)));
    let first = ttls.next().unwrap_or(unless_default(control));
    ttls.all(|ttl| ttl == first).then(|| Fact::Ttl(record_type.to_owned(), first))
}

fn postal_elements(postal: &Postal) -> [(&'static str, Option<String>); 7] {
    let address = postal.address.clone().unwrap_or_default();
    [
        ("name", postal.name.clone()),
        ("org", postal.organisation.clone()),
        ("street", Some(address.street.concat())),
        ("city", address.city),
        ("sp", address.region),
        ("pc", address.postcode),
        ("cc", address.country),
    ]
}

fn channel(element: &'static str, values: impl Iterator<Item = String>) -> Fact {
    let mut values = values.peekable();
    Fact::Channel(element, values.peek().cloned(), values.collect())
}

fn digits(phone: &Phone) -> String {
    let digits = phone.number.replace(|c: char| !c.is_ascii_digit(), "");
    format!("{digits}x{}", phone.extension.as_deref().unwrap_or_default())
}

/// The text with composed accents, and without case, spaces or the commas that join street lines.
fn fold(text: &str) -> String {
    let text = text.replace(|c: char| c.is_whitespace() || c == ',', "").to_uppercase();
    ComposingNormalizer::new_nfc().normalize(&text).into_owned()
}
