//! Short names for the refusals that the sandbox gives most, and the parsers that give them.

use std::str::FromStr;

use crate::epp::value::Invalid;
use crate::epp::{self, Refusal, ResultCode};
use crate::rpp::{Kind, Target};

pub fn syntax_error(reason: impl Into<String>) -> Refusal {
    Refusal::new(ResultCode::CommandSyntax, reason)
}

pub fn missing(reason: impl Into<String>) -> Refusal {
    Refusal::new(ResultCode::ParameterMissing, reason)
}

pub fn out_of_range(reason: impl Into<String>) -> Refusal {
    Refusal::new(ResultCode::ValueRange, reason)
}

pub fn bad_value(reason: impl Into<String>) -> Refusal {
    Refusal::new(ResultCode::ValueSyntax, reason)
}

/// Parses one of EPP's value types. The refusal calls the value `what`.
pub fn parse<T: FromStr<Err: Into<Invalid>>>(text: &str, what: &str) -> Result<T, Refusal> {
    text.parse::<T>().map_err(|invalid| Refusal::invalid(what, &invalid.into()))
}

/// A name or an identifier from a URL or a body, checked and normalised.
pub fn identify(kind: Kind, id: &str) -> Result<epp::Target, Refusal> {
    let kind = match kind {
        Kind::Domain => epp::Kind::Domain,
        Kind::Host => epp::Kind::Host,
        Kind::Contact => epp::Kind::Contact,
    };
    epp::Target::parse(kind, id)
        .map_err(|invalid| Refusal::invalid(format!("the {kind}'s {}", kind.key()), &invalid))
}

pub fn parse_target(kind: Kind, id: &str) -> Result<Target, Refusal> {
    Ok(Target { kind, id: identify(kind, id)?.id().to_owned() })
}
