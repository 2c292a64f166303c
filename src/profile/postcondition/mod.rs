//! Holds the result of a create or an update against its whole plan.
//!
//! The object as it was and as it is to become are each reduced to [facts](fact). Their difference
//! is what the command asked for, and the server's reply, or else a read, must show it.

mod fact;
mod observed;
mod proof;
mod unchanged;

use foldhash::HashSet;
use strum::VariantArray;

use self::fact::{Fact, WatchedTtls};
use self::observed::ObservedObject;
use super::{AnyCreate, AnyUpdate, Profile, dnssec};
use crate::epp::contact::Form;
use crate::epp::extension::ttl::Ttl;
use crate::rpp::Object;
use crate::rpp::dialect::TtlLocation::Records;
use crate::rpp::dnssec::{DsSet, Key, KeySet};
use crate::rpp::object::{Domain, Member, Members};

/// What an object must show once a create or an update has been applied.
#[derive(Clone, Debug)]
pub struct Postconditions {
    conditions: Vec<Postcondition>,
    written: Members,
    /// The object as it was, if it was read first.
    current: Option<Object>,
    /// The facts of `current`.
    before: HashSet<Fact>,
    is_create: bool,
    /// Whether the command has a `loc` form and no `int` form.
    names_loc_alone: bool,
    ttls: WatchedTtls,
    shows_derived_ds: bool,
    profile: Profile,
}

#[derive(Clone, Debug)]
struct Postcondition {
    fact: Fact,
    member: Member,
    demand: Demand,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Demand {
    New,
    Gone,
    /// An entry or a value beside those that change. Its loss fails the command, but is not worth a read.
    Kept,
}

/// How much of a command its result shows.
#[derive(Clone, Debug, PartialEq)]
pub enum Effect {
    Complete,
    /// The command had no effect at all.
    Ignored(VerifiedElement),
    /// The command had some of its effects.
    Partial(VerifiedElement),
    /// Nothing shows whether the server did something that it might have left undone.
    Unverified(VerifiedElement),
}

/// The EPP element that a postcondition is about.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct VerifiedElement {
    pub element: &'static str,
    /// The setting that refuses the element beforehand, if the drafts let a server ignore it.
    pub setting: Option<&'static str>,
}

impl VerifiedElement {
    /// What the operator can do about a postcondition that is not met.
    pub fn advice(self) -> String {
        match self.setting {
            Some(setting) => {
                format!("upstream.{setting} = \"refuse\" turns such commands away beforehand")
            }
            None => "if only the server's reads lag, set upstream.read_back = false".to_owned(),
        }
    }
}

impl Profile {
    pub(super) fn expect_created(&self, create: AnyCreate<'_>, object: &Object) -> Postconditions {
        let expect =
            |ttls| self.expect(None, object, Member::VARIANTS.iter().copied().collect(), ttls);
        let mut expected = match create {
            AnyCreate::Domain(create) => expect(&create.ttls),
            AnyCreate::Host(create) => expect(&create.ttls),
            AnyCreate::Contact(create) => {
                expect(&[]).with_forms(create.details.postal.iter().map(|info| info.form))
            }
        };
        // What a create leaves open is the server's to fill in.
        expected.conditions.retain(|Postcondition { fact, .. }| match fact {
            Fact::Name(_) => false,
            Fact::Ttl(..) | Fact::Postal(..) => true,
            _ => !fact.is_void(),
        });
        Postconditions { is_create: true, ..expected }
    }

    pub(super) fn expect_updated(
        &self,
        update: AnyUpdate<'_>,
        current: Option<&Object>,
        planned: &Object,
        written: Members,
    ) -> Postconditions {
        let expect = |ttls| self.expect(current, planned, written, ttls);
        match (update, planned) {
            (AnyUpdate::Domain(update), Object::Domain(domain)) => {
                expect(&update.ttls).with_dnssec(domain, &dnssec::added_keys(&update.dnssec))
            }
            (AnyUpdate::Host(update), _) => expect(&update.ttls),
            (AnyUpdate::Contact(update), _) => {
                expect(&[]).with_forms(update.change.postal.iter().map(|edit| edit.form))
            }
            _ => expect(&[]),
        }
    }

