//! The dialect `2026-03`: draft-wullink-rpp-json-01 on the endpoints of draft-wullink-rpp-core-05.

mod merge;
mod shapes;

use http::StatusCode;
use jiff::Timestamp;
use serde_json::{Value, json};

use super::json::shape::BodyShape;
use super::json::{JsonDialect, ProcessCall, body, extension, reply};
use super::{unknown_endpoint, verify_parameters};
use crate::epp::{Refusal, ResultCode};
use crate::rpp::json::typed;
use crate::rpp::object::Grace;
use crate::rpp::process::{Period, Transfer, TransferStep};
use crate::rpp::request::header;
use crate::rpp::v2026_03::V2026_03;
use crate::rpp::{EPP_PROFILE, Kind, Object, Target};
use crate::tools::sandbox::{Habits, HttpAnswer, HttpCall, SandboxOptions, Transaction};

pub struct Json2026_03 {
    pub habits: Habits,
}

impl JsonDialect for Json2026_03 {
    const COLLECTIONS: &[(&str, Kind)] = &[
        ("domains", Kind::Domain),
        ("hosts", Kind::Host),
        ("entities", Kind::Contact),
        ("contacts", Kind::Contact),
    ];
    const BODILESS_STATUS: StatusCode = StatusCode::NO_CONTENT;
    const PROFILE: Option<&str> = None;
    const CURRENT_EXPIRY: &str = "currentExpiryDate";
    const TRANSFER_DIRECTION: &str = "transferDirection";
    const RESTORE_TYPE: &str = "restoreData";

    fn http_status(code: ResultCode) -> StatusCode {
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

    fn process(kind: Kind, method: &str, path: &[&str]) -> Option<(ProcessCall, BodyShape)> {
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

    fn verify_call(call: &HttpCall, _: &[&str]) -> Result<(), Refusal> {
        verify_parameters(call, &[])
    }

    fn read_create(
        &self,
        call: &HttpCall,
        kind: Kind,
        _: &mut Transaction<'_>,
    ) -> Result<(Object, Option<Period>), Refusal> {
        let body = body::read(call, shapes::create(kind))?;
        let period = body::period(&body["period"]);
        Ok((body::object(&V2026_03::default(), kind, body)?, period))
    }

    fn update(
        &self,
        call: &HttpCall,
        target: &Target,
        transaction: &mut Transaction<'_>,
    ) -> Result<Object, Refusal> {
        if call.method != "PATCH" {
            return Err(unknown_endpoint(call));
        }
        let changes = body::read(call, shapes::update(target.kind))?;
        transaction.update(target, |current| {
            let mut body = writable(current);
            merge::merge(&mut body, changes, &self.habits);
            body::object(&V2026_03::default(), target.kind, body)
        })
    }

    fn show(&self, _: &HttpCall, object: &Object) -> Value {
        let mut body = writable(object);
        if object.common().password.is_none() {
            body::remove(&mut body, "authorisationInformation");
        }
        reply::add_read_only(&mut body, object, METADATA);
        body
    }

    fn availability(_: Kind, reason: Option<String>) -> HttpAnswer {
        let Some(reason) = reason else { return reply::completed(&json!({})) };
        let taken = Refusal::new(ResultCode::ObjectExists, reason);
        reply::problem(StatusCode::NOT_FOUND, &taken).header(header::CODE, "01000")
    }

    fn renewal(target: &Target, expires_at: Timestamp) -> Value {
        typed("domainName", [("name", json!(target.id)), ("expiryDate", json!(expires_at))])
    }

    fn transfer(_: Kind, transfer: &Transfer) -> Value {
        let members = [
            ("transferStatus", json!(transfer.status.to_string())),
            ("transferDirection", json!("pull")),
            ("requestingClientId", json!(transfer.requester)),
            ("requestDate", json!(transfer.requested_at)),
            ("actingClientId", json!(transfer.actor)),
            ("actionDate", json!(transfer.acted_at)),
            ("expiryDate", json!(transfer.expires_at)),
        ];
        typed("transferData", members)
    }

    fn discovery(&self, call: &HttpCall, options: &SandboxOptions, _: Timestamp) -> Value {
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
}

/// The object as a body, without its read-only members.
fn writable(object: &Object) -> Value {
    let mut body = V2026_03::default().create_body(object, None);
    body["status"] = reply::statuses(object, "status", grace_label);
    body
}

/// RFC 3915's name for a grace period, with a prefix where EPP has a status of the same name.
fn grace_label(period: Grace) -> String {
    let name = if period == Grace::PendingDelete { "RgpPendingDelete" } else { period.into() };
    name[..1].to_ascii_lowercase() + &name[1..]
}

const METADATA: [&str; 8] = [
    "provisioningMetadata",
    "repositoryId",
    "sponsoringClientId",
    "creatingClientId",
    "creationDate",
    "updatingClientId",
    "updateDate",
    "transferDate",
];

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
