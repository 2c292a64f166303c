//! Domains, hosts and contacts, but for a contact's details, on which the dialects part ways.

use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::{Value, json};

use super::association::{WireReference, WireReferences};
use super::either::Either;
use super::excerpt::{self, Selection};
use super::{Unreadable, dns, parse, read_time, typed, with_unknown};
use crate::name::normalise;
use crate::rpp::contact::{Details, Disclose};
use crate::rpp::object::{
    Association, Common, Contact, Domain, DomainContact, Expiry, Grace, Host, Member, Members,
    Metadata, Nameserver, Password, Status, Withheld, is_same_id,
};
use crate::rpp::{Kind, Object, Target, Unknown};

/// An object as it is on the wire.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct WireObject {
    #[serde(rename = "@type")]
    type_name: Option<String>,
    name: Option<String>,
    host_name: Option<String>,
    id: Option<String>,
    #[serde(alias = "provMetadata")]
    provisioning_metadata: Option<WireMetadata>,
    status: Option<Vec<Either<String, WireStatus>>>,
    #[serde(alias = "authInfo")]
    authorisation_information: Option<WirePassword>,
    registrant: Option<WireReference>,
    contacts: Option<WireReferences>,
    nameservers: Option<WireReferences>,
    subordinate_hosts: Option<WireReferences<false>>,
    dns: Option<dns::Wire>,
    expiry_date: Option<String>,
    disclose: Value,
    /// The working group's drafts have no place for it, so there it is a private member.
    #[serde(rename = "epp2rpp.disclose")]
    private_disclose: Value,
    /// The other spelling is that of the examples in json-01 §4.5.
    #[serde(alias = "addresses")]
    pub postal_info: Value,
    pub voice: Value,
    pub fax: Value,
    pub email: Value,
    pub contact_info: Value,
}

/// Each spelling of the members of [`WireObject`] of which any number of values may be kept. The
/// subordinate hosts may be many, but only their names are kept.
#[rustfmt::skip]
const KEPT_MEMBERS: &[&str] = &[
    "status", "authorisationInformation", "authInfo", "registrant", "contacts", "nameservers", "dns",
    "disclose", "epp2rpp.disclose", "postalInfo", "addresses", "voice", "fax", "email", "contactInfo",
];

impl WireObject {
    /// The object `target`, if that is what the body describes. `details` reads a contact's.
    pub fn read(
        body: &[u8],
        target: &Target,
        details: fn(&mut Self) -> Result<Details, Unreadable>,
    ) -> Result<Object, Unreadable> {
        excerpt::verify_size(body, KEPT_MEMBERS)?;
        let mut body: Self = parse(body)?;
        if !body.private_disclose.is_null() {
            body.disclose = body.private_disclose.take();
        }
        let shown = body.members();
        let id = body.take_id(target)?;
        let details = details(&mut body)?;

        let (statuses, grace) = read_statuses(body.status.unwrap_or_default());
        let (password, withheld_password) =
            body.authorisation_information.map(WirePassword::read).unwrap_or_default();
        let common = Common {
            metadata: body.provisioning_metadata.map(WireMetadata::read).transpose()?,
            statuses,
            password,
            withheld_password,
            shown,
        };
        let each =
            |references: Option<WireReferences>| references.unwrap_or_default().0.into_iter();
        let subordinate_hosts = body.subordinate_hosts.unwrap_or_default().0.into_iter();
        Ok(match target.kind {
            Kind::Domain => Object::Domain(Box::new(Domain {
                common,
                grace,
                registrant: body.registrant.map(|contact| contact.id).filter(|id| !id.is_empty()),
                contacts: each(body.contacts).map(WireReference::into_contact).collect(),
                nameservers: each(body.nameservers).map(WireReference::into_nameserver).collect(),
                subordinate_hosts: subordinate_hosts.map(|host| normalise(host.id)).collect(),
                dns: dns::read(body.dns, &id)?,
                expiry: body.expiry_date.map(read_expiry).transpose()?,
                name: id,
            })),
            Kind::Host => {
                Object::Host(Box::new(Host { common, dns: dns::read(body.dns, &id)?, name: id }))
            }
            Kind::Contact => {
                let disclose = Disclose::deserialize(body.disclose).ok();
                Object::Contact(Box::new(Contact { id, common, details, disclose }))
            }
        })
    }

