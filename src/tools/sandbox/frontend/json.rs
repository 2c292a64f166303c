//! What the two JSON frontends have in common.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use http::StatusCode;
use http::header::WWW_AUTHENTICATE;
use jiff::Timestamp;
use percent_encoding::percent_decode_str;
use serde_json::{Value, json};

use super::shape::Shape;
use crate::epp::{Refusal, ResultCode};
use crate::rpp::dns::{Dns, Spelling};
use crate::rpp::json::object::{host_reference, status, type_name};
use crate::rpp::json::{self, typed};
use crate::rpp::message::{Event, Message};
use crate::rpp::object::{Association, Grace, Members, Nameserver, Password, Status};
use crate::rpp::operation::Authorisation;
use crate::rpp::process::{Period, RestoreStatus, Transfer, TransferStatus};
use crate::rpp::request::header;
use crate::rpp::{Dialect, Kind, Object, Target, Unreadable};
use crate::tools::sandbox::access::CHALLENGE;
use crate::tools::sandbox::call::{Answer, Call};
use crate::tools::sandbox::registry::Transaction;

pub const MEDIA_TYPE: &str = "application/rpp+json";

/// The request's body. None counts as `{}`.
pub fn body(call: &Call, shape: Shape) -> Result<Value, Refusal> {
    let unreadable = |error: Unreadable| Refusal::new(ResultCode::CommandSyntax, error.to_string());
    let body = if call.body.is_empty() {
        json!({})
    } else {
        json::parse(&call.body).map_err(unreadable)?
    };
    shape.verify(&body, "$").map(|()| body)
}

/// The object in a body whose shape is verified.
pub fn object(dialect: &dyn Dialect, kind: Kind, mut body: Value) -> Result<Object, Refusal> {
    let target = super::target(kind, body[key(kind)].as_str().unwrap_or_default())?;
    body[key(kind)] = json!(target.id);
    let object = dialect.object(&target, body.to_string().as_bytes());
    let mut object =
        object.map_err(|error| Refusal::new(ResultCode::ValueSyntax, error.to_string()))?;
    forget_spellings(&mut object);
    Ok(object)
}

/// The readers keep how a server spelled things, to write them back so. A registry stores what
/// they mean.
fn forget_spellings(object: &mut Object) {
    let forget =
        |dns: &mut Dns| dns.records.iter_mut().for_each(|r| r.spelling = Spelling::default());
    object.common_mut().shown = Members::default();
    match object {
        Object::Domain(domain) => {
            domain.nameservers.iter_mut().for_each(|host| *host = Nameserver::new(&host.name));
            domain.contacts.iter_mut().for_each(|link| link.unknown = Association::default());
            forget(&mut domain.dns);
        }
        Object::Host(host) => forget(&mut host.dns),
        Object::Contact(_) => {}
    }
}

/// The member that identifies an object.
pub fn key(kind: Kind) -> &'static str {
    match kind {
        Kind::Domain => "name",
        Kind::Host => "hostName",
        Kind::Contact => "id",
    }
}

pub fn period(period: &Value) -> Option<Period> {
    let count = period["value"].as_u64()?.try_into().ok()?;
    Some(if period["unit"] == "m" { Period::Months(count) } else { Period::Years(count) })
}

pub fn timestamp(time: &Value) -> Option<Timestamp> {
    time.as_str()?.parse().ok()
}

/// `RPP-Authorization: authinfo value=<base64>[, roid=<roid>]`.
pub fn authorisation(call: &Call) -> Result<Option<Authorisation>, Refusal> {
    let read = |text: &str| {
        let text = text.strip_prefix("authinfo value=")?;
        let (value, roid) = match text.split_once(',') {
            Some((value, rest)) => (value, Some(rest.trim().strip_prefix("roid=")?)),
            None => (text, None),
        };
        Some(Authorisation {
            password: Password::new(String::from_utf8(BASE64_STANDARD.decode(value).ok()?).ok()?),
            roid: roid.map(|roid| percent_decode_str(roid).decode_utf8_lossy().into()),
        })
    };
    let reason =
        "RPP-Authorization must be `authinfo value=<base64>`, then perhaps `, roid=<roid>`";
    let malformed = || Refusal::new(ResultCode::ValueSyntax, reason);
    call.header(header::AUTHORIZATION).map(|text| read(text).ok_or_else(malformed)).transpose()
}

pub fn verify_pull(direction: &Value) -> Result<(), Refusal> {
    if direction == "push" {
        return Err(Refusal::unsupported("this registry has only pull transfers"));
    }
    Ok(())
}

