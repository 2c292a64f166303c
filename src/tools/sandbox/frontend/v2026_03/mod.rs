//! The `2026-03` frontend: draft-wullink-rpp-json-01 on the endpoints of draft-wullink-rpp-core-05.

mod merge;
mod shapes;

use http::StatusCode;
use http::header::{ETAG, IF_MATCH};
use jiff::Timestamp;
use serde_json::{Value, json};

use super::{
    Frontend, extension, json as common, target, transfer_code, unavailability, unknown_endpoint,
};
use crate::epp::{Refusal, ResultCode};
use crate::rpp::json::{time, typed};
use crate::rpp::object::Grace;
use crate::rpp::process::{Transfer, TransferStep};
use crate::rpp::request::header;
use crate::rpp::v2026_03::V2026_03;
use crate::rpp::{EPP_PROFILE, Kind, Object, Target};
use crate::tools::sandbox::access::Denial;
use crate::tools::sandbox::call::{Answer, Call};
use crate::tools::sandbox::habit::Habits;
use crate::tools::sandbox::registry::{Registry, Transaction};

pub struct Json2026_03 {
    dialect: V2026_03,
    etags: bool,
    is_extended: bool,
    habits: Habits,
}

impl Frontend for Json2026_03 {
    fn answer(&self, call: &Call, path: &[&str], mut transaction: Transaction<'_>) -> Answer {
        if !call.carries(common::MEDIA_TYPE) {
            return common::wrong_media_type().with_transaction_ids(call);
        }
        extension::detach(call, &mut transaction)
            .and_then(|call| self.route(&call, path, &mut transaction))
            .map(|answer| extension::attach(answer, extension::members(&transaction.returned)))
            .unwrap_or_else(|refusal| common::problem(http_status(refusal.code), &refusal))
            .with_transaction_ids(call)
    }

    fn verdict(&self, call: &Call, outcome: Result<(), Refusal>) -> Answer {
        let answer = match outcome {
            Ok(()) => common::verdict(StatusCode::NO_CONTENT, ResultCode::Completed),
            Err(refusal) => common::problem(http_status(refusal.code), &refusal),
        };
        answer.with_transaction_ids(call)
    }

    fn deny(&self, call: &Call, denial: Denial) -> Answer {
        let status = match denial {
            Denial::Password => StatusCode::FORBIDDEN,
            Denial::Anonymous | Denial::Token => StatusCode::UNAUTHORIZED,
        };
        let refusal = Refusal::new(ResultCode::Authentication, denial.to_string());
        common::problem(status, &refusal).with_transaction_ids(call)
    }

