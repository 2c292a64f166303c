//! A call that changes something.
//!
//! It is sent once. If it may have arrived and no verdict comes, the gateway goes on listening for
//! the reply, while the caller may look for [proof](super::conclusion) of its own. Without either,
//! the outcome is unknown, and is reported so.

use std::future::ready;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use http::StatusCode;
use parking_lot::Mutex;
use tokio::time::{Instant, timeout};

use super::call::{CallContext, RESULT, stated_code};
use super::failure::Failure;
use super::http::{HttpError, Received, SendTiming};
use super::outage::{StatusOnly, Symptom};
use super::retry::Retries;
use super::xml;
use crate::rpp::request::loggable;
use crate::rpp::{DialectName, Reply, Request};
use crate::telemetry::{LateVerdict, Settlement};

/// A change that may have reached the server, and has no verdict so far.
pub struct Unanswered {
    cause: String,
    /// The method and the path, for the log.
    call: String,
    pub sent_at: Instant,
    /// Whether we or a proxy merely stopped waiting, so that the server is likely still at work.
    pub is_overdue: bool,
    /// After a time-out, this gives the reply if it still comes.
    late: Option<BoxFuture<'static, Option<Reply>>>,
}

/// Which of a command's writes a call is, and so what its verdict says of the whole command.
#[derive(Clone, Copy, PartialEq)]
pub enum Write {
    Only,
    First,
    Second,
}

impl CallContext<'_> {
    /// Sends a change whose effect no read can show. `interpret` gives the verdict in a reply.
    pub async fn change<T>(
        &self,
        request: impl Fn() -> Request,
        interpret: impl Fn(Reply) -> Option<T>,
    ) -> Result<T, Failure> {
        match self.send_once(&request, &interpret).await? {
            Ok(verdict) => Ok(verdict),
            Err(open) => Box::pin(self.settle(open, Write::Only, interpret, ready(None))).await,
        }
    }

    /// Sends a change. The outer error means that nothing was changed.
    pub(super) async fn send_once<T>(
        &self,
        request: &impl Fn() -> Request,
        interpret: &impl Fn(Reply) -> Option<T>,
    ) -> Result<Result<T, Unanswered>, Failure> {
        let timing = SendTiming::change(self.endpoint.settings.timeout);
        let mut retries = Retries::until(timing.start_by);
        // A request is made only once it has its turn, which may be long after now.
        let sent_at = Mutex::new(Instant::now());
        let timed_request = || {
            *sent_at.lock() = Instant::now();
            request()
        };
        let (cause, is_overdue, late) = loop {
            match self.attempt(&timed_request, timing).await? {
                Ok(received) => {
                    let is_overdue = received.reply.status == StatusCode::GATEWAY_TIMEOUT;
                    match judge(received, interpret) {
                        Err(Failure::Unknown(cause)) => break (cause, is_overdue, None),
                        verdict => return verdict.map(Ok),
                    }
                }
                Err(HttpError::NotSent(outage)) if outage.symptom == Symptom::Busy => {
                    return Err(outage.into());
                }
                Err(HttpError::NotSent(outage)) => retries.after(outage).await?,
                Err(HttpError::Unanswered { outage, late }) => {
                    break (outage.cause, late.is_some(), late);
                }
            }
        };
        let Request { method, path, .. } = request();
        let call = format!("{method} {}", loggable(&path));
        Ok(Err(Unanswered { cause, call, sent_at: sent_at.into_inner(), is_overdue, late }))
    }

    /// Waits up to one more time-out for the late reply or for `proof`, whichever gives a verdict
    /// first. `proof` gives `None` once it has given up.
    pub(super) async fn settle<T>(
        &self,
        open: Unanswered,
        write: Write,
        interpret: impl Fn(Reply) -> Option<T>,
        proof: impl Future<Output = Option<T>>,
    ) -> Result<T, Failure> {
        let Unanswered { cause, call, mut late, .. } = open;
        let settings = &self.endpoint.settings;
        if settings.settle {
            let _wait = self.trace.wait();
            let replied = late_verdict(&mut late, interpret);
            let replied = replied.map(|verdict| Some((Settlement::LateReply, verdict?)));
            let proven = proof.map(|verdict| Some((Settlement::Read, Ok(verdict?))));
            let settled = timeout(settings.timeout, first_some(replied, proven)).await;
            if let Ok(Some((how, verdict))) = settled {
                self.trace.note_settlement(how);
                tracing::warn!(
                    registrar = self.caller.login.registrar.as_str(),
                    call,
                    client_trid = self.client_trid.map(|id| id.as_str()),
                    cause,
                    settled = <&str>::from(how),
                    "a change without a verdict was settled"
                );
                return verdict;
            }
        }
        if let Some(late) = late {
            self.listen(call, write, late);
        }
        Err(Failure::Unknown(cause))
    }

    /// The registrar is told that the outcome is unknown; the operator may yet learn it.
    fn listen(&self, call: String, write: Write, late: BoxFuture<'static, Option<Reply>>) {
        let is_xml = self.endpoint.settings.dialect == DialectName::V2025_03;
        let verdict = async move {
            let reply = late.await?;
            let status = reply.status;
            let server_trid = reply.server_trid().map(str::to_owned);
            let stated = stated_code(&reply).and_then(|code| code.parse().ok());
            let code =
                if is_xml { xml::result_code(reply) } else { reply.verdict().map(|it| it.code) };
            // Of two writes, the command is undone if the first fails, and done if the second is.
            let is_conclusive = code.is_some()
                && write != if status.is_success() { Write::First } else { Write::Second };
            let call = Some((call, status.as_u16()));
            Some(LateVerdict { code: code.or(stated), is_conclusive, server_trid, call })
        };
        let registrar = &self.caller.login.registrar;
        self.trace.listen(registrar, self.client_trid, self.endpoint.settings.timeout, verdict);
    }
}

/// The verdict in the reply to a change. Without one, only a status by which the request was turned
/// away says that nothing was changed.
fn judge<T>(received: Received, interpret: impl Fn(Reply) -> Option<T>) -> Result<T, Failure> {
    let Received { reply, body_error } = received;
    let status_only = StatusOnly::of(&reply);
    let has_code = stated_code(&reply).is_some_and(|code| code.parse::<u16>().is_ok());
    interpret(reply).ok_or_else(|| match status_only.status.as_u16() {
        status if has_code => {
            Failure::Unknown(format!("HTTP {status} with a result that contradicts it"))
        }
        401 => Failure::Credentials,
        307 | 308 | 400..=499 => status_only.without(RESULT).into(),
        _ => Failure::Unknown(body_error.unwrap_or_else(|| status_only.without(RESULT).cause)),
    })
}

/// Waits for a late reply, and takes it out of `late` once it has come or cannot come any more.
async fn late_verdict<T>(
    late: &mut Option<BoxFuture<'static, Option<Reply>>>,
    interpret: impl Fn(Reply) -> Option<T>,
) -> Option<Result<T, Failure>> {
    let reply = late.as_mut()?.await;
    *late = None;
    let verdict = judge(Received { reply: reply?, body_error: None }, interpret);
    (!matches!(verdict, Err(Failure::Unknown(_)))).then_some(verdict)
}

/// The first value that either future gives, with a preference for the former.
async fn first_some<T>(
    former: impl Future<Output = Option<T>>,
    latter: impl Future<Output = Option<T>>,
) -> Option<T> {
    tokio::select! {
        biased;
        Some(value) = former => Some(value),
        Some(value) = latter => Some(value),
        else => None,
    }
}
