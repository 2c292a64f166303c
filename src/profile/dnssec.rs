//! DNSSEC (RFC 5910) as DS and DNSKEY records.
//!
//! A server may derive a DS from a key, so the two are paired by digest and go together.

use std::collections::{HashMap, HashSet};

use super::list::List;
use super::postcondition::Postcondition;
use super::{DnssecInterface, Handling, Postconditions, Profile};
use crate::epp::Refusal;
use crate::epp::extension::ResponseExtension;
use crate::epp::extension::secdns::{Data, DsData, Entries, KeyData, Update};
use crate::epp::namespace::SECDNS;
use crate::rpp::dns::{Dns, Record, RecordData};
use crate::rpp::dnssec::{Ds, Key};

impl Profile {
    pub(super) fn validate_dnssec(&self, update: &Update) -> Result<(), Refusal> {
        let carries_life =
            self.capabilities.signature_life && self.policy.signature_life == Handling::Forward;
        if update.max_signature_life.is_some() && !carries_life {
            return Err(
                Refusal::unsupported("this registry takes no maxSigLife").on(SECDNS, "maxSigLife")
            );
        }
        if update.urgent && !self.capabilities.urgent {
            return Err(
                Refusal::unsupported("this registry takes no urgent updates").on(SECDNS, "update")
            );
        }
        Ok(())
    }

    /// An info response may use one interface only.
    pub(super) fn describe_dnssec(&self, name: &str, dns: &Dns) -> Option<ResponseExtension> {
        let keys: Vec<&Key> = keys(name, dns).collect();
        let has_ds = ds_records(name, dns).next().is_some();
        let entries = if !keys.is_empty()
            && (!has_ds || self.policy.dnssec_interface == DnssecInterface::Key)
        {
            Entries::Keys(keys.into_iter().map(key_data).collect())
        } else if has_ds {
            let by_digest: HashMap<Vec<u8>, &Key> = keys
                .into_iter()
                .flat_map(|key| key.digests(name).map(move |digest| (digest, key)))
                .collect();
            Entries::Ds(
                ds_records(name, dns)
                    .map(|ds| ds_data(ds, by_digest.get(&ds.digest).copied()))
                    .collect(),
            )
        } else {
            return None;
        };
        let max_signature_life =
            dns.signature_life().filter(|life| (1..=i32::MAX as u32).contains(life));
        Some(ResponseExtension::Dnssec(Data { max_signature_life, entries }))
    }
}

/// What `<secDNS:create>` asks for, as an update of nothing.
pub(super) fn as_update(create: &Data) -> Update {
    Update {
        add: Some(create.entries.clone()),
        max_signature_life: create.max_signature_life,
        ..Update::default()
    }
}

pub(super) fn apply(
    update: &Update,
    name: &str,
    dns: &mut Dns,
    postconditions: &mut Postconditions,
) -> Result<(), Refusal> {
    let mut edited = DnssecRecords {
        name,
        ds: ds_records(name, dns).cloned().collect(),
        keys: keys(name, dns).cloned().collect(),
    };
    if update.remove_all {
        edited.ds.clear();
        edited.keys.clear();
    }
    if let Some(entries) = &update.remove {
        edited.remove(entries)?;
    }
    dns.records.retain(|record| match &record.data {
        RecordData::Ds(ds) if record.owner == name => edited.ds.contains(ds),
        RecordData::Key(key) if record.owner == name => edited.keys.contains(key),
        _ => true,
    });
    if let Some(entries) = &update.add {
        dns.records.extend(edited.add(entries)?.into_iter().map(|data| Record::new(name, data)));
    }

    if update.remove_all || update.remove.is_some() || update.add.is_some() {
        postconditions.note_other_change();
    }
    if let Some(seconds) = update.max_signature_life {
        postconditions.push(Postcondition::SignatureLife { seconds, before: dns.signature_life() });
        // RFC 5910 §3.3: it is the parent's signature over the DS records that expires.
        dns.signature_lifetimes.insert("DS".to_owned(), seconds);
    }
    Ok(())
}

/// A domain's DS records and keys while they are being edited.
struct DnssecRecords<'a> {
    name: &'a str,
    ds: HashSet<Ds>,
    keys: HashSet<Key>,
}

