//! What one object from the server says about a condition.

use foldhash::HashSet;

use super::fact::{self, Fact};
use super::unchanged::is_unchanged;
use super::{Demand, Postcondition, Postconditions};
use crate::epp::contact::Form;
use crate::rpp::Object;
use crate::rpp::dns::RecordData;
use crate::rpp::dnssec::{DsSet, Key};
use crate::rpp::object::{Member, Password};

/// An object from the server, indexed for testing postconditions against it.
pub struct ObservedObject<'a> {
    object: &'a Object,
    expected: &'a Postconditions,
    facts: HashSet<Fact>,
    ds: Option<DsSet<'a>>,
    host_objects: HashSet<&'a str>,
    records: HashSet<&'a RecordData>,
}

impl<'a> ObservedObject<'a> {
    pub(super) fn new(object: &'a Object, expected: &'a Postconditions) -> Self {
        let facts = fact::of(object, &expected.ttls);
        let domain = object.as_domain();
        let hosts = domain.into_iter().flat_map(|domain| &domain.nameservers);
        let records = object.dns().into_iter().flat_map(|dns| &dns.records);
        Self {
            object,
            expected,
            facts: facts.into_iter().map(|(_, fact)| fact).collect(),
            ds: domain.map(|domain| DsSet::new(&domain.name, domain.dns.ds_records(&domain.name))),
            host_objects: hosts.map(|host| host.name.as_str()).collect(),
            records: records.map(|record| &record.data).collect(),
        }
    }

    /// Whether the condition is met, if the object is a reply to a change and can tell. Such a
    /// reply may leave members out, and that looks just like a removal that was carried out.
    pub(super) fn tells(&self, condition: &Postcondition) -> Option<bool> {
        let is_met = self.meets(condition);
        let is_shown = self.object.common().shown.contains(condition.member);
        // A password is excused where it is not shown, but a read can ask for it.
        let must_be_shown = condition.is_removal()
            || condition.member == Member::Id
            || (condition.member == Member::Password && self.expected.need_password());
        (is_shown || (is_met && !must_be_shown)).then_some(is_met)
    }

    /// Whether the condition is met, if the object is whole.
    pub(super) fn meets(&self, Postcondition { fact, demand, .. }: &Postcondition) -> bool {
        match (demand, fact) {
            (Demand::Gone, _) => !self.facts.contains(fact),
            (_, Fact::Password(None)) if self.withholds_a_password() => false,
            (_, Fact::KeyHasDs(key)) => self.has_ds_for(key),
            _ => self.facts.contains(fact) || self.excuses(fact),
        }
    }

    /// Whether the condition is met by what the object shows, and not by what it may leave out.
    pub(super) fn shows(&self, condition: &Postcondition) -> bool {
        let is_excused = condition.demand != Demand::Gone
            && !self.facts.contains(&condition.fact)
            && self.excuses(&condition.fact);
        self.meets(condition) && !is_excused
    }

    pub(super) fn nameservers(&self) -> impl Iterator<Item = &Fact> {
        self.facts.iter().filter(|fact| matches!(fact, Fact::Nameserver(_)))
    }

    /// Whether the object is known to be as it was before the update.
    pub(super) fn is_as_before(&self) -> bool {
        let Postconditions { current, written, .. } = self.expected;
        current.as_ref().is_some_and(|before| is_unchanged(before, self.object, *written))
    }

    fn withholds_a_password(&self) -> bool {
        let withheld = self.object.common().withheld_password;
        withheld.is_some_and(|withheld| self.expected.profile.means_set(withheld))
    }

    /// Whether the object shows a value of some kind that it did not have before.
    fn shows_new(&self, is_of_kind: impl Fn(&Fact) -> bool) -> bool {
        self.facts.iter().any(|shown| is_of_kind(shown) && !self.expected.before.contains(shown))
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
                self.shows_new(|shown| matches!(shown, Fact::Ttl(other, _) if other == record_type))
            }
            // Whether the record itself must stay is another fact.
            Fact::RecordTtl(data, _) => !self.records.contains(data),
            // A server may transliterate in its own way.
            Fact::Postal(Form::International, element, Some(_)) if self.expected.names_loc_alone => {
                self.shows_new(|shown| {
                    matches!(shown, Fact::Postal(Form::International, other, Some(_)) if other == element)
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
