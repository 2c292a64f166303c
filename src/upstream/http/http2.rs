//! An HTTP/2 connection.
//!
//! It uses `h2` itself. hyper's client can fail a stream that the server has accepted with the
//! connection's GOAWAY, and then nobody can tell whether it is safe to send the request again.
//!
//! It sends no pings, and closes no connection under a call: a server that has paused may still
//! give its verdicts. A connection that has gone silent merely takes no further call.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use bytes::{Buf, Bytes};
use h2::client::{Builder, SendRequest};
use h2::{Reason, RecvStream, SendStream};
use http::{Request, Response};
use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::time::{Instant, timeout_at};

use super::SendTiming;
use super::error::{SendError, explain};
use super::write_gate::WriteGate;
use crate::telemetry::metrics::{Counted, METRICS};
use crate::upstream::outage::Symptom;

/// An HTTP/2 connection, which stays open until it is dropped and its calls have ended.
pub struct Http2 {
    sender: SendRequest<Payload>,
    calls: AtomicUsize,
    /// When the first call was made that no reply on this connection has followed.
    silent_since: Mutex<Option<Instant>>,
    gate: WriteGate,
}

impl Http2 {
    /// Waits for the server's settings, since they say how many calls it takes at once.
    pub async fn open(
        stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    ) -> Result<Arc<Self>, String> {
        let gate = WriteGate::default();
        let handshake = Builder::new()
            .enable_push(false)
            .initial_window_size(STREAM_WINDOW)
            .initial_connection_window_size(CONNECTION_WINDOW)
            .initial_max_send_streams(0)
            .max_header_list_size(HEAD_SIZE)
            .handshake(gate.guard(stream));
        let (sender, mut driver) = handshake.await.map_err(|error| explain(&error))?;
        poll_fn(|cx| match Pin::new(&mut driver).poll(cx) {
            Poll::Ready(Ok(())) => Poll::Ready(Err("the server closed the connection".to_owned())),
            Poll::Ready(Err(error)) => Poll::Ready(Err(explain(&error))),
            Poll::Pending if driver.max_concurrent_send_streams() > 0 => Poll::Ready(Ok(())),
            Poll::Pending => Poll::Pending,
        })
        .await?;

        tokio::spawn(async move {
            let _open = Counted::new(&METRICS.upstream_connections);
            let _ = driver.await;
        });
        Ok(Arc::new(Self { sender, calls: 0.into(), silent_since: None.into(), gate }))
    }

    pub fn is_idle(&self) -> bool {
        self.calls.load(Ordering::Relaxed) == 0
    }

    /// Beyond the server's limit, `h2` would queue a request and send it whenever there is room.
    pub fn has_room(&self) -> bool {
        self.calls.load(Ordering::Relaxed) < self.sender.current_max_send_streams().min(MAX_STREAMS)
    }

    /// Whether the connection takes new calls, which it does not after a GOAWAY.
    pub fn is_usable(&self) -> bool {
        let readiness = self.sender.clone().poll_ready(&mut Context::from_waker(Waker::noop()));
        !matches!(readiness, Poll::Ready(Err(_))) && !self.gate.is_shut()
    }

    /// Whether the connection may have died without notice, in which case it would otherwise take
    /// calls for minutes.
    pub fn is_silent(&self, now: Instant) -> bool {
        self.silent_since.lock().is_some_and(|since| now - since >= MAX_SILENCE)
    }

    pub fn reserve(self: &Arc<Self>, now: Instant) -> Reservation {
        self.silent_since.lock().get_or_insert(now);
        self.calls.fetch_add(1, Ordering::Relaxed);
        Reservation(self.clone())
    }
}

/// Room for one call on a connection.
pub struct Reservation(Arc<Http2>);