    fn discovery(&self, call: &Call, zones: &[String], _: Timestamp) -> Option<Answer> {
        let endpoints = ENDPOINTS.map(|(name, url)| json!({"name": name, "url_template": url}));
        let mut document = json!({
            "base_url": call.base_url(),
            "version": "1.0",
            "tlds": zones,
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
        if self.is_extended {
            document["extensions"] = extension::listing().map(Value::from_iter).collect();
        }
        Some(common::completed(&document).with_transaction_ids(call))
    }
}

impl Json2026_03 {
    pub fn new(etags: bool, is_extended: bool, habits: Habits) -> Self {
        Self { dialect: V2026_03::default(), etags, is_extended, habits }
    }

    fn route(
        &self,
        call: &Call,
        path: &[&str],
        transaction: &mut Transaction<'_>,
    ) -> Result<Answer, Refusal> {
        let kind = |collection: &str| match collection {
            "domains" => Ok(Kind::Domain),
            "hosts" => Ok(Kind::Host),
            "entities" | "contacts" => Ok(Kind::Contact),
            _ => Err(unknown_endpoint(call)),
        };
        super::verify_parameters(call, &[])?;
        match (call.method.as_str(), path) {
            ("GET", ["messages"]) => common::poll(
                transaction,
                |_, process| transfer(process),
                |object| self.body(object),
            ),
            ("DELETE", ["messages", id]) => {
                transaction.acknowledge(id)?;
                Ok(common::verdict(StatusCode::NO_CONTENT, ResultCode::Completed)
                    .header(header::QUEUE_SIZE, transaction.queue_size()))
            }
            ("POST", [collection]) => {
                let kind = kind(collection)?;
                let body = common::body(call, shapes::create(kind))?;
                let period = common::period(&body["period"]);
                let object = common::object(&self.dialect, kind, body)?;
                let object = transaction.create(object, period)?;
                Ok(self
                    .show(StatusCode::CREATED, &object, transaction.registry())
                    .located_at(call, &[collection, &object.target().id]))
            }
            ("GET" | "HEAD", [collection, id, "availability"]) => {
                Ok(match unavailability(transaction, kind(collection)?, id)? {
                    None => common::completed(&json!({})),
                    Some(reason) => {
                        let taken = Refusal::new(ResultCode::ObjectExists, reason);
                        common::problem(StatusCode::NOT_FOUND, &taken).header(header::CODE, "01000")
                    }
                })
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

    fn object(
        &self,
        call: &Call,
        target: &Target,
        transaction: &mut Transaction<'_>,
    ) -> Result<Answer, Refusal> {
        match call.method.as_str() {
            "GET" | "HEAD" => {
                let object = transaction.read(target, common::authorisation(call)?.as_ref())?;
                Ok(self.show(StatusCode::OK, &object, transaction.registry()))
            }
            "PATCH" | "DELETE" if self.is_stale(call, target, transaction.registry()) => {
                let refusal =
                    Refusal::new(ResultCode::Failed, "the object has changed since it was read");
                Ok(common::problem(StatusCode::PRECONDITION_FAILED, &refusal))
            }
            "PATCH" => {
                let changes = common::body(call, shapes::update(target.kind))?;
                let object = transaction.update(target, |current| self.merge(current, changes))?;
                Ok(self.show(StatusCode::OK, &object, transaction.registry()))
            }
            "DELETE" => Ok(match transaction.delete(target)? {
                code @ ResultCode::Pending => common::verdict(StatusCode::ACCEPTED, code),
                code => common::verdict(StatusCode::NO_CONTENT, code),
            }),
            _ => Err(unknown_endpoint(call)),
        }
    }

    fn merge(&self, current: &Object, changes: Value) -> Result<Object, Refusal> {
        let mut body = self.dialect.create_body(current, None);
        body["status"] = common::statuses(current, "status", grace_label);
        merge::merge(&mut body, changes, &self.habits);
        common::object(&self.dialect, current.target().kind, body)
    }

    fn show(&self, status: StatusCode, object: &Object, registry: &Registry) -> Answer {
        common::success(status, ResultCode::Completed, &self.body(object))
            .optional_header(ETAG, self.etag(&object.target(), registry))
    }

    fn body(&self, object: &Object) -> Value {
        let mut body = self.dialect.create_body(object, None);
        if object.common().password.is_none() {
            common::remove(&mut body, "authorisationInformation");
        }
        body["status"] = common::statuses(object, "status", grace_label);
        common::add_read_only(&mut body, object, METADATA);
        body
    }

    fn etag(&self, target: &Target, registry: &Registry) -> Option<String> {
        registry.revision(target).filter(|_| self.etags).map(|revision| format!("\"{revision}\""))
    }

    /// RFC 9110 §13.1.1.
    fn is_stale(&self, call: &Call, target: &Target, registry: &Registry) -> bool {
        call.header(IF_MATCH).zip(self.etag(target, registry)).is_some_and(|(wanted, current)| {
            !wanted.split(',').map(str::trim).any(|tag| tag == "*" || tag == current)
        })
    }
}

fn process(
    call: &Call,
    target: &Target,
    path: &[&str],
    transaction: &mut Transaction<'_>,
) -> Result<Answer, Refusal> {
    let step = match (target.kind, call.method.as_str(), path) {
        (Kind::Domain, "POST", ["renewals"]) => {
            let body = common::body(call, shapes::RENEW)?;
            let current = common::timestamp(&body["currentExpiryDate"]);
            let expiry =
                transaction.renew(target, current, common::period(&body["renewalPeriod"]))?;
            let members = [("name", json!(target.id)), ("expiryDate", time(expiry))];
            return Ok(common::completed(&typed("domainName", members)));
        }
        (Kind::Domain, "POST", ["restores"] | ["restores", "latest", "report"]) => {
            let report = &common::body(call, shapes::RESTORE)?["restoreReport"];
            let status = common::restore(transaction, target, path == ["restores"], report)?;
            let members = [("restoreStatus", json!(status.to_string()))];
            return Ok(common::completed(&typed("restoreData", members)));
        }
        (Kind::Host, ..) => return Err(unknown_endpoint(call)),
        (_, "POST", ["transfers"]) => TransferStep::Request,
        (_, "GET", ["transfers", "latest"]) => TransferStep::Query,
        (_, "POST", ["transfers", "approval"]) => TransferStep::Approve,
        (_, "POST", ["transfers", "rejection"]) => TransferStep::Reject,
        (_, "POST", ["transfers", "cancelation"]) => TransferStep::Cancel,
        _ => return Err(unknown_endpoint(call)),
    };
    let (shape, status) = match step {
        TransferStep::Request => (shapes::transfer(target.kind), StatusCode::ACCEPTED),
        _ => (shapes::NOTHING, StatusCode::OK),
    };
    let body = common::body(call, shape)?;
    common::verify_pull(&body["transferDirection"])?;
    let period = common::period(&body["transferPeriod"]);
    let authorisation = common::authorisation(call)?;
    let state = transaction.transfer(target, step, period, authorisation.as_ref())?;
    Ok(common::success(status, transfer_code(step), &transfer(&state)))
}

fn transfer(transfer: &Transfer) -> Value {
    let members = [
        ("transferStatus", json!(transfer.status.to_string())),
        ("transferDirection", json!("pull")),
        ("requestingClientId", json!(transfer.requester)),
        ("requestDate", time(transfer.requested_at)),
        ("actingClientId", json!(transfer.actor)),
        ("actionDate", time(transfer.acted_at)),
        ("expiryDate", common::time(transfer.expires_at)),
    ];
    typed("transferData", members)
}

fn grace_label(period: Grace) -> String {
    let label = match period {
        Grace::AddPeriod => "addPeriod",
        Grace::AutoRenewPeriod => "autoRenewPeriod",
        Grace::RenewPeriod => "renewPeriod",
        Grace::TransferPeriod => "transferPeriod",
        Grace::RedemptionPeriod => "redemptionPeriod",
        Grace::PendingRestore => "pendingRestore",
        Grace::PendingDelete => "rgpPendingDelete",
    };
    label.to_owned()
}

fn http_status(code: ResultCode) -> StatusCode {
    match code.number() {
        2100..=2103 => StatusCode::NOT_IMPLEMENTED,
        2200..=2202 => StatusCode::FORBIDDEN,
        2302 => StatusCode::CONFLICT,
        2303 => StatusCode::NOT_FOUND,
        2400.. => StatusCode::INTERNAL_SERVER_ERROR,
        _ => StatusCode::BAD_REQUEST,
    }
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
