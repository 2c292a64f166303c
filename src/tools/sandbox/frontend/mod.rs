//! The registry in each dialect. A frontend reads requests and writes replies, and holds no rule of
//! the registry's.

mod json;
mod v2025_03;
mod v2026_03;
mod v2026_11;

use jiff::Timestamp;

use self::json::JsonFrontend;
use self::v2026_03::Json2026_03;
use self::v2026_11::Json2026_11;
use super::access::CredentialError;
use super::refusal::syntax_error;
use super::{Habit, Habits, HttpAnswer, HttpCall, SandboxOptions, Transaction};
use crate::epp::{self, Refusal, ResultCode};
use crate::rpp::process::TransferStep;
use crate::rpp::{DialectName, Kind, Target};

/// One dialect's way of reading calls and writing answers.
pub trait Frontend: Send + Sync {
    /// Carries out an authenticated call to `path`, which lies below the base URL.
    fn answer(&self, call: &HttpCall, path: &[&str], transaction: Transaction<'_>) -> HttpAnswer;

    /// The answer to a call that has nothing to show but its result.
    fn result(&self, call: &HttpCall, outcome: Result<(), Refusal>) -> HttpAnswer;

    fn deny(&self, call: &HttpCall, denial: CredentialError) -> HttpAnswer;

    /// The document at `/.well-known/rpp`, if the dialect has one.
    fn discovery(
        &self,
        _call: &HttpCall,
        _options: &SandboxOptions,
        _now: Timestamp,
    ) -> Option<HttpAnswer> {
        None
    }

    /// The answer to `OPTIONS` on the base URL, if the dialect has one.
    fn greeting(&self, _options: &SandboxOptions, _now: Timestamp) -> Option<HttpAnswer> {
        None
    }
}

pub fn of(options: &SandboxOptions, habits: Habits) -> Box<dyn Frontend> {
    match options.dialect {
        DialectName::V2025_03 => Box::new(v2025_03::XmlFrontend),
        DialectName::V2026_03 => {
            Box::new(JsonFrontend { dialect: Json2026_03 { habits }, etags: options.etags })
        }
        DialectName::V2026_11 => {
            let dialect = Json2026_11 { is_strict: habits.has(Habit::Strict) };
            Box::new(JsonFrontend { dialect, etags: false })
        }
    }
}

/// The kind of the objects in the collection `name`.
fn kind_of(call: &HttpCall, collections: &[(&str, Kind)], name: &str) -> Result<Kind, Refusal> {
    let found = collections.iter().find(|(known, _)| *known == name);
    found.map(|(_, kind)| *kind).ok_or_else(|| unknown_endpoint(call))
}

/// A name or an identifier from a URL or a body, checked and normalised.
fn identify(kind: Kind, id: &str) -> Result<epp::Target, Refusal> {
    let kind = match kind {
        Kind::Domain => epp::Kind::Domain,
        Kind::Host => epp::Kind::Host,
        Kind::Contact => epp::Kind::Contact,
    };
    epp::Target::parse(kind, id)
        .map_err(|invalid| Refusal::invalid(format!("the {kind}'s {}", kind.key()), &invalid))
}

fn target(kind: Kind, id: &str) -> Result<Target, Refusal> {
    Ok(Target { kind, id: identify(kind, id)?.id().to_owned() })
}

/// Why the object cannot be created, if there is a reason.
fn unavailability(
    transaction: &mut Transaction<'_>,
    kind: Kind,
    id: &str,
) -> Result<Option<String>, Refusal> {
    transaction.check(kind, id, target(kind, id).ok().as_ref())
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
