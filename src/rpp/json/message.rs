//! Queue messages. Only the id is indispensable: a message that cannot be delivered cannot be
//! acknowledged either, and would block the queue for good.

use jiff::Timestamp;
use serde_json::Value;

use super::excerpt::{self, Selection};
use super::object::type_name;
use super::{Unreadable, elements, process, text};
use crate::name::normalise;
use crate::rpp::message::{Event, Message};
use crate::rpp::process::Transfer;
use crate::rpp::{Kind, Target};

/// The first message of an array, or a lone one.
pub fn read(body: &[u8]) -> Result<Option<Message>, Unreadable> {
    if body.is_empty() {
        return Ok(None);
    }
    let read_first = |data| {
        let nested = &[("data", data)];
        excerpt::read(body, Selection::Part { plain: &["id", "creationDate"], nested, elements: 1 })
    };
    let queue = read_first(Selection::Whole).or_else(|_| read_first(SUMMARY))?;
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
        target: target(&data["objectType"], &data["objectId"]),
        text: text(&data["message"]),
        event: event(data).unwrap_or_else(|| Event::Other { members: summary(data) }),
    }))
}

/// What the first message holds beside its event: the object that it is about, and the members
/// `names`. They stand beside `data`, but are also taken from within it.
pub fn enclosures(body: &[u8], names: &[&str]) -> Result<Value, Unreadable> {
    if !excerpt::may_hold(body, names) && !excerpt::may_hold(body, &["\"object\""]) {
        return Ok(Value::Null);
    }
    let names = [names, &[OBJECT]].concat();
    let wanted: Vec<_> = names.iter().map(|name| (*name, Selection::Whole)).collect();
    let in_data = ("data", Selection::Part { plain: &[], nested: &wanted, elements: 0 });
    let nested = &[&wanted[..], &[in_data]].concat();
    let queue = excerpt::read(body, Selection::Part { plain: &[], nested, elements: 1 })?;
    let message = elements(queue).into_iter().next().unwrap_or_default();
    let find =
        |name: &str| [&message, &message["data"]].into_iter().find_map(|part| part.get(name));
    Ok(names.iter().filter_map(|name| Some((*name, find(name)?.clone()))).collect())
}

/// The domain, host or contact among [`enclosures`].
pub fn enclosed_object(enclosures: &Value) -> Option<(Target, &Value)> {
    let object = &enclosures[OBJECT];
    let id = ["name", "hostName", "id"].into_iter().find_map(|key| object.get(key))?;
    Some((target(&object["@type"], id)?, object))
}

fn target(object_type: &Value, id: &Value) -> Option<Target> {
    let is_named = |kind: &Kind| object_type == type_name(*kind);
    let kind = [Kind::Domain, Kind::Host, Kind::Contact].into_iter().find(is_named)?;
    let id = text(id)?;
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
    // A whole object may hold its password, and is shown as response data.
    let has_object = enclosed_object(data).is_some();
    let mut data = data.clone();
    if let Value::Object(members) = &mut data {
        members.retain(|name, _| name != "message" && !(has_object && name == OBJECT));
    }
    if data.is_null() { String::new() } else { data.to_string() }
}

fn time(value: &Value) -> Option<Timestamp> {
    value.as_str()?.parse().ok()
}

const OBJECT: &str = "object";
/// What is kept of a message's data if it is too large to be read whole.
const SUMMARY: Selection = Selection::of(&["@type", "message", "objectType", "objectId"]);
