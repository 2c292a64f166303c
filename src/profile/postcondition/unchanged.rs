//! Whether an update has left an object exactly as it was.
//!
//! Facts overlook what a server may normalise, and what the command does not write. A change to
//! either is still a change, so the objects themselves are compared here.

use std::hash::Hash;

use foldhash::HashSet;

use crate::rpp::Object;
use crate::rpp::dns::Dns;
use crate::rpp::object::{Domain, Member, Members};

/// Whether `after` holds what `before` did, in any order. The metadata does not count, since a
/// server may note an update that it has ignored.
pub fn is_unchanged(before: &Object, after: &Object, written: Members) -> bool {
    let (old, new) = (before.common(), after.common());
    // A password is shown only when asked for, so only one that was written must be seen twice.
    let is_password_same = match (&old.password, &new.password) {
        (Some(old), Some(new)) => old == new,
        _ => !written.contains(Member::Password),
    };
    let is_content_same = match (before, after) {
        (Object::Domain(old), Object::Domain(new)) => is_same_domain(old, new),
        (Object::Host(old), Object::Host(new)) => {
            old.name == new.name && is_same_dns(&old.dns, &new.dns)
        }
        (Object::Contact(old), Object::Contact(new)) => {
            old.details == new.details && old.disclose == new.disclose
        }
        _ => false,
    };
    is_password_same
        && is_content_same
        && is_same_set(&old.statuses, &new.statuses, |status| (&status.label, &status.reason))
}

fn is_same_domain(old: &Domain, new: &Domain) -> bool {
    old.registrant == new.registrant
        && is_same_set(&old.contacts, &new.contacts, |contact| (&contact.label, &contact.id))
        && is_same_set(&old.nameservers, &new.nameservers, |host| &host.name)
        && is_same_dns(&old.dns, &new.dns)
        && old.expiry.as_ref().zip(new.expiry.as_ref()).is_none_or(|(old, new)| old.at == new.at)
}

fn is_same_dns(old: &Dns, new: &Dns) -> bool {
    is_same_set(&old.records, &new.records, |record| (&record.owner, &record.data, record.ttl))
        && old.ttls == new.ttls
        && old.signature_lifetimes == new.signature_lifetimes
}

fn is_same_set<'a, T, K: Eq + Hash>(old: &'a [T], new: &'a [T], key: impl Fn(&'a T) -> K) -> bool {
    old.iter().map(&key).collect::<HashSet<K>>() == new.iter().map(&key).collect()
}
