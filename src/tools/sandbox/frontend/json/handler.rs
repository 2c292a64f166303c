//! The routes of the JSON dialects, and what each of them asks of the registry.

use http::StatusCode;
use http::header::{ETAG, IF_MATCH};
use serde_json::{Value, json};

use super::shape::not_writable;
use super::{JsonDialect, JsonFrontend, ProcessCall, body, reply};
use crate::epp::{Refusal, ResultCode};
use crate::rpp::json::typed;
use crate::rpp::process::TransferStep;
use crate::rpp::request::header;
use crate::rpp::{Kind, Object, Target};
use crate::tools::sandbox::frontend::{
    kind_of, target, transfer_code, unavailability, unknown_endpoint,
};
use crate::tools::sandbox::refusal::missing;
use crate::tools::sandbox::{HttpAnswer, HttpCall, Transaction};

/// One call in a JSON dialect, whose extensions the transaction already holds.
pub struct JsonHandler<'a, 't, D> {
    pub frontend: &'a JsonFrontend<D>,
    pub call: &'a HttpCall,
    pub transaction: Transaction<'t>,
}

impl<D: JsonDialect> JsonHandler<'_, '_, D> {
    pub fn route(&mut self, path: &[&str]) -> Result<HttpAnswer, Refusal> {
        let call = self.call;
        let kind = |collection| kind_of(call, D::COLLECTIONS, collection);
        match (call.method.as_str(), path) {
            ("GET", ["messages"]) => self.poll(),
            ("DELETE", ["messages", id]) => self.acknowledge(id),
            ("POST", [collection]) => self.create(kind(collection)?, collection),
            ("GET" | "HEAD", [collection, id, "availability"]) => {
                let kind = kind(collection)?;
                Ok(D::availability(kind, unavailability(&mut self.transaction, kind, id)?))
            }
            (_, [collection, id]) => self.object(&target(kind(collection)?, id)?),
            (_, [collection, id, "processes", path @ ..]) => {
                self.process(&target(kind(collection)?, id)?, path)
            }
            _ => Err(unknown_endpoint(call)),
        }
    }

    /// The reply is an array, which holds the oldest message or nothing.
    fn poll(&mut self) -> Result<HttpAnswer, Refusal> {
        let oldest = self.transaction.poll()?;
        let code = if oldest.is_some() { ResultCode::AckToDequeue } else { ResultCode::NoMessages };
        let messages = oldest.into_iter().map(|queued| {
            let mut envelope = reply::message(&queued.message, D::transfer);
            if let Some(change) = &queued.change {
                envelope["object"] = self.frontend.dialect.show(self.call, &change.object);
            }
            envelope
        });
        let answer = reply::success(StatusCode::OK, code, &messages.collect());
        Ok(answer.header(header::QUEUE_SIZE, self.transaction.queue_size()))
    }

    fn acknowledge(&mut self, id: &str) -> Result<HttpAnswer, Refusal> {
        self.transaction.acknowledge(id)?;
        let answer = reply::bodiless(D::BODILESS_STATUS, ResultCode::Completed);
        Ok(answer.header(header::QUEUE_SIZE, self.transaction.queue_size()))
    }

    fn create(&mut self, kind: Kind, collection: &str) -> Result<HttpAnswer, Refusal> {
        let (object, period) =
            self.frontend.dialect.read_create(self.call, kind, &mut self.transaction)?;
        let object = self.transaction.create(object, period)?;
        let answer = self.show(StatusCode::CREATED, &object);
        Ok(answer.located_at(self.call, &[collection, &object.target().id]))
    }

