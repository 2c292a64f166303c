//! The dialect `2026-11`: the working group's drafts of November 2026.
//!
//! EPP's semantics are its default, and it answers to them as a profile and as a preset.

mod patch;
mod shapes;
mod strict;

use http::StatusCode;
use serde_json::{Value, json};

use super::JsonDialect::V2026_11;
use super::shape::{self, BodyShape};
use super::{JsonHandler, ProcessCall, body, extension, reply};
use crate::epp::{Refusal, ResultCode};
use crate::extension::BuiltIn;
use crate::rpp::json::object::type_name;
use crate::rpp::json::typed;
use crate::rpp::process::TransferStep::{Approve, Cancel, Query, Reject, Request};
use crate::rpp::request::header;
use crate::rpp::{EPP_PRESET, EPP_PROFILE, Kind, Object, Target};
use crate::tools::sandbox::extension::idn::TABLES;
use crate::tools::sandbox::frontend::verify_parameters;
use crate::tools::sandbox::refusal::{bad_value, missing, out_of_range, syntax_error};
use crate::tools::sandbox::{Habit, HttpCall, SandboxOptions, Transaction};

pub const COLLECTIONS: &[(&str, Kind)] =
    &[("domainNames", Kind::Domain), ("hosts", Kind::Host), ("contacts", Kind::Contact)];

pub fn http_status(code: ResultCode) -> StatusCode {
    match code.number() {
        // No process is kept as a resource of its own, so starting one answers 200 too.
        1000 | 1001 => StatusCode::OK,
        2200 | 2202 => StatusCode::UNAUTHORIZED,
        2201 => StatusCode::FORBIDDEN,
        2303 => StatusCode::NOT_FOUND,
        2002 | 2105 | 2106 | 2300..=2302 | 2304 | 2305 => StatusCode::CONFLICT,
        2306 | 2308 => StatusCode::UNPROCESSABLE_ENTITY,
        2101..=2103 | 2307 => StatusCode::NOT_IMPLEMENTED,
        2400.. => StatusCode::INTERNAL_SERVER_ERROR,
        _ => StatusCode::BAD_REQUEST,
    }
}

/// The process at `path` below an object's `processes`, with the shape of its request.
pub fn process(kind: Kind, method: &str, path: &[&str]) -> Option<(ProcessCall, BodyShape)> {
    let transfer = |step| (ProcessCall::Transfer(step), shapes::transfer(kind, step));
    Some(match (method, path) {
        ("POST", ["renewProcesses"]) => (ProcessCall::Renew, shapes::RENEW),
        ("POST", ["restoreProcesses"]) => (ProcessCall::Restore, shapes::RESTORE),
        ("PUT", ["restoreProcesses", "latest"]) => (ProcessCall::Report, shapes::RESTORE),
        ("POST", ["transferProcesses"]) => transfer(Request),
        ("GET", ["transferProcesses", "latest"]) => transfer(Query),
        ("DELETE", ["transferProcesses", "latest"]) => transfer(Cancel),
        ("POST", ["transferProcesses", "latest", "transferApprove"]) => transfer(Approve),
        ("POST", ["transferProcesses", "latest", "transferReject"]) => transfer(Reject),
        _ => return None,
    })
}

/// Checks the profile or the preset that a call asks for.
pub fn verify_profile(call: &HttpCall, options: &SandboxOptions) -> Result<(), Refusal> {
    let names = |signal: &str, urn: &str| {
        signal.split([';', '=']).nth(1).is_some_and(|name| name.trim().trim_matches('"') == urn)
    };
    match (call.header(header::PROFILE), call.header(header::PRESET)) {
        (None, None) => Ok(()),
        (None, Some(preset)) if names(preset, EPP_PRESET) => Ok(()),
        _ if options.has(Habit::Strict) => {
            Err(out_of_range(format!("only the preset {EPP_PRESET} is offered")))
        }
        (Some(profile), None) if names(profile, EPP_PROFILE) => Ok(()),
        _ => Err(Refusal::unsupported(format!("ask for either {EPP_PROFILE} or {EPP_PRESET}"))),
    }
}

/// Checks a call after its extensions are taken out.
pub fn verify_call(call: &HttpCall, path: &[&str]) -> Result<(), Refusal> {
    let known: &[&str] = match (call.method.as_str(), path) {
        // The EPP profile ignores it.
        ("GET", ["messages"]) => &["type"],
        ("GET" | "HEAD", ["domainNames", _]) => &["includeElements", "hostsFilter"],
        _ => &["includeElements"],
    };
    verify_parameters(call, known)?;
    if call.method == "DELETE" && !call.body.is_empty() {
        return Err(syntax_error("a DELETE has no body"));
    }
    Ok(())
}

