//! The calls of one command: what they share, how each is tried, and when a query is tried again.
//!
//! A change has stricter rules, which are in [`super::change`].

use bytes::Bytes;
use http::{HeaderValue, StatusCode};
use tokio::time::{Instant, timeout_at};

use super::concurrency::{CallClass, Permit};
use super::credentials::Caller;
use super::http::{HttpError, Received, SendTiming};
use super::outage::{StatusOnly, Symptom};
use super::retry::Retries;
use super::token::TokenIssuer;
use super::{Failure, RppEndpoint};
use crate::epp::greeting::Services;
use crate::epp::value::TransactionId;
use crate::epp::{Refusal, ResultCode};
use crate::rpp::request::{header, loggable};
use crate::rpp::{Reply, Request, Unreadable};
use crate::telemetry::metrics::METRICS;
use crate::telemetry::{Cause, Circumstances, Trace};

/// What all the calls of one command share: where they go, and for whom they are made.
#[derive(Clone, Copy)]
pub struct CallContext<'a> {
    pub endpoint: &'a RppEndpoint,
    pub caller: &'a Caller,
    pub class: CallClass,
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
        let timing = SendTiming::query(Instant::now() + self.endpoint.settings.timeout);
        let mut retries = Retries::until(timing.deadline);
        loop {
            let outage = match self.attempt(&request, timing).await? {
                Ok(Received { reply, body_error }) => {
                    let status_only = StatusOnly::of(&reply);
                    // A reply that asks for a pause is heeded, whatever became of its body.
                    if let Some(cause) = body_error.filter(|_| status_only.retry_after.is_none()) {
                        Symptom::Unusable.because(cause)
                    } else if let Some(verdict) = interpret(reply) {
                        return Ok(verdict);
                    } else if status_only.status == StatusCode::UNAUTHORIZED {
                        return Err(Failure::Credentials);
                    } else {
                        status_only.without(RESULT)
                    }
                }
                Err(error) => error.into_outage(),
            };
            if !self.retries_queries {
                return Err(outage.into());
            }
            retries.after(outage).await?;
        }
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
        timing: SendTiming,
    ) -> Result<Result<Received, HttpError>, Failure> {
        let Self { endpoint, caller, .. } = self;
        let _permit = self.permit(timing.start_by).await?;
        let _wait = self.trace.wait();
        // RFC 6750 §3.1. The password may be as good as ever, if only the issuer has restarted.
        let mut may_replace_token = endpoint.issuer.is_some() && self.class != CallClass::Login;
        loop {
            let authorization = match &endpoint.issuer {
                Some(issuer) => caller.bearer(issuer, timing.start_by).await?,
                None => caller.basic()?,
            };
            let token = may_replace_token.then(|| authorization.clone());
            let outcome =
                self.transmit(endpoint.prepare(request(), caller, authorization)?, timing).await;
            let is_rejected =
                |_: &_| outcome.as_ref().is_ok_and(|got| rejects_credentials(&got.reply));
            let Some(rejected) = token.filter(is_rejected) else {
                return Ok(outcome);
            };
            caller.discard_token(&rejected).await;
            may_replace_token = false;
        }
    }

    async fn permit(&self, deadline: Instant) -> Result<Permit<'_>, Refusal> {
        let registrar = &self.caller.login.registrar;
        let acquired =
            timeout_at(deadline, self.endpoint.shared.limit.acquire(self.class, registrar));
        acquired.await.ok().flatten().ok_or_else(|| {
            let at = Circumstances::of(registrar);
            Cause::UpstreamCalls.report("no turn at the registry in time", at);
            Refusal::new(ResultCode::Failed, "too many commands in flight; nothing was changed")
        })
    }

    async fn transmit(
        &self,
        request: http::Request<Bytes>,
        timing: SendTiming,
    ) -> Result<Received, HttpError> {
        let registrar = self.caller.login.registrar.as_str();
        let method = request.method().clone();
        let uri = request.uri().clone();

        let outcome = self.endpoint.send(request, timing).await;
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
}

pub(super) fn stated_code(reply: &Reply) -> Option<&str> {
    [header::CODE, header::EPP_CODE, header::RESULT_CODE]
        .into_iter()
        .find_map(|name| reply.header(name))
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