/// A restore request, its report, or both at once.
pub fn restore(
    transaction: &mut Transaction<'_>,
    target: &Target,
    is_request: bool,
    report: &Value,
) -> Result<RestoreStatus, Refusal> {
    if report.is_null() && is_request {
        return transaction.request_restore(target);
    }
    if report["statements"].as_array().is_none_or(|statements| statements.len() != 2) {
        let reason = "a restore report with two statements is needed";
        return Err(Refusal::new(ResultCode::ParameterMissing, reason));
    }
    if is_request {
        transaction.request_restore(target)?;
    }
    transaction.report_restore(target)
}

pub fn verdict(status: StatusCode, code: ResultCode) -> Answer {
    Answer::new(status).header(header::CODE, five_digits(code))
}

pub fn success(status: StatusCode, code: ResultCode, body: &Value) -> Answer {
    verdict(status, code).json(MEDIA_TYPE, body)
}

pub fn completed(body: &Value) -> Answer {
    success(StatusCode::OK, ResultCode::Completed, body)
}

/// A problem document (RFC 9457).
pub fn problem(status: StatusCode, refusal: &Refusal) -> Answer {
    let result = five_digits(refusal.code);
    let document = json!({
        "type": ERROR,
        "title": refusal.code.text(),
        "status": status.as_u16(),
        "errors": [{"type": format!("{ERROR}:{result}"), "result": result, "reason": refusal.reason}],
    });
    verdict(status, refusal.code).json("application/problem+json", &document).optional_header(
        WWW_AUTHENTICATE,
        (status == StatusCode::UNAUTHORIZED).then_some(CHALLENGE),
    )
}

pub fn wrong_media_type() -> Answer {
    let refusal = Refusal::new(ResultCode::CommandSyntax, format!("a body must be {MEDIA_TYPE}"));
    problem(StatusCode::UNSUPPORTED_MEDIA_TYPE, &refusal)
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
            (created_at, time(metadata.created_at)),
            (updater, json!(metadata.updater)),
            (updated_at, time(metadata.updated_at)),
            (transferred_at, time(metadata.transferred_at)),
        ];
        body[name] = typed(name, members);
    }
    let Some(domain) = object.as_domain() else { return };
    body["expiryDate"] = time(domain.expiry.as_ref().map(|expiry| expiry.at));
    if !domain.subordinate_hosts.is_empty() {
        body["subordinateHosts"] =
            domain.subordinate_hosts.iter().map(|h| host_reference(h)).collect();
    }
}

pub fn remove(body: &mut Value, name: &str) {
    if let Value::Object(members) = body {
        members.shift_remove(name);
    }
}

/// The oldest message in an array. `process` and `show` write a transfer and an object in the
/// dialect.
pub fn poll(
    transaction: &mut Transaction<'_>,
    process: fn(Kind, &Transfer) -> Value,
    show: impl Fn(&Object) -> Value,
) -> Result<Answer, Refusal> {
    let oldest = transaction.poll()?;
    let code = if oldest.is_some() { ResultCode::AckToDequeue } else { ResultCode::NoMessages };
    let messages = oldest.into_iter().map(|queued| {
        let mut envelope = message(&queued.message, process);
        if let Some(change) = &queued.change {
            envelope["object"] = show(&change.object);
        }
        envelope
    });
    let answer = success(StatusCode::OK, code, &messages.collect());
    Ok(answer.header(header::QUEUE_SIZE, transaction.queue_size()))
}

fn message(message: &Message, process: fn(Kind, &Transfer) -> Value) -> Value {
    let kind = message.target.as_ref().map_or(Kind::Domain, |target| target.kind);
    let mut data = match &message.event {
        Event::Transfer { process: Some(transfer), .. } => {
            let (type_name, status, expires_at) = match transfer.status {
                TransferStatus::Pending => ("transferRequestMessage", "status", None),
                _ => ("transferOutcomeMessage", "trStatus", transfer.expires_at),
            };
            let members = [
                (status, json!(transfer.status.to_string())),
                ("requestDate", json::time(transfer.requested_at)),
                ("actionDate", json::time(transfer.acted_at)),
                ("expiryDate", time(expires_at)),
                ("process", process(kind, transfer)),
            ];
            typed(type_name, members)
        }
        Event::AutoRenewal { expires_at } => typed(
            "autoRenewalMessage",
            [("renewalDate", time(message.queued_at)), ("expiryDate", time(*expires_at))],
        ),
        _ => typed("serviceNoticeMessage", [("message", json!(message.text))]),
    };
    if let Some(target) = &message.target {
        data["objectType"] = json!(type_name(target.kind));
        data["objectId"] = json!(target.id);
    }
    let members = [
        ("id", json!(message.id)),
        ("creationDate", time(message.queued_at)),
        ("status", json!("queued")),
        ("data", data),
    ];
    typed("message", members)
}

/// Null for none.
pub fn time(at: Option<Timestamp>) -> Value {
    at.map(json::time).into()
}

fn five_digits(code: ResultCode) -> String {
    format!("{:05}", code.number())
}

const ERROR: &str = "urn:ietf:params:rpp:error";
