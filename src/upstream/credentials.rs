//! Who a call is made for, and how that is proven: HTTP Basic, or an OAuth 2.0 bearer token.

use std::net::IpAddr;
use std::time::Duration;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use bytes::Bytes;
use http::header::{ACCEPT, AUTHORIZATION, CONTENT_TYPE};
use http::{HeaderValue, StatusCode};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use tokio::sync::Mutex;
use tokio::time::{Instant, timeout_at};

use super::http::{HttpClient, Received, SendTiming};
use super::outage::{Outage, Retries, StatusOnly, Symptom};
use super::{Failure, size};
use crate::config::OAuth;
use crate::epp::login::Login;
use crate::rpp::Reply;
use crate::rpp::json::excerpt::{self, Selection};
use crate::rpp::request::sensitive;

/// A logged-in registrar, as the upstream sees it.
pub struct Caller {
    pub login: Login,
    /// The client's address (RFC 7239).
    pub(super) forwarded: HeaderValue,
    basic: HeaderValue,
    token: Mutex<Option<BearerToken>>,
}

impl Caller {
    pub fn new(login: Login, address: IpAddr) -> Self {
        let forwarded = match address {
            IpAddr::V4(address) => format!("for={address}"),
            IpAddr::V6(address) => format!("for=\"[{address}]\""),
        };
        Self::forwarding(login, forwarded.try_into().expect("an address is visible ASCII"))
    }

    /// The same registrar once its password is changed, if its login asks for that.
    pub fn with_new_password(&self) -> Self {
        let mut login = self.login.clone();
        login.password = login.new_password.take().unwrap_or(login.password);
        Self::forwarding(login, self.forwarded.clone())
    }

    fn forwarding(login: Login, forwarded: HeaderValue) -> Self {
        let basic = basic(login.registrar.as_str(), login.password.expose());
        Self { login, forwarded, basic, token: Mutex::default() }
    }

    /// Holds a bearer token that nobody issued, to test that a server refuses it.
    pub fn with_made_up_token(self) -> Self {
        let header = HeaderValue::from_static("Bearer made-up");
        let until = Instant::now() + LONGEST_LIFETIME;
        let token = BearerToken { header, renew_at: until, expires_at: until };
        Self { token: Some(token).into(), ..self }
    }

    /// The value of `Authorization` without OAuth.
    pub(super) fn basic(&self) -> Result<HeaderValue, Failure> {
        // RFC 7617 §2: the server would take the colon for the end of the id.
        if self.login.registrar.as_str().contains(':') {
            return Err(Failure::Credentials);
        }
        size::verify_credentials(&self.basic)?;
        Ok(self.basic.clone())
    }

    /// The value of `Authorization` with OAuth. A token is renewed before it expires; if the
    /// renewal fails, the old one serves for as long as it lasts.
    pub(super) async fn bearer(
        &self,
        issuer: &TokenIssuer,
        deadline: Instant,
    ) -> Result<HeaderValue, Failure> {
        let mut token = timeout_at(deadline, self.token.lock())
            .await
            .map_err(|_| Symptom::NoToken.because("token endpoint: no reply in time"))?;
        if let Some(token) = token.as_ref().filter(|token| Instant::now() < token.renew_at) {
            return Ok(token.header.clone());
        }
        // With a token in hand, a stalled issuer must not use up the call's time.
        let now = Instant::now();
        let is_still_valid =
            token.as_ref().is_some_and(|old| now + RENEWAL_TIMEOUT < old.expires_at);
        let deadline =
            if is_still_valid { now + RENEWAL_TIMEOUT.min((deadline - now) / 2) } else { deadline };
        // The call that needs the token has its permit already.
        let issued = Box::pin(issuer.issue(&self.login, deadline, || async { Ok(()) })).await;
        match (issued, token.as_mut()) {
            (Ok(new), _) => Ok(token.insert(new).header.clone()),
            (Err(Failure::Unavailable(Outage { cause, .. })), Some(old))
                if Instant::now() < old.expires_at =>
            {
                let registrar = self.login.registrar.as_str();
                tracing::warn!(registrar, cause, "cannot renew a token yet");
                old.renew_at = old.expires_at.min(Instant::now() + RENEWAL_PAUSE);
                Ok(old.header.clone())
            }
            (Err(failure), _) => Err(failure),
        }
    }

    pub(super) async fn keep(&self, token: BearerToken) {
        *self.token.lock().await = Some(token);
    }

