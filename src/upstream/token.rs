//! Bearer tokens, by the client credentials grant of RFC 6749 §4.4.

use std::time::Duration;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use bytes::Bytes;
use http::header::{ACCEPT, AUTHORIZATION, CONTENT_TYPE};
use http::{HeaderValue, StatusCode};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::Value;
use tokio::time::Instant;

use super::failure::Failure;
use super::http::{HttpClient, Received, SendTiming};
use super::outage::{Outage, StatusOnly, Symptom};
use super::retry::Retries;
use super::size;
use crate::config::OAuth;
use crate::epp::login::Login;
use crate::epp::printable::{TextFormat, printable};
use crate::epp::secret::Secrets;
use crate::epp::value::Token;
use crate::rpp::Reply;
use crate::rpp::json::excerpt::{self, Selection};

pub struct BearerToken {
    /// The value of `Authorization`.
    pub header: HeaderValue,
    pub renew_at: Instant,
    pub expires_at: Instant,
}

impl BearerToken {
    /// A token that nobody issued, to test that a server refuses it.
    pub fn made_up() -> Self {
        let header = HeaderValue::from_static("Bearer made-up");
        let until = Instant::now() + LONGEST_LIFETIME;
        Self { header, renew_at: until, expires_at: until }
    }

    /// Reads the token endpoint's reply, which gives `Ok(None)` if it refuses the credentials.
    fn read(reply: &Reply, login: &Login, asked_at: Instant) -> Result<Option<Self>, Outage> {
        let body = excerpt::read(&reply.body, MEMBERS).unwrap_or_default();
        let error = loggable_error(&body, login);
        let names_client = body["error"].as_str().is_some_and(|code| CLIENT_ERRORS.contains(&code));
        if reply.status == StatusCode::UNAUTHORIZED
            || (reply.status.is_client_error() && names_client)
        {
            if let Some(error) = error {
                let registrar = login.registrar.as_str();
                tracing::warn!(registrar, error, "the token endpoint refuses the credentials");
            }
            return Ok(None);
        }
        let is_bearer =
            body["token_type"].as_str().is_none_or(|kind| kind.eq_ignore_ascii_case("bearer"));
        let token =
            body["access_token"].as_str().filter(|_| reply.status.is_success() && is_bearer);
        let header = token.and_then(|token| sensitive(format!("Bearer {token}")));
        let Some(header) = header else {
            let mut outage = StatusOnly::of(reply).without("a bearer token");
            outage.cause.extend(error.map(|error| format!(": {error}")));
            return Err(outage);
        };

        let seconds =
            body["expires_in"].as_u64().or_else(|| body["expires_in"].as_str()?.parse().ok());
        let lifetime = seconds.map_or(ASSUMED_LIFETIME, Duration::from_secs).min(LONGEST_LIFETIME);
        let renew_at = asked_at + lifetime * 3 / 4;
        Ok(Some(Self { header, renew_at, expires_at: asked_at + lifetime }))
    }
}

/// A token endpoint.
pub struct TokenIssuer {
    client: HttpClient,
    path: String,
    form: Bytes,
}

impl TokenIssuer {
    pub fn new(client: HttpClient, settings: &OAuth) -> Self {
        let mut form = "grant_type=client_credentials".to_owned();
        if let Some(scope) = &settings.scope {
            form.push_str("&scope=");
            form.extend(utf8_percent_encode(scope, FORM));
        }
        Self { client, path: settings.token_url.path.clone(), form: form.into() }
    }

    /// A second token does no harm, so the request is tried again as a query is. Each try
    /// waits for `admit`, and holds what that gives.
    pub async fn issue<Permit, F: Future<Output = Result<Permit, Failure>>>(
        &self,
        login: &Login,
        deadline: Instant,
        admit: impl Fn() -> F,
    ) -> Result<BearerToken, Failure> {
        size::verify_credentials(&credentials(login))?;
        let mut retries = Retries::until(deadline);
        loop {
            let permit = admit().await?;
            let outcome = self.ask(login, deadline).await;
            drop(permit);
            match outcome {
                Ok(token) => return token.ok_or(Failure::Credentials),
                Err(outage) => {
                    retries.after(outage).await.map_err(|Outage { cause, .. }| {
                        Symptom::NoToken.because(format!("token endpoint: {cause}"))
                    })?
                }
            }
        }
    }

    async fn ask(&self, login: &Login, deadline: Instant) -> Result<Option<BearerToken>, Outage> {
        let request = http::Request::post(&self.path)
            .header(AUTHORIZATION, credentials(login))
            .header(CONTENT_TYPE, "application/x-www-form-urlencoded")
            .header(ACCEPT, "application/json")
            .body(self.form.clone())
            .map_err(|error| Symptom::Unreachable.because(error.to_string()))?;
        let asked_at = Instant::now();
        match self.client.send(request, SendTiming::query(deadline)).await {
            Ok(Received { reply, body_error: Some(cause) }) if reply.status.is_success() => {
                Err(Symptom::Unusable.because(cause))
            }
            Ok(Received { reply, .. }) => BearerToken::read(&reply, login, asked_at),
            Err(error) => Err(error.into_outage()),
        }
    }
}

/// The `error` of a reply (§5.2). It is meant to be a code, but an endpoint may put anything there,
/// such as the request that it got.
fn loggable_error(body: &Value, login: &Login) -> Option<String> {
    let error = body["error"].as_str()?;
    // A gap in a well-known code would give away a password that is a part of it.
    if CLIENT_ERRORS.contains(&error) || REQUEST_ERRORS.contains(&error) {
        return Some(error.to_owned());
    }
    let mut secrets = Secrets::default();
    secrets.add(login.password.expose());
    secrets.add(&form_encoded(login.password.expose()));
    secrets.add(credentials(login).to_str().ok()?.strip_prefix("Basic ")?.trim_end_matches('='));
    secrets.add(body["access_token"].as_str().unwrap_or_default());
    let error = Token::<1, MAX_ERROR>::cut(&secrets.hide(error, "***"))?;
    Some(printable(&error, TextFormat::Line))
}

/// §2.3.1: id and secret are form-encoded before they are joined.
fn credentials(login: &Login) -> HeaderValue {
    basic(&form_encoded(login.registrar.as_str()), &form_encoded(login.password.expose()))
}

fn form_encoded(text: &str) -> String {
    utf8_percent_encode(text, FORM).to_string()
}

/// The value of `Authorization` for HTTP Basic.
pub fn basic(user: &str, password: &str) -> HeaderValue {
    let pair = BASE64_STANDARD.encode(format!("{user}:{password}"));
    sensitive(format!("Basic {pair}")).expect("base64 is visible ASCII")
}

fn sensitive(text: String) -> Option<HeaderValue> {
    let mut value = HeaderValue::try_from(text).ok()?;
    value.set_sensitive(true);
    Some(value)
}

const MEMBERS: Selection = Selection::of(&["access_token", "token_type", "expires_in", "error"]);
/// The codes of §5.2 that blame the credentials, and those that blame the rest of the request.
const CLIENT_ERRORS: [&str; 3] = ["invalid_client", "unauthorized_client", "invalid_grant"];
const REQUEST_ERRORS: [&str; 3] = ["invalid_request", "invalid_scope", "unsupported_grant_type"];
/// How many characters of an `error` reach the log.
const MAX_ERROR: usize = 100;
const FORM: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'*');
/// The lifetime of a token whose issuer states none.
const ASSUMED_LIFETIME: Duration = Duration::from_secs(60);
const LONGEST_LIFETIME: Duration = Duration::from_secs(86_400);
