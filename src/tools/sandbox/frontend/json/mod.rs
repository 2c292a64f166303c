//! The frontend of the JSON dialects. The routes and their handlers are in [`handler`], and a
//! [`JsonDialect`] supplies what the dialects do differently.

pub mod body;
pub mod extension;
mod handler;
pub mod reply;
pub mod shape;

use http::StatusCode;
use jiff::Timestamp;
use serde_json::{Map, Value};

use self::handler::JsonHandler;
use self::shape::BodyShape;
use super::Frontend;
use crate::epp::{Refusal, ResultCode};
use crate::rpp::process::{Period, Transfer, TransferStep};
use crate::rpp::request::header;
use crate::rpp::{Kind, Object, Target};
use crate::tools::sandbox::access::CredentialError;
use crate::tools::sandbox::refusal::syntax_error;
use crate::tools::sandbox::{HttpAnswer, HttpCall, SandboxOptions, Transaction};

pub struct JsonFrontend<D> {
    pub dialect: D,
    /// Whether it sends `ETag` and heeds `If-Match`.
    pub etags: bool,
}

/// The paths, bodies and HTTP statuses that are one JSON dialect's own.
pub trait JsonDialect: Send + Sync {
    const COLLECTIONS: &[(&str, Kind)];
    /// The status of a completed call whose reply has no body.
    const BODILESS_STATUS: StatusCode;
    /// The profile that a reply names in `RPP-Profile`.
    const PROFILE: Option<&str>;
    /// The member of a renewal that quotes the current expiry.
    const CURRENT_EXPIRY: &str;
    /// The member of a transfer request that says `pull` or `push`.
    const TRANSFER_DIRECTION: &str;
    /// The `@type` of the reply to a restore.
    const RESTORE_TYPE: &str;

    fn http_status(code: ResultCode) -> StatusCode;

    /// The process at `path` below an object's `processes`, with the shape of its request.
    fn process(kind: Kind, method: &str, path: &[&str]) -> Option<(ProcessCall, BodyShape)>;

    /// Checks a call before its extensions are taken out.
    fn verify_headers(&self, _call: &HttpCall) -> Result<(), Refusal> {
        Ok(())
    }

    /// Checks a call after its extensions are taken out.
    fn verify_call(call: &HttpCall, path: &[&str]) -> Result<(), Refusal>;

    fn read_create(
        &self,
        call: &HttpCall,
        kind: Kind,
        transaction: &mut Transaction<'_>,
    ) -> Result<(Object, Option<Period>), Refusal>;

    /// Carries out a `PATCH` or a `PUT`.
    fn update(
        &self,
        call: &HttpCall,
        target: &Target,
        transaction: &mut Transaction<'_>,
    ) -> Result<Object, Refusal>;

    /// Takes out of an object what a read's parameters exclude.
    fn filter(_call: &HttpCall, _object: &mut Object) -> Result<(), Refusal> {
        Ok(())
    }

    fn show(&self, call: &HttpCall, object: &Object) -> Value;

    /// The answer to a check. There is a `reason` if the object cannot be created.
    fn availability(kind: Kind, reason: Option<String>) -> HttpAnswer;

    fn renewal(target: &Target, expires_at: Timestamp) -> Value;

    fn transfer(kind: Kind, transfer: &Transfer) -> Value;

    /// Replaces those of a reply's extensions that the dialect has members of its own for.
    fn inline_extensions(_members: &mut Map<String, Value>) {}

    fn discovery(&self, call: &HttpCall, options: &SandboxOptions, now: Timestamp) -> Value;
}

/// What a call below an object's `processes` asks for.
#[derive(Clone, Copy, PartialEq)]
pub enum ProcessCall {
    Renew,
    /// A restore request, which may bring its report.
    Restore,
    /// The report for an earlier restore request.
    Report,
    Transfer(TransferStep),
}

impl<D: JsonDialect> Frontend for JsonFrontend<D> {
    fn answer(&self, call: &HttpCall, path: &[&str], transaction: Transaction<'_>) -> HttpAnswer {
        if !call.carries(MEDIA_TYPE) {
            let refusal = syntax_error(format!("a body must be {MEDIA_TYPE}"));
            return reply::problem(StatusCode::UNSUPPORTED_MEDIA_TYPE, &refusal)
                .with_transaction_ids(call);
        }
        let profile = D::PROFILE.map(|urn| format!("profile={urn};version=1.0"));
        self.carry_out(call, path, transaction)
            .unwrap_or_else(Self::refused)
            .optional_header(header::PROFILE, profile)
            .with_transaction_ids(call)
    }

    fn result(&self, call: &HttpCall, outcome: Result<(), Refusal>) -> HttpAnswer {
        let completed = |()| reply::bodiless(D::BODILESS_STATUS, ResultCode::Completed);
        outcome.map_or_else(Self::refused, completed).with_transaction_ids(call)
    }

    fn deny(&self, call: &HttpCall, denial: CredentialError) -> HttpAnswer {
        let refusal = Refusal::new(ResultCode::Authentication, denial.to_string());
        let status = match denial {
            CredentialError::Password => D::http_status(refusal.code),
            CredentialError::Anonymous | CredentialError::Token => StatusCode::UNAUTHORIZED,
        };
        reply::problem(status, &refusal).with_transaction_ids(call)
    }

    fn discovery(
        &self,
        call: &HttpCall,
        options: &SandboxOptions,
        now: Timestamp,
    ) -> Option<HttpAnswer> {
        let document = self.dialect.discovery(call, options, now);
        Some(reply::completed(&document).with_transaction_ids(call))
    }
}

impl<D: JsonDialect> JsonFrontend<D> {
    fn carry_out(
        &self,
        call: &HttpCall,
        path: &[&str],
        mut transaction: Transaction<'_>,
    ) -> Result<HttpAnswer, Refusal> {
        self.dialect.verify_headers(call)?;
        let call = &extension::detach(call, &mut transaction)?;
        D::verify_call(call, path)?;

        let mut handler = JsonHandler { frontend: self, call, transaction };
        let answer = handler.route(path)?;
        let mut members = extension::members(&handler.transaction.returned);
        D::inline_extensions(&mut members);
        Ok(extension::attach(answer, members))
    }

    fn refused(refusal: Refusal) -> HttpAnswer {
        reply::problem(D::http_status(refusal.code), &refusal)
    }
}

const MEDIA_TYPE: &str = "application/rpp+json";
