//! An info response as a data object, so that postconditions apply where a server speaks EPP's XML.

use super::{Disclosure, DnssecInterface, DsKey, Handling, Policy, Profile};
use crate::epp::extension::ResponseExtension;
use crate::epp::object::Provenance;
use crate::epp::response::Data;
use crate::epp::{Response, Time, contact, domain, host};
use crate::rpp::dialect::TtlLocation;
use crate::rpp::object::{Metadata, Withheld};
use crate::rpp::{Capabilities, Object};

impl Profile {
    /// The profile of a server that takes EPP's own XML, and so all that the data model holds.
    pub const LOSSLESS: Self = Self {
        capabilities: Capabilities {
            ttls: TtlLocation::Controls,
            signature_life: true,
            urgent: true,
            unicode_email: true,
            needs_international_form: false,
            clears_with_empty_text: false,
            needs_unique_ids: false,
            splits_signed_create: false,
            moves_host_records: false,
            merges_host_attributes: false,
        },
        policy: Policy {
            disclose: Disclosure::Forward,
            statuses: Handling::Forward,
            ttls: Handling::Forward,
            signature_life: Handling::Forward,
            dnssec_interface: DnssecInterface::Ds,
            ds_key: DsKey::Forward,
            read_back: true,
            merges_equal_forms: false,
            withholds_passwords: false,
        },
    };

    /// The object that an info response describes: what a create of the same content would make,
    /// with what only the server sets. It is `None` if no create could.
    pub fn stored(&self, response: &Response) -> Option<Object> {
        let (mut dnssec, mut ttls) = (None, Vec::new());
        for extension in &response.extensions {
            match extension {
                ResponseExtension::Dnssec(data) => dnssec = Some(data.clone()),
                ResponseExtension::Ttl(shown) => ttls.clone_from(shown),
                _ => {}
            }
        }
        let (mut object, provenance, statuses) = match response.data.last()?.clone() {
            Data::Domain(info) => {
                let domain::Info { name, nameservers, registrant, contacts, password, .. } = *info;
                let period = None;
                let create = domain::Create {
                    name,
                    period,
                    nameservers,
                    registrant,
                    contacts,
                    password,
                    dnssec,
                    ttls,
                };
                let mut object = self.new_domain(&create).ok()?;
                if let Object::Domain(domain) = &mut object {
                    domain.expiry = info.expires_at.map(|time| time.timestamp().into());
                    domain.grace = super::domain::grace_periods(response.grace());
                }
                (object, info.provenance, info.statuses)
            }
            Data::Host(info) => {
                let host::Info { name, addresses, provenance, statuses } = *info;
                (self.new_host(&host::Create { name, addresses, ttls }).ok()?, provenance, statuses)
            }
            Data::Contact(info) => {
                let contact::Info { id, details, password, disclose, provenance, statuses } = *info;
                let create = contact::Create { id, details, password, disclose };
                (self.new_contact(&create).ok()?, provenance, statuses)
            }
            _ => return None,
        };
        let common = object.common_mut();
        common.metadata = Some(metadata(provenance));
        common.statuses = statuses.iter().map(super::object::status).collect();
        // RFC 9154 §5.3: an empty password says that one is set.
        if common.password.take_if(|password| password.expose().is_empty()).is_some() {
            common.withheld_password = Some(Withheld::EmptyValue);
        }
        Some(object)
    }
}

fn metadata(provenance: Provenance) -> Metadata {
    Metadata {
        repository_id: Some(provenance.roid.to_string()),
        sponsor: Some(provenance.sponsor.to_string()),
        creator: provenance.creator.map(|id| id.to_string()),
        created_at: provenance.created_at.map(Time::timestamp),
        updater: provenance.updater.map(|id| id.to_string()),
        updated_at: provenance.updated_at.map(Time::timestamp),
        transferred_at: provenance.transferred_at.map(Time::timestamp),
    }
}
