//! Who a call is made for, and how that is proven: HTTP Basic, or an OAuth 2.0 bearer token.

use std::net::IpAddr;
use std::time::Duration;

use http::HeaderValue;
use tokio::sync::Mutex;
use tokio::time::{Instant, timeout_at};

use super::failure::Failure;
use super::outage::{Outage, Symptom};
use super::size;
use super::token::{BearerToken, TokenIssuer, basic};
use crate::epp::login::Login;
use crate::epp::value::Secret;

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
        Self { token: Some(BearerToken::made_up()).into(), ..self }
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
        // A session asks for one token at a time, so these calls need no permit.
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

    /// The password and what `Authorization` holds, any of which a server might quote.
    pub fn secrets(&self) -> Vec<Secret> {
        let token = self.token.try_lock().ok().and_then(|it| Some(it.as_ref()?.header.clone()));
        let headers = token.iter().chain([&self.basic]);
        let values = headers.filter_map(|header| Some(header.to_str().ok()?.split_once(' ')?.1));
        values.map(Secret::new).chain([self.login.password.clone()]).collect()
    }

    pub(super) async fn keep(&self, token: BearerToken) {
        *self.token.lock().await = Some(token);
    }

    /// Forgets the token that the server has rejected, unless another call has replaced it already.
    pub(super) async fn discard_token(&self, rejected: &HeaderValue) {
        self.token.lock().await.take_if(|token| token.header == rejected);
    }
}

const RENEWAL_TIMEOUT: Duration = Duration::from_secs(2);
const RENEWAL_PAUSE: Duration = Duration::from_secs(5);
