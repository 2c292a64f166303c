//! The HTTP client. Its one special promise: a failure tells whether the server can have
//! acted on the request, and if it can have, the request is never sent again here.

mod connection;
mod dialer;
mod error;
mod http1;
mod http2;
mod pool;
mod write_gate;

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use rustls::ClientConfig;
use tokio::time::{Instant, timeout_at};

pub use error::HttpError;

use super::outage::Symptom;
use crate::config;
use crate::net::workers::burst;
use crate::rpp::{Needed, Reply};
use connection::{Head, HttpConnection};
use dialer::Dialer;
use error::SendError;
use pool::Pool;

/// The connections to one origin.
pub struct HttpClient {
    pool: Arc<Pool>,
}

/// When a request may be sent, and how long its reply is waited for.
#[derive(Clone, Copy)]
pub struct SendTiming {
    pub is_change: bool,
    pub start_by: Instant,
    pub deadline: Instant,
}

impl SendTiming {
    pub fn query(deadline: Instant) -> Self {
        Self { is_change: false, start_by: deadline, deadline }
    }

    /// Sent in its last moment, a change would be sure to end with an unknown outcome.
    pub fn change(timeout: Duration) -> Self {
        let now = Instant::now();
        Self { is_change: true, start_by: now + timeout / 2, deadline: now + timeout }
    }
}

/// A reply whose head has arrived.
pub struct Received {
    pub reply: Reply,
    /// Why the body is missing, if it is.
    pub body_error: Option<String>,
}

/// Holds a request from when it leaves until its reply begins, so that it can outlast its sender.
#[derive(Default)]
pub struct Outstanding {
    head: Option<BoxFuture<'static, Result<Head, SendError>>>,
    needed: Needed,
    reply_size: usize,
}

/// The reply to a request that was given up on, if it still comes.
pub type LateReply = BoxFuture<'static, Option<Reply>>;

impl Outstanding {
    pub fn take_late(&mut self) -> Option<LateReply> {
        let (head, needed, limit) = (self.head.take()?, self.needed, self.reply_size);
        let late = async move {
            let head = head.await.ok()?;
            let (received, _) =
                head.finish(needed, limit, Instant::now() + LATE_BODY_TIMEOUT).await;
            Some(received.reply)
        };
        Some(late.boxed())
    }
}

impl HttpClient {
    /// A client for the origin of `settings.url`. `tls` is given if that URL asks for it.
    pub fn new(settings: config::Upstream, tls: Option<ClientConfig>) -> Result<Self, String> {
        Ok(Self { pool: Pool::new(Dialer::new(settings, tls)?).into() })
    }

    /// Sends a request whose URI is a path. It may have a [`Needed`] among its extensions.
    pub async fn send(
        &self,
        request: http::Request<Bytes>,
        timing: SendTiming,
    ) -> Result<Received, HttpError> {
        self.send_in(&mut Outstanding::default(), request, timing).await
    }

    /// Sends a request, which stays in `outstanding` if this future is dropped before the reply.
    pub async fn send_in(
        &self,
        outstanding: &mut Outstanding,
        mut request: http::Request<Bytes>,
        timing: SendTiming,
    ) -> Result<Received, HttpError> {
        burst::join().await;
        let needed = request.extensions_mut().remove::<Needed>().unwrap_or_default();
        let limit = self.pool.settings().reply_size;
        (outstanding.needed, outstanding.reply_size) = (needed, limit);
        let deadline = timing.deadline;
        let mut refusals = 0;
        loop {
            let connection = self.checkout(timing).await?;
            let was_reused = connection.was_reused();
            let sent_at = Instant::now();
            let sending = connection.send(&self.pool.dialer.origin, request, timing).boxed();
            let Ok(outcome) = timeout_at(deadline, outstanding.head.insert(sending)).await else {
                let outage = Symptom::NoAnswer.because("no reply in time");
                return Err(HttpError::Unanswered { outage, late: outstanding.take_late() });
            };
            outstanding.head = None;
            request = match outcome {
                Ok(head) => {
                    let (received, connection) = head.finish(needed, limit, deadline).await;
                    if let Some(connection) = connection {
                        self.pool.put_back(connection);
                    }
                    burst::join().await;
                    return Ok(received);
                }
                Err(error) => {
                    let taken_back = self.take_back(error, was_reused, timing, &mut refusals);
                    // A server that reloads gives up all its connections, and there may be more
                    // of them than a request has tries.
                    if refusals > 1 || (was_reused && taken_back.is_err()) {
                        self.pool.retire(sent_at);
                    }
                    taken_back?
                }
            };
        }
    }

    /// Gives back a request that failed on one connection, if another may take it.
    fn take_back(
        &self,
        error: SendError,
        was_reused: bool,
        timing: SendTiming,
        refusals: &mut usize,
    ) -> Result<http::Request<Bytes>, HttpError> {
        let not_sent = |symptom: Symptom, cause| Err(HttpError::NotSent(symptom.because(cause)));
        let unanswered = |outage| Err(HttpError::Unanswered { outage, late: None });
        let request = match error {
            // The server closed an idle connection before we wrote to it.
            SendError::Unsent(request) if was_reused => return Ok(*request),
            SendError::Unsent(_) => {
                return not_sent(Symptom::NoAnswer, "the server closed the connection at once");
            }
            SendError::Withheld => return not_sent(Symptom::Busy, "the server takes no data"),
            SendError::Broken(outage) => return unanswered(outage),
            // HAProxy also refuses a stream after the server has hung up on its request.
            SendError::Refused(request) if timing.is_change => {
                let cause = "the server reset a change's stream with REFUSED_STREAM";
                if !self.pool.settings().trust_refused_stream {
                    return unanswered(Symptom::NoAnswer.because(cause));
                }
                tracing::warn!("{cause}; if it is HAProxy, see upstream.trust_refused_stream");
                request
            }
            SendError::Refused(request) | SendError::Unprocessed(request) => request,
        };
        *refusals += 1;
        if *refusals == MAX_REFUSALS {
            return not_sent(Symptom::Busy, "the server refuses HTTP/2 streams");
        }
        Ok(*request)
    }

    async fn checkout(&self, timing: SendTiming) -> Result<HttpConnection, HttpError> {
        let outage = match timeout_at(timing.start_by, self.pool.checkout(timing.is_change)).await {
            Ok(Ok(connection)) if Instant::now() < timing.start_by => return Ok(connection),
            Ok(Ok(_)) => Symptom::Busy.because("too little time was left to send the request"),
            Ok(Err(outage)) => outage,
            Err(_) => Symptom::NoAnswer.because("no connection in time"),
        };
        Err(HttpError::NotSent(outage))
    }
}

/// Two old connections may refuse a request, and then two that were opened since.
const MAX_REFUSALS: usize = 4;
/// Whoever waits for a late reply sets the real bound.
const LATE_BODY_TIMEOUT: Duration = Duration::from_secs(3600);
