//! One connection to the server, in either version of HTTP.

use std::time::Duration;

use bytes::Bytes;
use h2::RecvStream;
use http::header::{ACCEPT_ENCODING, CONNECTION, CONTENT_ENCODING, CONTENT_LENGTH, HOST};
use http::response::Parts;
use http::uri::{Authority, Scheme};
use http::{HeaderValue, Method, Request, Response, Uri};
use hyper::body::Incoming;
use tokio::time::{Instant, timeout_at};
use tokio_util::either::Either;

use super::error::SendError;
use super::http1::{self, Http1};
use super::http2::{self, Reservation};
use super::{Received, SendTiming};
use crate::rpp::json::excerpt::first_element;
use crate::rpp::request::header;
use crate::rpp::{Needed, Reply};

/// A connection that is checked out for one call.
pub enum HttpConnection {
    Http1 { connection: Box<Http1>, reuse: Reuse, opened_at: Instant },
    Http2(Reservation),
}

/// Whether an HTTP/1 connection is new, has served before, or is for this call alone.
#[derive(Clone, Copy, PartialEq)]
pub enum Reuse {
    First,
    Repeated,
    Never,
}

/// The server, as a request names it.
pub struct Origin {
    pub scheme: Scheme,
    pub authority: Authority,
    pub host: HeaderValue,
}

impl HttpConnection {
    pub fn was_reused(&self) -> bool {
        matches!(self, Self::Http1 { reuse: Reuse::Repeated, .. })
    }

    /// Sends the request and waits for the head of the reply.
    pub fn send(
        mut self,
        origin: &Origin,
        request: Request<Bytes>,
        timing: SendTiming,
    ) -> impl Future<Output = Result<Head, SendError>> + use<> {
        let request = self.address(origin, request);
        async move {
            let response = match &mut self {
                Self::Http1 { connection, .. } => connection.send(request).await?.map(Either::Left),
                Self::Http2(stream) => stream.send(request, timing).await?.map(Either::Right),
            };
            Ok(Head { response, connection: self })
        }
    }

    /// HTTP/1 names the server in a header, HTTP/2 in the URI. A request that was handed back
    /// by a connection of one kind may come to one of the other.
    fn address(&self, origin: &Origin, mut request: Request<Bytes>) -> Request<Bytes> {
        let mut uri = std::mem::take(request.uri_mut()).into_parts();
        let headers = request.headers_mut();
        match self {
            Self::Http1 { reuse, .. } => {
                uri.scheme = None;
                uri.authority = None;
                headers.insert(HOST, origin.host.clone());
                if *reuse == Reuse::Never {
                    headers.insert(CONNECTION, HeaderValue::from_static("close"));
                }
            }
            Self::Http2(_) => {
                uri.scheme = Some(origin.scheme.clone());
                uri.authority = Some(origin.authority.clone());
                headers.remove(HOST);
                headers.remove(CONNECTION);
                // The id never repeats, and would push headers that do out of HPACK's table.
                if let Some(id) = headers.get_mut(header::CLIENT_TRID) {
                    id.set_sensitive(true);
                }
            }
        }
        // RFC 9110 §12.5.3: without this, any coding is acceptable.
        headers.insert(ACCEPT_ENCODING, IDENTITY);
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
    connection: HttpConnection,
}

impl Head {
    /// Reads the body. The connection comes back if it is fit for another call.
    pub async fn finish(
        self,
        needed: Needed,
        mut limit: usize,
        mut deadline: Instant,
    ) -> (Received, Option<HttpConnection>) {
        let Self { response, mut connection } = self;
        let (Parts { status, headers, .. }, body) = response.into_parts();
        let mut reply = Reply { status, headers, body: Bytes::new() };
        let is_optional = needed == Needed::Result && reply.head_states_success();
        if is_optional {
            limit = limit.min(OPTIONAL_BODY_SIZE);
            deadline = deadline.min(Instant::now() + OPTIONAL_BODY_TIME);
        }

        let mut bytes = Vec::new();
        let collecting = timeout_at(deadline, collect(body, &mut bytes, limit));
        let collected = match &mut connection {
            HttpConnection::Http1 { connection, .. } => connection.driver.run(collecting).await,
            HttpConnection::Http2(_) => collecting.await,
        };
        let cause = match collected {
            Ok(Ok(())) if !bytes.is_empty() && is_encoded_data(&reply) => {
                "the body has a Content-Encoding, unasked".to_owned()
            }
            Ok(Ok(())) => {
                reply.body = bytes.into();
                return (Received { reply, body_error: None }, Some(connection));
            }
            Ok(Err(cause)) => cause,
            Err(_) => "the body did not end in time".to_owned(),
        };
        let is_long_list = needed != Needed::Everything && bytes.len() > limit;
        reply.body =
            is_long_list.then(|| first_element(&bytes)).flatten().unwrap_or_default().into();
        let body_error = (reply.body.is_empty() && !is_optional).then_some(cause);
        (Received { reply, body_error }, None)
    }
}

/// Whether a success has a compressed body. A refusal can do without its body.
fn is_encoded_data(reply: &Reply) -> bool {
    let is_compression = |coding: &HeaderValue| {
        let names = ["gzip", "x-gzip", "deflate", "br", "zstd", "compress"];
        names.iter().any(|name| coding.as_bytes().eq_ignore_ascii_case(name.as_bytes()))
    };
    reply.status.is_success() && reply.headers.get(CONTENT_ENCODING).is_some_and(is_compression)
}

/// Appends the body to `bytes`, and stops once they exceed `limit`.
async fn collect(
    mut body: Either<Incoming, RecvStream>,
    bytes: &mut Vec<u8>,
    limit: usize,
) -> Result<(), String> {
    while bytes.len() <= limit {
        let chunk = match &mut body {
            Either::Left(body) => http1::read_chunk(body).await?,
            Either::Right(body) => http2::read_chunk(body).await?,
        };
        let Some(chunk) = chunk else { return Ok(()) };
        bytes.extend_from_slice(&chunk);
    }
    Err("length limit exceeded".to_owned())
}

const IDENTITY: HeaderValue = HeaderValue::from_static("identity");
/// A body that nobody needs is read if it is short and prompt, since it may contradict the head,
/// and since an HTTP/1 connection is of no further use otherwise.
const OPTIONAL_BODY_SIZE: usize = 64 << 10;
const OPTIONAL_BODY_TIME: Duration = Duration::from_secs(1);