    /// Some registries fold the case of a contact's id, and theirs is the spelling that counts.
    fn take_id(&mut self, target: &Target) -> Result<String, Unreadable> {
        let id = match target.kind {
            Kind::Domain => self.name.take().map(normalise),
            Kind::Host => self.host_name.take().map(normalise),
            Kind::Contact => self.id.take(),
        };
        let is_typed = self.type_name.as_deref().map(|name| name == type_name(target.kind));
        let is_asked = |id: &str| match target.kind {
            Kind::Domain | Kind::Host => id.eq_ignore_ascii_case(&target.id),
            Kind::Contact => is_same_id(id, &target.id),
        };
        match (id, is_typed) {
            (Some(id), None | Some(true)) if is_asked(&id) => Ok(id),
            (None, Some(true)) => Ok(target.id.clone()),
            _ => Err(Unreadable::new(format!("the body is not the {} asked for", target.kind))),
        }
    }

    fn members(&self) -> Members {
        let has_card = !self.contact_info.is_null();
        let members = [
            (Member::Id, self.name.is_some() || self.host_name.is_some() || self.id.is_some()),
            (Member::Statuses, self.status.is_some()),
            (Member::Password, self.authorisation_information.is_some()),
            (Member::Registrant, self.registrant.is_some()),
            (Member::Contacts, self.contacts.is_some()),
            (Member::Nameservers, self.nameservers.is_some()),
            (Member::Dns, self.dns.is_some()),
            (Member::Postal, has_card || !self.postal_info.is_null()),
            (Member::Voice, has_card || !self.voice.is_null()),
            (Member::Fax, has_card || !self.fax.is_null()),
            (Member::Email, has_card || !self.email.is_null()),
            (Member::Disclose, !self.disclose.is_null()),
        ];
        members.into_iter().filter_map(|(member, is_shown)| is_shown.then_some(member)).collect()
    }
}

/// Whether the drafts, or the gateway itself, give a member of this name a meaning in some body.
pub fn is_base_member(name: &str) -> bool {
    let names = "authInfo authorisationInformation available contactInfo contacts creationDate \
        currentExpiryDate data detail disclose dns email epp2rpp.disclose errors expiryDate fax \
        hostName id includeElements lgr name nameservers object period postalInfo processes \
        provisioningMetadata provMetadata reason registrant renewalPeriod restoreReport status \
        subordinateHosts title transferDir transferDirection transferPeriod type uName urgent voice";
    names.split(' ').any(|base| base == name)
}

/// The id in a body that describes a contact.
pub fn contact_id(body: &[u8]) -> Option<String> {
    let body = excerpt::read(body, Selection::of(&["@type", "id"])).ok()?;
    let is_contact = body.get("@type").is_none_or(|name| name == type_name(Kind::Contact));
    body["id"].as_str().filter(|_| is_contact).map(str::to_owned)
}

#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
struct WireMetadata {
    repository_id: Option<String>,
    #[serde(alias = "spClientId")]
    sponsoring_client_id: Option<String>,
    #[serde(alias = "crClientId")]
    creating_client_id: Option<String>,
    #[serde(alias = "crDate")]
    creation_date: Option<String>,
    #[serde(alias = "upClientId")]
    updating_client_id: Option<String>,
    #[serde(alias = "upDate")]
    update_date: Option<String>,
    #[serde(alias = "trDate")]
    transfer_date: Option<String>,
}

impl WireMetadata {
    fn read(self) -> Result<Metadata, Unreadable> {
        let present = |text: Option<String>| text.filter(|text| !text.is_empty());
        let time = |text, name| present(text).map(|text| read_time(&text, name)).transpose();
        Ok(Metadata {
            repository_id: present(self.repository_id),
            sponsor: present(self.sponsoring_client_id),
            creator: present(self.creating_client_id),
            created_at: time(self.creation_date, "the creation date")?,
            updater: present(self.updating_client_id),
            updated_at: time(self.update_date, "the update date")?,
            transferred_at: time(self.transfer_date, "the transfer date")?,
        })
    }
}

