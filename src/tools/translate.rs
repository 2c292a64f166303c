//! The gateway's own code on one command, against a stub server that only takes note of each call.

use std::net::Ipv4Addr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use bytes::Bytes;
use http::{HeaderMap, HeaderValue, Method, StatusCode};
use parking_lot::Mutex;
use serde_json::{Map, Value, json};

use crate::config;
use crate::dispatch::Offer;
use crate::epp::greeting::{DataPolicy, Greeting, Services};
use crate::epp::login::Login;
use crate::epp::namespace::{RGP, RPP, SECDNS, TTL};
use crate::epp::value::{Language, Secret};
use crate::epp::{Action, Command, RegistrarId, Response, Verb};
use crate::extension::Declared;
use crate::rpp::request::header::{CODE, EPP_CODE, SERVER_TRID};
use crate::rpp::{Reply, Unreadable};
use crate::telemetry::Trace;
use crate::upstream::{CallClass, Caller, Failure, LogContext, Upstream};

/// The part of a configuration that bears on a translation.
pub struct Scenario {
    pub upstream: config::Upstream,
    pub extensions: Declared,
    pub offer: Offer,
}

/// The calls that a command makes, and how it ends after them.
pub struct Translation {
    pub calls: Vec<http::Request<Bytes>>,
    pub ending: Ending,
}

pub enum Ending {
    /// The command has made all its calls.
    Complete,
    /// The gateway itself refuses the command.
    Refused(Box<Response>),
    /// The command reads before it writes, and the object was not given.
    NeedsCurrent,
}

/// `current` is the object as the server would return it, and the error says why it is unreadable.
pub async fn translate(
    command: &Command,
    settings: &Scenario,
    registrar: &RegistrarId,
    current: Option<Bytes>,
) -> Result<Translation, Unreadable> {
    if let Err(refusal) = settings.offer.admit(command) {
        let ending = Ending::Refused(Box::new(refusal.into()));
        return Ok(Translation { calls: Vec::new(), ending });
    }
    let verb = command.outline.verb;
    let needs_no_object =
        verb.is_query() || matches!(verb, Verb::Login | Verb::Poll { .. } | Verb::Extension);
    let has_current = current.is_some();
    let caller = caller(command, &settings.upstream, registrar);
    let server = Arc::new(StubServer {
        is_check: verb == Verb::Check,
        lets_create: AtomicBool::new(false),
        current: current.filter(|_| !needs_no_object),
        services: caller.login.services.clone(),
        calls: Mutex::default(),
    });
    let stub = server.clone();
    let answer = move |call| stub.answer(call);
    let upstream = Upstream::offline(&settings.upstream, settings.extensions.clone(), answer);
    upstream.refresh_services().await;
    server.lets_create.store(upstream.writes_twice(command), Ordering::Relaxed);

    let client_trid = command.outline.client_trid.as_ref();
    let trace = &Trace::default();
    let outcome = match &command.action {
        Ok(Action::Login(login)) if login.new_password.is_some() => {
            let change = async {
                upstream.verify_password_change(&caller)?;
                // The stub fails it, but here that need not end the command.
                let _ = upstream.authenticate(&caller, client_trid, trace).await;
                upstream.change_password(&caller, client_trid, trace).await
            };
            change.await.map(|()| None)
        }
        Ok(Action::Login(_)) => {
            upstream.authenticate(&caller, client_trid, trace).await.map(|()| None)
        }
        _ => upstream.execute(&caller, CallClass::Registrar, command, trace).await.map(Some),
    };
    let registrar = registrar.as_str();
    let context =
        LogContext { registrar, command: verb.label(), name: None, client_trid: None, trace };
    let response = match outcome {
        Ok(response) => response,
        Err(Failure::Unreadable(problem)) if has_current => return Err(problem),
        // The stub has failed the second of two writes.
        Err(Failure::Partial { .. }) => None,
        Err(failure) => Some(failure.report(context)),
    };

    let calls = std::mem::take(&mut *server.calls.lock());
    let has_only_read = calls.iter().all(|call| call.method() == Method::GET);
    let ending = match response {
        Some(response) if !response.code.is_success() && response.server_trid.is_none() => {
            Ending::Refused(response.into())
        }
        _ if !needs_no_object && !has_current && has_only_read => Ending::NeedsCurrent,
        _ => Ending::Complete,
    };
    Ok(Translation { calls, ending })
}

/// A registrar that has named at login whatever the command may need.
fn caller(command: &Command, settings: &config::Upstream, registrar: &RegistrarId) -> Caller {
    let mut services = Services::standard(&[SECDNS, RGP, TTL]);
    settings.collections.keys().for_each(|uri| services.add_object(uri));
    command.outline.extensions.iter().for_each(|uri| services.add_extension(uri));
    let mut login = Login::new(registrar.clone(), Secret::new(""), services);
    if let Ok(Action::Login(sent)) = &command.action {
        login.new_password = sent.new_password.clone();
    }
    Caller::new(login, Ipv4Addr::LOCALHOST.into())
}

/// Stands in for the RPP server, and keeps the calls that it gets.
struct StubServer {
    is_check: bool,
    /// Whether a create is followed by another write.
    lets_create: AtomicBool,
    current: Option<Bytes>,
    services: Services,
    calls: Mutex<Vec<http::Request<Bytes>>>,
}

impl StubServer {
    /// Gives a command what it needs to make all its calls, and fails the last of them, which
    /// ends it. Only such a failure bears an svTRID.
    fn answer(&self, call: http::Request<Bytes>) -> Reply {
        let is_check = self.is_check || call.uri().path().ends_with("/availability");
        let (succeeds, body) = match (call.method(), &self.current) {
            (&Method::OPTIONS, _) => return reply(true, self.greeting().into()),
            _ if is_check => (true, Bytes::new()),
            (&Method::GET, Some(current)) => (true, current.clone()),
            (&Method::POST, _) if self.lets_create.load(Ordering::Relaxed) => {
                (true, application_made_by(call.body()))
            }
            _ => (false, Bytes::new()),
        };
        self.calls.lock().push(call);
        reply(succeeds, body)
    }

    fn greeting(&self) -> String {
        let own = config::Greeting::default();
        let policy = &DataPolicy::default();
        let languages = &[Language::english()];
        let time = jiff::Timestamp::now().into();
        Greeting { server_id: &own.server_id, time, languages, services: &self.services, policy }
            .to_xml_in(RPP, "rpp")
    }
}

/// The body that gives an id to the launch application that a create asks for, if it does.
fn application_made_by(create: &[u8]) -> Bytes {
    let members: Map<String, Value> = serde_json::from_slice(create).unwrap_or_default();
    let asked = members.into_iter().filter(|(_, value)| value["type"] == "application");
    let made = json!({"@type": "creData", "applicationID": "ID-FROM-THE-REPLY"});
    Value::from_iter(asked.map(|(member, _)| (member, made.clone()))).to_string().into()
}

/// A reply with its result in the headers of every dialect.
fn reply(succeeds: bool, body: Bytes) -> Reply {
    let (status, code) = match succeeds {
        true => (StatusCode::OK, HeaderValue::from_static("01000")),
        false => (StatusCode::INTERNAL_SERVER_ERROR, HeaderValue::from_static("02400")),
    };
    let mut headers = HeaderMap::from_iter([(EPP_CODE, code.clone()), (CODE, code)]);
    headers.insert("rpp-check-avail", HeaderValue::from_static("1"));
    headers.extend((!succeeds).then(|| (SERVER_TRID, HeaderValue::from_static("offline"))));
    Reply { status, headers, body }
}
