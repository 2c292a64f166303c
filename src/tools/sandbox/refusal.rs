//! Short names for the refusals that the sandbox gives most.

use std::str::FromStr;

use crate::epp::value::Invalid;
use crate::epp::{Refusal, ResultCode};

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
