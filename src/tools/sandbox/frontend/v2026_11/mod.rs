//! The `2026-11` frontend: the working group's drafts of November 2026.
//!
//! EPP's semantics are its default, and it answers to them as a profile and as a preset.

mod idn;
mod patch;
mod shapes;
mod strict;

use http::StatusCode;
use jiff::Timestamp;
use serde_json::{Value, json};

use super::{
    Frontend, extension, json as common, target, transfer_code, unavailability, unknown_endpoint,
};
use crate::epp::{Refusal, ResultCode};
use crate::rpp::json::object::type_name;
use crate::rpp::json::{time, typed};
use crate::rpp::object::Grace;
use crate::rpp::process::{Transfer, TransferStep};
use crate::rpp::request::header;
use crate::rpp::v2026_11::{V2026_11, status_type};
use crate::rpp::{EPP_PRESET, EPP_PROFILE, Kind, Object, Target};
use crate::tools::sandbox::access::Denial;
use crate::tools::sandbox::call::{Answer, Call};
use crate::tools::sandbox::habit::{Habit, Habits};
use crate::tools::sandbox::registry::Transaction;

pub struct Json2026_11 {
    dialect: V2026_11,
    is_extended: bool,
    is_strict: bool,
}

impl Frontend for Json2026_11 {
    fn answer(&self, call: &Call, path: &[&str], mut transaction: Transaction<'_>) -> Answer {
        if !call.carries(common::MEDIA_TYPE) {
            return common::wrong_media_type().with_transaction_ids(call);
        }
        verify_signal(call, self.is_strict)
            .and_then(|()| extension::detach(call, &mut transaction))
            .and_then(|call| self.route(&call, path, &mut transaction))
            .map(|answer| {
                extension::attach(answer, idn::respell(extension::members(&transaction.returned)))
            })
            .unwrap_or_else(|refusal| common::problem(http_status(refusal.code), &refusal))
            .header(header::PROFILE, format!("profile={EPP_PROFILE};version=1.0"))
            .with_transaction_ids(call)
    }

    fn verdict(&self, call: &Call, outcome: Result<(), Refusal>) -> Answer {
        let answer = match outcome {
            Ok(()) => common::verdict(StatusCode::OK, ResultCode::Completed),
            Err(refusal) => common::problem(http_status(refusal.code), &refusal),
        };
        answer.with_transaction_ids(call)
    }

    fn deny(&self, call: &Call, denial: Denial) -> Answer {
        let refusal = Refusal::new(ResultCode::Authentication, denial.to_string());
        common::problem(StatusCode::UNAUTHORIZED, &refusal).with_transaction_ids(call)
    }

    fn discovery(&self, call: &Call, zones: &[String], now: Timestamp) -> Option<Answer> {
        let mut document = json!({
            "@type": "discovery",
            "versions": [{"@type": "discoveryVersion", "version": "1.0", "baseUrl": call.base_url()}],
            "environment": {"@type": "discoveryEnvironment", "name": "sandbox", "status": "test"},
            "tlds": zones,
            "objects": KINDS.map(type_name),
            "datetime": time(now),
            "profiles": [EPP_PROFILE],
        });
        if self.is_strict {
            common::remove(&mut document, "profiles");
            let preset = [
                ("id", json!(EPP_PRESET)),
                ("version", json!("1.0")),
                ("defaultPreset", json!(false)),
            ];
            document["presets"] = json!([typed("preset", preset)]);
        }
        if self.is_extended {
            let entries = extension::listing().map(|members| typed("extension", members));
            document["extensions"] = entries.collect();
            document["idnLgr"] = idn::listing(zones);
        }
        Some(common::completed(&document).with_transaction_ids(call))
    }
}

impl Json2026_11 {
    pub fn new(is_extended: bool, habits: &Habits) -> Self {
        Self { dialect: V2026_11::default(), is_extended, is_strict: habits.has(Habit::Strict) }
    }

