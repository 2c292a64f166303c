//! What is kept of a command: its log line, its metrics, and its place in a recording.
//!
//! The log line is built from parsed fields, never from a frame, so it cannot hold a secret. Its
//! only free text is the reason for a refusal, which [`super::reason`] vets.

use std::net::IpAddr;
use std::time::Duration;

use bytes::Bytes;
use tokio::time::Instant;

use super::active::Active;
use super::reason::RefusedCommand;
use crate::epp::response::Data;
use crate::epp::xml::inspect;
use crate::epp::{Action, Command, RegistrarId, Request, Response, ResultCode, Time, Verb};
use crate::record::RecordedExchange;
use crate::server::Settings;
use crate::telemetry::Trace;
use crate::telemetry::metrics::{CommandLabels, METRICS, RegistrarResultLabels, SideResultLabels};

pub struct CommandReport<'a> {
    pub address: IpAddr,
    /// The session's account, or `None` before it has logged in.
    pub active: Option<&'a Active>,
    pub request: &'a Request,
    pub frame: &'a Bytes,
    pub response: &'a Response,
    /// The frame that the client gets.
    pub reply: &'a Bytes,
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
            result: self.response.code.number(),
        };
        let upstream = self.trace.upstream_time();
        let gateway = received_at.elapsed().saturating_sub(upstream);
        METRICS.command(&labels, gateway, upstream);
        if let Some(side) = self.trace.side() {
            let CommandLabels { command, object, result } = labels;
            let labels = SideResultLabels { command, object, side, result };
            METRICS.routed_results.get_or_create(&labels).inc();
        }
        let settled = self.trace.settlement().map(<&str>::from);
        if let Some(how) = settled {
            METRICS.settled_outcomes.get_or_create(&[("by", how)]).inc();
        }
        // Once any registrar is listed, no other has a session.
        if let Some(active) = self.active.filter(|_| !settings.config.registrars.is_empty()) {
            let registrar = active.account.registrar().to_string();
            let labels = RegistrarResultLabels { registrar, result: labels.result };
            METRICS.registrar_commands.get_or_create(&labels).inc();
        }
        tracing::info!(
            registrar = registrar(self.active, self.command()).map(RegistrarId::as_str),
            address = %self.address,
            command = labels.command,
            object = labels.object,
            name = outline.and_then(|outline| outline.name()),
            names = outline.map(|outline| outline.names.len()).filter(|count| *count > 1),
            period = self.period(),
            client_trid = self.request.client_trid().map(|id| id.as_str()),
            sent_trid = self.trace.sent_trid(),
            server_trid = self.server_trid,
            result = labels.result,
            outcome = self.trace.is_outcome_unknown().then_some("unknown"),
            reason = self.reason(),
            expires = self.new_expiry().map(|time| time.to_string()),
            side = self.side,
            settled,
            entry = self.trace.entry_id(),
            gateway_us = gateway.as_micros() as u64,
            upstream_us = upstream.as_micros() as u64,
            "command"
        );
    }

    pub fn record(&self, settings: &Settings) {
        if let Some(recorder) = &settings.recorder
            && let Some(active) = self.active
            && let Some(session) = active.recorded_as
            && settings.config.records(active.account.registrar())
        {
            recorder.record(RecordedExchange {
                session,
                registrar: active.account.registrar().to_string(),
                command: self.frame.clone(),
                response: self.reply.clone(),
                calls: self.trace.take_calls(),
            });
        }
    }

    fn command(&self) -> Option<&Command> {
        if let Request::Command(command) = self.request { Some(command) } else { None }
    }

    fn period(&self) -> Option<String> {
        let period = match self.command()?.action.as_ref().ok()? {
            Action::CreateDomain(create) => create.period,
            Action::Renew(renew) => renew.period,
            Action::Transfer(transfer) => transfer.period,
            _ => None,
        };
        period.map(|period| format!("{}{}", period.count, period.unit))
    }

    fn reason(&self) -> Option<String> {
        // An unknown outcome has a line of its own, whose words operators search for and count.
        if self.response.code.is_success() || self.trace.is_outcome_unknown() {
            return None;
        }
        let Response { code, server_trid, .. } = self.response;
        let is_own_failure = *code == ResultCode::Failed && server_trid.is_none();
        let refused = RefusedCommand {
            outline: self.command().map(|command| &command.outline),
            frame: self.frame,
            credentials: self.active.map(|it| it.account.credentials()).unwrap_or_default(),
            may_be_servers_words: !self.trace.upstream_time().is_zero() && !is_own_failure,
        };
        refused.loggable_reason(self.response)
    }

    fn new_expiry(&self) -> Option<Time> {
        let verb = self.command()?.outline.verb;
        if verb.is_query() || !matches!(verb, Verb::Create | Verb::Renew | Verb::Transfer(_)) {
            return None;
        }
        // Of the old server's frame, only the result has been read.
        if self.side.is_some() {
            return inspect(self.reply, |root| {
                let data = root.first("response")?.first("resData")?.children.first()?;
                data.first("exDate")?.text.trim_ascii().parse().ok()
            });
        }
        self.response.data.iter().find_map(|data| match data {
            Data::Created(created) => created.expires_at,
            Data::Renewed(renewed) => renewed.expires_at,
            Data::Transfer(transfer) => transfer.expires_at,
            _ => None,
        })
    }
}

/// The registrar that is logged in, or that tries to log in.
pub fn registrar<'a>(
    active: Option<&'a Active>,
    command: Option<&'a Command>,
) -> Option<&'a RegistrarId> {
    match (active, command.map(|command| &command.action)) {
        (Some(active), _) => Some(active.account.registrar()),
        (None, Some(Ok(Action::Login(login)))) => Some(&login.registrar),
        _ => None,
    }
}
