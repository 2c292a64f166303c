//! The calls of one command: what they share, how each is tried, and when a query is tried again.
//!
//! A change has stricter rules, which are in [`super::change`].

use bytes::Bytes;
use http::{HeaderValue, StatusCode};
use parking_lot::Mutex;
use tokio::time::Instant;

use super::concurrency::{CallClass, Flight, Permit, Ticket};
use super::credentials::Caller;
use super::http::{HttpError, Received, SendTiming};
use super::lock::CommandLock;
use super::outage::{StatusOnly, Symptom};
use super::retry::Retries;
use super::token::TokenIssuer;
use super::{Commands, Failure, RppEndpoint};
use crate::epp::greeting::Services;
use crate::epp::value::TransactionId;
use crate::rpp::request::{header, loggable};
use crate::rpp::{DialectName, Reply, Request, Unreadable};
use crate::telemetry::Trace;
use crate::telemetry::metrics::METRICS;

/// What all the calls of one command share: where they go, and for whom they are made.
#[derive(Clone, Copy)]
pub struct CallContext<'a> {
    pub endpoint: &'a RppEndpoint,
    pub(super) commands: &'a Commands,
    pub caller: &'a Caller,
    pub class: CallClass,
    pub ticket: &'a Mutex<Ticket>,
    pub lock: Option<&'a CommandLock>,
    /// The objects and extensions that the answer may hold.
    pub services: &'a Services,
    pub client_trid: Option<&'a TransactionId>,
    pub trace: &'a Trace,
    /// Whether a query is tried again after a failure that may pass.
    pub retries_queries: bool,
}

impl CallContext<'_> {
    /// The same command, whose queries get a single try each and wait for no `Retry-After`.
    pub fn once(&self) -> CallContext<'_> {
        CallContext { retries_queries: false, ..*self }
    }

    /// Sends a request under the rules for a change, or else under those for a query.
    pub async fn send<T>(
        &self,
        is_change: bool,
        request: impl Fn() -> Request,
        interpret: impl Fn(Reply) -> Option<T>,
    ) -> Result<T, Failure> {
        if is_change {
            self.change(request, interpret).await
        } else {
            self.query(request, interpret).await
        }
    }

    /// Sends a request that changes nothing. `interpret` gives the verdict in a reply, if any.
    pub async fn query<T>(
        &self,
        request: impl Fn() -> Request,
        interpret: impl Fn(Reply) -> Option<T>,
    ) -> Result<T, Failure> {
        let timing = self.query_timing();
        let mut retries = Retries::until(timing.start_by);
        let gate = &self.endpoint.shared.gate;
        let mut has_failed = false;
        loop {
            let outcome = self.attempt(&request, timing).await?;
            let hints_at_outage = hints_at_outage(&outcome);
            let outage = match outcome {
                Ok(Received { reply, body_error }) => {
                    let status_only = StatusOnly::of(&reply);
                    // A reply that asks for a pause is heeded, whatever became of its body.
                    if let Some(cause) = body_error.filter(|_| status_only.retry_after.is_none()) {
                        Symptom::Unusable.because(cause)
                    } else if let Some(verdict) = interpret(reply) {
                        gate.note_result();
                        self.lock.inspect(|lock| lock.note_read());
                        return Ok(verdict);
                    } else if status_only.status == StatusCode::UNAUTHORIZED {
                        return Err(Failure::Credentials);
                    } else {
                        status_only.without(RESULT)
                    }
                }
                Err(error) => error.into_outage(),
            };
            // However often a query is tried, it is one failure.
            if hints_at_outage && !std::mem::replace(&mut has_failed, true) {
                gate.note_failure();
            }
            let is_paused = outage.symptom.retry_after().is_some();
            let stays_locked = || self.lock.is_some_and(|lock| !lock.release_for_pause());
            if !self.retries_queries || (is_paused && stays_locked()) {
                return Err(outage.into());
            }
            retries.after(outage).await?;
        }
    }

    /// A query that is sent in its last moment costs the server work that nobody waits for.
    fn query_timing(&self) -> SendTiming {
        let timeout = self.endpoint.settings.timeout;
        let deadline = Instant::now() + timeout;
        SendTiming { start_by: deadline - timeout / 10, ..SendTiming::query(deadline) }
    }

    /// Has the token endpoint prove the credentials, under the limits of any other call.
    pub async fn obtain_token(&self, issuer: &TokenIssuer) -> Result<(), Failure> {
        let deadline = Instant::now() + self.endpoint.settings.timeout;
        // All logins share their permits, so none is held through a pause between tries.
        let admit = || async { Ok((self.permit(deadline).await?, self.trace.wait())) };
        self.caller.keep(issuer.issue(&self.caller.login, deadline, admit).await?).await;
        Ok(())
    }

    /// Logs that a part of a reply was left out, because it would make the response invalid.
    pub fn log_left_out(&self, problem: &Unreadable) {
        tracing::error!(
            registrar = self.caller.login.registrar.as_str(),
            client_trid = self.client_trid.map(TransactionId::as_str),
            cause = problem.to_string(),
            "a part of the registry's reply was left out"
        );
    }

    /// The clTRID, if a header can hold it.
    pub fn client_trid_header(&self) -> Option<HeaderValue> {
        self.client_trid.filter(|id| id.is_ascii())?.as_str().try_into().ok()
    }

    /// Tries a request once. The outer error means that it did not get as far as a connection.
    pub(super) async fn attempt(
        &self,
        request: &impl Fn() -> Request,
        mut timing: SendTiming,
    ) -> Result<Result<Received, HttpError>, Failure> {
        let Self { endpoint, caller, .. } = self;
        let mut turn = self.turn(&mut timing).await?;
        // RFC 6750 §3.1. The password may be as good as ever, if only the issuer has restarted.
        let mut may_replace_token = endpoint.issuer.is_some() && self.class != CallClass::Login;
        loop {
            let authorization = match &endpoint.issuer {
                Some(issuer) => {
                    let _wait = self.trace.wait();
                    caller.bearer(issuer, timing.start_by).await?
                }
                None => caller.basic()?,
            };
            if timing.is_change && endpoint.shared.gate.is_closed() {
                drop(turn);
                Box::pin(self.await_end_of_outage(timing.deadline)).await?;
                timing = SendTiming::change(endpoint.settings.timeout);
                turn = self.turn(&mut timing).await?;
            }
            let token = may_replace_token.then(|| authorization.clone());
            let request = endpoint.prepare(request(), caller, authorization)?;
            if timing.is_change {
                self.trace.note_sending(self.sent_trid(&request)).await?;
                self.lock.inspect(|lock| lock.note_write());
            }
            let outcome = self.transmit(&mut turn.permit, request, timing).await;
            let is_rejected =
                |_: &_| outcome.as_ref().is_ok_and(|got| rejects_credentials(&got.reply));
            let Some(rejected) = token.filter(is_rejected) else {
                return Ok(outcome);
            };
            caller.discard_token(&rejected).await;
            may_replace_token = false;
        }
    }

    /// The transaction id that the server gets with a request. `2025-03` may have it in the body.
    fn sent_trid<'r>(&'r self, request: &'r http::Request<Bytes>) -> Option<&'r str> {
        let in_header = request.headers().get(header::CLIENT_TRID).and_then(|id| id.to_str().ok());
        let is_xml = self.endpoint.settings.dialect == DialectName::V2025_03;
        let in_body = self.client_trid.filter(|_| is_xml && !request.body().is_empty());
        in_header.or(in_body.map(TransactionId::as_str))
    }

    async fn transmit(
        &self,
        permit: &mut Option<Permit>,
        request: http::Request<Bytes>,
        timing: SendTiming,
    ) -> Result<Received, HttpError> {
        let registrar = self.caller.login.registrar.as_str();
        let method = request.method().clone();
        let uri = request.uri().clone();

        let _wait = self.trace.wait();
        let mut flight = Flight::new(permit, self.endpoint.settings.timeout);
        let mut outcome = self.endpoint.send(&mut flight.request, request, timing).await;
        match &mut outcome {
            Ok(_) => flight.note_reply(),
            Err(HttpError::Unanswered { late, .. }) => {
                *late = late.take().map(|late| flight.abandon(late));
            }
            Err(HttpError::NotSent(_)) => {}
        }
        self.tell_gate(&outcome, timing.is_change);

        let reply = outcome.as_ref().ok().map(|received| &received.reply);
        let status = reply.map(|reply| reply.status.as_u16());
        match status {
            Some(status) => METRICS.upstream_replies.get_or_create(&[("status", status)]).inc(),
            None => METRICS.upstream_unanswered.inc(),
        };
        let path = || loggable(&uri.to_string());
        tracing::debug!(registrar, %method, uri = %path(), status, "call");
        self.trace.note(|| {
            let status = status.map_or("no reply".to_owned(), |status| status.to_string());
            let code = reply.and_then(stated_code).unwrap_or_default();
            format!("{method} {} -> {status} {code}", path())
        });
        outcome
    }

    /// Counts what can be told without reading the reply. [`Self::query`] counts the rest.
    fn tell_gate(&self, outcome: &Result<Received, HttpError>, is_change: bool) {
        let gate = &self.endpoint.shared.gate;
        match outcome {
            Ok(Received { reply, .. }) if is_about_the_caller(reply) => {}
            Ok(_) if !hints_at_outage(outcome) => gate.note_result(),
            Err(HttpError::NotSent(_)) => {}
            _ if !is_change => {}
            Ok(Received { reply, .. }) if reply.status.is_success() => gate.note_result(),
            _ => gate.note_failure(),
        }
    }
}

