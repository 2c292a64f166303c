//! Allocation tokens (RFC 8495). `reserved-1.example` needs the token `token-1`.

use serde::Deserialize;
use serde_json::{Value, json};

use super::label;
use crate::epp::{Refusal, ResultCode};
use crate::rpp::json::typed;

/// The `<allocationToken:allocationToken>` of a command.
#[derive(Deserialize)]
pub struct GivenToken {
    value: String,
}

impl GivenToken {
    /// Checks the token of a create or a transfer (§3.2.1, §3.2.4). Only a reserved name has one.
    pub fn verify(&self, name: &str) -> Result<(), Refusal> {
        if self.applies_to(name) {
            return Ok(());
        }
        Err(Refusal::new(ResultCode::Authorization, "the token does not apply to this name"))
    }

    fn applies_to(&self, name: &str) -> bool {
        required_for(name).is_some_and(|required| required == self.value)
    }
}

pub fn verify_create(name: &str, token: Option<&GivenToken>) -> Result<(), Refusal> {
    match (token, required_for(name)) {
        (Some(token), _) => token.verify(name),
        (None, Some(_)) => Err(Refusal::new(
            ResultCode::Authorization,
            "this name is reserved, and needs its token",
        )),
        (None, None) => Ok(()),
    }
}

/// Why a reserved name is unavailable (§3.1.1). A check's token does not hinder its other names.
pub fn obstacle(name: &str, token: Option<&GivenToken>) -> Option<&'static str> {
    required_for(name)?;
    match token {
        None => Some("Reserved"),
        Some(token) if token.applies_to(name) => None,
        Some(_) => Some("Reserved for another token"),
    }
}

/// The answer to `<allocationToken:info>` (§3.1.2).
pub fn describe(name: &str) -> Result<Value, Refusal> {
    let none = || Refusal::new(ResultCode::ObjectMissing, "the domain has no token");
    Ok(typed("allocationToken", [("value", json!(required_for(name).ok_or_else(none)?))]))
}

fn required_for(name: &str) -> Option<String> {
    label(name).strip_prefix("reserved-").map(|rest| format!("token-{rest}"))
}