    fn object(&mut self, target: &Target) -> Result<HttpAnswer, Refusal> {
        let call = self.call;
        match call.method.as_str() {
            "GET" | "HEAD" => {
                let mut object =
                    self.transaction.read(target, body::authorisation(call)?.as_ref())?;
                D::filter(call, &mut object)?;
                Ok(self.show(StatusCode::OK, &object))
            }
            "PATCH" | "DELETE" if self.is_stale(target) => {
                let refusal =
                    Refusal::new(ResultCode::Failed, "the object has changed since it was read");
                Ok(reply::problem(StatusCode::PRECONDITION_FAILED, &refusal))
            }
            "PATCH" | "PUT" => {
                let object = self.frontend.dialect.update(call, target, &mut self.transaction)?;
                Ok(self.show(StatusCode::OK, &object))
            }
            "DELETE" => Ok(match self.transaction.delete(target)? {
                code @ ResultCode::Completed => reply::bodiless(D::BODILESS_STATUS, code),
                code => reply::bodiless(D::http_status(code), code),
            }),
            _ => Err(unknown_endpoint(call)),
        }
    }

    fn process(&mut self, target: &Target, path: &[&str]) -> Result<HttpAnswer, Refusal> {
        let found = D::process(target.kind, self.call.method.as_str(), path);
        let (process, shape) = match (found, target.kind) {
            (Some(any), Kind::Domain) => any,
            (Some(transfer @ (ProcessCall::Transfer(_), _)), Kind::Contact) => transfer,
            _ => return Err(unknown_endpoint(self.call)),
        };
        let body = body::read(self.call, shape)?;
        match process {
            ProcessCall::Renew => self.renew(target, &body),
            ProcessCall::Restore | ProcessCall::Report => {
                self.restore(target, process == ProcessCall::Restore, &body["restoreReport"])
            }
            ProcessCall::Transfer(step) => self.transfer(target, step, &body),
        }
    }

    fn renew(&mut self, target: &Target, body: &Value) -> Result<HttpAnswer, Refusal> {
        let current = body[D::CURRENT_EXPIRY].as_str().and_then(|time| time.parse().ok());
        let period = body::period(&body["renewalPeriod"]);
        Ok(reply::completed(&D::renewal(target, self.transaction.renew(target, current, period)?)))
    }

    /// Takes a restore request, its report, or both at once.
    fn restore(
        &mut self,
        target: &Target,
        is_request: bool,
        report: &Value,
    ) -> Result<HttpAnswer, Refusal> {
        let status = if is_request && report.is_null() {
            self.transaction.request_restore(target)?
        } else {
            if report["statements"].as_array().is_none_or(|statements| statements.len() != 2) {
                return Err(missing("a restore report with two statements is needed"));
            }
            if is_request {
                self.transaction.request_restore(target)?;
            }
            self.transaction.report_restore(target)?
        };
        let members = [("restoreStatus", json!(status.to_string()))];
        Ok(reply::completed(&typed(D::RESTORE_TYPE, members)))
    }

    fn transfer(
        &mut self,
        target: &Target,
        step: TransferStep,
        body: &Value,
    ) -> Result<HttpAnswer, Refusal> {
        if body[D::TRANSFER_DIRECTION] == "push" {
            return Err(Refusal::unsupported("this registry has only pull transfers"));
        }
        // Only a push names the gaining registrar.
        if body.get("gainingClientId").is_some() {
            return Err(not_writable("$.gainingClientId"));
        }
        let period = body::period(&body["transferPeriod"]);
        let authorisation = body::authorisation(self.call)?;
        let state = self.transaction.transfer(target, step, period, authorisation.as_ref())?;
        let code = transfer_code(step);
        Ok(reply::success(D::http_status(code), code, &D::transfer(target.kind, &state)))
    }

    fn show(&self, status: StatusCode, object: &Object) -> HttpAnswer {
        let body = self.frontend.dialect.show(self.call, object);
        reply::success(status, ResultCode::Completed, &body)
            .optional_header(ETAG, self.etag(&object.target()))
    }

    fn etag(&self, target: &Target) -> Option<String> {
        let revision = self.transaction.registry().revision(target)?;
        self.frontend.etags.then(|| format!("\"{revision}\""))
    }

    /// Whether `If-Match` names only other versions of the object (RFC 9110 §13.1.1).
    fn is_stale(&self, target: &Target) -> bool {
        self.call.header(IF_MATCH).zip(self.etag(target)).is_some_and(|(wanted, current)| {
            !wanted.split(',').map(str::trim).any(|tag| tag == "*" || tag == current)
        })
    }
}
