//! `<poll>`, the message queue, and the result of an offline review (RFC 5730 §2.9.2.3).

use super::namespace::EPP;
use super::value::{AnyToken, Flag, Language, TransactionId};
use super::xml::{Element, Markup, Writer};
use super::{Kind, Refusal, ResultCode, Target, Time};

#[derive(Clone, Debug, PartialEq)]
pub enum Poll {
    Request,
    Acknowledge(AnyToken),
}

impl Poll {
    pub(super) fn read(element: &Element<'_>) -> Result<Self, Refusal> {
        element.allow(&[])?;
        let invalid = |reason| Refusal::new(ResultCode::ValueSyntax, reason).at(element);
        match element.required_attribute::<AnyToken>("op")?.as_str() {
            "req" => Ok(Self::Request),
            "ack" => match element.required_attribute::<AnyToken>("msgID")? {
                // As a path segment, either would address something other than a message.
                id if matches!(id.as_str(), "." | "..") => Err(invalid("msgID cannot be . or ..")),
                id => Ok(Self::Acknowledge(id)),
            },
            _ => Err(invalid("op of <poll> must be req or ack")),
        }
    }
}

/// The state of the message queue, and the message at its head: `<msgQ>`.
#[derive(Clone, Debug, PartialEq)]
pub struct Queue {
    pub count: u64,
    pub id: AnyToken,
    pub queued_at: Option<Time>,
    pub text: Option<Markup>,
    pub language: Option<Language>,
}

impl Queue {
    /// The queue as it is reported after an acknowledgement, without a message.
    pub fn remaining(count: u64, id: AnyToken) -> Self {
        Self { count, id, queued_at: None, text: None, language: None }
    }

    pub(super) fn read(element: &Element<'_>) -> Result<Self, Refusal> {
        Ok(Self {
            count: element.required_attribute("count")?,
            id: element.required_attribute("id")?,
            queued_at: element.optional_value_of("qDate").unwrap_or_default(),
            text: element.first("msg").map(Markup::from),
            language: element.first("msg").and_then(Element::language),
        })
    }

    pub(super) fn write(&self, w: &mut Writer) {
        let tag = w.element("msgQ").attribute("count", self.count).attribute("id", &self.id);
        if self.queued_at.is_none() && self.text.is_none() {
            return tag.empty();
        }
        tag.children(|w| {
            w.leaves("qDate", self.queued_at);
            if let Some(text) = &self.text {
                text.write_in(self.language.as_ref(), "msg", w);
            }
        });
    }
}

/// The result of an offline review of a pending action: `<panData>`.
#[derive(Clone, Debug, PartialEq)]
pub struct Review {
    pub target: Target,
    pub approved: bool,
    pub client_trid: Option<TransactionId>,
    pub server_trid: TransactionId,
    pub completed_at: Time,
}

impl Review {
    pub(super) fn read(element: &Element<'_>, kind: Kind) -> Result<Self, Refusal> {
        // The ids are in the envelope's namespace, which may be EPP's or RPP's.
        let ids = element.required("paTRID")?;
        let id = |name: &str| ids.children.iter().find(|child| child.name == name);
        Ok(Self {
            target: Target::read_registered(element, kind)?,
            approved: element.required(kind.key())?.required_attribute::<Flag>("paResult")?.0,
            client_trid: id("clTRID").and_then(|id| id.value().ok()),
            server_trid: id("svTRID").ok_or_else(|| Refusal::missing(ids, "svTRID"))?.value()?,
            completed_at: element.value_of("paDate")?,
        })
    }

    pub(super) fn write(&self, w: &mut Writer) {
        let kind = self.target.kind();
        w.within(kind.namespace(), "panData").children(|w| {
            w.element(kind.key()).flag("paResult", self.approved).text(self.target.id());
            w.element("paTRID").children(|w| {
                if let Some(id) = &self.client_trid {
                    w.within(EPP, "clTRID").text(id);
                }
                w.within(EPP, "svTRID").text(&self.server_trid);
            });
            w.leaf("paDate", self.completed_at);
        });
    }
}
