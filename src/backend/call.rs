//! The calls of one command, and the rules for those that get no verdict.
//!
//! A query may be tried again. A change is sent once: if it may have arrived and no verdict
//! comes, its outcome is unknown, and is reported so.

use std::time::Duration;

use futures_util::{StreamExt, TryStreamExt, stream};
use http::header::{ACCEPT_LANGUAGE, AUTHORIZATION, FORWARDED};
use http::{HeaderValue, StatusCode};
use tokio::time::{Instant, sleep, timeout, timeout_at};

use super::credentials::Caller;
use super::failure::Failure;
use super::http::{Fault, Received};
use super::turns::Lane;
use super::upstream::{Upstream, wire};
use crate::epp::value::TransactionId;
use crate::epp::{Refusal, ResultCode};
use crate::rpp::request::header;
use crate::rpp::{Reply, Request};
use crate::telemetry::Trace;
use crate::telemetry::metrics::Cause;
use crate::transcript::RecordedCall;

pub struct Call<'a> {
    pub upstream: &'a Upstream,
    pub caller: &'a Caller,
    pub lane: Lane,
    pub client_trid: Option<&'a TransactionId>,
    pub trace: &'a Trace,
}

impl Call<'_> {
    /// Sends a request that changes nothing. `judge` gives the verdict in a reply, if any.
    pub async fn query<T>(
        &self,
        request: impl Fn() -> Request,
        judge: impl Fn(Reply) -> Option<T>,
    ) -> Result<T, Failure> {
        let deadline = Instant::now() + self.upstream.timeout;
        let mut pauses = RETRY_PAUSES.into_iter().filter(|_| self.lane != Lane::Shadow);
        loop {
            let (cause, may_pass) = match self.attempt(request(), deadline, deadline).await? {
                Ok(Received { damage: Some(cause), .. }) => (cause, true),
                Ok(Received { reply, .. }) => {
                    let status = reply.status;
                    match judge(reply) {
                        Some(verdict) => return Ok(verdict),
                        None if status == StatusCode::UNAUTHORIZED => {
                            return Err(Failure::Credentials);
                        }
                        None => (not_rpp(status), status.is_server_error()),
                    }
                }
                Err(fault) => (fault.cause().to_owned(), true),
            };
            match pauses.next().filter(|pause| may_pass && Instant::now() + *pause < deadline) {
                Some(pause) => sleep(pause).await,
                None => return Err(Failure::Unavailable(cause)),
            }
        }
    }

    /// Sends a request that changes something, once.
    pub async fn change<T>(
        &self,
        request: Request,
        judge: impl Fn(Reply) -> Option<T>,
    ) -> Result<T, Failure> {
        let call = format!("{} {}", request.method, request.path);
        // Sent in its last moment, a change would be sure to end with an unknown outcome.
        let now = Instant::now();
        let time = self.upstream.timeout;
        match self.attempt(request, now + time / 2, now + time).await? {
            Ok(Received { reply, damage }) => {
                let status = reply.status;
                let code = stated_code(&reply).and_then(|code| code.parse::<u16>().ok());
                judge(reply).ok_or_else(|| match status.as_u16() {
                    _ if code.is_some() => Failure::Unknown(format!(
                        "HTTP {} with a result that contradicts it",
                        status.as_u16()
                    )),
                    401 => Failure::Credentials,
                    307 | 308 | 400..=499 => Failure::Unavailable(not_rpp(status)),
                    _ => Failure::Unknown(damage.unwrap_or_else(|| not_rpp(status))),
                })
            }
            Err(Fault::NotSent(cause)) => Err(Failure::Unavailable(cause)),
            Err(Fault::Unanswered { cause, late }) => {
                if let Some(late) = late {
                    self.log_late_verdict(call, late);
                }
                Err(Failure::Unknown(cause))
            }
        }
    }

    /// Asks about each item, several at a time, and gives the answers in the order asked.
    pub async fn for_each<I, T, F>(
        &self,
        items: Vec<I>,
        ask: impl Fn(I) -> F,
    ) -> Result<Vec<T>, Failure>
    where
        F: Future<Output = Result<T, Failure>>,
    {
        match <[I; 1]>::try_from(items) {
            Ok([item]) => Ok(vec![ask(item).await?]),
            Err(items) => {
                stream::iter(items)
                    .map(ask)
                    .buffered(self.upstream.calls_per_check)
                    .try_collect()
                    .await
            }
        }
    }

    /// The clTRID, if a header can hold it.
    pub fn client_trid_header(&self) -> Option<HeaderValue> {
        self.client_trid.filter(|id| id.is_ascii())?.as_str().try_into().ok()
    }

    /// The outer error is for a request that did not get as far as the connection.
    async fn attempt(
        &self,
        mut request: Request,
        latest_turn: Instant,
        deadline: Instant,
    ) -> Result<Result<Received, Fault>, Failure> {
        let Self { upstream, caller, .. } = self;
        let registrar = caller.login.registrar.as_str();
        let Ok(Some(_turn)) =
            timeout_at(latest_turn, upstream.turns.take(self.lane, registrar)).await
        else {
            tracing::warn!(
                registrar,
                cause = Cause::UpstreamCalls.count(),
                "no turn at the registry in time"
            );
            return Err(Refusal::new(
                ResultCode::Failed,
                "too many commands in flight; nothing was changed",
            )
            .into());
        };
        let _wait = self.trace.wait();

        let headers = &mut request.headers;
        headers
            .insert(AUTHORIZATION, caller.authorization(upstream.issuer.as_ref(), deadline).await?);
        headers.insert(FORWARDED, caller.forwarded.clone());
        let language = Some(caller.login.language.as_str()).filter(|language| *language != "en");
        if let Some(language) = language.and_then(|language| language.try_into().ok()) {
            headers.insert(ACCEPT_LANGUAGE, language);
        }
        let request = wire(&upstream.base_path, request).map_err(Failure::Unavailable)?;
        let method = request.method().clone();
        let uri = request.uri().clone();

        let outcome = upstream.send(request, deadline).await;
        let reply = outcome.as_ref().ok().map(|received| &received.reply);
        let status = reply.map(|reply| reply.status.as_u16());
        tracing::debug!(registrar, %method, %uri, status, "call");
        self.trace.note(|| RecordedCall {
            method: method.to_string(),
            path: uri.to_string(),
            status,
            code: reply.and_then(stated_code).map(str::to_owned),
        });
        Ok(outcome)
    }

    /// The registrar has been told that the outcome is unknown; the operator may yet learn it.
    fn log_late_verdict(
        &self,
        call: String,
        late: impl Future<Output = Option<Reply>> + Send + 'static,
    ) {
        let registrar = self.caller.login.registrar.clone();
        let client_trid = self.client_trid.cloned();
        let patience = LATE_PATIENCE.max(self.upstream.timeout);
        tokio::spawn(async move {
            if let Ok(Some(reply)) = timeout(patience, late).await {
                tracing::warn!(
                    registrar = registrar.as_str(),
                    call,
                    client_trid = client_trid.as_deref(),
                    server_trid = reply.server_trid(),
                    status = reply.status.as_u16(),
                    code = stated_code(&reply),
                    "late verdict"
                );
            }
        });
    }
}

fn stated_code(reply: &Reply) -> Option<&str> {
    reply.header(header::CODE).or_else(|| reply.header(super::xml::CODE))
}

fn not_rpp(status: StatusCode) -> String {
    format!("HTTP {} without an RPP result", status.as_u16())
}

const RETRY_PAUSES: [Duration; 2] = [Duration::from_millis(10), Duration::from_millis(100)];
const LATE_PATIENCE: Duration = Duration::from_secs(60);
