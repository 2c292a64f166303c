//! The frontend of the JSON dialects, which share the routes in [`handler`].
//!
//! Where the two only spell a thing differently, [`JsonDialect::pick`] has the spellings side by
//! side. What is one dialect's own is in its folder.

mod body;
mod extension;
mod handler;
mod reply;
mod shape;
mod v2026_03;
mod v2026_11;

use http::StatusCode;

use super::Frontend;
use crate::epp::{Refusal, ResultCode};
use crate::rpp::process::TransferStep;
use crate::rpp::request::header;
use crate::rpp::{EPP_PROFILE, discovery};
use crate::tools::sandbox::access::CredentialError;
use crate::tools::sandbox::refusal::syntax_error;
use crate::tools::sandbox::{HttpAnswer, HttpCall, SandboxOptions, Transaction};

#[derive(Clone, Copy, PartialEq)]
pub enum JsonDialect {
    V2026_03,
    V2026_11,
}

impl Frontend for JsonDialect {
    fn answer(&self, call: &HttpCall, path: &[&str], transaction: Transaction<'_>) -> HttpAnswer {
        if !call.carries(MEDIA_TYPE) {
            let refusal = syntax_error(format!("a body must be {MEDIA_TYPE}"));
            return reply::problem(StatusCode::UNSUPPORTED_MEDIA_TYPE, &refusal)
                .with_transaction_ids(call);
        }
        let profile = self.pick(None, Some(format!("profile={EPP_PROFILE};version=1.0")));
        let outcome = JsonHandler::carry_out(*self, call, path, transaction);
        self.conclude(outcome).optional_header(header::PROFILE, profile).with_transaction_ids(call)
    }

    fn result(&self, call: &HttpCall, outcome: Result<(), Refusal>) -> HttpAnswer {
        let outcome = outcome.map(|()| self.bodiless(ResultCode::Completed));
        self.conclude(outcome).with_transaction_ids(call)
    }

    fn deny(&self, call: &HttpCall, denial: CredentialError) -> HttpAnswer {
        let refusal = Refusal::new(ResultCode::Authentication, denial.to_string());
        let status = match denial {
            CredentialError::Password => self.http_status(refusal.code),
            CredentialError::Anonymous | CredentialError::Token => StatusCode::UNAUTHORIZED,
        };
        reply::problem(status, &refusal).with_transaction_ids(call)
    }

    fn describe_server(&self, call: &HttpCall, options: &SandboxOptions) -> Option<HttpAnswer> {
        let document = match self {
            _ if call.method != "GET" || call.uri.path() != discovery::PATH => return None,
            Self::V2026_03 => v2026_03::discovery(call, options),
            Self::V2026_11 => v2026_11::discovery(call, options),
        };
        Some(reply::completed(&document).with_transaction_ids(call))
    }
}

impl JsonDialect {
    /// Chooses this dialect's spelling out of the two.
    fn pick<T>(self, in_2026_03: T, in_2026_11: T) -> T {
        if self == Self::V2026_03 { in_2026_03 } else { in_2026_11 }
    }

    fn http_status(self, code: ResultCode) -> StatusCode {
        self.pick(v2026_03::http_status(code), v2026_11::http_status(code))
    }

    /// The answer to a call that has succeeded, and has nothing to show.
    fn bodiless(self, code: ResultCode) -> HttpAnswer {
        let has_no_content = self == Self::V2026_03 && code == ResultCode::Completed;
        let status = if has_no_content { StatusCode::NO_CONTENT } else { self.http_status(code) };
        reply::bodiless(status, code)
    }

    fn conclude(self, outcome: Result<HttpAnswer, Refusal>) -> HttpAnswer {
        outcome.unwrap_or_else(|refusal| reply::problem(self.http_status(refusal.code), &refusal))
    }
}

/// One call in a JSON dialect, whose extensions the transaction already holds.
pub struct JsonHandler<'a, 't> {
    dialect: JsonDialect,
    call: &'a HttpCall,
    transaction: Transaction<'t>,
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

const MEDIA_TYPE: &str = "application/rpp+json";
