//! The parts of a reply that the JSON dialects write alike.

use http::StatusCode;
use http::header::WWW_AUTHENTICATE;
use serde_json::{Value, json};

use super::MEDIA_TYPE;
use crate::epp::{Refusal, ResultCode};
use crate::rpp::json::object::{host_reference, status, type_name};
use crate::rpp::json::typed;
use crate::rpp::message::{Event, Message};
use crate::rpp::object::{Grace, Status};
use crate::rpp::process::{Transfer, TransferStatus};
use crate::rpp::request::header;
use crate::rpp::{Kind, Object};
use crate::tools::sandbox::HttpAnswer;
use crate::tools::sandbox::access::CHALLENGE;

pub fn bodiless(status: StatusCode, code: ResultCode) -> HttpAnswer {
    HttpAnswer::new(status).header(header::CODE, five_digits(code))
}

pub fn success(status: StatusCode, code: ResultCode, body: &Value) -> HttpAnswer {
    bodiless(status, code).json(MEDIA_TYPE, body)
}

pub fn completed(body: &Value) -> HttpAnswer {
    success(StatusCode::OK, ResultCode::Completed, body)
}

/// A problem document (RFC 9457).
pub fn problem(status: StatusCode, refusal: &Refusal) -> HttpAnswer {
    let result = five_digits(refusal.code);
    let document = json!({
        "type": ERROR,
        "title": refusal.code.text(),
        "status": status.as_u16(),
        "errors": [{"type": format!("{ERROR}:{result}"), "result": result, "reason": refusal.reason}],
    });
    bodiless(status, refusal.code).json("application/problem+json", &document).optional_header(
        WWW_AUTHENTICATE,
        (status == StatusCode::UNAUTHORIZED).then_some(CHALLENGE),
    )
}

/// An object's statuses, with a domain's grace periods among them.
pub fn statuses(object: &Object, type_name: &str, grace_label: fn(Grace) -> String) -> Value {
    let grace = object.as_domain().into_iter().flat_map(|domain| &domain.grace);
    let grace: Vec<_> = grace.map(|period| Status::new(grace_label(*period))).collect();
    object.common().statuses.iter().chain(&grace).map(|entry| status(type_name, entry)).collect()
}

/// Adds the read-only members to the writable ones. The dialects differ in how they spell the
/// metadata: the member's own name comes first.
pub fn add_read_only(body: &mut Value, object: &Object, spellings: [&str; 8]) {
    let [name, roid, sponsor, creator, created_at, updater, updated_at, transferred_at] = spellings;
    if let Some(metadata) = &object.common().metadata {
        let members = [
            (roid, json!(metadata.repository_id)),
            (sponsor, json!(metadata.sponsor)),
            (creator, json!(metadata.creator)),
            (created_at, json!(metadata.created_at)),
            (updater, json!(metadata.updater)),
            (updated_at, json!(metadata.updated_at)),
            (transferred_at, json!(metadata.transferred_at)),
        ];
        body[name] = typed(name, members);
    }
    let Some(domain) = object.as_domain() else { return };
    body["expiryDate"] = json!(domain.expiry.as_ref().map(|expiry| expiry.at));
    if !domain.subordinate_hosts.is_empty() {
        body["subordinateHosts"] =
            domain.subordinate_hosts.iter().map(|h| host_reference(h)).collect();
    }
}

/// A poll message. `process` writes a transfer in the dialect.
pub fn message(message: &Message, process: fn(Kind, &Transfer) -> Value) -> Value {
    let kind = message.target.as_ref().map_or(Kind::Domain, |target| target.kind);
    let mut data = match &message.event {
        Event::Transfer { process: Some(transfer), .. } => {
            let (type_name, status, expires_at) = match transfer.status {
                TransferStatus::Pending => ("transferRequestMessage", "status", None),
                _ => ("transferOutcomeMessage", "trStatus", transfer.expires_at),
            };
            let members = [
                (status, json!(transfer.status.to_string())),
                ("requestDate", json!(transfer.requested_at)),
                ("actionDate", json!(transfer.acted_at)),
                ("expiryDate", json!(expires_at)),
                ("process", process(kind, transfer)),
            ];
            typed(type_name, members)
        }
        Event::AutoRenewal { expires_at } => typed(
            "autoRenewalMessage",
            [("renewalDate", json!(message.queued_at)), ("expiryDate", json!(expires_at))],
        ),
        _ => typed("serviceNoticeMessage", [("message", json!(message.text))]),
    };
    if let Some(target) = &message.target {
        data["objectType"] = json!(type_name(target.kind));
        data["objectId"] = json!(target.id);
    }
    let members = [
        ("id", json!(message.id)),
        ("creationDate", json!(message.queued_at)),
        ("status", json!("queued")),
        ("data", data),
    ];
    typed("message", members)
}

fn five_digits(code: ResultCode) -> String {
    format!("{:05}", code.number())
}

const ERROR: &str = "urn:ietf:params:rpp:error";
