//! `epp2rpp translate`: the gateway's own code on one command, against a stand-in for a server
//! that only takes note of each call.

use std::io::{self, Read};
use std::net::Ipv4Addr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use http::header::{AUTHORIZATION, FORWARDED};
use http::{HeaderMap, HeaderValue, Method, StatusCode};
use parking_lot::Mutex;

use super::{Failure, Outcome, block_on};
use crate::backend::{self, About, Call, Caller, Lane, Upstream};
use crate::config::{self, Config, text_file};
use crate::epp::greeting::{DataPolicy, Greeting, Services};
use crate::epp::login::Login;
use crate::epp::namespace::{RGP, RPP, SECDNS, TTL};
use crate::epp::value::{ClientId, Language, Secret};
use crate::epp::{Action, Command, Request, Response, Verb, frame};
use crate::profile::Disclosure;
use crate::rpp::request::header::{CODE, SERVER_TRID};
use crate::rpp::{DialectName, Reply};
use crate::telemetry::Trace;

#[derive(clap::Args)]
pub struct Arguments {
    /// An EPP command; standard input if left out, or `-`
    file: Option<PathBuf>,
    /// The RPP to translate into [default: 2026-03, or that of --config]
    #[arg(long, value_enum)]
    dialect: Option<DialectName>,
    /// The object as the RPP server would return it, for a command that reads before it writes
    #[arg(long, value_name = "FILE")]
    current: Option<PathBuf>,
    /// Take the [upstream] settings from a gateway's configuration
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// What the registry does with <disclose> [default: refuse, or that of --config]
    #[arg(long, value_enum)]
    disclose: Option<Disclosure>,
    /// Who sends the command
    #[arg(long, value_name = "ID", default_value = "ClientX")]
    registrar: ClientId,
}

pub fn run(arguments: Arguments) -> Outcome {
    let settings = arguments.settings().map_err(Failure::usage)?;
    let current =
        arguments.current.as_deref().map(text_file::read).transpose().map_err(Failure::usage)?;
    let request =
        Request::parse(&read_command(arguments.file.as_deref())?, config::Limits::default().xml());
    match &request {
        Request::Unreadable { refusal, .. } => refuse(&request, &refusal.clone().into()),
        Request::Command(command) if command.outline.verb != Verb::Logout => block_on(translate(
            &request,
            command,
            &settings,
            &arguments.registrar,
            current.map(Bytes::from),
        )),
        Request::Hello | Request::Command(_) => {
            say!("# No call: the gateway answers this itself.");
            Ok(())
        }
    }
}

impl Arguments {
    fn settings(&self) -> Result<config::Upstream, config::Error> {
        let mut settings = match &self.config {
            Some(path) => Config::load(path)?.upstream,
            None => config::Upstream::offline(DialectName::default()),
        };
        settings.dialect = self.dialect.unwrap_or(settings.dialect);
        settings.disclose = self.disclose.unwrap_or(settings.disclose);
        settings.verify().map(|()| settings)
    }
}

fn read_command(file: Option<&Path>) -> Result<Vec<u8>, Failure> {
    let mut bytes = Vec::new();
    match file.filter(|path| *path != Path::new("-")) {
        Some(path) => {
            bytes = std::fs::read(path)
                .map_err(|e| Failure::usage(format!("cannot read {}: {e}", path.display())))?
        }
        None => drop(io::stdin().read_to_end(&mut bytes).map_err(Failure::usage)?),
    }
    // A frame captured from the wire still has its length in front.
    let payload = bytes.get(4..).filter(|payload| frame::encode(payload) == bytes);
    Ok(payload.unwrap_or(&bytes).to_vec())
}

