//! The dialect `2026-11`: the working group's drafts of November 2026.
//!
//! EPP's semantics are its default, and it answers to them as a profile and as a preset.

mod idn;
mod patch;
mod shapes;
mod strict;

use http::StatusCode;
use jiff::Timestamp;
use serde_json::{Map, Value, json};

use super::json::shape::BodyShape;
use super::json::{JsonDialect, ProcessCall, body, extension, reply};
use super::verify_parameters;
use crate::epp::{Refusal, ResultCode};
use crate::rpp::json::object::type_name;
use crate::rpp::json::typed;
use crate::rpp::object::Grace;
use crate::rpp::process::{Period, Transfer, TransferStep};
use crate::rpp::request::header;
use crate::rpp::v2026_11::{V2026_11, status_type};
use crate::rpp::{EPP_PRESET, EPP_PROFILE, Kind, Object, Target};
use crate::tools::sandbox::refusal::{bad_value, missing, out_of_range, syntax_error};
use crate::tools::sandbox::{HttpAnswer, HttpCall, SandboxOptions, Transaction};

pub struct Json2026_11 {
    pub is_strict: bool,
}

impl JsonDialect for Json2026_11 {
    const COLLECTIONS: &[(&str, Kind)] =
        &[("domainNames", Kind::Domain), ("hosts", Kind::Host), ("contacts", Kind::Contact)];
    const BODILESS_STATUS: StatusCode = StatusCode::OK;
    const PROFILE: Option<&str> = Some(EPP_PROFILE);
    const CURRENT_EXPIRY: &str = "expiryDate";
    const TRANSFER_DIRECTION: &str = "transferDir";
    const RESTORE_TYPE: &str = "restoreProcess";

