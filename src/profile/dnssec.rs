//! DNSSEC (RFC 5910) as DS and DNSKEY records.
//!
//! A server may derive a DS from a key, so the two are paired by digest and go together.

use foldhash::{HashMap, HashSet};

use super::list::ListEditor;
use super::{DnssecInterface, DsKey, Handling, Profile};
use crate::epp::extension::ResponseExtension;
use crate::epp::extension::secdns::{DnssecData, DsData, Entries, KeyData, Update};
use crate::epp::namespace::SECDNS;
use crate::epp::{Refusal, domain};
use crate::rpp::dialect::TtlLocation;
use crate::rpp::dns::{Dns, Record, RecordData};
use crate::rpp::dnssec::{Ds, DsSet, Key, KeySet, SHA_256};

impl Profile {
    pub(super) fn validate_dnssec(&self, update: &Update) -> Result<(), Refusal> {
        let carries_life =
            self.capabilities.signature_life && self.policy.signature_life == Handling::Forward;
        let (element, reason) = if update.max_signature_life.is_some() && !carries_life {
            ("maxSigLife", "this registry takes no maxSigLife")
        } else if update.urgent && !self.capabilities.urgent {
            ("update", "this registry takes no urgent updates")
        } else {
            return Ok(());
        };
        Err(Refusal::unsupported(reason).on(SECDNS, element))
    }

    pub(super) fn apply_dnssec(
        &self,
        update: &Update,
        name: &str,
        dns: &mut Dns,
    ) -> Result<(), Refusal> {
        let mut edited = DnssecRecords::of(name, dns);
        let had_ds = !edited.ds.is_empty();
        if update.removes_all() {
            edited.ds.clear();
            edited.keys.clear();
        }
        if let Some(entries) = &update.remove {
            edited.remove(entries)?;
        }
        // A key without a DS is hidden behind the other DS records. Left alone when those have
        // gone, it would get a DS that nobody asked for.
        let is_unsigned =
            had_ds && edited.ds.is_empty() && !matches!(update.add, Some(Entries::Ds(_)));
        if is_unsigned && self.policy.dnssec_interface == DnssecInterface::Ds {
            edited.keys.clear();
        }
        dns.records.retain(|record| match &record.data {
            RecordData::Ds(ds) if record.owner == name => edited.ds.contains(ds),
            RecordData::Key(key) if record.owner == name => edited.keys.contains(key),
            _ => true,
        });
        if let Some(entries) = &update.add {
            let lone_keys = if had_ds { HashSet::default() } else { edited.keys.clone() };
            let added = edited.add(entries, self.policy.ds_key)?;
            self.verify_one_interface(entries, &edited, &lone_keys)?;
            dns.records.extend(added.into_iter().map(|data| Record::new(name, data)));
        }
        if let Some(seconds) = update.max_signature_life {
            // RFC 5910 §3.3: it is the parent's signature over the DS records that expires.
            dns.signature_lifetimes.insert("DS".to_owned(), seconds);
        }
        Ok(())
    }

    /// Sees to it that each key that an update adds gets its DS. A server must derive them only
    /// when it is given nothing but keys (data-objects-03 §5.6), so DS records that it would derive
    /// again are not sent back. Where others must be sent, the new keys' go with them.
    pub(super) fn ensure_ds(&self, update: &domain::Update, dns: &mut Dns) {
        let name = update.name.as_str();
        if self.has_only_derived_ds(update, dns) {
            dns.records.retain(|r| r.owner != name || !matches!(r.data, RecordData::Ds(_)));
        }
        let present = DsSet::new(name, dns.ds_records(name));
        if let Some(Entries::Keys(entries)) = &update.dnssec.add
            && !present.is_empty()
        {
            let keys = entries.iter().map(key).filter(|key| !present.covers(key));
            let own: Vec<Ds> = keys.filter_map(|key| key.ds(name, SHA_256)).collect();
            dns.records.extend(own.into_iter().map(|ds| Record::new(name, RecordData::Ds(ds))));
        }
    }