impl Reservation {
    pub async fn send(
        &self,
        request: Request<Bytes>,
        timing: SendTiming,
    ) -> Result<Response<RecvStream>, SendError> {
        let (head, body) = request.clone().into_parts();
        let head = Request::from_parts(head, ());
        let Ok((mut reply, mut stream)) = self.0.sender.clone().send_request(head, body.is_empty())
        else {
            return Err(SendError::Unprocessed(request.into()));
        };
        let unwritten = (!body.is_empty()).then(|| send_body(&mut stream, body));

        let outcome = if !timing.is_change {
            reply.await
        } else if let Ok(outcome) = timeout_at(timing.start_by, &mut reply).await {
            outcome
        } else if self.withhold(&mut stream, unwritten) {
            return Err(SendError::Withheld);
        } else {
            reply.await
        };
        if outcome.is_ok() {
            *self.0.silent_since.lock() = None;
        }
        // RFC 9113 §8.7. A GOAWAY counts whatever its code, and `h2` fails with it only those
        // streams that lie beyond the last one it accepts.
        outcome.map_err(|error| match error.reason().filter(|_| error.is_remote()) {
            Some(_) if error.is_go_away() => SendError::Unprocessed(request.into()),
            Some(Reason::REFUSED_STREAM) => SendError::Refused(request.into()),
            _ if error.is_library() => {
                SendError::Broken(Symptom::Unusable.because(explain(&error)))
            }
            _ => SendError::Broken(Symptom::NoAnswer.because(explain(&error))),
        })
    }

    /// It is too late to start a change, so whatever of it is still here must stay here. Tells
    /// whether the server is sure never to get all of it.
    fn withhold(&self, stream: &mut SendStream<Payload>, unwritten: Option<Unwritten>) -> bool {
        let Http2 { sender, calls, gate, .. } = &*self.0;
        if calls.load(Ordering::Relaxed) > sender.current_max_send_streams() {
            // The limit was lowered, and `h2` sends a queued request even if it is reset.
            gate.shut();
            return false;
        }
        let is_incomplete = |unwritten: &Unwritten| unwritten.load(Ordering::Acquire) > 0;
        let Some(unwritten) = unwritten.filter(is_incomplete) else {
            return false;
        };
        stream.send_reset(Reason::CANCEL);
        Arc::into_inner(unwritten).is_some_and(|unwritten| unwritten.into_inner() > 0)
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.0.calls.fetch_sub(1, Ordering::Relaxed);
    }
}

/// A request's body, which flow control may hold up inside `h2`.
struct Payload {
    bytes: Bytes,
    unwritten: Unwritten,
}

/// How many bytes of a body are left. It has no other owner once `h2` has let go of the body.
type Unwritten = Arc<AtomicUsize>;

impl Buf for Payload {
    fn remaining(&self) -> usize {
        self.bytes.len()
    }

    fn chunk(&self) -> &[u8] {
        &self.bytes
    }

    fn advance(&mut self, count: usize) {
        self.bytes.advance(count);
        self.unwritten.store(self.bytes.len(), Ordering::Release);
    }
}

fn send_body(stream: &mut SendStream<Payload>, bytes: Bytes) -> Unwritten {
    let unwritten = Arc::new(AtomicUsize::new(bytes.len()));
    // If the stream has ended already, the reply tells how.
    let _ = stream.send_data(Payload { bytes, unwritten: unwritten.clone() }, true);
    unwritten
}

/// The next piece of a body, or `None` at its end.
pub async fn read_chunk(body: &mut RecvStream) -> Result<Option<Bytes>, String> {
    let chunk = body.data().await.transpose().map_err(|error| explain(&error))?;
    Ok(chunk.inspect(|chunk| drop(body.flow_control().release_capacity(chunk.len()))))
}

/// The most calls at once on one connection, unless the server allows fewer.
const MAX_STREAMS: usize = 100;
const STREAM_WINDOW: u32 = 1 << 20;
const CONNECTION_WINDOW: u32 = 8 << 20;
const HEAD_SIZE: u32 = 64 << 10;
const MAX_SILENCE: Duration = Duration::from_secs(10);
