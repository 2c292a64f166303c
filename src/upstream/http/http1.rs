//! An HTTP/1.1 connection, driven by the task that uses it. A task of its own would cost two
//! hand-overs a call.

use std::future::poll_fn;
use std::os::fd::OwnedFd;
use std::pin::pin;
use std::task::{Context, Waker};
use std::time::Duration;

use bytes::Bytes;
use http::{Request, Response};
use http_body_util::{BodyExt, Full};
use hyper::body::Incoming;
use hyper::client::conn::http1::{Builder, Connection, SendRequest};
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncWriteExt, copy, sink};
use tokio::time::timeout;
use tokio_rustls::client::TlsStream;
use tokio_util::either::Either;

use super::error::{SendError, explain};
use crate::net::socket::{Socket, is_silent};
use crate::telemetry::metrics::{Counted, METRICS};
use crate::upstream::outage::Symptom;

pub struct Http1 {
    sender: SendRequest<Full<Bytes>>,
    pub driver: Driver,
    /// A second descriptor of the socket, if a change may be sent on it after a pause.
    probe: Option<OwnedFd>,
    _open: Counted,
}

impl Http1 {
    pub async fn open(stream: Stream, probe: Option<OwnedFd>) -> Result<Self, String> {
        // A request is small, and one plain write costs the kernel less than a gathered one.
        let handshake = Builder::new().writev(false).handshake(TokioIo::new(stream));
        let (sender, driver) = handshake.await.map_err(|error| explain(&error))?;
        let open = Counted::new(&METRICS.upstream_connections);
        Ok(Self { sender, driver: Driver(Some(driver)), probe, _open: open })
    }

    /// Takes in whatever happened while the connection was idle, and tells if it is still usable.
    pub fn is_usable(&mut self, is_change: bool) -> bool {
        self.driver.poll(&mut Context::from_waker(Waker::noop()));
        self.driver.0.is_some()
            && self.sender.is_ready()
            && (!is_change || self.probe.as_ref().is_some_and(is_silent))
    }

    pub async fn send(&mut self, request: Request<Bytes>) -> Result<Response<Incoming>, SendError> {
        let body = request.body().clone();
        let outcome = self.driver.run(self.sender.try_send_request(request.map(Full::new))).await;
        outcome.map_err(|mut error| match error.take_message() {
            Some(request) => SendError::Unsent(request.map(|_| body).into()),
            None => {
                let error = error.into_error();
                let symptom = if error.is_parse() { Symptom::Unusable } else { Symptom::NoAnswer };
                SendError::Broken(symptom.because(explain(&error)))
            }
        })
    }
}

/// The next piece of a body, or `None` at its end.
pub async fn read_chunk(body: &mut Incoming) -> Result<Option<Bytes>, String> {
    let frame = body.frame().await.transpose().map_err(|error| explain(&error))?;
    Ok(frame.map(|frame| frame.into_data().unwrap_or_default()))
}

pub struct Driver(Option<Connection<TokioIo<Stream>, Full<Bytes>>>);

type Stream = Either<Socket, TlsStream<Socket>>;

impl Driver {
    fn poll(&mut self, cx: &mut Context<'_>) {
        if let Some(ended) = self.0.take_if(|driver| driver.poll_without_shutdown(cx).is_ready()) {
            // Taking the connection apart fails any request that still waits on it.
            tokio::spawn(close_after_server(ended.into_parts().io.into_inner()));
        }
    }

    /// Keeps the connection going until `work`, which waits for something on it, is done.
    pub async fn run<T>(&mut self, work: impl Future<Output = T>) -> T {
        let mut work = pin!(work);
        poll_fn(|cx| {
            self.poll(cx);
            work.as_mut().poll(cx)
        })
        .await
    }
}

/// The side that closes first must keep the port in TIME_WAIT for a minute. With a connection for
/// each change we would run out of ports, so the server is given time to close first.
async fn close_after_server(mut stream: Stream) {
    let _ = timeout(CLOSE_TIMEOUT, copy(&mut stream, &mut sink())).await;
    let _ = timeout(CLOSE_TIMEOUT, stream.shutdown()).await;
}

const CLOSE_TIMEOUT: Duration = Duration::from_millis(250);
