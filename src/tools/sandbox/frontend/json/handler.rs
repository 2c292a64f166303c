//! The routes of the JSON dialects, and what each of them asks of the registry.

use http::StatusCode;
use http::header::{ETAG, IF_MATCH};
use serde_json::{Value, json};

use super::JsonDialect::{self, V2026_03, V2026_11};
use super::shape::not_writable;
use super::{JsonHandler, ProcessCall, body, extension, reply, v2026_03, v2026_11};
use crate::epp::{Refusal, ResultCode};
use crate::rpp::json::typed;
use crate::rpp::process::TransferStep;
use crate::rpp::request::header;
use crate::rpp::{Kind, Object, Target};
use crate::tools::sandbox::frontend::{
    kind_of, transfer_code, unknown_endpoint, verify_parameters,
};
use crate::tools::sandbox::refusal::{missing, parse_target};
use crate::tools::sandbox::{HttpAnswer, HttpCall, Transaction};

impl JsonHandler<'_, '_> {
    pub fn carry_out(
        dialect: JsonDialect,
        call: &HttpCall,
        path: &[&str],
        mut transaction: Transaction<'_>,
    ) -> Result<HttpAnswer, Refusal> {
        if dialect == V2026_11 {
            v2026_11::verify_profile(call, transaction.options)?;
        }
        let call = &extension::detach(call, &mut transaction)?;
        match dialect {
            V2026_03 => verify_parameters(call, &[])?,
            V2026_11 => v2026_11::verify_call(call, path)?,
        }

        let mut handler = JsonHandler { dialect, call, transaction };
        let answer = handler.route(path)?;
        Ok(extension::attach(dialect, answer, &handler.transaction.returned))
    }

    fn route(&mut self, path: &[&str]) -> Result<HttpAnswer, Refusal> {
        let call = self.call;
        let collections = self.dialect.pick(v2026_03::COLLECTIONS, v2026_11::COLLECTIONS);
        let kind = |collection| kind_of(call, collections, collection);
        match (call.method.as_str(), path) {
            ("GET", ["messages"]) => self.poll(),
            ("DELETE", ["messages", id]) => self.acknowledge(id),
            ("POST", [collection]) => self.create(kind(collection)?, collection),
            ("GET" | "HEAD", [collection, id, "availability"]) => {
                let kind = kind(collection)?;
                Ok(reply::availability(self.dialect, kind, self.transaction.check(kind, id)?))
            }
            (_, [collection, id]) => self.object(&parse_target(kind(collection)?, id)?),
            (_, [collection, id, "processes", path @ ..]) => {
                self.process(&parse_target(kind(collection)?, id)?, path)
            }
            _ => Err(unknown_endpoint(call)),
        }
    }

    /// The reply is an array, which holds the oldest message or nothing.
    fn poll(&mut self) -> Result<HttpAnswer, Refusal> {
        let oldest = self.transaction.poll()?;
        let code = if oldest.is_some() { ResultCode::AckToDequeue } else { ResultCode::NoMessages };
        let messages = oldest.into_iter().map(|queued| {
            let mut envelope = reply::message(self.dialect, &queued.message);
            if let Some(object) = &queued.object {
                envelope["object"] = self.body_of(object);
            }
            envelope
        });
        let answer = reply::success(StatusCode::OK, code, &messages.collect());
        Ok(answer.header(header::QUEUE_SIZE, self.transaction.queue_size()))
    }

    fn acknowledge(&mut self, id: &str) -> Result<HttpAnswer, Refusal> {
        self.transaction.acknowledge(id)?;
        let answer = self.dialect.bodiless(ResultCode::Completed);
        Ok(answer.header(header::QUEUE_SIZE, self.transaction.queue_size()))
    }

    fn create(&mut self, kind: Kind, collection: &str) -> Result<HttpAnswer, Refusal> {
        let body = match self.dialect {
            V2026_03 => body::read(self.call, v2026_03::shapes::create(kind))?,
            V2026_11 => v2026_11::read_create(self, kind)?,
        };
        let process = self.dialect.pick(&body, &body["processes"]["createProcess"][0]);
        let period = body::period(&process["period"]);
        let object = body::object(self.dialect, kind, body)?;
        let object = self.transaction.create(object, period)?;
        if self.transaction.has_application() {
            // There is no `Location`, since the name's URL does not lead to an application.
            let code = ResultCode::Pending;
            return Ok(reply::success(
                self.dialect.http_status(code),
                code,
                &self.body_of(&object),
            ));
        }
        let answer = self.show(StatusCode::CREATED, &object);
        Ok(answer.located_at(self.call, &[collection, &object.target().id]))
    }

