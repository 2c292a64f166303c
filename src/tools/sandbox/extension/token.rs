//! Allocation tokens (RFC 8495). `reserved-1.example` needs the token `token-1`.

use serde_json::{Value, json};

use super::label;
use crate::epp::{Refusal, ResultCode};
use crate::rpp::json::typed;

/// Checks the token of a create or a transfer (§3.2.1, §3.2.4). Only a reserved name has one.
pub fn verify(name: &str, token: Option<&str>) -> Result<(), Refusal> {
    let reason = match token {
        _ if token == required_for(name).as_deref() => return Ok(()),
        Some(_) => "the token does not apply to this name",
        None => "this name is reserved, and needs its token",
    };
    Err(Refusal::new(ResultCode::Authorization, reason))
}

/// Why a reserved name is unavailable (§3.1.1). A check's token does not hinder its other names.
pub fn obstacle(name: &str, token: Option<&str>) -> Option<&'static str> {
    let required = required_for(name)?;
    let Some(token) = token else { return Some("Reserved") };
    (token != required).then_some("Reserved for another token")
}

/// The answer to `<allocationToken:info>` (§3.1.2).
pub fn describe(name: &str) -> Result<Value, Refusal> {
    let none = || Refusal::new(ResultCode::ObjectMissing, "the domain has no token");
    Ok(typed("allocationToken", [("value", json!(required_for(name).ok_or_else(none)?))]))
}

fn required_for(name: &str) -> Option<String> {
    label(name).strip_prefix("reserved-").map(|rest| format!("token-{rest}"))
}
