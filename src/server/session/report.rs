//! What is kept of a command: its log line, its metrics, and its place in a recording.
//!
//! The log line is built from parsed fields, never from a frame, so it cannot hold a secret.

use std::net::IpAddr;
use std::time::Duration;

use bytes::Bytes;
use tokio::time::Instant;

use super::active::Active;
use crate::epp::{Action, Command, Request, ResultCode};
use crate::record::RecordedExchange;
use crate::server::Settings;
use crate::telemetry::Trace;
use crate::telemetry::metrics::{CommandLabels, METRICS, RegistrarResultLabels, SideResultLabels};

pub struct CommandReport<'a> {
    pub address: IpAddr,
    /// The session's account, or `None` before it has logged in.
    pub active: Option<&'a Active>,
    pub request: &'a Request,
    pub code: ResultCode,
    pub server_trid: &'a str,
    /// This is `legacy` if the old server answered, and otherwise `None`.
    pub side: Option<&'static str>,
    pub trace: &'a Trace,
}

impl CommandReport<'_> {
    /// Counts a `<hello/>`. It is not logged, since some clients send one before every command.
    pub fn hello(received_at: Instant) {
        let result = ResultCode::Completed.number();
        let labels = CommandLabels { command: "hello", object: "none", result };
        METRICS.command(&labels, received_at.elapsed(), Duration::ZERO);
    }

    pub fn publish(&self, settings: &Settings, received_at: Instant) {
        let outline = self.command().map(|command| &command.outline);
        let labels = CommandLabels {
            command: outline.map_or("unreadable", |outline| outline.verb.label()),
            object: outline.map_or("none", |outline| outline.object_label()),
            result: self.code.number(),
        };
        let upstream = self.trace.upstream_time();
        let gateway = received_at.elapsed().saturating_sub(upstream);
        METRICS.command(&labels, gateway, upstream);
        if let Some(side) = self.trace.side() {
            let CommandLabels { command, object, result } = labels;
            let labels = SideResultLabels { command, object, side, result };
            METRICS.routed_results.get_or_create(&labels).inc();
        }
        // Once any registrar is listed, no other has a session.
        if let Some(active) = self.active.filter(|_| !settings.config.registrars.is_empty()) {
            let registrar = active.account.registrar().to_string();
            let labels = RegistrarResultLabels { registrar, result: labels.result };
            METRICS.registrar_commands.get_or_create(&labels).inc();
        }
        tracing::info!(
            registrar = self.registrar(),
            address = %self.address,
            command = labels.command,
            object = labels.object,
            name = outline.and_then(|outline| outline.name()),
            names = outline.map(|outline| outline.names.len()).filter(|count| *count > 1),
            client_trid = self.request.client_trid().map(|id| id.as_str()),
            server_trid = self.server_trid,
            result = labels.result,
            side = self.side,
            settled = self.trace.settlement().map(<&str>::from),
            gateway_us = gateway.as_micros() as u64,
            upstream_us = upstream.as_micros() as u64,
            "command"
        );
    }

    pub fn record(&self, settings: &Settings, command: &Bytes, response: &Bytes) {
        if let Some(recorder) = &settings.recorder
            && let Some(active) = self.active
            && let Some(session) = active.recorded_as
            && settings.config.records(active.account.registrar())
        {
            recorder.record(RecordedExchange {
                session,
                registrar: active.account.registrar().to_string(),
                command: command.clone(),
                response: response.clone(),
                calls: self.trace.take_calls(),
            });
        }
    }

    fn command(&self) -> Option<&Command> {
        if let Request::Command(command) = self.request { Some(command) } else { None }
    }

    /// The registrar that is logged in, or that has tried to log in.
    fn registrar(&self) -> Option<&str> {
        match (self.active, self.command().map(|command| &command.action)) {
            (Some(active), _) => Some(active.account.registrar().as_str()),
            (None, Some(Ok(Action::Login(login)))) => Some(login.registrar.as_str()),
            _ => None,
        }
    }
}
