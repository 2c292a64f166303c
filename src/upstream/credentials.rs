//! Who a call is made for, and how that is proven: HTTP Basic, or an OAuth 2.0 bearer token.

use std::net::IpAddr;
use std::time::Duration;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use bytes::Bytes;
use http::header::{ACCEPT, AUTHORIZATION, CONTENT_TYPE};
use http::{HeaderValue, StatusCode};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::Value;
use tokio::sync::Mutex;
use tokio::time::Instant;

use super::failure::Failure;
use super::http::HttpClient;
use crate::config::OAuth;
use crate::epp::login::Login;

/// A logged-in registrar, as the upstream sees it.
pub struct Caller {
    pub login: Login,
    /// The client's address (RFC 7239).
    pub(super) forwarded: HeaderValue,
    basic: HeaderValue,
    token: Mutex<Option<Token>>,
}

struct Token {
    header: HeaderValue,
    renew_at: Instant,
    expires_at: Instant,
}

impl Caller {
    pub fn new(login: Login, address: IpAddr) -> Self {
        let forwarded = match address {
            IpAddr::V4(address) => format!("for={address}"),
            IpAddr::V6(address) => format!("for=\"[{address}]\""),
        };
        Self {
            forwarded: forwarded.try_into().expect("an address is visible ASCII"),
            basic: basic(&login.registrar, login.password.expose()),
            token: Mutex::default(),
            login,
        }
    }

    /// Holds a bearer token that nobody issued, to test that a server refuses it.
    pub fn with_made_up_token(self) -> Self {
        let header = HeaderValue::from_static("Bearer made-up");
        let until = Instant::now() + LONGEST_LIFETIME;
        Self { token: Some(Token { header, renew_at: until, expires_at: until }).into(), ..self }
    }

    /// The value of `Authorization`. A token is renewed before it expires; if the renewal fails,
    /// the old one serves for as long as it lasts.
    pub(super) async fn authorization(
        &self,
        issuer: Option<&Issuer>,
        deadline: Instant,
    ) -> Result<HeaderValue, Failure> {
        let Some(issuer) = issuer else {
            // RFC 7617 §2: the server would take the colon for the end of the id.
            return if self.login.registrar.contains(':') {
                Err(Failure::Credentials)
            } else {
                Ok(self.basic.clone())
            };
        };
        let mut token = self.token.lock().await;
        if let Some(token) = token.as_ref().filter(|token| Instant::now() < token.renew_at) {
            return Ok(token.header.clone());
        }
        // With a token in hand, a stalled issuer must not use up the call's time.
        let spare =
            token.as_ref().filter(|token| Instant::now() + RENEWAL_TIMEOUT < token.expires_at);
        let deadline =
            if spare.is_some() { deadline.min(Instant::now() + RENEWAL_TIMEOUT) } else { deadline };
        match (Box::pin(issuer.issue(&self.login, deadline)).await, token.as_mut()) {
            (Ok(new), _) => Ok(token.insert(new).header.clone()),
            (Err(Failure::Unavailable(cause)), Some(old)) if Instant::now() < old.expires_at => {
                tracing::warn!(
                    registrar = self.login.registrar.as_str(),
                    cause,
                    "cannot renew a token yet"
                );
                old.renew_at = old.expires_at.min(Instant::now() + RENEWAL_PAUSE);
                Ok(old.header.clone())
            }
            (Err(failure), _) => Err(failure),
        }
    }
}

/// A token endpoint (RFC 6749 §4.4).
pub struct Issuer {
    client: HttpClient,
    path: String,
    form: Bytes,
}

impl Issuer {
    pub fn new(client: HttpClient, settings: &OAuth) -> Self {
        let mut form = "grant_type=client_credentials".to_owned();
        if let Some(scope) = &settings.scope {
            form.push_str("&scope=");
            form.extend(utf8_percent_encode(scope, FORM));
        }
        Self { client, path: settings.token_url.path.clone(), form: form.into() }
    }

    async fn issue(&self, login: &Login, deadline: Instant) -> Result<Token, Failure> {
        let unavailable = |cause: &str| Failure::Unavailable(format!("token endpoint: {cause}"));
        // §2.3.1: id and secret are form-encoded before they are joined.
        let encoded = |text| utf8_percent_encode(text, FORM).to_string();
        let request = http::Request::post(&self.path)
            .header(
                AUTHORIZATION,
                basic(&encoded(&login.registrar), &encoded(login.password.expose())),
            )
            .header(CONTENT_TYPE, "application/x-www-form-urlencoded")
            .header(ACCEPT, "application/json")
            .body(self.form.clone())
            .map_err(|error| unavailable(&error.to_string()))?;

        let asked_at = Instant::now();
        let reply = self
            .client
            .send(request, deadline)
            .await
            .map_err(|fault| unavailable(fault.cause()))?
            .reply;
        let body: Value = serde_json::from_slice(&reply.body).unwrap_or_default();
        let names_client = matches!(
            body["error"].as_str(),
            Some("invalid_client" | "unauthorized_client" | "invalid_grant")
        );
        if reply.status == StatusCode::UNAUTHORIZED
            || (reply.status.is_client_error() && names_client)
        {
            return Err(Failure::Credentials);
        }
        let is_bearer =
            body["token_type"].as_str().is_none_or(|kind| kind.eq_ignore_ascii_case("bearer"));
        let token =
            body["access_token"].as_str().filter(|_| reply.status.is_success() && is_bearer);
        let header = token.and_then(|token| sensitive(format!("Bearer {token}")));
        let header = header.ok_or_else(|| {
            unavailable(&format!("HTTP {} without a bearer token", reply.status.as_u16()))
        })?;

        let seconds =
            body["expires_in"].as_u64().or_else(|| body["expires_in"].as_str()?.parse().ok());
        let lifetime = seconds.map_or(ASSUMED_LIFETIME, Duration::from_secs).min(LONGEST_LIFETIME);
        Ok(Token { header, renew_at: asked_at + lifetime * 3 / 4, expires_at: asked_at + lifetime })
    }
}

fn basic(user: &str, password: &str) -> HeaderValue {
    let pair = BASE64_STANDARD.encode(format!("{user}:{password}"));
    sensitive(format!("Basic {pair}")).expect("base64 is visible ASCII")
}

fn sensitive(text: String) -> Option<HeaderValue> {
    let mut value = HeaderValue::try_from(text).ok()?;
    value.set_sensitive(true);
    Some(value)
}

const FORM: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'*');
/// For a token that does not say.
const ASSUMED_LIFETIME: Duration = Duration::from_secs(60);
const LONGEST_LIFETIME: Duration = Duration::from_secs(86_400);
const RENEWAL_TIMEOUT: Duration = Duration::from_secs(2);
const RENEWAL_PAUSE: Duration = Duration::from_secs(5);