    /// The postconditions of making `planned` out of `current`, by writing the members `written`.
    fn expect(
        &self,
        current: Option<&Object>,
        planned: &Object,
        written: Members,
        ttls: &[Ttl],
    ) -> Postconditions {
        let location = planned.dns().map(|dns| self.capabilities.ttl_location(dns));
        let default = if let Some(Records { default }) = location { Some(default) } else { None };
        let record_types = ttls.iter().map(|ttl| ttl.record_type.as_str().to_owned()).collect();
        let ttls = WatchedTtls { record_types, default };
        let before = current.map(|object| fact::of(object, &ttls)).unwrap_or_default();
        let after = fact::of(planned, &ttls);
        let mut expected = Postconditions {
            conditions: Vec::new(),
            written,
            current: current.cloned(),
            before: before.iter().map(|(_, fact)| fact.clone()).collect(),
            is_create: false,
            names_loc_alone: false,
            ttls,
            shows_derived_ds: current.and_then(Object::as_domain).is_some_and(has_key_with_ds),
            profile: *self,
        };
        expected.demand(before, after);
        expected
    }
}

impl Postconditions {
    /// Prepares an object from the server, if there is one, for holding it against the conditions.
    pub fn observe<'a>(&'a self, object: Option<&'a Object>) -> Option<ObservedObject<'a>> {
        object.map(|object| ObservedObject::new(object, self))
    }

    /// Whether the reply leaves something to a read.
    pub fn need_read(&self, reply: Option<&ObservedObject<'_>>) -> bool {
        self.conditions.iter().filter(|condition| self.trusts_read(condition)).any(|condition| {
            let is_met = reply.and_then(|reply| reply.tells(condition));
            !is_met.unwrap_or(condition.demand == Demand::Kept)
        })
    }

    /// Whether that read must ask for the password.
    pub fn need_password(&self) -> bool {
        !self.is_create && self.written.contains(Member::Password)
    }

    /// Whether `object` can be the one that was made, going by what a server may not ignore.
    pub fn are_plausible_for(&self, object: &Object) -> bool {
        let observed = ObservedObject::new(object, self);
        self.conditions.iter().all(|c| c.may_be_ignored() || observed.meets(c))
    }

    /// How much of the command shows in its reply, and in the object as it was read afterwards.
    pub fn effect(&self, reply: Option<&ObservedObject<'_>>, read: Option<&Object>) -> Effect {
        let read = self.observe(read);
        let is_met = |condition: &Postcondition| {
            let replied = reply.and_then(|reply| reply.tells(condition));
            let read =
                read.as_ref().filter(|_| replied != Some(true) && self.trusts_read(condition));
            read.map(|read| read.meets(condition)).or(replied)
        };
        let mut asked = self.conditions.iter().filter(|condition| condition.demand != Demand::Kept);
        let Some(missed) = self.conditions.iter().find(|c| is_met(c) == Some(false)) else {
            let open =
                asked.find(|c| c.may_be_ignored() && self.trusts_read(c) && is_met(c).is_none());
            return open.map_or(Effect::Complete, |open| Effect::Unverified(open.fact.subject()));
        };
        // A read that may lag shows the object as it was, whatever became of the command.
        let after = read.as_ref().filter(|_| self.profile.policy.read_back).or(reply);
        let is_ignored = asked.all(|condition| is_met(condition) == Some(false))
            && after.is_some_and(ObservedObject::is_as_before);
        let subject = missed.fact.subject();
        if is_ignored { Effect::Ignored(subject) } else { Effect::Partial(subject) }
    }

