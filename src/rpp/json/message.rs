//! Queue messages. Only the id is indispensable: a message that cannot be delivered cannot be
//! acknowledged either, and would block the queue for good.

use jiff::Timestamp;
use serde_json::Value;

use super::excerpt::{self, Shape};
use super::object::type_name;
use super::{Unreadable, elements, normalise, process};
use crate::rpp::message::{Event, Message};
use crate::rpp::process::Transfer;
use crate::rpp::{Kind, Target};

/// The first message of an array, or a lone one.
pub fn read(body: &[u8]) -> Result<Option<Message>, Unreadable> {
    if body.is_empty() {
        return Ok(None);
    }
    let queue = excerpt::read(body, FIRST_MESSAGE).or_else(|_| excerpt::read(body, ITS_GIST))?;
    let first = elements(queue).into_iter().next();
    let Some(message) = first.filter(|message| message.as_object().is_none_or(|m| !m.is_empty()))
    else {
        return Ok(None);
    };
    let id = match &message["id"] {
        Value::String(id) => id.clone(),
        Value::Number(id) => id.to_string(),
        _ => return Err(Unreadable::member("the message's id")),
    };
    let data = &message["data"];
    Ok(Some(Message {
        id,
        queued_at: time(&message["creationDate"]),
        target: target(data),
        text: text(&data["message"]),
        event: event(data).unwrap_or_else(|| Event::Other { members: summary(data) }),
    }))
}

fn target(data: &Value) -> Option<Target> {
    let is_named = |kind: &Kind| data["objectType"] == type_name(*kind);
    let kind = [Kind::Domain, Kind::Host, Kind::Contact].into_iter().find(is_named)?;
    let id = text(&data["objectId"])?;
    Some(Target { kind, id: if kind == Kind::Contact { id } else { normalise(id) } })
}

fn event(data: &Value) -> Option<Event> {
    Some(match data["@type"].as_str()? {
        "transferRequestMessage" | "transferOutcomeMessage" => transfer_event(data),
        "reviewResponseMessage" => Event::Review {
            approved: data["approved"].as_bool()?,
            client_trid: text(&data["clientTransactionId"]),
            server_trid: text(&data["serverTransactionId"])?,
            at: time(&data["completionDate"])?,
        },
        "autoRenewalMessage" => Event::AutoRenewal { expires_at: time(&data["expiryDate"]) },
        "expirationDeletionMessage" => Event::Deletion,
        "serviceNoticeMessage" => Event::Notice,
        _ => return None,
    })
}

/// The message's own members tell of the event; its `process` may have moved on since.
fn transfer_event(data: &Value) -> Event {
    let status = ["trStatus", "status"].iter().find_map(|name| data[name].as_str()?.parse().ok());
    let process = process::transfer(&data["process"]).ok().map(|process| Transfer {
        status: status.unwrap_or(process.status),
        requested_at: time(&data["requestDate"]).unwrap_or(process.requested_at),
        acted_at: time(&data["actionDate"]).unwrap_or(process.acted_at),
        expires_at: time(&data["expiryDate"]).or(process.expires_at),
        ..process
    });
    Event::Transfer { status: process.as_ref().map(|process| process.status).or(status), process }
}

/// The members that [`Message`] has no field for, as JSON.
fn summary(data: &Value) -> String {
    let mut data = data.clone();
    if let Value::Object(members) = &mut data {
        members.shift_remove("message");
    }
    if data.is_null() { String::new() } else { data.to_string() }
}

fn text(value: &Value) -> Option<String> {
    value.as_str().filter(|text| !text.is_empty()).map(str::to_owned)
}

fn time(value: &Value) -> Option<Timestamp> {
    value.as_str()?.parse().ok()
}

const FIRST_MESSAGE: Shape =
    Shape::Part { plain: &["id", "creationDate"], nested: &[("data", Shape::Whole)], elements: 1 };
/// For a message whose data is too large to be read whole.
const ITS_GIST: Shape = Shape::Part {
    plain: &["id", "creationDate"],
    nested: &[("data", Shape::of(&["@type", "message", "objectType", "objectId"]))],
    elements: 1,
};
