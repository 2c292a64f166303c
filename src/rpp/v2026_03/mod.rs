//! The `2026-03` dialect: draft-wullink-rpp-json-01 on the endpoints of draft-wullink-rpp-core-05.
//!
//! An update replaces whole members. In the draft's own form of DNS data, every record carries its
//! TTL.

mod body;
mod contact;

use http::{Method, StatusCode};
use serde_json::json;

use self::body::with_period;
use super::dialect::TtlLocation;
use super::dns::{Dns, DnsForm};
use super::json::object::WireObject;
use super::json::process;
use super::process::TransferStep;
use super::reply::Availability;
use super::request::{JSON, PROFILE_SIGNAL, header};
use super::{
    Capabilities, Dialect, Kind, Needed, Object, Operation, Reply, Request, Target, Unreadable,
};

#[derive(Clone, Debug)]
pub struct V2026_03 {
    /// The collection of contacts: `entities` in the draft.
    pub contacts: String,
    /// The TTL of a record for which none was asked.
    pub default_ttl: u32,
    pub dns_form: DnsForm,
}

impl Default for V2026_03 {
    fn default() -> Self {
        Self { contacts: "entities".to_owned(), default_ttl: 3600, dns_form: DnsForm::Array }
    }
}

impl Dialect for V2026_03 {
    fn capabilities(&self) -> Capabilities {
        Capabilities {
            ttls: match self.dns_form {
                DnsForm::Array => TtlLocation::Records { default: self.default_ttl },
                DnsForm::Object => TtlLocation::Controls,
            },
            signature_life: self.dns_form == DnsForm::Object,
            urgent: true,
            unicode_email: true,
            needs_international_form: false,
            clears_with_empty_text: true,
            needs_unique_ids: false,
            splits_signed_create: false,
            moves_host_records: false,
            merges_host_attributes: false,
        }
    }

    fn collection(&self, kind: Kind) -> &str {
        match kind {
            Kind::Domain => "domains",
            Kind::Host => "hosts",
            Kind::Contact => &self.contacts,
        }
    }

    fn request(&self, operation: &Operation) -> Request {
        let to = |method, target: &Target, rest: &[&str]| {
            Request::new(method, &[&[self.collection(target.kind), &target.id], rest].concat())
        };
        let process =
            |method, target, path: &[&str]| to(method, target, &[&["processes"], path].concat());
        let start = |target, path: &[&str]| process(Method::POST, target, path);
        match operation {
            Operation::Availability(target) => to(Method::GET, target, &["availability"]),
            Operation::Read { target, authorisation, .. } => {
                to(Method::GET, target, &[]).authorised_by(authorisation.as_ref())
            }
            Operation::Create { object, period } => {
                Request::new(Method::POST, &[self.collection(object.target().kind)])
                    .json(&self.create_body(object, *period))
            }
            Operation::Update { target, changes, urgent } => {
                to(Method::PATCH, target, &[]).json(&self.update_body(target, changes, *urgent))
            }
            Operation::Delete(target) => to(Method::DELETE, target, &[]),
            Operation::Renew { target, current_expiry, period } => {
                let body = json!({"currentExpiryDate": current_expiry.spelling});
                start(target, &["renewals"]).json(&with_period(body, "renewalPeriod", *period))
            }
            Operation::Transfer { target, step, period, authorisation } => match step {
                TransferStep::Request => {
                    let body = json!({"transferDirection": "pull"});
                    let body = with_period(body, "transferPeriod", *period);
                    start(target, &["transfers"]).json(&body)
                }
                TransferStep::Query => process(Method::GET, target, &["transfers", "latest"]),
                TransferStep::Approve => start(target, &["transfers", "approval"]),
                TransferStep::Reject => start(target, &["transfers", "rejection"]),
                TransferStep::Cancel => start(target, &["transfers", "cancelation"]),
            }
            .authorised_by(authorisation.as_ref()),
            // The draft has bodies for a restore but no paths; these follow its pattern.
            Operation::Restore { target, report: None } => {
                start(target, &["restores"]).json(&json!({}))
            }
            Operation::Restore { target, report: Some(report) } => {
                let body = json!({"@type": "domainName", "restoreReport": process::report(report)});
                start(target, &["restores", "latest", "report"]).json(&body)
            }
            Operation::Poll => {
                Request::new(Method::GET, &["messages"]).needing(Needed::FirstElement)
            }
            Operation::Acknowledge(id) => Request::new(Method::DELETE, &["messages", id]),
        }
    }

    fn with_headers(&self, request: Request) -> Request {
        request.accepting(JSON).header(header::PROFILE, PROFILE_SIGNAL)
    }

    fn login_probe(&self) -> Operation {
        Operation::Poll
    }

    fn availability(&self, reply: &Reply) -> Option<Availability> {
        reply.availability(reply.status == StatusCode::NOT_FOUND && reply.has_code())
    }

    fn object(&self, target: &Target, body: &[u8]) -> Result<Object, Unreadable> {
        let mut object = WireObject::read(body, target, contact::read)?;
        match &mut object {
            Object::Domain(domain) => self.gather_ttls(&mut domain.dns),
            Object::Host(host) => self.gather_ttls(&mut host.dns),
            Object::Contact(_) => {}
        }
        Ok(object)
    }
}

impl V2026_03 {
    /// Without controls, a type's TTL is that of its first record.
    fn gather_ttls(&self, dns: &mut Dns) {
        if dns.form == DnsForm::Object {
            return;
        }
        for record in dns.records.iter().rev() {
            let record_type = record.data.record_type();
            match record.ttl {
                Some(ttl) if ttl == self.default_ttl => dns.ttls.remove(record_type),
                Some(ttl) => dns.ttls.insert(record_type.to_owned(), ttl),
                None => None,
            };
        }
    }
}