impl DnssecRecords<'_> {
    fn remove(&mut self, entries: &Entries) -> Result<(), Refusal> {
        match entries {
            Entries::Ds(entries) => {
                for entry in entries {
                    DS_LIST.remove(&mut self.ds, &ds(entry), quote_ds(entry))?;
                }
                // A key goes with its last DS, or the server would derive a new one from it.
                let removed: HashSet<&[u8]> =
                    entries.iter().map(|entry| &entry.digest[..]).collect();
                let named: HashSet<Key> =
                    entries.iter().filter_map(|e| e.key.as_ref()).map(key).collect();
                let left: HashSet<&[u8]> = self.ds.iter().map(|ds| &ds.digest[..]).collect();
                self.keys.retain(|key| {
                    let digests: Vec<_> = key.digests(self.name).collect();
                    let is_in = |set: &HashSet<&[u8]>| {
                        digests.iter().any(|digest| set.contains(&digest[..]))
                    };
                    is_in(&left) || !(is_in(&removed) || named.contains(key))
                });
            }
            Entries::Keys(entries) => {
                let mut digests = HashSet::new();
                for entry in entries {
                    KEY_LIST.remove(&mut self.keys, &key(entry), quote_key(entry))?;
                    digests.extend(key(entry).digests(self.name));
                }
                self.ds.retain(|ds| !digests.contains(&ds.digest));
            }
        }
        Ok(())
    }

    /// The records to append.
    fn add(&mut self, entries: &Entries) -> Result<Vec<RecordData>, Refusal> {
        let mut records = Vec::new();
        match entries {
            Entries::Ds(entries) => {
                for entry in entries {
                    DS_LIST.add(&mut self.ds, ds(entry), quote_ds(entry))?;
                    records.push(RecordData::Ds(ds(entry)));
                    // Several digests of one key may each bring it along.
                    let new_key =
                        entry.key.as_ref().map(key).filter(|key| self.keys.insert(key.clone()));
                    records.extend(new_key.map(RecordData::Key));
                }
            }
            Entries::Keys(entries) => {
                for entry in entries {
                    KEY_LIST.add(&mut self.keys, key(entry), quote_key(entry))?;
                    records.push(RecordData::Key(key(entry)));
                }
            }
        }
        Ok(records)
    }
}

fn ds_records<'a>(name: &'a str, dns: &'a Dns) -> impl Iterator<Item = &'a Ds> {
    dns.at(name).filter_map(|data| if let RecordData::Ds(ds) = data { Some(ds) } else { None })
}

fn keys<'a>(name: &'a str, dns: &'a Dns) -> impl Iterator<Item = &'a Key> {
    dns.at(name).filter_map(|data| if let RecordData::Key(key) = data { Some(key) } else { None })
}

fn ds(data: &DsData) -> Ds {
    let DsData { key_tag, algorithm, digest_type, .. } = *data;
    Ds { key_tag, algorithm, digest_type, digest: data.digest.clone() }
}

fn ds_data(ds: &Ds, key: Option<&Key>) -> DsData {
    let Ds { key_tag, algorithm, digest_type, .. } = *ds;
    DsData { key_tag, algorithm, digest_type, digest: ds.digest.clone(), key: key.map(key_data) }
}

fn key(data: &KeyData) -> Key {
    let KeyData { flags, protocol, algorithm, .. } = *data;
    Key { flags, protocol, algorithm, public_key: data.public_key.clone() }
}

fn key_data(key: &Key) -> KeyData {
    let Key { flags, protocol, algorithm, .. } = *key;
    KeyData { flags, protocol, algorithm, public_key: key.public_key.clone() }
}

fn quote_ds(data: &DsData) -> String {
    format!("the DS with key tag {} and digest type {}", data.key_tag, data.digest_type)
}

fn quote_key(data: &KeyData) -> String {
    format!("the key with flags {} and algorithm {}", data.flags, data.algorithm)
}

const DS_LIST: List = List { namespace: SECDNS, element: "dsData" };
const KEY_LIST: List = List { namespace: SECDNS, element: "keyData" };
