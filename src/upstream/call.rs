//! The calls of one command, and the rules for those that get no verdict.
//!
//! A query may be tried again. A change is sent once: if it may have arrived and no verdict
//! comes, its outcome is unknown, and is reported so.

use std::time::Duration;

use futures_util::{StreamExt, TryStreamExt, stream};
use http::{HeaderValue, StatusCode};
use tokio::time::{Instant, sleep, timeout, timeout_at};

use super::concurrency::CallClass;
use super::credentials::Caller;
use super::endpoint::Endpoint;
use super::failure::Failure;
use super::http::{HttpError, Received};
use crate::epp::value::TransactionId;
use crate::epp::{Refusal, ResultCode};
use crate::rpp::request::header;
use crate::rpp::{Reply, Request};
use crate::telemetry::Trace;
use crate::telemetry::metrics::Cause;
use crate::transcript::RecordedCall;

pub struct Call<'a> {
    pub endpoint: &'a Endpoint,
    pub caller: &'a Caller,
    pub class: CallClass,
    pub client_trid: Option<&'a TransactionId>,
    pub trace: &'a Trace,
}

impl Call<'_> {
    /// Sends a request that changes nothing. `interpret` gives the verdict in a reply, if any.
    pub async fn query<T>(
        &self,
        request: impl Fn() -> Request,
        interpret: impl Fn(Reply) -> Option<T>,
    ) -> Result<T, Failure> {
        let deadline = Instant::now() + self.endpoint.timeout;
        let mut pauses = RETRY_PAUSES.into_iter().filter(|_| self.class != CallClass::Shadow);
        loop {
            let (cause, is_transient) = match self.attempt(request(), deadline, deadline).await? {
                Ok(Received { body_error: Some(cause), .. }) => (cause, true),
                Ok(Received { reply, .. }) => {
                    let status = reply.status;
                    match interpret(reply) {
                        Some(verdict) => return Ok(verdict),
                        None if status == StatusCode::UNAUTHORIZED => {
                            return Err(Failure::Credentials);
                        }
                        None => (not_rpp(status), status.is_server_error()),
                    }
                }
                Err(error) => (error.cause().to_owned(), true),
            };
            match pauses.next().filter(|pause| is_transient && Instant::now() + *pause < deadline) {
                Some(pause) => sleep(pause).await,
                None => return Err(Failure::Unavailable(cause)),
            }
        }
    }

    /// Sends a request that changes something, once.
    pub async fn change<T>(
        &self,
        request: Request,
        interpret: impl Fn(Reply) -> Option<T>,
    ) -> Result<T, Failure> {
        let call = format!("{} {}", request.method, request.path);
        // Sent in its last moment, a change would be sure to end with an unknown outcome.
        let now = Instant::now();
        let allowed = self.endpoint.timeout;
        match self.attempt(request, now + allowed / 2, now + allowed).await? {
            Ok(Received { reply, body_error }) => {
                let status = reply.status;
                let code = stated_code(&reply).and_then(|code| code.parse::<u16>().ok());
                interpret(reply).ok_or_else(|| match status.as_u16() {
                    _ if code.is_some() => Failure::Unknown(format!(
                        "HTTP {} with a result that contradicts it",
                        status.as_u16()
                    )),
                    401 => Failure::Credentials,
                    307 | 308 | 400..=499 => Failure::Unavailable(not_rpp(status)),
                    _ => Failure::Unknown(body_error.unwrap_or_else(|| not_rpp(status))),
                })
            }
            Err(HttpError::NotSent(cause)) => Err(Failure::Unavailable(cause)),
            Err(HttpError::Unanswered { cause, late }) => {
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
                    .buffered(self.endpoint.calls_per_check)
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
        request: Request,
        permit_deadline: Instant,
        deadline: Instant,
    ) -> Result<Result<Received, HttpError>, Failure> {
        let Self { endpoint, caller, .. } = self;
        let registrar = caller.login.registrar.as_str();
        let Ok(Some(_permit)) =
            timeout_at(permit_deadline, endpoint.limit.acquire(self.class, registrar)).await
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

        let authorization = endpoint.authorization(caller, deadline).await?;
        let request = endpoint.prepare(request, caller, authorization)?;
        let method = request.method().clone();
        let uri = request.uri().clone();

        let outcome = endpoint.send(request, deadline).await;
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
        let limit = LATE_REPLY_TIMEOUT.max(self.endpoint.timeout);
        tokio::spawn(async move {
            if let Ok(Some(reply)) = timeout(limit, late).await {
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
    [header::CODE, header::EPP_CODE, header::RESULT_CODE]
        .into_iter()
        .find_map(|name| reply.header(name))
}

fn not_rpp(status: StatusCode) -> String {
    format!("HTTP {} without an RPP result", status.as_u16())
}

const RETRY_PAUSES: [Duration; 2] = [Duration::from_millis(10), Duration::from_millis(100)];
const LATE_REPLY_TIMEOUT: Duration = Duration::from_secs(60);
