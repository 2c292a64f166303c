//! The registry in each dialect. A frontend reads requests and writes replies, and holds no rule of
//! the registry's.

mod extension;
mod json;
mod shape;
mod v2025_03;
mod v2026_03;
mod v2026_11;

use jiff::Timestamp;

use super::Options;
use super::access::Denial;
use super::call::{Answer, Call};
use super::habit::Habits;
use super::registry::Transaction;
use crate::epp::{self, Refusal, ResultCode};
use crate::rpp::process::TransferStep;
use crate::rpp::{DialectName, Kind, Target};

pub trait Frontend: Send + Sync {
    /// Carries out an authenticated call to `path`, which lies below the base URL.
    fn answer(&self, call: &Call, path: &[&str], transaction: Transaction<'_>) -> Answer;

    /// The answer to a call that has nothing to show but its result.
    fn verdict(&self, call: &Call, outcome: Result<(), Refusal>) -> Answer;

    fn deny(&self, call: &Call, denial: Denial) -> Answer;

    /// The document at `/.well-known/rpp`, if the dialect has one.
    fn discovery(&self, _call: &Call, _zones: &[String], _now: Timestamp) -> Option<Answer> {
        None
    }

    /// The answer to `OPTIONS` on the base URL, if the dialect has one.
    fn greeting(&self, _now: Timestamp) -> Option<Answer> {
        None
    }
}

pub fn of(options: &Options, habits: Habits) -> Box<dyn Frontend> {
    let Options { dialect, etags, extensions: is_extended, policy, .. } = *options;
    match dialect {
        DialectName::V2025_03 => {
            Box::new(v2025_03::Xml { is_extended, practices: policy.practices() })
        }
        DialectName::V2026_03 => Box::new(v2026_03::Json2026_03::new(etags, is_extended, habits)),
        DialectName::V2026_11 => Box::new(v2026_11::Json2026_11::new(is_extended, &habits)),
    }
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

fn verify_parameters(call: &Call, known: &[&str]) -> Result<(), Refusal> {
    let mut seen = Vec::new();
    for (name, _) in &call.parameters {
        if !known.contains(&name.as_str()) || seen.contains(&name) {
            let reason = format!("the parameter {name} is unknown here, or repeated");
            return Err(Refusal::new(ResultCode::CommandSyntax, reason));
        }
        seen.push(name);
    }
    Ok(())
}

fn unknown_endpoint(call: &Call) -> Refusal {
    let reason = format!("this dialect has no {} {}", call.method, call.uri.path());
    Refusal::new(ResultCode::UnknownCommand, reason)
}
