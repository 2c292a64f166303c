//! The RPP server as a place to send requests to: its URL, credentials and concurrency limit.
//!
//! It knows no dialect and sends nothing twice.

use std::sync::Arc;

use bytes::Bytes;
use http::HeaderValue;
use http::header::{ACCEPT_LANGUAGE, AUTHORIZATION, FORWARDED};
use tokio::time::Instant;

use super::credentials::Caller;
use super::http::{HttpClient, HttpError, Outstanding, Received, SendTiming};
use super::outage::Symptom;
use super::shared::Shared;
use super::token::TokenIssuer;
use super::{Failure, size};
use crate::config::{self, Error, HttpVersion, Limits};
use crate::net::tls::{Trust, client_config};
use crate::rpp::{Needed, Reply, Request};

pub struct RppEndpoint {
    transport: Transport,
    pub settings: config::Upstream,
    /// The token endpoint, if OAuth is configured.
    pub issuer: Option<TokenIssuer>,
    /// The path of the base URL, without a final slash.
    pub base_path: String,
    pub shared: Arc<Shared>,
    pub limits: Limits,
}

pub enum Transport {
    Http(Box<HttpClient>),
    /// Stands in for a server, to show what would be sent.
    Offline(Box<dyn Fn(http::Request<Bytes>) -> Reply + Send + Sync>),
}

impl RppEndpoint {
    pub fn new(settings: &config::Upstream, limits: &Limits) -> Result<Self, Error> {
        let identity = config::identity("upstream.cert", [&settings.cert, &settings.key])?;
        let http_client = |section: &str, settings: config::Upstream| {
            let tls = || client_config(Trust::load(settings.ca.as_deref())?, identity.as_ref());
            let tls = settings.url.is_secure.then(tls).transpose();
            let tls = tls.map_err(Error::at(&format!("{section}.ca")))?;
            HttpClient::new(settings, tls).map_err(Error::at(section))
        };
        let client = http_client("upstream", settings.clone())?;
        let mut endpoint = Self::over(Transport::Http(client.into()), settings, limits);
        if let Some(oauth) = &settings.oauth {
            let inherits_ca = oauth.ca.is_none() && settings.ca.is_some();
            let section = if inherits_ca { "upstream" } else { "upstream.oauth" };
            let url = oauth.token_url.clone();
            let ca = oauth.ca.clone().or(settings.ca.clone());
            let own = config::Upstream { url, ca, http: HttpVersion::Auto, ..settings.clone() };
            endpoint.issuer = Some(TokenIssuer::new(http_client(section, own)?, oauth));
        }
        Ok(endpoint)
    }

    pub fn over(transport: Transport, settings: &config::Upstream, limits: &Limits) -> Self {
        Self {
            transport,
            settings: settings.clone(),
            issuer: None,
            base_path: settings.url.path.trim_end_matches('/').to_owned(),
            shared: Shared::new(limits, settings.timeout).into(),
            limits: *limits,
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
        outstanding: &mut Outstanding,
        request: http::Request<Bytes>,
        timing: SendTiming,
    ) -> Result<Received, HttpError> {
        match &self.transport {
            Transport::Http(client) => client.send_in(outstanding, request, timing).await,
            Transport::Offline(server) => Ok(Received { reply: server(request), body_error: None }),
        }
    }

    /// Sends one request without credentials, to a path from the origin's root.
    pub async fn probe(&self, request: Request) -> Result<Reply, String> {
        let timing = SendTiming::query(Instant::now() + self.settings.timeout);
        let sent = self.send(&mut Outstanding::default(), to_http("", request)?, timing).await;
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
    if request.needed != Needed::Everything {
        converted.extensions_mut().insert(request.needed);
    }
    Ok(converted)
}