    fn http_status(code: ResultCode) -> StatusCode {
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

    fn process(kind: Kind, method: &str, path: &[&str]) -> Option<(ProcessCall, BodyShape)> {
        use TransferStep::{Approve, Cancel, Query, Reject, Request};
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

    fn verify_headers(&self, call: &HttpCall) -> Result<(), Refusal> {
        let names = |signal: &str, urn: &str| {
            signal.split([';', '=']).nth(1).is_some_and(|name| name.trim().trim_matches('"') == urn)
        };
        match (call.header(header::PROFILE), call.header(header::PRESET)) {
            (None, None) => Ok(()),
            (None, Some(preset)) if names(preset, EPP_PRESET) => Ok(()),
            _ if self.is_strict => {
                Err(out_of_range(format!("only the preset {EPP_PRESET} is offered")))
            }
            (Some(profile), None) if names(profile, EPP_PROFILE) => Ok(()),
            _ => Err(Refusal::unsupported(format!("ask for either {EPP_PROFILE} or {EPP_PRESET}"))),
        }
    }

    fn verify_call(call: &HttpCall, path: &[&str]) -> Result<(), Refusal> {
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

    fn read_create(
        &self,
        call: &HttpCall,
        kind: Kind,
        transaction: &mut Transaction<'_>,
    ) -> Result<(Object, Option<Period>), Refusal> {
        let body = body::read(call, shapes::create(kind))?;
        idn::receive(&body, transaction)?;
        if self.is_strict {
            strict::verify_create(kind, &body)?;
        }
        let period = body::period(&body["processes"]["createProcess"][0]["period"]);
        Ok((body::object(&V2026_11::default(), kind, body)?, period))
    }

    fn update(
        &self,
        call: &HttpCall,
        target: &Target,
        transaction: &mut Transaction<'_>,
    ) -> Result<Object, Refusal> {
        let shape = shapes::writable(target.kind);
        if call.method == "PUT" {
            let body = body::read(call, shape)?;
            return transaction.update(target, |_| replacement(target, body));
        }
        let patch = body::read(call, shapes::PATCH)?;
        if patch == json!([]) && transaction.received.is_empty() {
            return Err(missing("a patch needs an operation"));
        }
        if self.is_strict {
            strict::verify_patch(target, &patch)?;
        }
        transaction.update(target, |current| {
            let mut body = writable(current);
            if target.kind != Kind::Host {
                body::remove(&mut body, body::key(target.kind));
            }
            patch::apply(&mut body, shape, &patch)?;
            shape.verify(&body, "$")?;
            replacement(target, body)
        })
    }

    fn filter(call: &HttpCall, object: &mut Object) -> Result<(), Refusal> {
        let (Object::Domain(domain), Some(filter)) = (object, call.parameter("hostsFilter")) else {
            return Ok(());
        };
        if !matches!(&*filter, "all" | "del" | "sub" | "none") {
            return Err(bad_value("hostsFilter is all, del, sub or none"));
        }
        if matches!(&*filter, "sub" | "none") {
            domain.nameservers.clear();
        }
        if matches!(&*filter, "del" | "none") {
            domain.subordinate_hosts.clear();
        }
        Ok(())
    }

    fn show(&self, call: &HttpCall, object: &Object) -> Value {
        let mut body = writable(object);
        let included = call.parameter("includeElements").unwrap_or_default();
        if object.common().password.is_none() || !included.split(',').any(|name| name == "authInfo")
        {
            body::remove(&mut body, "authInfo");
        }
        if let Some(card) = body.get_mut("contactInfo").filter(|_| self.is_strict) {
            strict::trim_card(card);
        }
        reply::add_read_only(&mut body, object, METADATA);
        body
    }

    fn availability(kind: Kind, reason: Option<String>) -> HttpAnswer {
        let status = if reason.is_none() { StatusCode::OK } else { StatusCode::NOT_FOUND };
        let members = [("available", json!(reason.is_none())), ("reason", json!(reason))];
        let body = typed(&format!("{}Availability", type_name(kind)), members);
        reply::success(status, ResultCode::Completed, &body)
    }

    fn renewal(_: &Target, expires_at: Timestamp) -> Value {
        typed("renewProcess", [("expiryDate", json!(expires_at))])
    }

    fn transfer(kind: Kind, transfer: &Transfer) -> Value {
        let members = [
            ("transferDir", json!("pull")),
            ("trStatus", json!(transfer.status.to_string())),
            ("reqClientId", json!(transfer.requester)),
            ("requestDate", json!(transfer.requested_at)),
            ("actClientId", json!(transfer.actor)),
            ("actionDate", json!(transfer.acted_at)),
            ("expiryDate", json!(transfer.expires_at)),
        ];
        typed(V2026_11::transfer_type(kind), members)
    }

    fn inline_extensions(members: &mut Map<String, Value>) {
        idn::inline(members);
    }

    fn discovery(&self, call: &HttpCall, options: &SandboxOptions, now: Timestamp) -> Value {
        let objects = [Kind::Domain, Kind::Host, Kind::Contact].map(type_name);
        let mut document = json!({
            "@type": "discovery",
            "versions": [{"@type": "discoveryVersion", "version": "1.0", "baseUrl": call.base_url()}],
            "environment": {"@type": "discoveryEnvironment", "name": "sandbox", "status": "test"},
            "tlds": options.zones,
            "objects": objects,
            "datetime": now,
            "profiles": [EPP_PROFILE],
        });
        if self.is_strict {
            body::remove(&mut document, "profiles");
            let preset = [
                ("id", json!(EPP_PRESET)),
                ("version", json!("1.0")),
                ("defaultPreset", json!(false)),
            ];
            document["presets"] = json!([typed("preset", preset)]);
        }
        if options.extensions {
            let entries = extension::listing().map(|members| typed("extension", members));
            document["extensions"] = entries.collect();
            document["idnLgr"] = idn::listing(&options.zones);
        }
        document
    }
}

/// The object as a body, without its read-only members.
fn writable(object: &Object) -> Value {
    let mut body = V2026_11::default().create_body(object, None);
    body["status"] = reply::statuses(object, status_type(object.target().kind), grace_label);
    body
}

/// The object that `body` makes of `target`. Only a host has its name among its writable members.
fn replacement(target: &Target, mut body: Value) -> Result<Object, Refusal> {
    if target.kind != Kind::Host {
        body[body::key(target.kind)] = json!(target.id);
    }
    body::object(&V2026_11::default(), target.kind, body)
}

fn grace_label(period: Grace) -> String {
    format!("rgp{}", <&str>::from(period))
}

const METADATA: [&str; 8] = [
    "provMetadata",
    "repositoryId",
    "spClientId",
    "crClientId",
    "crDate",
    "upClientId",
    "upDate",
    "trDate",
];
