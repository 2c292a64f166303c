//! What a command asked for that a server is allowed to ignore, and whether it did.

use crate::rpp::Object;
use crate::rpp::contact::Disclose;

#[derive(Clone, Debug, Default)]
pub struct Wishes {
    wishes: Vec<Wish>,
    /// Whether the command also asks for something that a server must do or refuse.
    other_changes: bool,
}

#[derive(Clone, Debug)]
pub(super) enum Wish {
    Status { label: String, present: bool },
    Ttl { record_type: String, seconds: Option<u32> },
    SignatureLife(u32),
    Disclose(Disclose),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Fulfilment {
    Whole,
    /// The command had no effect at all.
    Ignored(Subject),
    /// The command had some of its effects.
    Partial(Subject),
}

/// What was not fulfilled.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Subject {
    pub element: &'static str,
    /// The setting that refuses such commands beforehand.
    pub setting: &'static str,
}

impl Wishes {
    /// The first wish, or `None` if there is nothing to verify.
    pub fn subject(&self) -> Option<Subject> {
        self.wishes.first().map(Wish::subject)
    }

    pub fn judge(&self, result: &Object) -> Fulfilment {
        let (met, unmet): (Vec<_>, Vec<_>) =
            self.wishes.iter().partition(|wish| wish.is_met(result));
        match unmet.first() {
            None => Fulfilment::Whole,
            Some(wish) if met.is_empty() && !self.other_changes => {
                Fulfilment::Ignored(wish.subject())
            }
            Some(wish) => Fulfilment::Partial(wish.subject()),
        }
    }

    /// Whether `reply` can prove fulfilment. A reply to a change may leave members out, and a
    /// member left out looks just like a removal that was carried out.
    pub fn are_proven_by(&self, reply: &Object) -> bool {
        let shows = |wish: &Wish| match wish {
            Wish::Status { present: false, .. } => !reply.common().statuses.is_empty(),
            Wish::Ttl { record_type, seconds: None } => {
                reply.dns().is_some_and(|d| d.has_type(record_type))
            }
            _ => true,
        };
        self.wishes.iter().all(|wish| shows(wish) && wish.is_met(reply))
    }

    pub(super) fn push(&mut self, wish: Wish) {
        self.wishes.push(wish);
    }

    pub(super) fn note_other_change(&mut self) {
        self.other_changes = true;
    }
}

impl Wish {
    fn is_met(&self, object: &Object) -> bool {
        match self {
            Self::Status { label, present } => object.common().has_status(label) == *present,
            Self::Ttl { record_type, seconds } => {
                object.dns().is_some_and(|dns| dns.ttls.get(record_type) == seconds.as_ref())
            }
            Self::SignatureLife(seconds) => {
                object.dns().and_then(super::dnssec::signature_life) == Some(*seconds)
            }
            Self::Disclose(wanted) => {
                let stored = object.as_contact().and_then(|contact| contact.disclose.as_ref());
                stored.map_or(wanted.elements.is_empty(), |stored| stored.means_the_same_as(wanted))
            }
        }
    }

    fn subject(&self) -> Subject {
        let (element, setting) = match self {
            Self::Status { .. } => ("status", "statuses"),
            Self::Ttl { .. } => ("ttl", "ttls"),
            Self::SignatureLife(_) => ("maxSigLife", "max_sig_life"),
            Self::Disclose(_) => ("disclose", "disclose"),
        };
        Subject { element, setting }
    }
}
