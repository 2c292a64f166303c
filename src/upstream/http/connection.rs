//! One connection to the server, in either version of HTTP.

use bytes::Bytes;
use h2::RecvStream;
use http::header::{CONTENT_LENGTH, HOST};
use http::uri::{Authority, Scheme};
use http::{HeaderValue, Method, Request, Response, Uri};
use hyper::body::Incoming;
use tokio::time::{Instant, timeout_at};
use tokio_util::either::Either;

use super::Received;
use super::error::SendError;
use super::http1::{self, Http1};
use super::http2::{self, Http2};
use crate::rpp::Reply;

pub struct Connection {
    protocol: Protocol,
    was_reused: bool,
}

pub enum Protocol {
    Http1(Box<Http1>),
    Http2(Http2),
}

/// The server, as a request names it.
pub struct Origin {
    pub scheme: Scheme,
    pub authority: Authority,
    pub host: HeaderValue,
}

impl Connection {
    pub fn new(protocol: Protocol) -> Self {
        Self { protocol, was_reused: false }
    }

    pub fn was_reused(&self) -> bool {
        self.was_reused
    }

    /// The calls in flight, or `None` for a connection that takes one at a time.
    pub fn load(&self) -> Option<usize> {
        match &self.protocol {
            Protocol::Http1(_) => None,
            Protocol::Http2(connection) => Some(connection.load()),
        }
    }

    /// A further handle on a multiplexed connection.
    pub fn share(&self) -> Option<Self> {
        match &self.protocol {
            Protocol::Http1(_) => None,
            Protocol::Http2(connection) => {
                Some(Self { protocol: Protocol::Http2(connection.clone()), was_reused: true })
            }
        }
    }

    pub fn is_usable(&mut self) -> bool {
        match &mut self.protocol {
            Protocol::Http1(connection) => connection.is_usable(),
            Protocol::Http2(connection) => connection.is_usable(),
        }
    }

    /// Sends the request and waits for the head of the reply.
    pub fn send(
        mut self,
        origin: &Origin,
        request: Request<Bytes>,
    ) -> impl Future<Output = Result<Head, SendError>> + use<> {
        let request = self.address(origin, request);
        async move {
            let response = match &mut self.protocol {
                Protocol::Http1(connection) => connection.send(request).await?.map(Either::Left),
                Protocol::Http2(connection) => connection.send(request).await?.map(Either::Right),
            };
            Ok(Head { response, connection: self })
        }
    }

    /// HTTP/1 names the server in a header, HTTP/2 in the URI. A request that was handed back
    /// by a connection of one kind may come to one of the other.
    fn address(&self, origin: &Origin, mut request: Request<Bytes>) -> Request<Bytes> {
        let mut uri = std::mem::take(request.uri_mut()).into_parts();
        if let Protocol::Http2(_) = self.protocol {
            uri.scheme = Some(origin.scheme.clone());
            uri.authority = Some(origin.authority.clone());
            request.headers_mut().remove(HOST);
        } else {
            uri.scheme = None;
            uri.authority = None;
            request.headers_mut().insert(HOST, origin.host.clone());
        }
        *request.uri_mut() = Uri::from_parts(uri).unwrap_or_default();
        // Some servers answer 411 without it, even if there is no body.
        let length = request.body().len();
        if length > 0 || matches!(*request.method(), Method::POST | Method::PUT) {
            request.headers_mut().insert(CONTENT_LENGTH, length.into());
        }
        request
    }
}

/// A reply whose body is still to be read.
pub struct Head {
    response: Response<Either<Incoming, RecvStream>>,
    connection: Connection,
}

impl Head {
    /// Reads the body. The connection comes back if it is fit for another call.
    pub async fn finish(self, limit: usize, deadline: Instant) -> (Received, Option<Connection>) {
        let Self { response, mut connection } = self;
        let (head, body) = response.into_parts();
        let collecting = timeout_at(deadline, collect(body, limit));
        let collected = match &mut connection.protocol {
            Protocol::Http1(connection) => connection.drive(collecting).await,
            Protocol::Http2(_) => collecting.await,
        };
        let (body, body_error) = match collected {
            Ok(Ok(body)) => (body, None),
            Ok(Err(cause)) => (Bytes::new(), Some(cause)),
            Err(_) => (Bytes::new(), Some("the body did not end in time".to_owned())),
        };
        connection.was_reused = true;
        let connection = body_error.is_none().then_some(connection);
        (
            Received {
                reply: Reply { status: head.status, headers: head.headers, body },
                body_error,
            },
            connection,
        )
    }
}

async fn collect(body: Either<Incoming, RecvStream>, limit: usize) -> Result<Bytes, String> {
    match body {
        Either::Left(body) => http1::collect(body, limit).await,
        Either::Right(body) => http2::collect(body, limit).await,
    }
}
