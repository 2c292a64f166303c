//! Domains, hosts and contacts, but for a contact's details, on which the dialects part ways.

use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::{Value, json};

use super::either::Either;
use super::{Unreadable, dns, normalise, read_time, typed, with_unknown};
use crate::rpp::contact::{Details, Disclose};
use crate::rpp::object::{
    Common, Contact, Domain, DomainContact, Expiry, Grace, Host, Metadata, Password, Status,
};
use crate::rpp::{Kind, Object, Target, Unknown};

/// An object as it is on the wire.
#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Body {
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
    registrant: Option<Reference>,
    contacts: Option<Vec<WireContact>>,
    nameservers: Option<Vec<Reference>>,
    subordinate_hosts: Option<Vec<Reference>>,
    dns: Option<dns::Wire>,
    expiry_date: Option<String>,
    disclose: Value,
    pub postal_info: Value,
    pub voice: Value,
    pub fax: Value,
    pub email: Value,
    pub contact_info: Value,
}

impl Body {
    /// The object `target`, if that is what the body describes.
    pub fn into_object(mut self, target: &Target, details: Details) -> Result<Object, Unreadable> {
        self.verify_identity(target)?;
        let id = target.id.clone();
        let (statuses, grace) = read_statuses(self.status.unwrap_or_default());
        let password = self.authorisation_information.and_then(|given| given.authdata);
        let common = Common {
            metadata: self.provisioning_metadata.map(WireMetadata::read).transpose()?,
            statuses,
            password: password.filter(|text| !text.is_empty()).map(Password::new),
        };
        Ok(match target.kind {
            Kind::Domain => Object::Domain(Box::new(Domain {
                common,
                grace,
                registrant: self.registrant.map(Reference::into_id).filter(|id| !id.is_empty()),
                contacts: self.contacts.into_iter().flatten().map(WireContact::read).collect(),
                nameservers: host_names(self.nameservers),
                subordinate_hosts: host_names(self.subordinate_hosts),
                dns: dns::read(self.dns, &id)?,
                expiry: self.expiry_date.map(read_expiry).transpose()?,
                name: id,
            })),
            Kind::Host => {
                Object::Host(Box::new(Host { common, dns: dns::read(self.dns, &id)?, name: id }))
            }
            Kind::Contact => {
                let disclose = Disclose::deserialize(self.disclose).ok();
                Object::Contact(Box::new(Contact { id, common, details, disclose }))
            }
        })
    }

    fn verify_identity(&mut self, target: &Target) -> Result<(), Unreadable> {
        let id = match target.kind {
            Kind::Domain => self.name.take().map(normalise),
            Kind::Host => self.host_name.take().map(normalise),
            Kind::Contact => self.id.take(),
        };
        let is_typed = self.type_name.as_deref().map(|name| name == type_name(target.kind));
        // Some registries fold the case of contact ids.
        match (id.map(|id| id.eq_ignore_ascii_case(&target.id)), is_typed) {
            (Some(true), None | Some(true)) | (None, Some(true)) => Ok(()),
            _ => Err(Unreadable::new(format!("the body is not the {} asked for", target.kind))),
        }
    }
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
    authdata: Option<String>,
}

impl std::fmt::Debug for WirePassword {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("WirePassword")
    }
}

/// A contact or a host, by its identifier alone or as an object.
type Reference = Either<String, Identified>;

#[derive(Debug, Deserialize)]
struct Identified {
    #[serde(alias = "hostName")]
    id: String,
}

impl Reference {
    fn into_id(self) -> String {
        let (Self::Object(Identified { id }) | Self::Plain(id)) = self;
        id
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

#[derive(Debug, Deserialize)]
struct WireContact {
    label: String,
    #[serde(alias = "id")]
    object: Reference,
}

impl WireContact {
    fn read(self) -> DomainContact {
        DomainContact { label: self.label, id: self.object.into_id() }
    }
}

fn host_names(references: Option<Vec<Reference>>) -> Vec<String> {
    references.into_iter().flatten().map(|host| normalise(host.into_id())).collect()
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

/// With or without the prefix `rgp`, except that `pendingDelete` alone is RFC 5731's status.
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

pub fn contact_reference(id: &str) -> Value {
    json!({"@type": "contact", "id": id})
}

pub fn domain_contact(contact: &DomainContact) -> Value {
    json!({"label": contact.label, "object": contact_reference(&contact.id)})
}

pub fn status(type_name: &str, status: &Status) -> Value {
    let members = [("label", json!(status.label)), ("reason", json!(status.reason))];
    with_unknown(typed(type_name, members), &status.unknown)
}

/// No password is written as an empty one.
pub fn password(type_name: &str, password: Option<&Password>) -> Value {
    let text = password.map_or("", Password::expose);
    json!({"@type": type_name, "method": "authinfo", "authdata": text})
}
