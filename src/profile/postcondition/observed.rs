//! What one object from the server says about a condition.

use foldhash::HashSet;

use super::fact::{self, Fact};
use super::{Demand, Postcondition, Postconditions};
use crate::rpp::Object;
use crate::rpp::dnssec::{DsSet, Key};
use crate::rpp::object::{Member, Password};

/// An object from the server, indexed for testing postconditions against it.
pub struct ObservedObject<'a> {
    object: &'a Object,
    expected: &'a Postconditions,
    facts: HashSet<Fact>,
    ds: Option<DsSet<'a>>,
    host_objects: HashSet<&'a str>,
}

impl<'a> ObservedObject<'a> {
    pub(super) fn new(object: &'a Object, expected: &'a Postconditions) -> Self {
        let facts = fact::of(object, &expected.ttls);
        let domain = object.as_domain();
        let hosts = domain.into_iter().flat_map(|domain| &domain.nameservers);
        Self {
            object,
            expected,
            facts: facts.into_iter().map(|(_, fact)| fact).collect(),
            ds: domain.map(|domain| DsSet::new(&domain.name, domain.dns.ds_records(&domain.name))),
            host_objects: hosts.map(|host| host.name.as_str()).collect(),
        }
    }

    /// Whether the condition is met, if the object is a reply to a change and can tell. Such a
    /// reply may leave members out, and that looks just like a removal that was carried out.
    pub(super) fn tells(&self, condition: &Postcondition) -> Option<bool> {
        let is_met = self.meets(condition);
        let is_evident = is_met && !condition.is_removal() && condition.member != Member::Id;
        (is_evident || self.object.common().shown.contains(condition.member)).then_some(is_met)
    }

    /// Whether the condition is met, if the object is whole.
    pub(super) fn meets(&self, Postcondition { fact, demand, .. }: &Postcondition) -> bool {
        match (demand, fact) {
            (Demand::Gone, _) => !self.facts.contains(fact),
            (_, Fact::KeyHasDs(key)) => self.has_ds_for(key),
            _ => self.facts.contains(fact) || self.excuses(fact),
        }
    }

    /// Whether the members written are as they were, as far as that is known.
    pub(super) fn is_as_before(&self) -> bool {
        let written = || self.expected.comparable(&fact::of(self.object, &self.expected.ttls));
        self.expected.before.as_ref().is_none_or(|before| *before == written())
    }

    /// Some servers never show the DS records that they derive, and there the key must do.
    fn has_ds_for(&self, key: &Key) -> bool {
        self.ds.as_ref().is_some_and(|ds| {
            let may_hide = ds.is_empty() && !self.expected.shows_derived_ds;
            ds.covers(key) || (may_hide && self.facts.contains(&Fact::Key(key.clone())))
        })
    }

    /// Whether a server that has done as asked may still not show the fact.
    fn excuses(&self, fact: &Fact) -> bool {
        match fact {
            // The address is then the host object's.
            Fact::Glue(host, _) => self.host_objects.contains(host.as_str()),
            Fact::Password(_) => self.object.common().password.as_ref().is_none_or(is_mask),
            // After a reset a server may show its default, which we do not know.
            Fact::Ttl(record_type, None) if self.expected.ttls.default.is_none() => {
                let before = self.expected.before.as_ref();
                self.facts.iter().any(|shown| {
                    matches!(shown, Fact::Ttl(other, _) if other == record_type)
                        && before.is_none_or(|before| !before.contains(shown))
                })
            }
            // One form may stand for two that are the same.
            Fact::Postal(_, element, text) => {
                let mut forms = self.facts.iter().filter_map(|shown| match shown {
                    Fact::Postal(_, other, text) if other == element => Some(text),
                    _ => None,
                });
                forms.next() == Some(text) && forms.next().is_none()
            }
            _ => false,
        }
    }
}

/// Whether this is what servers show in place of a password where the schema wants some text.
fn is_mask(password: &Password) -> bool {
    let word = password.expose().trim_matches(|c: char| !c.is_alphanumeric()).to_lowercase();
    word.bytes().all(|byte| byte == b'x') || ["redacted", "hidden", "withheld"].contains(&&*word)
}