    fn route(
        &self,
        call: &Call,
        path: &[&str],
        transaction: &mut Transaction<'_>,
    ) -> Result<Answer, Refusal> {
        let kind = |collection: &str| {
            let found = KINDS.into_iter().find(|kind| V2026_11::collection(*kind) == collection);
            found.ok_or_else(|| unknown_endpoint(call))
        };
        verify_query(call, path)?;
        match (call.method.as_str(), path) {
            ("GET", ["messages"]) => {
                common::poll(transaction, transfer, |object| self.show(call, object))
            }
            ("DELETE", _) if !call.body.is_empty() => {
                Err(Refusal::new(ResultCode::CommandSyntax, "a DELETE has no body"))
            }
            ("DELETE", ["messages", id]) => {
                transaction.acknowledge(id)?;
                Ok(common::verdict(StatusCode::OK, ResultCode::Completed)
                    .header(header::QUEUE_SIZE, transaction.queue_size()))
            }
            ("POST", [collection]) => self.create(call, kind(collection)?, transaction),
            ("GET" | "HEAD", [collection, id, "availability"]) => {
                let kind = kind(collection)?;
                let reason = unavailability(transaction, kind, id)?;
                let status = if reason.is_none() { StatusCode::OK } else { StatusCode::NOT_FOUND };
                let members = [("available", json!(reason.is_none())), ("reason", json!(reason))];
                let body = typed(&format!("{}Availability", type_name(kind)), members);
                Ok(common::success(status, ResultCode::Completed, &body))
            }
            (_, [collection, id]) => {
                self.object(call, &target(kind(collection)?, id)?, transaction)
            }
            (_, [collection, id, "processes", path @ ..]) => {
                process(call, &target(kind(collection)?, id)?, path, transaction)
            }
            _ => Err(unknown_endpoint(call)),
        }
    }

    fn create(
        &self,
        call: &Call,
        kind: Kind,
        transaction: &mut Transaction<'_>,
    ) -> Result<Answer, Refusal> {
        let body = common::body(call, shapes::create(kind))?;
        idn::receive(&body, transaction)?;
        if self.is_strict {
            strict::verify_create(kind, &body)?;
        }
        let period = common::period(&body["processes"]["createProcess"][0]["period"]);
        let object = transaction.create(common::object(&self.dialect, kind, body)?, period)?;
        Ok(common::success(StatusCode::CREATED, ResultCode::Completed, &self.show(call, &object))
            .located_at(call, &[V2026_11::collection(kind), &object.target().id]))
    }

    fn object(
        &self,
        call: &Call,
        target: &Target,
        transaction: &mut Transaction<'_>,
    ) -> Result<Answer, Refusal> {
        let shape = shapes::writable(target.kind);
        let object = match call.method.as_str() {
            "GET" | "HEAD" => {
                let mut object = transaction.read(target, common::authorisation(call)?.as_ref())?;
                filter_hosts(&mut object, call.parameter("hostsFilter").as_deref())?;
                object
            }
            "PATCH" => {
                let patch = common::body(call, shapes::PATCH)?;
                if patch == json!([]) && transaction.received.is_empty() {
                    let reason = "a patch needs an operation";
                    return Err(Refusal::new(ResultCode::ParameterMissing, reason));
                }
                if self.is_strict {
                    strict::verify_patch(target, &patch)?;
                }
                transaction.update(target, |current| {
                    let mut body = self.writable(current);
                    if target.kind != Kind::Host {
                        common::remove(&mut body, common::key(target.kind));
                    }
                    patch::apply(&mut body, shape, &patch)?;
                    shape.verify(&body, "$")?;
                    self.replacement(target, body)
                })?
            }
            "PUT" => {
                let body = common::body(call, shape)?;
                transaction.update(target, |_| self.replacement(target, body))?
            }
            "DELETE" => {
                return Ok(common::verdict(StatusCode::OK, transaction.delete(target)?));
            }
            _ => return Err(unknown_endpoint(call)),
        };
        Ok(common::completed(&self.show(call, &object)))
    }

    /// Only a host has its name among its writable members.
    fn replacement(&self, target: &Target, mut body: Value) -> Result<Object, Refusal> {
        if target.kind != Kind::Host {
            body[common::key(target.kind)] = json!(target.id);
        }
        common::object(&self.dialect, target.kind, body)
    }

    fn writable(&self, object: &Object) -> Value {
        let mut body = self.dialect.create_body(object, None);
        body["status"] = common::statuses(object, status_type(object.target().kind), grace_label);
        body
    }

    fn show(&self, call: &Call, object: &Object) -> Value {
        let mut body = self.writable(object);
        let included = call.parameter("includeElements").unwrap_or_default();
        if object.common().password.is_none() || !included.split(',').any(|name| name == "authInfo")
        {
            common::remove(&mut body, "authInfo");
        }
        if let Some(card) = body.get_mut("contactInfo").filter(|_| self.is_strict) {
            strict::trim_card(card);
        }
        common::add_read_only(&mut body, object, METADATA);
        body
    }
}

