//! The RPP server as a place to send requests to: its URL, credentials and concurrency limit.
//!
//! It knows no dialect and sends nothing twice.

use std::path::Path;
use std::time::Duration;

use bytes::Bytes;
use http::HeaderValue;
use http::header::{ACCEPT_LANGUAGE, AUTHORIZATION, FORWARDED};
use tokio::time::Instant;

use super::concurrency::ConcurrencyLimit;
use super::credentials::Caller;
use super::failure::Failure;
use super::http::{HttpClient, HttpError, HttpOptions, Received, SendTiming};
use super::outage::Symptom;
use super::size;
use super::token::TokenIssuer;
use crate::config::{self, Error, HttpVersion, Limits, Url};
use crate::net::tls::{self, Identity};
use crate::rpp::{Reply, Request};

pub struct RppEndpoint {
    transport: Transport,
    /// The token endpoint, if OAuth is configured.
    pub issuer: Option<TokenIssuer>,
    /// The path of the base URL, without a final slash.
    pub base_path: String,
    /// The time allowed for one call, including its wait for a permit and its retries.
    pub timeout: Duration,
    pub limit: ConcurrencyLimit,
    pub calls_per_check: usize,
    /// Whether a read right after a change can be relied on to show it.
    pub trusts_reads: bool,
}

enum Transport {
    Http(Box<HttpClient>),
    /// Stands in for a server, to show what would be sent.
    Offline(Box<dyn Fn(http::Request<Bytes>) -> Reply + Send + Sync>),
}

impl RppEndpoint {
    pub fn new(settings: &config::Upstream, limits: &Limits) -> Result<Self, Error> {
        let identity = config::identity("upstream.cert", [&settings.cert, &settings.key])?;
        let identity = identity.as_ref();
        let options = HttpOptions::from(settings);
        let ca = settings.ca.as_deref();
        let client = http_client("upstream", &settings.url, ca, identity, options)?;
        let issuer = settings.oauth.as_ref().map(|oauth| {
            let ca = oauth.ca.as_deref().or(ca);
            let options = HttpOptions { version: HttpVersion::Auto, ..options };
            let section =
                if oauth.ca.is_none() && ca.is_some() { "upstream" } else { "upstream.oauth" };
            let client = http_client(section, &oauth.token_url, ca, identity, options);
            client.map(|client| TokenIssuer::new(client, oauth))
        });
        Ok(Self {
            issuer: issuer.transpose()?,
            ..Self::over(Transport::Http(client.into()), settings, limits)
        })
    }

    /// An endpoint whose every request goes to `server`.
    pub fn offline(
        settings: &config::Upstream,
        server: impl Fn(http::Request<Bytes>) -> Reply + Send + Sync + 'static,
    ) -> Self {
        Self::over(Transport::Offline(Box::new(server)), settings, &Limits::default())
    }

    fn over(transport: Transport, settings: &config::Upstream, limits: &Limits) -> Self {
        Self {
            transport,
            issuer: None,
            base_path: settings.url.path.trim_end_matches('/').to_owned(),
            timeout: settings.timeout,
            limit: ConcurrencyLimit::new(limits),
            calls_per_check: limits.calls_per_check,
            trusts_reads: settings.read_back,
        }
    }

    /// The caller's value for `Authorization`. With OAuth, this may fetch a token.
    pub async fn authorization(
        &self,
        caller: &Caller,
        deadline: Instant,
    ) -> Result<HeaderValue, Failure> {
        match &self.issuer {
            Some(issuer) => caller.bearer(issuer, deadline).await,
            None => caller.basic(),
        }
    }

    /// Puts a request under the base URL, and adds the caller's credentials, address and language.
    pub fn prepare(
        &self,
        mut request: Request,
        caller: &Caller,
        authorization: HeaderValue,
    ) -> Result<http::Request<Bytes>, Failure> {
        size::verify_request(&request)?;
        let headers = &mut request.headers;
        headers.insert(AUTHORIZATION, authorization);
        headers.insert(FORWARDED, caller.forwarded.clone());
        let language = Some(caller.login.language.as_str()).filter(|language| *language != "en");
        if let Some(language) = language.and_then(|language| language.try_into().ok()) {
            headers.insert(ACCEPT_LANGUAGE, language);
        }
        to_http(&self.base_path, request)
            .map_err(|cause| Symptom::Unreachable.because(cause).into())
    }

    pub async fn send(
        &self,
        request: http::Request<Bytes>,
        timing: SendTiming,
    ) -> Result<Received, HttpError> {
        match &self.transport {
            Transport::Http(client) => client.send(request, timing).await,
            Transport::Offline(server) => Ok(Received { reply: server(request), body_error: None }),
        }
    }

    /// Sends one request without credentials, to a path from the origin's root.
    pub async fn probe(&self, request: Request) -> Result<Reply, String> {
        let timing = SendTiming::query(Instant::now() + self.timeout);
        let sent = self.send(to_http("", request)?, timing).await;
        sent.map(|received| received.reply).map_err(|error| error.into_outage().cause)
    }
}

/// The request as hyper takes it.
fn to_http(base_path: &str, request: Request) -> Result<http::Request<Bytes>, String> {
    let mut converted = http::Request::new(request.body);
    *converted.uri_mut() =
        [base_path, &request.path].concat().try_into().map_err(|_| "the URL is too long")?;
    *converted.method_mut() = request.method;
    *converted.headers_mut() = request.headers;
    Ok(converted)
}

fn http_client(
    section: &str,
    url: &Url,
    ca: Option<&Path>,
    identity: Option<&Identity>,
    options: HttpOptions,
) -> Result<HttpClient, Error> {
    let tls =
        url.is_secure.then(|| tls::client_config(tls::Trust::load(ca)?, identity)).transpose();
    HttpClient::new(url, tls.map_err(Error::at(&format!("{section}.ca")))?, options)
        .map_err(Error::at(section))
}
