//! A call that changes something.
//!
//! It is sent once: if it may have arrived and no verdict comes, its outcome is unknown, and is
//! reported so.

use super::call::{CallContext, RESULT, stated_code};
use super::failure::Failure;
use super::http::{HttpError, Received, SendTiming};
use super::outage::{StatusOnly, Symptom};
use super::retry::Retries;
use crate::rpp::request::loggable;
use crate::rpp::{Reply, Request};
use crate::telemetry::LateVerdict;

impl CallContext<'_> {
    /// Sends a request that changes something, once.
    pub async fn change<T>(
        &self,
        request: impl Fn() -> Request,
        interpret: impl Fn(Reply) -> Option<T>,
    ) -> Result<T, Failure> {
        let timing = SendTiming::change(self.endpoint.settings.timeout);
        let mut retries = Retries::until(timing.start_by);
        let Received { reply, body_error } = loop {
            match self.attempt(&request, timing).await? {
                Ok(received) => break received,
                Err(HttpError::NotSent(outage)) if outage.symptom == Symptom::Busy => {
                    return Err(outage.into());
                }
                Err(HttpError::NotSent(outage)) => retries.after(outage).await?,
                Err(HttpError::Unanswered { outage, late }) => {
                    if let Some(late) = late {
                        self.listen(&request(), late);
                    }
                    return Err(Failure::Unknown(outage.cause));
                }
            }
        };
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

    /// The registrar has been told that the outcome is unknown; the operator may yet learn it.
    fn listen(
        &self,
        request: &Request,
        late: impl Future<Output = Option<Reply>> + Send + 'static,
    ) {
        let call = format!("{} {}", request.method, loggable(&request.path));
        let verdict = async move {
            let reply = late.await?;
            Some(LateVerdict {
                code: stated_code(&reply).and_then(|code| code.parse().ok()),
                is_conclusive: true,
                server_trid: reply.server_trid().map(str::to_owned),
                call: Some((call, reply.status.as_u16())),
            })
        };
        let registrar = &self.caller.login.registrar;
        self.trace.listen(registrar, self.client_trid, self.endpoint.settings.timeout, verdict);
    }
}