    fn object(&mut self, target: &Target) -> Result<HttpAnswer, Refusal> {
        let call = self.call;
        match call.method.as_str() {
            "GET" | "HEAD" => {
                let mut object =
                    self.transaction.read(target, body::authorisation(call)?.as_ref())?;
                v2026_11::filter_hosts(call, &mut object)?;
                Ok(self.show(StatusCode::OK, &object))
            }
            method @ ("PATCH" | "DELETE") if self.is_stale(target, method)? => {
                let refusal =
                    Refusal::new(ResultCode::Failed, "the object has changed since it was read");
                Ok(reply::problem(StatusCode::PRECONDITION_FAILED, &refusal))
            }
            "PATCH" | "PUT" => {
                let object = match self.dialect {
                    V2026_03 => v2026_03::update(self, target)?,
                    V2026_11 => v2026_11::update(self, target)?,
                };
                Ok(self.show(StatusCode::OK, &object))
            }
            "DELETE" => Ok(self.dialect.bodiless(self.transaction.delete(target)?)),
            _ => Err(unknown_endpoint(call)),
        }
    }

    fn process(&mut self, target: &Target, path: &[&str]) -> Result<HttpAnswer, Refusal> {
        let method = self.call.method.as_str();
        let found = match self.dialect {
            V2026_03 => v2026_03::process(target.kind, method, path),
            V2026_11 => v2026_11::process(target.kind, method, path),
        };
        let (process, shape) = match (found, target.kind) {
            (Some(any), Kind::Domain) => any,
            (Some(transfer @ (ProcessCall::Transfer(_), _)), Kind::Contact) => transfer,
            _ => return Err(unknown_endpoint(self.call)),
        };
        let body = body::read(self.call, shape)?;
        match process {
            ProcessCall::Renew => self.renew(target, &body),
            ProcessCall::Restore | ProcessCall::Report => self.restore(target, process, &body),
            ProcessCall::Transfer(step) => self.transfer(target, step, &body),
        }
    }

    fn renew(&mut self, target: &Target, body: &Value) -> Result<HttpAnswer, Refusal> {
        let current = &body[self.dialect.pick("currentExpiryDate", "expiryDate")];
        let current = current.as_str().and_then(|time| time.parse().ok());
        let period = body::period(&body["renewalPeriod"]);
        let expiry = ("expiryDate", json!(self.transaction.renew(target, current, period)?));
        Ok(reply::completed(&match self.dialect {
            V2026_03 => typed("domainName", [("name", json!(target.id)), expiry]),
            V2026_11 => typed("renewProcess", [expiry]),
        }))
    }

    /// Takes a restore request, its report, or both at once.
    fn restore(
        &mut self,
        target: &Target,
        process: ProcessCall,
        body: &Value,
    ) -> Result<HttpAnswer, Refusal> {
        let report = &body["restoreReport"];
        let status = if process == ProcessCall::Restore && report.is_null() {
            self.transaction.request_restore(target)?
        } else {
            if report["statements"].as_array().is_none_or(|statements| statements.len() != 2) {
                return Err(missing("a restore report with two statements is needed"));
            }
            if process == ProcessCall::Restore {
                self.transaction.request_restore(target)?;
            }
            self.transaction.report_restore(target)?
        };
        let members = [("restoreStatus", json!(status.to_string()))];
        Ok(reply::completed(&typed(self.dialect.pick("restoreData", "restoreProcess"), members)))
    }

    fn transfer(
        &mut self,
        target: &Target,
        step: TransferStep,
        body: &Value,
    ) -> Result<HttpAnswer, Refusal> {
        if body[self.dialect.pick("transferDirection", "transferDir")] == "push" {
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
        let state = reply::transfer(self.dialect, target.kind, &state);
        Ok(reply::success(self.dialect.http_status(code), code, &state))
    }

    fn show(&self, status: StatusCode, object: &Object) -> HttpAnswer {
        reply::success(status, ResultCode::Completed, &self.body_of(object))
            .optional_header(ETAG, self.etag(&object.target()))
    }

    fn body_of(&self, object: &Object) -> Value {
        let mut body = reply::object(self.dialect, object);
        if self.dialect == V2026_11 {
            v2026_11::trim(&mut body, self.call, self.transaction.options);
        }
        body
    }

    fn etag(&self, target: &Target) -> Option<String> {
        let revision = self.transaction.revision(target)?;
        let has_etags = self.dialect == V2026_03 && self.transaction.options.etags;
        has_etags.then(|| format!("\"{revision}\""))
    }

    /// Whether `If-Match` names only other versions of the object (RFC 9110 §13.1.1).
    fn is_stale(&mut self, target: &Target, method: &str) -> Result<bool, Refusal> {
        let Some(wanted) = self.call.header(IF_MATCH) else { return Ok(false) };
        self.transaction.address(target, if method == "PATCH" { "update" } else { "delete" })?;
        Ok(self.etag(target).is_some_and(|current| {
            !wanted.split(',').map(str::trim).any(|tag| tag == "*" || tag == current)
        }))
    }
}
