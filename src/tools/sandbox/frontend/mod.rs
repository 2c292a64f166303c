//! The registry in each dialect. A frontend reads requests and writes replies, and holds no rule of
//! the registry's.

mod json;
mod v2025_03;

use self::json::JsonDialect;
use super::access::CredentialError;
use super::refusal::syntax_error;
use super::{HttpAnswer, HttpCall, SandboxOptions, Transaction};
use crate::epp::{Refusal, ResultCode};
use crate::rpp::process::TransferStep;
use crate::rpp::{DialectName, Kind};

/// One dialect's way of reading calls and writing answers.
pub trait Frontend {
    /// Carries out an authenticated call to `path`, which lies below the base URL.
    fn answer(&self, call: &HttpCall, path: &[&str], transaction: Transaction<'_>) -> HttpAnswer;

    /// The answer to a call that has nothing to show but its result.
    fn result(&self, call: &HttpCall, outcome: Result<(), Refusal>) -> HttpAnswer;

    fn deny(&self, call: &HttpCall, denial: CredentialError) -> HttpAnswer;

    /// The greeting or the discovery document, if the call asks for the one that the dialect has.
    fn describe_server(&self, call: &HttpCall, options: &SandboxOptions) -> Option<HttpAnswer>;
}

pub fn of(dialect: DialectName) -> &'static dyn Frontend {
    match dialect {
        DialectName::V2025_03 => &v2025_03::XmlFrontend,
        DialectName::V2026_03 => &JsonDialect::V2026_03,
        DialectName::V2026_11 => &JsonDialect::V2026_11,
    }
}

/// The kind of the objects in the collection `name`.
fn kind_of(call: &HttpCall, collections: &[(&str, Kind)], name: &str) -> Result<Kind, Refusal> {
    let found = collections.iter().find(|(known, _)| *known == name);
    found.map(|(_, kind)| *kind).ok_or_else(|| unknown_endpoint(call))
}

fn transfer_code(step: TransferStep) -> ResultCode {
    if step == TransferStep::Request { ResultCode::Pending } else { ResultCode::Completed }
}

fn verify_parameters(call: &HttpCall, known: &[&str]) -> Result<(), Refusal> {
    let mut seen = Vec::new();
    for (name, _) in &call.parameters {
        if !known.contains(&name.as_str()) || seen.contains(&name) {
            return Err(syntax_error(format!("the parameter {name} is unknown here, or repeated")));
        }
        seen.push(name);
    }
    Ok(())
}

fn unknown_endpoint(call: &HttpCall) -> Refusal {
    let reason = format!("this dialect has no {} {}", call.method, call.uri.path());
    Refusal::new(ResultCode::UnknownCommand, reason)
}