    /// Forgets the token that the server has rejected, unless another call has replaced it already.
    pub(super) async fn discard_token(&self, rejected: &HeaderValue) {
        self.token.lock().await.take_if(|token| token.header == rejected);
    }
}

pub struct BearerToken {
    /// The value of `Authorization`.
    header: HeaderValue,
    renew_at: Instant,
    expires_at: Instant,
}

impl BearerToken {
    /// Reads the token endpoint's reply, which gives `Ok(None)` if it refuses the credentials.
    fn read(reply: &Reply, asked_at: Instant) -> Result<Option<Self>, Outage> {
        let body = excerpt::read(&reply.body, MEMBERS).unwrap_or_default();
        let names_client = body["error"].as_str().is_some_and(|error| BAD_CLIENT.contains(&error));
        let status = reply.status;
        if status == StatusCode::UNAUTHORIZED || (status.is_client_error() && names_client) {
            return Ok(None);
        }
        let is_bearer =
            body["token_type"].as_str().is_none_or(|kind| kind.eq_ignore_ascii_case("bearer"));
        let token = body["access_token"].as_str().filter(|_| status.is_success() && is_bearer);
        let header = token.and_then(|token| sensitive(format!("Bearer {token}")));
        let header = header.ok_or_else(|| StatusOnly::of(reply).without("a bearer token"))?;

        let seconds =
            body["expires_in"].as_u64().or_else(|| body["expires_in"].as_str()?.parse().ok());
        let lifetime = seconds.map_or(ASSUMED_LIFETIME, Duration::from_secs).min(LONGEST_LIFETIME);
        let renew_at = asked_at + lifetime * 3 / 4;
        Ok(Some(Self { header, renew_at, expires_at: asked_at + lifetime }))
    }
}

/// A token endpoint, which is asked by the client credentials grant of RFC 6749 §4.4.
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
        // §2.3.1: id and secret are form-encoded before they are joined.
        let encoded = |text| utf8_percent_encode(text, FORM).to_string();
        let credentials =
            basic(&encoded(login.registrar.as_str()), &encoded(login.password.expose()));
        size::verify_credentials(&credentials)?;
        let no_token =
            |outage: Outage| Symptom::NoToken.because(format!("token endpoint: {}", outage.cause));
        let mut retries = Retries::until(deadline);
        loop {
            let permit = admit().await?;
            let outcome = self.ask(credentials.clone(), deadline).await;
            drop(permit);
            match outcome {
                Ok(token) => return token.ok_or(Failure::Credentials),
                Err(outage) => retries.after(outage).await.map_err(no_token)?,
            }
        }
    }

    async fn ask(
        &self,
        credentials: HeaderValue,
        deadline: Instant,
    ) -> Result<Option<BearerToken>, Outage> {
        let request = http::Request::post(&self.path)
            .header(AUTHORIZATION, credentials)
            .header(CONTENT_TYPE, "application/x-www-form-urlencoded")
            .header(ACCEPT, "application/json")
            .body(self.form.clone())
            .map_err(|error| Symptom::Unreachable.because(error.to_string()))?;
        let asked_at = Instant::now();
        match self.client.send(request, SendTiming::query(deadline)).await {
            Ok(Received { reply, body_error: Some(cause) }) if reply.status.is_success() => {
                Err(Symptom::Unusable.because(cause))
            }
            Ok(Received { reply, .. }) => BearerToken::read(&reply, asked_at),
            Err(error) => Err(error.into_outage()),
        }
    }
}

/// The value of `Authorization` for HTTP Basic.
fn basic(user: &str, password: &str) -> HeaderValue {
    let pair = BASE64_STANDARD.encode(format!("{user}:{password}"));
    sensitive(format!("Basic {pair}")).expect("base64 is visible ASCII")
}

const BAD_CLIENT: [&str; 3] = ["invalid_client", "unauthorized_client", "invalid_grant"];
const MEMBERS: Selection = Selection::of(&["access_token", "token_type", "expires_in", "error"]);
const FORM: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'*');
/// The lifetime of a token whose issuer states none.
const ASSUMED_LIFETIME: Duration = Duration::from_secs(60);
const LONGEST_LIFETIME: Duration = Duration::from_secs(86_400);
const RENEWAL_TIMEOUT: Duration = Duration::from_secs(2);
const RENEWAL_PAUSE: Duration = Duration::from_secs(5);
