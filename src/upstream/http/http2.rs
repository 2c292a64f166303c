//! An HTTP/2 connection.
//!
//! It uses `h2` itself. hyper's client can fail a stream that the server has accepted with the
//! connection's GOAWAY, and then nobody can tell whether it is safe to send the request again.

use std::sync::{Arc, Weak};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use bytes::Bytes;
use h2::client::{Builder, SendRequest};
use h2::{Ping, PingPong, Reason, RecvStream};
use http::{Request, Response};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::time::{sleep, timeout};

use super::error::{SendError, explain};

/// Each clone but the pool's has a call in flight.
#[derive(Clone)]
pub struct Http2(Arc<SendRequest<Bytes>>);

impl Http2 {
    pub async fn open(
        stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    ) -> Result<Self, String> {
        let handshake = Builder::new()
            .enable_push(false)
            .initial_window_size(STREAM_WINDOW)
            .initial_connection_window_size(CONNECTION_WINDOW)
            .initial_max_send_streams(MAX_STREAMS)
            .max_header_list_size(HEAD_SIZE)
            .handshake(stream);
        let (sender, mut driver) = handshake.await.map_err(|error| explain(&error))?;
        let pings = driver.ping_pong().expect("a new connection has not given out its pings");
        let sender = Arc::new(sender);
        let keepalive = ping_until_dead(pings, Arc::downgrade(&sender));
        // Dropping the driver fails whatever still waits on it.
        tokio::spawn(async move {
            tokio::select! {
                _ = driver => {}
                () = keepalive => {}
            }
        });
        Ok(Self(sender))
    }

    pub fn load(&self) -> usize {
        Arc::strong_count(&self.0) - 1
    }

    /// False from a GOAWAY on.
    pub fn is_usable(&self) -> bool {
        let readiness = (*self.0).clone().poll_ready(&mut Context::from_waker(Waker::noop()));
        !matches!(readiness, Poll::Ready(Err(_)))
    }

    pub async fn send(&self, request: Request<Bytes>) -> Result<Response<RecvStream>, SendError> {
        let (head, body) = request.clone().into_parts();
        let mut sender = (*self.0).clone();
        let Ok((reply, mut stream)) =
            sender.send_request(Request::from_parts(head, ()), body.is_empty())
        else {
            return Err(SendError::Unprocessed(request.into()));
        };
        if !body.is_empty() {
            // If the stream has ended already, the reply tells how.
            let _ = stream.send_data(body, true);
        }
        reply.await.map_err(|error| {
            if is_unprocessed(&error) {
                SendError::Unprocessed(request.into())
            } else {
                SendError::Broken(explain(&error))
            }
        })
    }
}

pub async fn collect(mut body: RecvStream, limit: usize) -> Result<Bytes, String> {
    let mut bytes = Vec::new();
    while let Some(chunk) = body.data().await {
        let chunk = chunk.map_err(|error| explain(&error))?;
        if bytes.len() + chunk.len() > limit {
            return Err("length limit exceeded".to_owned());
        }
        bytes.extend_from_slice(&chunk);
        let _ = body.flow_control().release_capacity(chunk.len());
    }
    Ok(bytes.into())
}

/// RFC 9113 §8.7: the stream was refused, or lies beyond the last one that a GOAWAY accepts.
/// Servers that retire a connection after so many requests do this in normal operation.
fn is_unprocessed(error: &h2::Error) -> bool {
    error.is_remote()
        && match error.reason() {
            Some(Reason::NO_ERROR) => error.is_go_away(),
            Some(Reason::REFUSED_STREAM) => error.is_reset(),
            _ => false,
        }
}

/// Without pings, a connection that died in silence would take calls for minutes.
async fn ping_until_dead(mut pings: PingPong, holders: Weak<SendRequest<Bytes>>) {
    loop {
        sleep(PING).await;
        let is_busy = holders.strong_count() > 1;
        if is_busy && !matches!(timeout(PING, pings.ping(Ping::opaque())).await, Ok(Ok(_))) {
            return;
        }
    }
}

/// Calls on one connection: the least that RFC 9113 §6.5.2 advises a server to allow.
pub const MAX_STREAMS: usize = 100;
const STREAM_WINDOW: u32 = 1 << 20;
const CONNECTION_WINDOW: u32 = 8 << 20;
const HEAD_SIZE: u32 = 64 << 10;
const PING: Duration = Duration::from_secs(10);