/// No process is kept as a resource of its own, so starting one answers 200.
fn process(
    call: &Call,
    target: &Target,
    path: &[&str],
    transaction: &mut Transaction<'_>,
) -> Result<Answer, Refusal> {
    let step = match (target.kind, call.method.as_str(), path) {
        (Kind::Domain, "POST", ["renewProcesses"]) => {
            let body = common::body(call, shapes::RENEW)?;
            let current = common::timestamp(&body["expiryDate"]);
            let expiry =
                transaction.renew(target, current, common::period(&body["renewalPeriod"]))?;
            return Ok(common::completed(&typed("renewProcess", [("expiryDate", time(expiry))])));
        }
        (Kind::Domain, "POST", ["restoreProcesses"])
        | (Kind::Domain, "PUT", ["restoreProcesses", "latest"]) => {
            let report = &common::body(call, shapes::RESTORE)?["restoreReport"];
            let status = common::restore(transaction, target, call.method == "POST", report)?;
            let members = [("restoreStatus", json!(status.to_string()))];
            return Ok(common::completed(&typed("restoreProcess", members)));
        }
        (Kind::Host, ..) => return Err(unknown_endpoint(call)),
        (_, "POST", ["transferProcesses"]) => TransferStep::Request,
        (_, "GET", ["transferProcesses", "latest"]) => TransferStep::Query,
        (_, "DELETE", ["transferProcesses", "latest"]) => TransferStep::Cancel,
        (_, "POST", ["transferProcesses", "latest", "transferApprove"]) => TransferStep::Approve,
        (_, "POST", ["transferProcesses", "latest", "transferReject"]) => TransferStep::Reject,
        _ => return Err(unknown_endpoint(call)),
    };
    let shape = if step == TransferStep::Request {
        shapes::transfer(target.kind)
    } else {
        shapes::DECISION
    };
    let body = common::body(call, shape)?;
    common::verify_pull(&body["transferDir"])?;
    if body.get("gainingClientId").is_some() {
        return Err(super::shape::not_writable("$.gainingClientId"));
    }
    let period = common::period(&body["transferPeriod"]);
    let authorisation = common::authorisation(call)?;
    let state = transaction.transfer(target, step, period, authorisation.as_ref())?;
    Ok(common::success(StatusCode::OK, transfer_code(step), &transfer(target.kind, &state)))
}

fn transfer(kind: Kind, transfer: &Transfer) -> Value {
    let members = [
        ("transferDir", json!("pull")),
        ("trStatus", json!(transfer.status.to_string())),
        ("reqClientId", json!(transfer.requester)),
        ("requestDate", time(transfer.requested_at)),
        ("actClientId", json!(transfer.actor)),
        ("actionDate", time(transfer.acted_at)),
        ("expiryDate", common::time(transfer.expires_at)),
    ];
    typed(V2026_11::transfer_type(kind), members)
}

fn verify_signal(call: &Call, is_strict: bool) -> Result<(), Refusal> {
    let names = |signal: &str, urn: &str| {
        signal.split([';', '=']).nth(1).is_some_and(|name| name.trim().trim_matches('"') == urn)
    };
    match (call.header(header::PROFILE), call.header(header::PRESET)) {
        (None, None) => Ok(()),
        (None, Some(preset)) if names(preset, EPP_PRESET) => Ok(()),
        _ if is_strict => Err(Refusal::new(
            ResultCode::ValueRange,
            format!("only the preset {EPP_PRESET} is offered"),
        )),
        (Some(profile), None) if names(profile, EPP_PROFILE) => Ok(()),
        _ => Err(Refusal::unsupported(format!("ask for either {EPP_PROFILE} or {EPP_PRESET}"))),
    }
}

fn verify_query(call: &Call, path: &[&str]) -> Result<(), Refusal> {
    let known: &[&str] = match (call.method.as_str(), path) {
        // The EPP profile ignores it.
        ("GET", ["messages"]) => &["type"],
        ("GET" | "HEAD", ["domainNames", _]) => &["includeElements", "hostsFilter"],
        _ => &["includeElements"],
    };
    super::verify_parameters(call, known)
}

fn filter_hosts(object: &mut Object, filter: Option<&str>) -> Result<(), Refusal> {
    let (Object::Domain(domain), Some(filter)) = (object, filter) else {
        return Ok(());
    };
    if !["all", "del", "sub", "none"].contains(&filter) {
        return Err(Refusal::new(ResultCode::ValueSyntax, "hostsFilter is all, del, sub or none"));
    }
    if matches!(filter, "sub" | "none") {
        domain.nameservers.clear();
    }
    if matches!(filter, "del" | "none") {
        domain.subordinate_hosts.clear();
    }
    Ok(())
}

fn grace_label(period: Grace) -> String {
    format!("rgp{}", <&str>::from(period))
}

fn http_status(code: ResultCode) -> StatusCode {
    match code.number() {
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

const KINDS: [Kind; 3] = [Kind::Domain, Kind::Host, Kind::Contact];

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
