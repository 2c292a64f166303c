//! The RPP server. This file chooses the dialect, and from here a command only goes down:
//!
//! 1. [`json`] and [`xml`] know which calls each command needs.
//! 2. [`check`] fans a check out, and [`conclusion`] decides what became of a change.
//! 3. [`change`] sends a change at most once, and [`call`] tries a query again as [`retry`] allows.
//! 4. [`turn`] has each call wait for the object's [`lock`], for a permit from [`concurrency`],
//!    and during an outage, at the [`gate`].
//! 5. [`endpoint`] has the URL and the credentials.
//! 6. [`http`] has the connections.

mod call;
mod change;
mod check;
mod conclusion;
mod concurrency;
mod credentials;
mod custom;
mod endpoint;
mod failure;
mod gate;
mod http;
mod json;
mod lock;
mod outage;
mod retry;
mod rivals;
mod shared;
mod size;
mod token;
mod turn;
mod xml;

use bytes::Bytes;
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use parking_lot::Mutex;
use tokio::time::Instant;

pub use concurrency::CallClass;
pub use credentials::Caller;
pub use failure::{Failure, LogContext};
pub use lock::{CommandLock, within};
pub use outage::Symptom;

use crate::config::{self, Config, Error, Greeting, Limits};
use crate::epp::greeting::Services;
use crate::epp::value::TransactionId;
use crate::epp::{Action, Command, Outline, Response, ResultCode, Verb};
use crate::extension::Declared;
use crate::profile::Profile;
use crate::rpp::v2026_03::V2026_03;
use crate::rpp::v2026_11::V2026_11;
use crate::rpp::{Dialect, DialectName, Reply, Request};
use crate::telemetry::Trace;
use call::CallContext;
use concurrency::{Priority, Ticket};
use endpoint::{RppEndpoint, Transport};
use http::SendTiming;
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
        self.execute_under(None, caller, class, command, trace).await
    }

    /// Carries out a command, and holds `lock` for as long as that protects the object.
    pub async fn execute_under(
        &self,
        lock: Option<&CommandLock>,
        caller: &Caller,
        class: CallClass,
        command: &Command,
        trace: &Trace,
    ) -> Result<Response, Failure> {
        let action = command.action.as_ref().map_err(Clone::clone)?;
        let services = &*command.outline.services(&caller.login.services);
        let client_trid = command.outline.client_trid.as_ref();
        let ticket = &self.ticket(class, &command.outline);
        let call = CallContext { services, lock, ..self.call(ticket, caller, client_trid, trace) };
        let timeout = self.endpoint.settings.timeout;
        if let Some(issuer) = &self.endpoint.issuer {
            // The issuer may ask for a pause, during which no permit or lock is to be held.
            let is_change = ticket.lock().priority == Priority::Change;
            let by = if is_change {
                SendTiming::change(timeout).start_by
            } else {
                Instant::now() + timeout
            };
            let _wait = trace.wait();
            caller.bearer(issuer, by).await?;
        }
        if let Some(lock) = lock {
            Box::pin(call.take_lock(lock, Instant::now() + timeout)).await?;
        }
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
        lock.inspect(|lock| lock.note_outcome(&outcome, &self.endpoint.shared.strangers));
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
            let ticket = &ticket_of(CallClass::Login);
            return self.call(ticket, caller, client_trid, trace).obtain_token(issuer).await;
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
        let ticket = &ticket_of(CallClass::Login);
        let call = self.call(ticket, caller, client_trid, trace);
        self.commands.harmless_call(&call).await.map_err(|failure| match failure {
            Failure::Refused(refusal) => Failure::of_login(*refusal),
            failure => failure,
        })
    }

    /// Whether the server works, going by the login's call, made within the share of shadow calls.
    pub async fn answers(&self, caller: &Caller) -> bool {
        let trace = &Trace::default();
        let ticket = &ticket_of(CallClass::Shadow);
        let call = self.call(ticket, caller, None, trace);
        self.commands.harmless_call(&call).await.err().is_none_or(|failure| !failure.is_outage())
    }

    fn ticket(&self, class: CallClass, outline: &Outline) -> Mutex<Ticket> {
        let Outline { verb, names, .. } = outline;
        let is_query = matches!(verb, Verb::Poll { acknowledge: false } | Verb::Extension);
        let fans_out = *verb == Verb::Check && names.len() > 1;
        let batch_size = fans_out.then_some(self.endpoint.limits.calls_per_check);
        Ticket::new(class, !(is_query || verb.is_query()), batch_size).into()
    }

    fn call<'a>(
        &'a self,
        ticket: &'a Mutex<Ticket>,
        caller: &'a Caller,
        client_trid: Option<&'a TransactionId>,
        trace: &'a Trace,
    ) -> CallContext<'a> {
        let class = ticket.lock().class;
        CallContext {
            endpoint: &self.endpoint,
            commands: &self.commands,
            caller,
            class,
            ticket,
            lock: None,
            services: &caller.login.services,
            client_trid,
            trace,
            retries_queries: class != CallClass::Shadow,
        }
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
        let RppEndpoint { shared, limits, settings, .. } = &self.endpoint;
        shared.limit.configure(limits, settings.timeout);
        if let (Commands::Xml(new), Commands::Xml(old)) = (&self.commands, &predecessor.commands) {
            new.menu.inherit(&old.menu);
        }
    }

    /// Whether more than half of the calls that may be in flight are free.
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

    /// This future is boxed because a change may wait for it, and both are made of calls.
    fn harmless_call<'a>(
        &'a self,
        call: &'a CallContext<'a>,
    ) -> BoxFuture<'a, Result<(), Failure>> {
        match self {
            Self::Json(json) => async move { json.calls(call).login_probe().await }.boxed(),
            Self::Xml(xml) => xml.calls(call).login_probe().boxed(),
        }
    }
}

/// The ticket for calls that no command of the registrar's asks for.
fn ticket_of(class: CallClass) -> Mutex<Ticket> {
    Ticket::new(class, false, None).into()
}
