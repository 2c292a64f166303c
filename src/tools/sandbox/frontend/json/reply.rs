//! The replies of the JSON dialects, and the objects, processes and messages in them.

use http::StatusCode;
use http::header::WWW_AUTHENTICATE;
use serde_json::{Value, json};

use super::{JsonDialect, MEDIA_TYPE, body};
use crate::epp::{Refusal, ResultCode};
use crate::rpp::json::object::{host_reference, status, type_name};
use crate::rpp::json::typed;
use crate::rpp::message::{Event, Message};
use crate::rpp::object::{Grace, Status};
use crate::rpp::process::{Transfer, TransferStatus};
use crate::rpp::request::header;
use crate::rpp::v2026_03::V2026_03;
use crate::rpp::v2026_11::{V2026_11, status_type};
use crate::rpp::{Kind, Object};
use crate::tools::sandbox::access::CHALLENGE;
use crate::tools::sandbox::{CheckOutcome, HttpAnswer};

pub fn bodiless(status: StatusCode, code: ResultCode) -> HttpAnswer {
    HttpAnswer::new(status).header(header::CODE, five_digits(code))
}

pub fn success(status: StatusCode, code: ResultCode, body: &Value) -> HttpAnswer {
    bodiless(status, code).body(MEDIA_TYPE, body)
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
    let answer = bodiless(status, refusal.code).body("application/problem+json", document);
    let challenge = (status == StatusCode::UNAUTHORIZED).then_some(CHALLENGE);
    answer.optional_header(WWW_AUTHENTICATE, challenge)
}

/// The answer to a check, which has only its extensions if availability was not asked for.
pub fn availability(dialect: JsonDialect, kind: Kind, checked: CheckOutcome) -> HttpAnswer {
    let reason = match checked {
        CheckOutcome::Available => None,
        CheckOutcome::Unavailable(reason) => Some(reason),
        CheckOutcome::NotAsked => return completed(&json!({})),
    };
    let status = if reason.is_none() { StatusCode::OK } else { StatusCode::NOT_FOUND };
    if dialect == JsonDialect::V2026_11 {
        let members = [("available", json!(reason.is_none())), ("reason", json!(reason))];
        let body = typed(&format!("{}Availability", type_name(kind)), members);
        return success(status, ResultCode::Completed, &body);
    }
    let Some(reason) = reason else { return completed(&json!({})) };
    problem(status, &Refusal::new(ResultCode::ObjectExists, reason)).header(header::CODE, "01000")
}

/// The object without its read-only members. A domain's grace periods are among its statuses.
pub fn writable(dialect: JsonDialect, object: &Object) -> Value {
    let mut body = match dialect {
        JsonDialect::V2026_03 => V2026_03::default().create_body(object, None),
        JsonDialect::V2026_11 => V2026_11::default().create_body(object, None),
    };
    let grace = object.as_domain().into_iter().flat_map(|domain| &domain.grace);
    let grace: Vec<_> = grace.map(|period| Status::new(grace_label(dialect, *period))).collect();
    let type_name = dialect.pick("status", status_type(object.target().kind));
    let statuses = object.common().statuses.iter().chain(&grace);
    body["status"] = statuses.map(|entry| status(type_name, entry)).collect();
    body
}

/// RFC 3915's name for a grace period. `2026-03` gives it a prefix only where EPP has a status of
/// the same name.
fn grace_label(dialect: JsonDialect, period: Grace) -> String {
    let name = <&str>::from(period);
    if dialect == JsonDialect::V2026_11 || period == Grace::PendingDelete {
        return format!("rgp{name}");
    }
    name[..1].to_ascii_lowercase() + &name[1..]
}

/// Writes an object with all its members.
pub fn object(dialect: JsonDialect, object: &Object) -> Value {
    let mut body = writable(dialect, object);
    if object.common().password.is_none() {
        body::remove(&mut body, dialect.pick("authorisationInformation", "authInfo"));
    }
    if let Some(metadata) = &object.common().metadata {
        let name = dialect.pick("provisioningMetadata", "provMetadata");
        let members = [
            ("repositoryId", json!(metadata.repository_id)),
            (dialect.pick("sponsoringClientId", "spClientId"), json!(metadata.sponsor)),
            (dialect.pick("creatingClientId", "crClientId"), json!(metadata.creator)),
            (dialect.pick("creationDate", "crDate"), json!(metadata.created_at)),
            (dialect.pick("updatingClientId", "upClientId"), json!(metadata.updater)),
            (dialect.pick("updateDate", "upDate"), json!(metadata.updated_at)),
            (dialect.pick("transferDate", "trDate"), json!(metadata.transferred_at)),
        ];
        body[name] = typed(name, members);
    }
    let Some(domain) = object.as_domain() else { return body };
    if let Some(expiry) = &domain.expiry {
        body["expiryDate"] = json!(expiry.at);
    }
    if !domain.subordinate_hosts.is_empty() {
        let hosts = domain.subordinate_hosts.iter().map(|host| host_reference(host));
        body["subordinateHosts"] = hosts.collect();
    }
    body
}

pub fn transfer(dialect: JsonDialect, kind: Kind, transfer: &Transfer) -> Value {
    let status = json!(transfer.status.to_string());
    let members = [
        dialect.pick(("transferStatus", status.clone()), ("transferDir", json!("pull"))),
        dialect.pick(("transferDirection", json!("pull")), ("trStatus", status)),
        (dialect.pick("requestingClientId", "reqClientId"), json!(transfer.requester)),
        ("requestDate", json!(transfer.requested_at)),
        (dialect.pick("actingClientId", "actClientId"), json!(transfer.actor)),
        ("actionDate", json!(transfer.acted_at)),
        ("expiryDate", json!(transfer.expires_at)),
    ];
    typed(dialect.pick("transferData", V2026_11::transfer_type(kind)), members)
}

/// A poll message.
pub fn message(dialect: JsonDialect, message: &Message) -> Value {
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
                ("process", self::transfer(dialect, kind, transfer)),
            ];
            typed(type_name, members)
        }
        Event::AutoRenewal { expires_at } => typed(
            "autoRenewalMessage",
            [("renewalDate", json!(message.queued_at)), ("expiryDate", json!(expires_at))],
        ),
        Event::Review { approved, client_trid, server_trid, at } => {
            let members = [
                ("approved", json!(approved)),
                ("clientTransactionId", json!(client_trid)),
                ("serverTransactionId", json!(server_trid)),
                ("completionDate", json!(at)),
                ("message", json!(message.text)),
            ];
            typed("reviewResponseMessage", members)
        }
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
