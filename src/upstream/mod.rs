//! The RPP server. This file chooses the dialect, and from here a command only goes down:
//!
//! 1. [`json`] and [`xml`] know which calls each command needs.
//! 2. [`check`] fans a check out, and [`conclusion`] decides what became of a change.
//! 3. [`change`] sends a change at most once, and [`call`] tries a query again as [`retry`] allows.
//! 4. [`endpoint`] has the URL, the credentials and the concurrency limit.
//! 5. [`http`] has the connections.

mod call;
mod change;
mod check;
mod conclusion;
mod concurrency;
mod credentials;
mod custom;
mod endpoint;
mod failure;
mod http;
mod json;
mod outage;
mod retry;
mod rivals;
mod shared;
mod size;
mod token;
mod xml;

use bytes::Bytes;

pub use concurrency::CallClass;
pub use credentials::Caller;
pub use failure::{Failure, LogContext};
pub use outage::Symptom;

use crate::config::{self, Config, Error, Greeting, Limits};
use crate::epp::greeting::Services;
use crate::epp::value::TransactionId;
use crate::epp::{Action, Command, Response, ResultCode};
use crate::extension::Declared;
use crate::profile::Profile;
use crate::rpp::v2026_03::V2026_03;
use crate::rpp::v2026_11::V2026_11;
use crate::rpp::{Dialect, DialectName, Reply, Request};
use crate::telemetry::Trace;
use call::CallContext;
use endpoint::{RppEndpoint, Transport};
use json::JsonCommands;
use xml::XmlCommands;

/// The RPP server, as the rest of the gateway sees it: it carries out EPP commands.
pub struct Upstream {
    commands: Commands,
    endpoint: RppEndpoint,
    pub extensions: Declared,
}

impl Upstream {
    pub fn new(config: &Config, extensions: Declared) -> Result<Self, Error> {
        let endpoint = RppEndpoint::new(&config.upstream, &config.limits)?;
        let commands = Commands::new(&config.upstream, &config.greeting, extensions.clone());
        Ok(Self { commands, endpoint, extensions })
    }

    /// An upstream whose every request goes to `server`.
    pub fn offline(
        settings: &config::Upstream,
        extensions: Declared,
        server: impl Fn(::http::Request<Bytes>) -> Reply + Send + Sync + 'static,
    ) -> Self {
        let transport = Transport::Offline(Box::new(server));
        let endpoint = RppEndpoint::over(transport, settings, &Limits::default());
        let commands = Commands::new(settings, &Greeting::default(), extensions.clone());
        Self { commands, endpoint, extensions }
    }

    /// Carries out any command but login and logout.
    pub async fn execute(
        &self,
        caller: &Caller,
        class: CallClass,
        command: &Command,
        trace: &Trace,
    ) -> Result<Response, Failure> {
        let action = command.action.as_ref().map_err(Clone::clone)?;
        let services = &*command.outline.services(&caller.login.services);
        let client_trid = command.outline.client_trid.as_ref();
        let call = CallContext { services, ..self.call(class, caller, client_trid, trace) };
        let plan = |element| custom::plan(&self.endpoint.settings.commands, element);
        let mut outcome = match (&self.commands, action) {
            (Commands::Json(json), Action::Extension(element)) => {
                Box::pin(json.calls(&call).protocol_extension(plan(element)?)).await
            }
            (Commands::Xml(xml), Action::Extension(element)) => {
                Box::pin(xml.calls(&call).protocol_extension(plan(element)?)).await
            }
            (Commands::Json(json), _) => json.calls(&call).execute(command, action).await,
            (Commands::Xml(xml), _) => Box::pin(xml.calls(&call).execute(command)).await,
        };
        match &mut outcome {
            Ok(response) => response.restrict_to(services),
            Err(Failure::Refused(refusal)) => refusal.restrict_to(services),
            Err(_) => {}
        }
        outcome
    }

    /// Whether the command is a create that an update completes, so that it needs the lock.
    pub fn writes_twice(&self, command: &Command) -> bool {
        match (&self.commands, &command.action) {
            (Commands::Json(json), Ok(Action::CreateDomain(new))) => json.profile.writes_twice(new),
            _ => false,
        }
    }

    /// RPP has no login, so a token or a harmless call must show that the credentials are good.
    pub async fn authenticate(
        &self,
        caller: &Caller,
        client_trid: Option<&TransactionId>,
        trace: &Trace,
    ) -> Result<(), Failure> {
        if let Some(issuer) = &self.endpoint.issuer {
            // Getting a token is proof enough, and its scope may not cover any call we could pick.
            return self
                .call(CallClass::Login, caller, client_trid, trace)
                .obtain_token(issuer)
                .await;
        }
        caller.basic()?;
        // The registrar did not ask for that call, so its result code is not the login's.
        self.login_probe(caller, client_trid, trace).await.map_err(|failure| match failure.code() {
            None | Some(ResultCode::Failed | ResultCode::SessionLimit) => failure,
            Some(code) => {
                let cause = format!("the call that proves the credentials gave {}", code.number());
                Symptom::Unusable.because(cause).into()
            }
        })
    }