#[derive(Deserialize)]
struct WirePassword {
    method: Option<String>,
    #[serde(default)]
    authdata: Value,
}

impl WirePassword {
    /// The password, or else what says that there is one. Other methods hold certificates or tokens
    /// (data-objects-03 §5.7).
    fn read(self) -> (Option<Password>, Option<Withheld>) {
        match (self.method, self.authdata) {
            (Some(method), _) if !method.eq_ignore_ascii_case("authinfo") => (None, None),
            (_, Value::String(text)) if text.is_empty() => (None, Some(Withheld::EmptyValue)),
            (_, Value::String(text)) => (Some(Password::new(text)), None),
            (Some(_), Value::Null) => (None, Some(Withheld::NoValue)),
            _ => (None, None),
        }
    }
}

#[derive(Debug, Deserialize)]
struct WireStatus {
    #[serde(rename = "@type")]
    _type_name: Option<IgnoredAny>,
    label: String,
    reason: Option<String>,
    #[serde(flatten)]
    unknown: Unknown,
}

fn read_expiry(spelling: String) -> Result<Expiry, Unreadable> {
    Ok(Expiry { at: read_time(&spelling, "expiryDate")?, spelling })
}

fn read_statuses(entries: Vec<Either<String, WireStatus>>) -> (Vec<Status>, Vec<Grace>) {
    let mut statuses = Vec::new();
    let mut grace = Vec::new();
    for entry in entries {
        let status = match entry {
            Either::Plain(label) => Status::new(label),
            Either::Object(WireStatus { label, reason, unknown, .. }) => {
                Status { label, reason: reason.filter(|text| !text.is_empty()), unknown }
            }
        };
        match read_grace(&status.label) {
            Some(period) => grace.push(period),
            None => statuses.push(status),
        }
    }
    (statuses, grace)
}

/// Reads a grace status with or without the prefix `rgp`. `pendingDelete` alone is RFC 5731's.
fn read_grace(label: &str) -> Option<Grace> {
    match label {
        "addPeriod" => Some(Grace::AddPeriod),
        "autoRenewPeriod" => Some(Grace::AutoRenewPeriod),
        "renewPeriod" => Some(Grace::RenewPeriod),
        "transferPeriod" => Some(Grace::TransferPeriod),
        "redemptionPeriod" => Some(Grace::RedemptionPeriod),
        "pendingRestore" => Some(Grace::PendingRestore),
        _ => label.strip_prefix("rgp")?.parse().ok(),
    }
}

pub fn type_name(kind: Kind) -> &'static str {
    match kind {
        Kind::Domain => "domainName",
        Kind::Host => "host",
        Kind::Contact => "contact",
    }
}

pub fn host_reference(name: &str) -> Value {
    json!({"@type": "host", "hostName": name})
}

pub fn nameserver(host: &Nameserver) -> Value {
    let Association { beside_label, beside_id } = &host.unknown;
    let reference = with_unknown(host_reference(host.spelled()), beside_id);
    if beside_label.is_empty() {
        reference
    } else {
        with_unknown(json!({"object": reference}), beside_label)
    }
}

pub fn contact_reference(id: &str) -> Value {
    json!({"@type": "contact", "id": id})
}

pub fn domain_contact(contact: &DomainContact) -> Value {
    let reference = with_unknown(contact_reference(&contact.id), &contact.unknown.beside_id);
    if contact.label.is_empty() && contact.unknown.beside_label.is_empty() {
        return reference;
    }
    // `json!` would copy the reference.
    let labelled = [("label", contact.label.as_str().into()), ("object", reference)];
    with_unknown(Value::from_iter(labelled), &contact.unknown.beside_label)
}

pub fn status(type_name: &str, status: &Status) -> Value {
    let members = [("label", json!(status.label)), ("reason", json!(status.reason))];
    with_unknown(typed(type_name, members), &status.unknown)
}

/// Writes a password, or an empty one where there is none.
pub fn password(type_name: &str, password: Option<&Password>) -> Value {
    let text = password.map_or("", Password::expose);
    json!({"@type": type_name, "method": "authinfo", "authdata": text})
}
