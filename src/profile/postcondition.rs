//! What a command asked for that a server is allowed to ignore, and whether it did.

use crate::rpp::Object;
use crate::rpp::contact::Disclose;
use crate::rpp::dialect::TtlLocation;

#[derive(Clone, Debug, Default)]
pub struct Postconditions {
    conditions: Vec<Postcondition>,
    /// Whether the command also asks for something that a server must do or refuse.
    other_changes: bool,
}

/// `before` tells a server that ignored a value from one that put its own in its place.
#[derive(Clone, Debug)]
pub(super) enum Postcondition {
    Status {
        label: String,
        present: bool,
    },
    /// A status that stays, with another reason.
    Reason {
        label: String,
        before: Option<String>,
    },
    Ttl {
        record_type: String,
        seconds: Option<u32>,
        before: Option<u32>,
        location: TtlLocation,
    },
    SignatureLife {
        seconds: u32,
        before: Option<u32>,
    },
    Disclose {
        wanted: Disclose,
        before: Option<Disclose>,
    },
}

/// How much of a command its result shows.
#[derive(Clone, Debug, PartialEq)]
pub enum Effect {
    Complete,
    /// The command had no effect at all.
    Ignored(Subject),
    /// The command had some of its effects.
    Partial(Subject),
}

/// What a postcondition is about.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Subject {
    pub element: &'static str,
    /// The setting that refuses such commands beforehand.
    pub setting: &'static str,
}

impl Postconditions {
    /// That of the first condition, or `None` if there is nothing to verify.
    pub fn subject(&self) -> Option<Subject> {
        self.conditions.first().map(Postcondition::subject)
    }

    pub fn effect_in(&self, result: &Object) -> Effect {
        let Some(unmet) = self.conditions.iter().find(|condition| !condition.is_met(result)) else {
            return Effect::Complete;
        };
        if !self.other_changes
            && self.conditions.iter().all(|condition| condition.had_no_effect(result))
        {
            return Effect::Ignored(unmet.subject());
        }
        Effect::Partial(unmet.subject())
    }

    /// Whether `reply` can prove that all are met. A reply to a change may leave members out, and a
    /// member left out looks just like a removal that was carried out.
    pub fn are_proven_by(&self, reply: &Object) -> bool {
        let shows = |condition: &Postcondition| match condition {
            Postcondition::Status { .. } | Postcondition::Reason { .. } => {
                !reply.common().statuses.is_empty()
            }
            Postcondition::Ttl { record_type, seconds: None, .. } => {
                reply.dns().is_some_and(|dns| dns.has_type(record_type))
            }
            Postcondition::Disclose { .. } => disclose(reply).is_some(),
            Postcondition::Ttl { .. } | Postcondition::SignatureLife { .. } => true,
        };
        self.conditions.iter().all(|condition| shows(condition) && condition.is_met(reply))
    }

    pub(super) fn push(&mut self, condition: Postcondition) {
        self.conditions.push(condition);
    }

    pub(super) fn note_other_change(&mut self) {
        self.other_changes = true;
    }
}

impl Postcondition {
    fn is_met(&self, object: &Object) -> bool {
        match self {
            Self::Status { label, present } => object.common().has_status(label) == *present,
            Self::Reason { label, before } => {
                let mut statuses = object.common().statuses.iter();
                statuses.any(|status| status.label == *label && status.reason != *before)
            }
            Self::Ttl { record_type, seconds, before, location } => {
                object.dns().is_some_and(|dns| {
                    let shown = dns.ttls.get(record_type).copied();
                    match *location {
                        TtlLocation::Records { default } => {
                            let own =
                                dns.records.iter().filter(|r| r.data.record_type() == record_type);
                            let mut ttls = own.filter_map(|record| record.ttl);
                            shown == *seconds && ttls.all(|ttl| ttl == seconds.unwrap_or(default))
                        }
                        // After a reset a server may show its default, which we do not know.
                        TtlLocation::Controls => {
                            shown == *seconds || (seconds.is_none() && shown != *before)
                        }
                    }
                })
            }
            Self::SignatureLife { seconds, .. } => signature_life(object) == Some(*seconds),
            Self::Disclose { wanted, .. } => disclose(object)
                .map_or(wanted.elements.is_empty(), |stored| stored.means_the_same_as(wanted)),
        }
    }

    fn had_no_effect(&self, object: &Object) -> bool {
        match self {
            Self::Status { .. } | Self::Reason { .. } => !self.is_met(object),
            Self::Ttl { record_type, before, .. } => {
                object.dns().and_then(|dns| dns.ttls.get(record_type)) == before.as_ref()
            }
            Self::SignatureLife { before, .. } => signature_life(object) == *before,
            Self::Disclose { before, .. } => disclose(object) == before.as_ref(),
        }
    }

    fn subject(&self) -> Subject {
        let (element, setting) = match self {
            Self::Status { .. } | Self::Reason { .. } => ("status", "statuses"),
            Self::Ttl { .. } => ("ttl", "ttls"),
            Self::SignatureLife { .. } => ("maxSigLife", "max_sig_life"),
            Self::Disclose { .. } => ("disclose", "disclose"),
        };
        Subject { element, setting }
    }
}

fn disclose(object: &Object) -> Option<&Disclose> {
    object.as_contact()?.disclose.as_ref()
}

fn signature_life(object: &Object) -> Option<u32> {
    object.dns()?.signature_life()
}