    /// Makes a call that needs credentials and changes nothing.
    pub async fn login_probe(
        &self,
        caller: &Caller,
        client_trid: Option<&TransactionId>,
        trace: &Trace,
    ) -> Result<(), Failure> {
        let call = self.call(CallClass::Login, caller, client_trid, trace);
        self.harmless_call(&call).await.map_err(|failure| match failure {
            Failure::Refused(refusal) => Failure::of_login(*refusal),
            failure => failure,
        })
    }

    /// Whether the server works, going by the login's call, made within the share of shadow calls.
    pub async fn answers(&self, caller: &Caller) -> bool {
        let trace = &Trace::default();
        let call = self.call(CallClass::Shadow, caller, None, trace);
        self.harmless_call(&call).await.err().is_none_or(|failure| !failure.is_outage())
    }

    async fn harmless_call(&self, call: &CallContext<'_>) -> Result<(), Failure> {
        match &self.commands {
            Commands::Json(json) => json.calls(call).login_probe().await,
            Commands::Xml(xml) => xml.calls(call).login_probe().await,
        }
    }

    fn call<'a>(
        &'a self,
        class: CallClass,
        caller: &'a Caller,
        client_trid: Option<&'a TransactionId>,
        trace: &'a Trace,
    ) -> CallContext<'a> {
        let services = &caller.login.services;
        let (endpoint, retries_queries) = (&self.endpoint, class != CallClass::Shadow);
        CallContext { endpoint, caller, class, services, client_trid, trace, retries_queries }
    }

    /// The objects and extensions that can be carried. It makes no call.
    pub fn services(&self) -> Services {
        let mut services = match &self.commands {
            Commands::Json(json) => json.services(),
            Commands::Xml(xml) => xml.services(),
        };
        let custom = &self.endpoint.settings.commands;
        custom.iter().for_each(|own| services.add_extension(&own.element.namespace));
        services
    }

    /// Asks the server what it offers, in a dialect where it can tell, if that is due.
    pub async fn refresh_services(&self) {
        if let Commands::Xml(xml) = &self.commands {
            xml.menu.refresh(&self.endpoint).await;
        }
    }

    /// Takes over the calls in flight, and what is known of the server, from `predecessor`.
    pub fn inherit(&mut self, predecessor: &Self) {
        self.endpoint.shared = predecessor.endpoint.shared.clone();
        if let (Commands::Xml(new), Commands::Xml(old)) = (&self.commands, &predecessor.commands) {
            new.menu.inherit(&old.menu);
        }
    }

    /// Whether at least half of the calls that may be in flight are free.
    pub fn has_headroom(&self) -> bool {
        self.endpoint.shared.limit.has_headroom()
    }

    /// Asks `OPTIONS /` what the server offers, which one of dialect `2025-03` answers.
    pub async fn menu(&self) -> Option<Services> {
        xml::ask_menu(&self.endpoint).await
    }

    /// Sends one request without credentials, to a path from the origin's root.
    pub async fn probe(&self, request: Request) -> Result<Reply, String> {
        self.endpoint.probe(request).await
    }
}

/// The configured dialect, which knows the calls for each command.
enum Commands {
    Json(JsonCommands),
    Xml(XmlCommands),
}

impl Commands {
    fn new(settings: &config::Upstream, greeting: &Greeting, extensions: Declared) -> Self {
        let dialect: Box<dyn Dialect> = match settings.dialect {
            DialectName::V2025_03 => {
                return Self::Xml(XmlCommands::new(settings.collections.clone(), extensions));
            }
            DialectName::V2026_03 => {
                let V2026_03 { contacts, default_ttl, .. } = V2026_03::default();
                let contacts = settings.contacts_collection.clone().unwrap_or(contacts);
                let default_ttl =
                    settings.default_ttl.and_then(|ttl| ttl.try_into().ok()).unwrap_or(default_ttl);
                Box::new(V2026_03 { contacts, default_ttl, dns_form: settings.dns_form })
            }
            DialectName::V2026_11 => Box::new(V2026_11 {
                signal: settings.signal,
                host_ns_record: settings.host_ns_record,
                split_signed_create: settings.split_signed_create,
                login_probe: settings.login_probe.as_ref().map(ToString::to_string),
            }),
        };
        let profile =
            Profile { capabilities: dialect.capabilities(), policy: settings.policy(greeting) };
        Self::Json(JsonCommands { dialect, profile, extensions })
    }
}
