//! The `2026-11` dialect: the working group's drafts of November 2026.
//!
//! An update is one atomic patch, contacts are JSContact cards, and TTLs are controls.

mod body;
mod card;

pub use body::status_type;

use http::header::CONTENT_TYPE;
use http::{HeaderValue, Method, StatusCode};
use serde::Deserialize;
use serde_json::json;

use super::dialect::TtlLocation;
use super::json::object::WireObject;
use super::json::{process, typed};
use super::process::TransferStep;
use super::reply::Availability;
use super::request::{JSON, PROFILE_SIGNAL, header};
use super::{
    Capabilities, Dialect, Kind, Needed, Object, Operation, Reply, Request, Target, Unreadable,
};

#[derive(Clone, Debug, Default)]
pub struct V2026_11 {
    pub signal: Signal,
    /// Whether a host's records include an `ns` record for itself, as some servers demand.
    pub host_ns_record: bool,
    /// Whether the server holds a create to the letter of the data objects' §11.2.
    pub split_signed_create: bool,
    /// The domain whose availability a login asks for, if the server objects to ours.
    pub login_probe: Option<String>,
}

/// How a request asks for EPP's semantics; the working group is moving from one to the other.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, strum::Display)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Signal {
    #[default]
    Profile,
    Preset,
    None,
}

impl Dialect for V2026_11 {
    fn capabilities(&self) -> Capabilities {
        Capabilities {
            ttls: TtlLocation::Controls,
            signature_life: true,
            urgent: false,
            unicode_email: false,
            needs_international_form: true,
            clears_with_empty_text: false,
            needs_unique_ids: true,
            splits_signed_create: self.split_signed_create,
            moves_host_records: true,
            merges_host_attributes: true,
        }
    }

    fn collection(&self, kind: Kind) -> &str {
        match kind {
            Kind::Domain => "domainNames",
            Kind::Host => "hosts",
            Kind::Contact => "contacts",
        }
    }

    fn request(&self, operation: &Operation) -> Request {
        let to = |method, target: &Target, rest: &[&str]| {
            Request::new(method, &[&[self.collection(target.kind), &target.id], rest].concat())
        };
        let process =
            |method, target, path: &[&str]| to(method, target, &[&["processes"], path].concat());
        match operation {
            Operation::Availability(target) => to(Method::GET, target, &["availability"]),
            Operation::Read { target, authorisation, with_password } => {
                let request = to(Method::GET, target, &[]).authorised_by(authorisation.as_ref());
                if *with_password { request.query("includeElements", "authInfo") } else { request }
            }
            Operation::Create { object, period } => {
                Request::new(Method::POST, &[self.collection(object.target().kind)])
                    .json(&self.create_body(object, *period))
            }
            Operation::Update { target, changes, .. } => {
                to(Method::PATCH, target, &[]).json(&self.patch(target, changes))
            }
            Operation::Delete(target) => to(Method::DELETE, target, &[]),
            Operation::Renew { target, current_expiry, period } => {
                let members = [
                    ("expiryDate", json!(current_expiry.spelling)),
                    ("renewalPeriod", process::period(*period)),
                ];
                process(Method::POST, target, &["renewProcesses"])
                    .json(&typed("renewProcess", members))
            }
            Operation::Transfer { target, step, period, authorisation } => {
                let latest = |method, action: &[&str]| {
                    process(method, target, &[&["transferProcesses", "latest"], action].concat())
                };
                let members =
                    [("transferDir", json!("pull")), ("transferPeriod", process::period(*period))];
                match step {
                    TransferStep::Request => process(Method::POST, target, &["transferProcesses"])
                        .json(&typed(Self::transfer_type(target.kind), members)),
                    TransferStep::Query => latest(Method::GET, &[]),
                    TransferStep::Approve => latest(Method::POST, &["transferApprove"]),
                    TransferStep::Reject => latest(Method::POST, &["transferReject"]),
                    TransferStep::Cancel => latest(Method::DELETE, &[]),
                }
                .authorised_by(authorisation.as_ref())
            }
            Operation::Restore { target, report: None } => {
                process(Method::POST, target, &["restoreProcesses"])
                    .json(&typed("restoreProcess", []))
            }
            Operation::Restore { target, report: Some(report) } => {
                process(Method::PUT, target, &["restoreProcesses", "latest"])
                    .json(&typed("restoreProcess", [("restoreReport", process::report(report))]))
            }
            Operation::Poll => {
                Request::new(Method::GET, &["messages"]).needing(Needed::FirstElement)
            }
            Operation::Acknowledge(id) => Request::new(Method::DELETE, &["messages", id]),
        }
    }

    fn with_headers(&self, request: Request) -> Request {
        // The core draft's §13 wants a content type even without a body.
        let request = request.accepting(VERSIONED).header(CONTENT_TYPE, JSON);
        match self.signal {
            Signal::Profile => request.header(header::PROFILE, PROFILE_SIGNAL),
            Signal::Preset => request.header(header::PRESET, PRESET_SIGNAL),
            Signal::None => request,
        }
    }

    /// The probe is a check and not a poll, since in base RPP reading a message hides it.
    fn login_probe(&self) -> Operation {
        let name = self.login_probe.as_deref().unwrap_or("login-probe.example");
        Operation::Availability(Target { kind: Kind::Domain, id: name.to_owned() })
    }

    fn availability(&self, reply: &Reply) -> Option<Availability> {
        let is_typed =
            || reply.json()["@type"].as_str().is_some_and(|name| name.ends_with("Availability"));
        let is_missing = reply.status == StatusCode::NOT_FOUND;
        reply.availability(is_missing && (reply.has_success_code() || is_typed()))
    }

    fn object(&self, target: &Target, body: &[u8]) -> Result<Object, Unreadable> {
        WireObject::read(body, target, |body| card::read(body.contact_info.take()))
    }
}

impl V2026_11 {
    pub fn transfer_type(kind: Kind) -> &'static str {
        if kind == Kind::Domain { "domainTransferProcess" } else { "transferProcess" }
    }
}

const VERSIONED: HeaderValue = HeaderValue::from_static("application/rpp+json; version=1.0");
const PRESET_SIGNAL: HeaderValue =
    HeaderValue::from_static("preset=urn:ietf:params:rpp:preset:epp-compatible;version=1.0");