/// Whether a call has ended as calls do in an outage, unless the reply's body holds a result.
/// A 4xx or a 501 is not such an end, since only a server that is up turns a request away so.
fn hints_at_outage(outcome: &Result<Received, HttpError>) -> bool {
    match outcome {
        Ok(Received { reply, .. }) => {
            let is_turned_away =
                reply.status.is_client_error() || reply.status == StatusCode::NOT_IMPLEMENTED;
            !is_turned_away && stated_code(reply).is_none()
        }
        Err(HttpError::NotSent(outage)) => outage.symptom != Symptom::Busy,
        Err(HttpError::Unanswered { .. }) => true,
    }
}

/// A proxy may answer so for one registrar or request, whether the server is up or not.
fn is_about_the_caller(reply: &Reply) -> bool {
    matches!(reply.status.as_u16(), 401 | 413 | 414 | 429 | 431) && stated_code(reply).is_none()
}

pub(super) fn stated_code(reply: &Reply) -> Option<&str> {
    header::CODES.into_iter().find_map(|name| reply.header(name))
}

/// Whether the server has turned a request away, undone, for the sake of its `Authorization`.
fn rejects_credentials(reply: &Reply) -> bool {
    let stated = || stated_code(reply)?.parse::<u16>().ok().filter(|code| *code < 3000);
    reply.status.is_client_error()
        && match stated().or_else(|| Some(reply.verdict()?.code)) {
            Some(code) => matches!(code, 2200 | 2501),
            None => reply.status == StatusCode::UNAUTHORIZED,
        }
}

pub(super) const RESULT: &str = "an RPP result";