    fn demand(&mut self, before: Vec<(Member, Fact)>, planned: Vec<(Member, Fact)>) {
        let mut gone = before;
        if !gone.is_empty() {
            let stays: HashSet<&Fact> = planned.iter().map(|(_, fact)| fact).collect();
            gone.retain(|(_, fact)| fact.is_entry() && !stays.contains(fact));
        }
        let removal = |(member, fact)| Postcondition { fact, member, demand: Demand::Gone };
        let gone = gone.into_iter().map(removal);
        let presence = |(member, fact): (Member, Fact)| {
            let demand = match fact {
                _ if !fact.must_show() => return None,
                // A read before the update need not have shown the password.
                Fact::Password(_) => Demand::New,
                _ if self.before.contains(&fact) && fact.is_void() => return None,
                _ if self.before.contains(&fact) => Demand::Kept,
                // A TTL that the command sets is a fact of its type.
                Fact::RecordTtl(..) => return None,
                _ => Demand::New,
            };
            Some(Postcondition { fact, member, demand })
        };
        let conditions = planned.into_iter().filter_map(presence).chain(gone);
        self.conditions = conditions.filter(|c| self.watches(c.member, &c.fact)).collect();
    }

    /// Given nothing but keys, a server derives their DS records. A key that stays must get back
    /// those that it had, and one that the command has `added` may get any.
    fn with_dnssec(mut self, Domain { name, dns, .. }: &Domain, added: &HashSet<Key>) -> Self {
        if dns.ds_records(name).next().is_some() {
            return self;
        }
        let (keys, added) = (KeySet::new(name, dns.keys(name)), KeySet::new(name, added.iter()));
        let is_signed = dns.keys(name).next().is_some();
        self.conditions.retain_mut(|Postcondition { fact, demand, .. }| match fact {
            Fact::Ds(ds) if keys.owns(ds) => {
                *demand = Demand::Kept;
                !added.owns(ds)
            }
            // The lifetime may go with the last signature.
            Fact::SignatureLife(_) => is_signed || *demand != Demand::Kept,
            _ => true,
        });
        self
    }

    /// A server may fill the gaps of a new form, though not with the other form's organisation.
    /// `named` are the forms in the command.
    fn with_forms(mut self, named: impl Iterator<Item = Form>) -> Self {
        let is_in = |form, fact: &Fact| matches!(fact, Fact::Postal(own, ..) if *own == form);
        let is_new = |form| !self.before.iter().any(|fact| is_in(form, fact));
        let has_organisation =
            self.conditions.iter().any(|c| matches!(c.fact, Fact::Postal(_, "org", Some(_))));
        self.conditions.retain_mut(|Postcondition { fact, demand, .. }| match *fact {
            Fact::Postal(form, element, None) if is_new(form) => {
                *demand = Demand::Kept;
                element == "org" && has_organisation
            }
            _ => true,
        });
        Self { names_loc_alone: named.eq([Form::Localised]), ..self }
    }

    /// A server may turn NS records into host objects, so a write to the one touches the other.
    fn watches(&self, member: Member, fact: &Fact) -> bool {
        self.written.contains(member)
            || (matches!(fact, Fact::Nameserver(_)) && self.written.contains(Member::Dns))
    }

    /// Where reads lag, only what a server is allowed to ignore is worth the risk of a false alarm.
    fn trusts_read(&self, condition: &Postcondition) -> bool {
        self.profile.policy.read_back || condition.fact.subject().setting.is_some()
    }
}

impl Postcondition {
    fn is_removal(&self) -> bool {
        self.demand == Demand::Gone || self.fact.is_void()
    }

    /// Whether a conforming server could report success without having met it.
    fn may_be_ignored(&self) -> bool {
        self.is_removal() || self.fact.subject().setting.is_some()
    }
}

fn has_key_with_ds(Domain { name, dns, .. }: &Domain) -> bool {
    let ds = DsSet::new(name, dns.ds_records(name));
    dns.keys(name).any(|key| ds.covers(key))
}
