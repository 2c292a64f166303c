//! The dialect `2026-03`: draft-wullink-rpp-json-01 on the endpoints of draft-wullink-rpp-core-05.

pub mod shapes;

use http::StatusCode;
use serde_json::{Value, json};

use super::JsonDialect::V2026_03;
use super::shape::{self, BodyShape};
use super::{JsonHandler, ProcessCall, body, extension, reply};
use crate::epp::{Refusal, ResultCode};
use crate::rpp::Kind::{self, Contact, Domain, Host};
use crate::rpp::process::TransferStep;
use crate::rpp::{EPP_PROFILE, Object, Target};
use crate::tools::sandbox::frontend::unknown_endpoint;
use crate::tools::sandbox::{Habit, HttpCall, SandboxOptions};

pub const COLLECTIONS: &[(&str, Kind)] =
    &[("domains", Domain), ("hosts", Host), ("entities", Contact), ("contacts", Contact)];

pub fn http_status(code: ResultCode) -> StatusCode {
    match code.number() {
        1000 => StatusCode::OK,
        1001 => StatusCode::ACCEPTED,
        2100..=2103 => StatusCode::NOT_IMPLEMENTED,
        2200..=2202 => StatusCode::FORBIDDEN,
        2302 => StatusCode::CONFLICT,
        2303 => StatusCode::NOT_FOUND,
        2400.. => StatusCode::INTERNAL_SERVER_ERROR,
        _ => StatusCode::BAD_REQUEST,
    }
}

/// The process at `path` below an object's `processes`, with the shape of its request.
pub fn process(kind: Kind, method: &str, path: &[&str]) -> Option<(ProcessCall, BodyShape)> {
    let transfer = |step| (ProcessCall::Transfer(step), shapes::transfer(kind, step));
    Some(match (method, path) {
        ("POST", ["renewals"]) => (ProcessCall::Renew, shapes::RENEW),
        ("POST", ["restores"]) => (ProcessCall::Restore, shapes::RESTORE),
        ("POST", ["restores", "latest", "report"]) => (ProcessCall::Report, shapes::RESTORE),
        ("POST", ["transfers"]) => transfer(TransferStep::Request),
        ("GET", ["transfers", "latest"]) => transfer(TransferStep::Query),
        ("POST", ["transfers", "approval"]) => transfer(TransferStep::Approve),
        ("POST", ["transfers", "rejection"]) => transfer(TransferStep::Reject),
        ("POST", ["transfers", "cancelation"]) => transfer(TransferStep::Cancel),
        _ => return None,
    })
}

pub fn update(handler: &mut JsonHandler<'_, '_>, target: &Target) -> Result<Object, Refusal> {
    let JsonHandler { call, transaction, .. } = handler;
    if call.method != "PATCH" {
        return Err(unknown_endpoint(call));
    }
    let changes = body::read(call, shapes::update(target.kind))?;
    let options = transaction.options;
    transaction.update(target, |current| {
        let mut body = reply::writable(V2026_03, current);
        merge(&mut body, changes, options);
        body::object(V2026_03, target.kind, body)
    })
}

/// Applies an update. The drafts do not say how deep that goes: without a habit, each of its
/// members replaces the object's own.
fn merge(object: &mut Value, changes: Value, options: &SandboxOptions) {
    let Value::Object(changes) = changes else { return };
    for (name, value) in changes {
        if options.has(Habit::EmptyMeansAbsent) && is_empty(&value) {
            continue;
        }
        match &mut object[&name] {
            own @ Value::Object(_) if value.is_object() && options.has(Habit::DeepMerge) => {
                merge(own, value, options);
            }
            own => *own = value,
        }
    }
}

/// Whether it is an empty list or text, or a password whose text is empty.
fn is_empty(value: &Value) -> bool {
    match value {
        Value::Array(elements) => elements.is_empty(),
        Value::String(text) => text.is_empty(),
        _ => value.get("authdata").is_some_and(is_empty),
    }
}

pub fn discovery(call: &HttpCall, options: &SandboxOptions) -> Value {
    let endpoints = ENDPOINTS.map(|(name, url)| json!({"name": name, "url_template": url}));
    let mut document = json!({
        "base_url": call.base_url(),
        "version": "1.0",
        "tlds": options.zones,
        "profiles": [{
            "name": "EPP Compatibility Profile",
            "id": EPP_PROFILE,
            "version": "1.0",
            "url": "https://datatracker.ietf.org/doc/draft-kowalik-rpp-data-objects/",
        }],
        "objects": ["domains", "hosts", "entities"],
        "endpoints": endpoints,
        "authentication": ["Basic", "Bearer"],
    });
    if options.extensions {
        document["extensions"] = extension::listing().map(Value::from_iter).collect();
    }
    document
}

const ENDPOINTS: [(&str, &str); 8] = [
    ("availability", "/{collection}/{id}/availability"),
    ("info", "/{collection}/{id}"),
    ("poll", "/messages"),
    ("create", "/{collection}"),
    ("delete", "/{collection}/{id}"),
    ("renewal", "/{collection}/{id}/processes/renewals"),
    ("transfer", "/{collection}/{id}/processes/transfers"),
    ("update", "/{collection}/{id}"),
];
