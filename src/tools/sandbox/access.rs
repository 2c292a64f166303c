//! Who is calling: Basic credentials, and the bearer tokens of OAuth's client credentials grant.
//! A registrar may change its password.

use std::collections::HashMap;
use std::str::FromStr;
use std::sync::LazyLock;
use std::time::Duration;

use aws_lc_rs::hmac;
use base64::Engine;
use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD};
use data_encoding::HEXLOWER;
use http::StatusCode;
use http::header::{AUTHORIZATION, CACHE_CONTROL, WWW_AUTHENTICATE};
use jiff::Timestamp;
use parking_lot::RwLock;
use percent_encoding::percent_decode_str;
use serde::Deserialize;
use serde_json::{Value, json};

use super::call::{HttpAnswer, HttpCall};
use super::refusal::syntax_error;
use crate::epp::value::ClientId;
use crate::epp::{Refusal, ResultCode};
use crate::rpp::json;
use crate::rpp::object::Password;

pub const TOKEN_PATH: &str = "/oauth2/token";
pub const CHALLENGE: &str = r#"Basic realm="sandbox", Bearer realm="sandbox""#;

/// A registrar's credentials. As a registry may, the sandbox tells ids apart by their case.
#[derive(Clone, Debug, PartialEq)]
pub struct SandboxAccount {
    pub id: String,
    pub password: Password,
}

impl FromStr for SandboxAccount {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parts = text.split_once(':').filter(|(_, password)| !password.is_empty());
        let (id, password) = parts.ok_or("an account is written ID:PASSWORD")?;
        let id: ClientId = id.parse().map_err(|invalid| format!("the id {invalid}"))?;
        Ok(Self { id: id.to_string(), password: Password::new(password) })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum CredentialError {
    #[error("the request has no credentials")]
    Anonymous,
    #[error("the client id or the password is wrong")]
    Password,
    #[error("the token is unknown or has expired")]
    Token,
}

/// The registrars' passwords, and the key that signs their tokens.
pub struct Access {
    passwords: HashMap<String, RwLock<Password>>,
    token_lifetime: Duration,
    /// Tokens are signed rather than stored, so that handing them out takes no memory.
    /// The key is made when it is first needed, since seeding the random source is slow.
    key: LazyLock<hmac::Key>,
}

impl Access {
    pub fn new(accounts: &[SandboxAccount], token_lifetime: Duration) -> Self {
        // Of two accounts with one id, the first counts.
        let accounts = accounts.iter().rev().cloned();
        let passwords = accounts.map(|account| (account.id, account.password.into())).collect();
        Self { passwords, token_lifetime, key: LazyLock::new(random_key) }
    }

    /// The id of the registrar that makes the call.
    pub fn identify(&self, call: &HttpCall) -> Result<&str, CredentialError> {
        if let Some(token) = credentials(call, "Bearer") {
            return self.bearer_of(token, call.received_at).ok_or(CredentialError::Token);
        }
        let basic = credentials(call, "Basic").ok_or(CredentialError::Anonymous)?;
        self.owner_of(basic, str::to_owned).ok_or(CredentialError::Password)
    }

    /// Answers a request for a token (RFC 6749 §4.4).
    pub fn grant(&self, call: &HttpCall) -> HttpAnswer {
        let answer = |status, body: Value| {
            HttpAnswer::new(status).body("application/json", body).header(CACHE_CONTROL, "no-store")
        };
        // §2.3.1: the id and the secret are form-encoded before they become Basic credentials.
        let client = credentials(call, "Basic").and_then(|basic| self.owner_of(basic, form_decode));
        let Some(client) = client else {
            return answer(StatusCode::UNAUTHORIZED, json!({"error": "invalid_client"}))
                .header(WWW_AUTHENTICATE, r#"Basic realm="sandbox""#);
        };
        let grant = form_urlencoded::parse(&call.body).find(|(name, _)| name == "grant_type");
        if grant.as_ref().is_none_or(|(_, grant)| grant != "client_credentials") {
            let error = if grant.is_some() { "unsupported_grant_type" } else { "invalid_request" };
            return answer(StatusCode::BAD_REQUEST, json!({"error": error}));
        }
        let token = self.token_for(client, call.received_at);
        let lifetime = self.token_lifetime.as_secs();
        let body = json!({"access_token": token, "token_type": "Bearer", "expires_in": lifetime});
        answer(StatusCode::OK, body)
    }

    /// Gives the account `id` the password in the call's body. Tokens stay good until they expire.
    pub fn change_password(&self, client: &str, id: &str, call: &HttpCall) -> Result<(), Refusal> {
        let Some(stored) = self.passwords.get(id).filter(|_| id == client) else {
            let reason = "a registrar can change only its own password";
            return Err(Refusal::new(ResultCode::Authorization, reason));
        };
        let malformed = |_| syntax_error(r#"the body must be {"password": "…"}"#);
        let NewPassword { password } = json::parse(&call.body).map_err(malformed)?;
        if is_weak(&password) {
            let rule = "a password has 8 characters or more, and is not all letters or all digits";
            return Err(Refusal::policy(rule));
        }
        *stored.write() = Password::new(password);
        Ok(())
    }

    fn owner_of(&self, basic: &str, decode: fn(&str) -> String) -> Option<&str> {
        let pair = String::from_utf8(BASE64_STANDARD.decode(basic).ok()?).ok()?;
        let (id, password) = pair.split_once(':')?;
        let (id, stored) = self.passwords.get_key_value(&decode(id))?;
        (stored.read().expose() == decode(password)).then_some(id)
    }

    fn token_for(&self, client: &str, now: Timestamp) -> String {
        let expires_at = now.checked_add(self.token_lifetime).unwrap_or(Timestamp::MAX);
        let claims = BASE64_URL_SAFE_NO_PAD.encode(format!("{expires_at} {client}"));
        format!("{claims}.{}", HEXLOWER.encode(hmac::sign(&self.key, claims.as_bytes()).as_ref()))
    }

    fn bearer_of(&self, token: &str, now: Timestamp) -> Option<&str> {
        let (claims, signature) = token.split_once('.')?;
        hmac::verify(&self.key, claims.as_bytes(), &HEXLOWER.decode(signature.as_bytes()).ok()?)
            .ok()?;
        let claims = String::from_utf8(BASE64_URL_SAFE_NO_PAD.decode(claims).ok()?).ok()?;
        let (expires_at, client) = claims.split_once(' ')?;
        (now < expires_at.parse().ok()?).then_some(self.passwords.get_key_value(client)?.0)
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct NewPassword {
    password: String,
}

fn random_key() -> hmac::Key {
    let key = hmac::Key::generate(hmac::HMAC_SHA256, &aws_lc_rs::rand::SystemRandom::new());
    key.expect("AWS-LC aborts rather than fail to be random")
}

fn is_weak(password: &str) -> bool {
    password.chars().count() < 8
        || password.chars().all(char::is_alphabetic)
        || password.chars().all(char::is_numeric)
}

/// Decodes one value of a form, in which `&` and `=` separate nothing.
fn form_decode(text: &str) -> String {
    percent_decode_str(&text.replace('+', " ")).decode_utf8_lossy().into()
}

fn credentials<'c>(call: &'c HttpCall, scheme: &str) -> Option<&'c str> {
    let (given, credentials) = call.header(AUTHORIZATION)?.split_once(' ')?;
    given.eq_ignore_ascii_case(scheme).then_some(credentials.trim())
}
