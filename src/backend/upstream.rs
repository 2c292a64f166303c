//! The RPP server: how it is reached, and which dialect carries out commands on it.

use std::path::Path;
use std::time::Duration;

use bytes::Bytes;
use tokio::time::Instant;

use super::call::Call;
use super::credentials::Issuer;
use super::failure::Failure;
use super::http::{Fault, HttpClient, Options, Received};
use super::json::JsonCommands;
use super::turns::Turns;
use super::xml::{self, XmlCommands};
use crate::config::{self, Error, HttpVersion, Limits, Url};
use crate::epp::greeting::Services;
use crate::epp::login::Login;
use crate::epp::namespace::EPP;
use crate::epp::{Command, Refusal, Response, ResultCode};
use crate::net::tls::{self, Identity};
use crate::rpp::v2026_03::V2026_03;
use crate::rpp::v2026_11::V2026_11;
use crate::rpp::{DialectName, Reply, Request};

pub struct Upstream {
    transport: Transport,
    /// Without a final slash.
    pub(super) base_path: String,
    pub(super) issuer: Option<Issuer>,
    pub(super) timeout: Duration,
    pub(super) turns: Turns,
    pub(super) calls_per_check: usize,
    commands: Commands,
}

enum Transport {
    Http(Box<HttpClient>),
    /// Stands in for a server, to show what would be sent.
    Offline(Box<dyn Fn(http::Request<Bytes>) -> Reply + Send + Sync>),
}

enum Commands {
    Json(JsonCommands),
    Xml(XmlCommands),
}

impl Upstream {
    pub fn new(settings: &config::Upstream, limits: &Limits) -> Result<Self, Error> {
        let identity = config::identity("upstream.cert", [&settings.cert, &settings.key])?;
        let options = Options::from(settings);
        let client =
            connect("upstream", &settings.url, settings.ca.as_deref(), identity.as_ref(), options)?;
        let issuer = settings.oauth.as_ref().map(|oauth| {
            let ca = oauth.ca.as_deref().or(settings.ca.as_deref());
            let version = HttpVersion::Auto;
            let client = connect(
                "upstream.oauth",
                &oauth.token_url,
                ca,
                identity.as_ref(),
                Options { version, ..options },
            );
            client.map(|client| Issuer::new(client, oauth))
        });
        Ok(Self {
            issuer: issuer.transpose()?,
            ..Self::over(Transport::Http(client.into()), settings, limits)
        })
    }

    /// An upstream whose every request goes to `server`.
    pub fn offline(
        settings: &config::Upstream,
        server: impl Fn(http::Request<Bytes>) -> Reply + Send + Sync + 'static,
    ) -> Self {
        Self::over(Transport::Offline(Box::new(server)), settings, &Limits::default())
    }

    fn over(transport: Transport, settings: &config::Upstream, limits: &Limits) -> Self {
        let commands = match settings.dialect {
            DialectName::V2025_03 => Commands::Xml(XmlCommands::new(settings.collections.clone())),
            DialectName::V2026_03 => {
                let V2026_03 { contacts, default_ttl } = V2026_03::default();
                let contacts = settings.contacts_collection.clone().unwrap_or(contacts);
                let default_ttl =
                    settings.default_ttl.and_then(|ttl| ttl.try_into().ok()).unwrap_or(default_ttl);
                Commands::Json(JsonCommands::new(
                    V2026_03 { contacts, default_ttl },
                    settings.policy(),
                ))
            }
            DialectName::V2026_11 => {
                let dialect = V2026_11 {
                    signal: settings.signal,
                    host_ns_record: settings.host_ns_record,
                    login_probe: settings.login_probe.as_ref().map(ToString::to_string),
                };
                Commands::Json(JsonCommands::new(dialect, settings.policy()))
            }
        };
        Self {
            transport,
            base_path: settings.url.path.trim_end_matches('/').to_owned(),
            issuer: None,
            timeout: settings.timeout,
            turns: Turns::new(limits),
            calls_per_check: limits.calls_per_check,
            commands,
        }
    }

    /// The objects and extensions that can be carried. It makes no call.
    pub fn services(&self) -> Services {
        match &self.commands {
            Commands::Json(json) => json.services(),
            Commands::Xml(xml) => xml.services(),
        }
    }