pub fn read_create(handler: &mut JsonHandler<'_, '_>, kind: Kind) -> Result<Value, Refusal> {
    let JsonHandler { call, transaction, .. } = handler;
    let body = body::read(call, shapes::create(kind))?;
    receive_idn(&body, transaction)?;
    if transaction.options.has(Habit::Strict) {
        strict::verify_create(kind, &body)?;
    }
    Ok(body)
}

/// Hands a create's `lgr` and `uName` to the transaction, as the extension that they stand for.
fn receive_idn(body: &Value, transaction: &mut Transaction<'_>) -> Result<(), Refusal> {
    match (body.get("lgr"), body.get("uName")) {
        (None, None) => Ok(()),
        _ if !transaction.options.extensions => {
            Err(Refusal::unsupported("this registry has no label generation rules"))
        }
        (None, Some(_)) => Err(missing("uName needs lgr")),
        (Some(table), name) => {
            let data = typed("data", [("table", table.clone()), ("uname", json!(name))]);
            transaction.received.admit(BuiltIn::Idn, data)
        }
    }
}

/// Carries out a `PATCH` or a `PUT`.
pub fn update(handler: &mut JsonHandler<'_, '_>, target: &Target) -> Result<Object, Refusal> {
    let JsonHandler { call, transaction, .. } = handler;
    let shape = shapes::writable(target.kind);
    if call.method == "PUT" {
        let body = body::read(call, shape)?;
        return transaction.update(target, |_| replacement(target, body));
    }
    let patch = body::read(call, shapes::PATCH)?;
    if patch == json!([]) && transaction.received.is_empty() {
        return Err(missing("a patch needs an operation"));
    }
    if transaction.options.has(Habit::Strict) {
        strict::verify_patch(target, &patch)?;
    }
    transaction.update(target, |current| {
        let mut body = reply::writable(V2026_11, current);
        if target.kind != Kind::Host {
            body::remove(&mut body, body::key(target.kind));
        }
        patch::apply(&mut body, shape, &patch)?;
        shape.verify(&body, "$")?;
        replacement(target, body)
    })
}

/// Takes out of a domain what `hostsFilter` excludes. No other dialect admits that parameter.
pub fn filter_hosts(call: &HttpCall, object: &mut Object) -> Result<(), Refusal> {
    let (Object::Domain(domain), Some(filter)) = (object, call.parameter("hostsFilter")) else {
        return Ok(());
    };
    match &*filter {
        "all" => {}
        "del" => domain.subordinate_hosts.clear(),
        "sub" => domain.nameservers.clear(),
        "none" => {
            domain.nameservers.clear();
            domain.subordinate_hosts.clear();
        }
        _ => return Err(bad_value("hostsFilter is all, del, sub or none")),
    }
    Ok(())
}

/// Takes out of an object's body a password that is not asked for, and what `strict` leaves out.
pub fn trim(body: &mut Value, call: &HttpCall, options: &SandboxOptions) {
    let included = call.parameter("includeElements").unwrap_or_default();
    if !included.split(',').any(|name| name == "authInfo") {
        body::remove(body, "authInfo");
    }
    if let Some(card) = body.get_mut("contactInfo").filter(|_| options.has(Habit::Strict)) {
        strict::trim_card(card);
    }
}

pub fn discovery(call: &HttpCall, options: &SandboxOptions) -> Value {
    let objects = [Kind::Domain, Kind::Host, Kind::Contact].map(type_name);
    let mut document = json!({
        "@type": "discovery",
        "versions": [{"@type": "discoveryVersion", "version": "1.0", "baseUrl": call.base_url()}],
        "environment": {"@type": "discoveryEnvironment", "name": "sandbox", "status": "test"},
        "tlds": options.zones,
        "objects": objects,
        "datetime": call.received_at,
        "profiles": [EPP_PROFILE],
    });
    if options.has(Habit::Strict) {
        body::remove(&mut document, "profiles");
        let preset =
            json!({"@type": "preset", "id": EPP_PRESET, "version": "1.0", "defaultPreset": false});
        document["presets"] = json!([preset]);
    }
    if options.extensions {
        let entries = extension::listing().map(|members| typed("extension", members));
        document["extensions"] = entries.collect();
        document["idnLgr"] = TABLES.iter().map(|table| idn_entry(table.name, options)).collect();
    }
    document
}

/// An IDN table in the discovery document. None is the default, since a create must name one.
fn idn_entry(table: &str, options: &SandboxOptions) -> Value {
    let url = extension::specification(BuiltIn::Idn);
    let zones = &options.zones;
    json!({"@type": "discoveryIdnLgr", "tld": zones, "name": table, "url": url, "default": false})
}

/// The object that `body` makes of `target`. Only a host has its name among its writable members.
fn replacement(target: &Target, mut body: Value) -> Result<Object, Refusal> {
    if target.kind != Kind::Host {
        body[body::key(target.kind)] = json!(target.id);
    }
    body::object(V2026_11, target.kind, body)
}