    /// The DNSSEC data for an info response, which may use one interface only.
    pub(super) fn describe_dnssec(&self, name: &str, dns: &Dns) -> Option<ResponseExtension> {
        let keys: Vec<&Key> = dns.keys(name).collect();
        let has_ds = dns.ds_records(name).next().is_some();
        let shows_keys = !has_ds || self.policy.dnssec_interface == DnssecInterface::Key;
        let entries = if shows_keys && !keys.is_empty() {
            Entries::Keys(keys.into_iter().map(key_data).collect())
        } else if has_ds {
            let by_digest: HashMap<Vec<u8>, &Key> = keys
                .into_iter()
                .flat_map(|key| key.digests(name).map(move |digest| (digest, key)))
                .collect();
            let with_key = |ds: &Ds| ds_data(ds, by_digest.get(&ds.digest).copied());
            Entries::Ds(dns.ds_records(name).map(with_key).collect())
        } else {
            return None;
        };
        let max_signature_life =
            dns.signature_life().filter(|life| (1..=i32::MAX as u32).contains(life));
        Some(ResponseExtension::Dnssec(DnssecData { max_signature_life, entries }))
    }

    /// RFC 5910 §4: refuses an addition after which an info would hide some of the domain's data.
    /// `lone_keys` are those that stay, of a domain that had no DS.
    fn verify_one_interface(
        &self,
        added: &Entries,
        result: &DnssecRecords<'_>,
        lone_keys: &HashSet<Key>,
    ) -> Result<(), Refusal> {
        let shows_keys = self.policy.dnssec_interface == DnssecInterface::Key;
        let (element, reason) = match added {
            Entries::Ds(_) if shows_keys && !result.keys.is_empty() => {
                ("dsData", "this registry shows a domain that has keys as <keyData>; use that")
            }
            Entries::Ds(_) if !result.covers(lone_keys) => {
                ("dsData", "the domain has <keyData>; remove it in the same command")
            }
            Entries::Keys(_) if shows_keys && !result.follow_from_keys() => {
                ("keyData", "the domain has <dsData>; remove it in the same command")
            }
            _ => return Ok(()),
        };
        Err(Refusal::policy(reason).on(SECDNS, element))
    }

    /// Whether the keys alone would bring back all DS records as they are, and no others. A server
    /// derives one digest type, and SHA-256 is the one that can be counted on (RFC 8624 §3.3).
    fn has_only_derived_ds(&self, update: &domain::Update, dns: &Dns) -> bool {
        let name = update.name.as_str();
        let named = || update.dnssec.remove.iter().chain(&update.dnssec.add);
        // A DS beside its key may also be the client's own, from a `<dsData>` that held the key.
        let is_never_the_clients = self.policy.dnssec_interface == DnssecInterface::Key
            || self.policy.ds_key == DsKey::Omit;
        // A TTL that stands on a record would go with it.
        let (usual_ttl, sets_ttl) = match self.capabilities.ttl_location(dns) {
            TtlLocation::Records { default } => {
                (Some(default), update.ttls.iter().any(|ttl| ttl.record_type.as_str() == "DS"))
            }
            TtlLocation::Controls => {
                let of_key = dns.records.iter().find(|r| matches!(r.data, RecordData::Key(_)));
                (dns.ttls.get("DS").copied().or(of_key.and_then(|key| key.ttl)), false)
            }
        };
        let is_usual = |record: &Record| match &record.data {
            RecordData::Ds(ds) if record.owner == name => {
                ds.digest_type == SHA_256
                    && dns.ttl_of(record).is_none_or(|ttl| Some(ttl) == usual_ttl)
            }
            _ => true,
        };
        let records = DnssecRecords::of(name, dns);
        let added = added_keys(&update.dnssec);
        named().all(|entries| matches!(entries, Entries::Keys(_)))
            && (is_never_the_clients || named().next().is_some())
            && !sets_ttl
            && dns.records.iter().all(is_usual)
            && records.follow_from_keys()
            && records.covers(&(&records.keys - &added))
    }
}