    /// Asks the server what it offers, in a dialect where it can tell, if that is due.
    pub async fn refresh_services(&self) {
        if let Commands::Xml(xml) = &self.commands {
            xml.refresh(self).await;
        }
    }

    /// Takes over what the server has told `predecessor`, until it has been asked again.
    pub fn inherit(&self, predecessor: &Self) {
        if let (Commands::Xml(new), Commands::Xml(old)) = (&self.commands, &predecessor.commands) {
            new.inherit(old);
        }
    }

    /// RPP has no login, so one harmless call must show that the credentials are good.
    pub async fn prove(&self, call: &Call<'_>, login: &Login) -> Result<(), Failure> {
        if login.new_password.is_some() {
            return Err(Refusal::unsupported("RPP has no way to change a password")
                .on(EPP, "newPW")
                .into());
        }
        if self.issuer.is_some() {
            // Buying a token is proof enough, and its scope may not cover any call we could pick.
            let _wait = call.trace.wait();
            return call
                .caller
                .authorization(self.issuer.as_ref(), Instant::now() + self.timeout)
                .await
                .map(drop);
        }
        self.make_harmless_call(call).await
    }

    pub async fn make_harmless_call(&self, call: &Call<'_>) -> Result<(), Failure> {
        let outcome = match &self.commands {
            Commands::Json(json) => json.prove(call).await,
            Commands::Xml(xml) => xml.prove(call).await,
        };
        // The registrar did not ask for that call, so its result code is not the login's.
        outcome.map_err(|failure| match failure {
            Failure::Refused(refusal) => match refusal.code {
                ResultCode::Authorization | ResultCode::InvalidAuthInfo => Failure::Credentials,
                ResultCode::Failed | ResultCode::SessionLimit => Failure::Refused(refusal),
                code => Failure::Unavailable(format!(
                    "the call that proves the credentials gave {}",
                    code.number()
                )),
            },
            failure => failure,
        })
    }

    pub async fn execute(&self, call: &Call<'_>, command: &Command) -> Result<Response, Failure> {
        let action = command.action.as_ref().map_err(Clone::clone)?;
        let mut response = match &self.commands {
            Commands::Json(json) => json.execute(call, action, &command.foreign_extensions).await,
            Commands::Xml(xml) => Box::pin(xml.execute(call, command, action)).await,
        }?;
        response.restrict_to(&call.caller.login.services);
        Ok(response)
    }

    /// Whether the server greets at `OPTIONS /`, as one of dialect `2025-03` does.
    pub async fn greets(&self) -> bool {
        xml::ask_menu(self).await.is_some()
    }

    /// One request without credentials, to a path from the origin's root.
    pub async fn probe(&self, request: Request) -> Result<Reply, String> {
        let sent = self.send(wire("", request)?, Instant::now() + self.timeout).await;
        sent.map(|received| received.reply).map_err(|fault| fault.cause().to_owned())
    }

    pub(super) async fn send(
        &self,
        request: http::Request<Bytes>,
        deadline: Instant,
    ) -> Result<Received, Fault> {
        match &self.transport {
            Transport::Http(client) => client.send(request, deadline).await,
            Transport::Offline(server) => Ok(Received { reply: server(request), damage: None }),
        }
    }
}

/// The request as hyper takes it.
pub(super) fn wire(base_path: &str, request: Request) -> Result<http::Request<Bytes>, String> {
    let mut wire = http::Request::new(request.body);
    *wire.uri_mut() =
        [base_path, &request.path].concat().try_into().map_err(|_| "the URL is too long")?;
    *wire.method_mut() = request.method;
    *wire.headers_mut() = request.headers;
    Ok(wire)
}

fn connect(
    section: &str,
    url: &Url,
    ca: Option<&Path>,
    identity: Option<&Identity>,
    options: Options,
) -> Result<HttpClient, Error> {
    let tls =
        url.is_secure.then(|| tls::client_config(tls::Trust::load(ca)?, identity)).transpose();
    HttpClient::new(url, tls.map_err(Error::at(&format!("{section}.ca")))?, options)
        .map_err(Error::at(section))
}
