//! Queue messages as poll responses. Whatever has no EPP form is still delivered, as text.

use jiff::Timestamp;

use super::{Profile, convert, domain, epp_target, host, process};
use crate::epp::poll::{Queue, Review};
use crate::epp::response::Data;
use crate::epp::value::TransactionId;
use crate::epp::xml::Markup;
use crate::epp::{Response, ResultCode, Time};
use crate::rpp::message::{Event, Message};
use crate::rpp::process::TransferStatus as Status;
use crate::rpp::{Object, Unreadable};

/// The poll response for a message, which `queue_size` includes. `now` stands in for a missing
/// date, since pyepp needs one.
pub fn deliver(
    message: &Message,
    queue_size: Option<u64>,
    now: Timestamp,
) -> Result<Response, Unreadable> {
    let queue = Queue {
        count: queue_size.unwrap_or(1).max(1),
        id: convert::value(&message.id, "the message's id")?,
        queued_at: Some(message.queued_at.unwrap_or(now).into()),
        text: Some(Markup::Text(text(message))),
        language: None,
    };
    Ok(Response { queue: Some(queue), ..Response::new(ResultCode::AckToDequeue) }
        .with(data(message)))
}

impl Profile {
    /// Adds the object that a message holds. It may be there in part, or be gone by now
    /// (RFC 8590 §2.2), so no status is inferred from what it lacks.
    pub fn enclose(&self, object: &Object, response: &mut Response) -> Result<(), Unreadable> {
        response.data.push(match object {
            Object::Domain(domain) => Data::Domain(domain::info(domain)?.into()),
            Object::Host(host) => host::describe(host)?,
            Object::Contact(contact) => self.describe_contact(contact)?,
        });
        if let Object::Domain(domain) = object {
            response.extensions.extend(self.domain_extensions(domain));
        }
        Ok(())
    }
}

fn data(message: &Message) -> Option<Data> {
    let target = epp_target(message.target.as_ref()?)?;
    match &message.event {
        Event::Transfer { process, .. } => process::transfer_state(&target, process.as_ref()?).ok(),
        Event::Review { approved, client_trid, server_trid, at } => {
            Some(Data::Review(Box::new(Review {
                target,
                approved: *approved,
                client_trid: client_trid.as_ref().and_then(|id| id.parse().ok()),
                server_trid: TransactionId::cut(server_trid)?,
                completed_at: (*at).into(),
            })))
        }
        Event::AutoRenewal { .. } | Event::Deletion | Event::Notice | Event::Other { .. } => None,
    }
}

fn text(message: &Message) -> String {
    let event = match &message.event {
        Event::Transfer { status, .. } => match status {
            Some(Status::Pending) => "Transfer requested",
            Some(Status::ClientApproved | Status::ServerApproved) => "Transfer approved",
            Some(Status::ClientCancelled | Status::ServerCancelled) => "Transfer cancelled",
            Some(Status::ClientRejected) => "Transfer rejected",
            None => "Transfer status changed",
        },
        Event::Review { approved: true, .. } => "Pending action approved",
        Event::Review { approved: false, .. } => "Pending action denied",
        Event::AutoRenewal { .. } => "Automatic renewal",
        Event::Deletion => "Deletion after expiry",
        Event::Notice | Event::Other { .. } => "Notice",
    };
    let mut parts = vec![match &message.target {
        Some(target) => format!("{event} for {} {}", target.kind, target.id),
        None => event.to_owned(),
    }];
    parts.extend(message.text.clone());
    match &message.event {
        Event::AutoRenewal { expires_at: Some(at) } => {
            parts.push(format!("expires {}", Time::from(*at)))
        }
        Event::Other { members } if !members.is_empty() => parts.push(members.clone()),
        Event::Notice if message.target.is_none() && parts.len() > 1 => drop(parts.remove(0)),
        _ => {}
    }
    parts.join(": ")
}