/// The keys that an update adds as `<keyData>`.
pub(super) fn added_keys(update: &Update) -> HashSet<Key> {
    match &update.add {
        Some(Entries::Keys(entries)) => entries.iter().map(key).collect(),
        _ => HashSet::default(),
    }
}

/// What `<secDNS:create>` asks for, as an update of nothing.
pub(super) fn as_update(create: &DnssecData) -> Update {
    let add = Some(create.entries.clone());
    Update { add, max_signature_life: create.max_signature_life, ..Update::default() }
}

/// A domain's DS records and keys while they are being edited.
struct DnssecRecords<'a> {
    name: &'a str,
    ds: HashSet<Ds>,
    keys: HashSet<Key>,
}

impl<'a> DnssecRecords<'a> {
    fn of(name: &'a str, dns: &Dns) -> Self {
        let ds = dns.ds_records(name).cloned().collect();
        Self { name, ds, keys: dns.keys(name).cloned().collect() }
    }

    /// Whether each of `keys` has a DS.
    fn covers(&self, keys: &HashSet<Key>) -> bool {
        let ds = DsSet::new(self.name, self.ds.iter());
        keys.iter().all(|key| ds.covers(key))
    }

    /// Whether each DS is that of one of the keys.
    fn follow_from_keys(&self) -> bool {
        let keys = KeySet::new(self.name, self.keys.iter());
        self.ds.iter().all(|ds| keys.owns(ds))
    }

    fn remove(&mut self, entries: &Entries) -> Result<(), Refusal> {
        match entries {
            Entries::Ds(entries) => {
                for entry in entries {
                    DS_LIST.verify_removal(self.ds.remove(&ds(entry)), &quote_ds(entry))?;
                }
                // A key goes with its last DS, or the server would derive a new one from it.
                let gone: Vec<Ds> = entries.iter().map(ds).collect();
                let gone = DsSet::new(self.name, gone.iter());
                let named: HashSet<Key> =
                    entries.iter().filter_map(|e| e.key.as_ref()).map(key).collect();
                let left = DsSet::new(self.name, self.ds.iter());
                self.keys
                    .retain(|key| left.covers(key) || !(gone.covers(key) || named.contains(key)));
            }
            Entries::Keys(entries) => {
                let gone: Vec<Key> = entries.iter().map(key).collect();
                for (key, entry) in gone.iter().zip(entries) {
                    KEY_LIST.verify_removal(self.keys.remove(key), &quote_key(entry))?;
                }
                let gone = KeySet::new(self.name, gone.iter());
                // Key tags are not unique, and only they match a digest of an unknown type.
                let left = KeySet::new(self.name, self.keys.iter());
                self.ds.retain(|ds| !gone.owns(ds) || left.owns(ds));
            }
        }
        Ok(())
    }

    /// Adds the entries, and returns the records to append.
    fn add(&mut self, entries: &Entries, ds_key: DsKey) -> Result<Vec<RecordData>, Refusal> {
        let mut records = Vec::new();
        match entries {
            Entries::Ds(entries) => {
                for entry in entries {
                    DS_LIST.verify_addition(self.ds.insert(ds(entry)), &quote_ds(entry))?;
                    records.push(RecordData::Ds(ds(entry)));
                    // Several digests of one key may each bring it along.
                    let inner = entry.key.as_ref().filter(|_| ds_key == DsKey::Forward);
                    let new_key = inner.map(key).filter(|key| self.keys.insert(key.clone()));
                    records.extend(new_key.map(RecordData::Key));
                }
            }
            Entries::Keys(entries) => {
                for entry in entries {
                    KEY_LIST.verify_addition(self.keys.insert(key(entry)), &quote_key(entry))?;
                    records.push(RecordData::Key(key(entry)));
                }
            }
        }
        Ok(records)
    }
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

const DS_LIST: ListEditor = ListEditor { namespace: SECDNS, element: "dsData" };
const KEY_LIST: ListEditor = ListEditor { namespace: SECDNS, element: "keyData" };