async fn translate(
    request: &Request,
    command: &Command,
    settings: &config::Upstream,
    registrar: &ClientId,
    current: Option<Bytes>,
) -> Outcome {
    let mut services = Services::standard(&[SECDNS, RGP, TTL]);
    settings.collections.keys().for_each(|uri| services.add_object(uri));
    command.outline.extensions.iter().for_each(|uri| services.add_extension(uri));
    let is_read_only = command.outline.verb.is_query() || is_session_or_poll(command);
    let has_current = current.is_some();
    let stand_in = Arc::new(StandIn {
        current: current.filter(|_| !is_read_only),
        services: services.clone(),
        calls: Mutex::default(),
    });
    let upstream = Upstream::offline(settings, {
        let stand_in = stand_in.clone();
        move |call| stand_in.answer(call)
    });
    upstream.refresh_services().await;

    let password = Secret::new("");
    let login = Login {
        registrar: registrar.clone(),
        password,
        new_password: None,
        language: Language::english(),
        services,
    };
    let caller = Caller::new(login, Ipv4Addr::LOCALHOST.into());
    let client_trid = command.outline.client_trid.as_ref();
    let call = Call {
        upstream: &upstream,
        caller: &caller,
        lane: Lane::Registrar,
        client_trid,
        trace: &Trace::default(),
    };
    let outcome = match &command.action {
        Ok(Action::Login(login)) => upstream.prove(&call, login).await.map(|()| None),
        _ => upstream.execute(&call, command).await.map(Some),
    };
    if has_current && let Err(backend::Failure::Unreadable(problem)) = &outcome {
        return Err(Failure::usage(format!(
            "--current is not what the server would send: {problem}"
        )));
    }
    let about =
        About { registrar, command: command.outline.verb.label(), name: None, client_trid: None };
    let response = outcome.unwrap_or_else(|failure| Some(failure.report(about)));

    let calls = stand_in.calls.lock();
    calls.iter().for_each(|call| print_call(call, settings));
    match response {
        Some(response) if !response.code.is_success() && response.server_trid.is_none() => {
            refuse(request, &response)
        }
        _ if !is_read_only
            && !has_current
            && calls.iter().all(|call| call.method() == Method::GET) =>
        {
            Err(Failure::work(
                "this command reads before it writes; give that call's reply with --current FILE",
            ))
        }
        _ => {
            if calls.is_empty() {
                say!("# No call: the gateway answers this itself.");
            }
            Ok(())
        }
    }
}

fn is_session_or_poll(command: &Command) -> bool {
    matches!(command.outline.verb, Verb::Login | Verb::Poll { .. })
}

fn refuse(request: &Request, response: &Response) -> Outcome {
    say!("{}", response.to_xml(request.client_trid(), "offline"));
    let reasons: Vec<_> = response.details.iter().map(|detail| detail.reason.as_str()).collect();
    Err(Failure::work(format!("refused with {}: {}", response.code.number(), reasons.join("; "))))
}

fn print_call(call: &http::Request<Bytes>, settings: &config::Upstream) {
    say!("{} {}", call.method(), call.uri());
    for (name, value) in call.headers() {
        match *name {
            AUTHORIZATION if settings.oauth.is_some() => say!("{name}: Bearer <token>"),
            AUTHORIZATION => say!("{name}: Basic <clID and password>"),
            FORWARDED => say!("{name}: for=<the client's address>"),
            _ => say!("{name}: {}", String::from_utf8_lossy(value.as_bytes())),
        }
    }
    match serde_json::from_slice::<serde_json::Value>(call.body()) {
        Ok(json) => say!("\n{json:#}\n"),
        Err(_) if call.body().is_empty() => say!(),
        Err(_) => say!("\n{}\n", String::from_utf8_lossy(call.body())),
    }
}

struct StandIn {
    current: Option<Bytes>,
    services: Services,
    calls: Mutex<Vec<http::Request<Bytes>>>,
}

impl StandIn {
    /// Gives a command what it needs to make all its calls, and fails the last of them, which
    /// ends it. Only such a failure bears an svTRID.
    fn answer(&self, call: http::Request<Bytes>) -> Reply {
        let is_check =
            call.method() == Method::HEAD || call.uri().path().ends_with("/availability");
        let (succeeds, body) = match (call.method(), &self.current) {
            (&Method::OPTIONS, _) => return reply(true, self.greeting().into()),
            _ if is_check => (true, Bytes::new()),
            (&Method::GET, Some(current)) => (true, current.clone()),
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

/// In the headers of every dialect.
fn reply(succeeds: bool, body: Bytes) -> Reply {
    let mut headers = HeaderMap::new();
    let code = HeaderValue::from_static(if succeeds { "01000" } else { "02400" });
    headers.insert("rpp-eppcode", code.clone());
    headers.insert("rpp-check-avail", HeaderValue::from_static("1"));
    headers.insert(CODE, code);
    headers.extend((!succeeds).then(|| (SERVER_TRID, HeaderValue::from_static("offline"))));
    Reply {
        status: if succeeds { StatusCode::OK } else { StatusCode::INTERNAL_SERVER_ERROR },
        headers,
        body,
    }
}
