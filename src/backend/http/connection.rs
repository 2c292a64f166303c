//! One connection to the server, in either version of HTTP.

use std::error::Error;
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Waker};
use std::time::Duration;

use bytes::Bytes;
use http::header::{CONTENT_LENGTH, HOST};
use http::uri::{Authority, Scheme};
use http::{HeaderValue, Method, Request, Response, Uri};
use http_body_util::{BodyExt, Full, Limited};
use hyper::body::Incoming;
use hyper::client::conn::{http1, http2};
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use rustls::ClientConfig;
use rustls::pki_types::ServerName;
use tokio::net::TcpStream;
use tokio::time::{Instant, timeout, timeout_at};
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;
use tokio_util::either::Either;

use super::{Options, Received, explain};
use crate::config::{HttpVersion, Url};
use crate::rpp::Reply;

pub struct Dialer {
    origin: Origin,
    address: (String, u16),
    tls: Option<(TlsConnector, ServerName<'static>)>,
    version: HttpVersion,
    timeout: Duration,
}

pub struct Origin {
    scheme: Scheme,
    authority: Authority,
    host: HeaderValue,
}

impl Dialer {
    pub fn new(url: &Url, tls: Option<ClientConfig>, options: Options) -> Result<Self, String> {
        let bad_host = || format!("{} is not a host name", url.host());
        let name = ServerName::try_from(url.host().to_owned()).map_err(|_| bad_host())?;
        let tls = tls.filter(|_| url.is_secure).map(|mut tls| {
            tls.alpn_protocols = match options.version {
                HttpVersion::Auto => vec![H2.into(), HTTP1.into()],
                HttpVersion::Http1 => vec![HTTP1.into()],
                HttpVersion::Http2 => vec![H2.into()],
            };
            (TlsConnector::from(Arc::new(tls)), name)
        });
        let origin = Origin {
            scheme: if url.is_secure { Scheme::HTTPS } else { Scheme::HTTP },
            authority: url.authority.clone(),
            host: url.authority.as_str().try_into().map_err(|_| bad_host())?,
        };
        let address = (url.host().to_owned(), url.port());
        Ok(Self {
            origin,
            address,
            tls,
            version: options.version,
            timeout: options.connect_timeout,
        })
    }

    pub fn origin(&self) -> &Origin {
        &self.origin
    }

    pub fn may_multiplex(&self) -> bool {
        self.version == HttpVersion::Http2
            || (self.version == HttpVersion::Auto && self.tls.is_some())
    }

    pub async fn dial(&self) -> Result<Connection, String> {
        let dialled = timeout(self.timeout, self.open()).await;
        dialled.unwrap_or_else(|_| Err("cannot connect: no answer in time".to_owned()))
    }

    async fn open(&self) -> Result<Connection, String> {
        let socket = TcpStream::connect(&self.address)
            .await
            .and_then(|socket| socket.set_nodelay(true).map(|()| socket));
        let socket = socket.map_err(|error| format!("cannot connect: {error}"))?;
        let (stream, chose_h2) = match &self.tls {
            None => (Either::Left(socket), false),
            Some((connector, name)) => {
                let stream = connector.connect(name.clone(), socket).await;
                let stream =
                    stream.map_err(|error| format!("the TLS handshake failed: {error}"))?;
                let chose_h2 = stream.get_ref().1.alpn_protocol() == Some(H2.as_bytes());
                (Either::Right(stream), chose_h2)
            }
        };

        let io = TokioIo::new(stream);
        let transport = if chose_h2 || self.version == HttpVersion::Http2 {
            let mut builder = http2::Builder::new(TokioExecutor::new());
            // Without pings, a connection that died in silence would take calls for minutes.
            builder.timer(TokioTimer::new()).keep_alive_interval(PING).keep_alive_timeout(PING);
            let (sender, driver) = builder.handshake(io).await.map_err(|error| explain(&error))?;
            tokio::spawn(driver);
            Transport::Shared(Arc::new(sender))
        } else {
            let (sender, driver) = http1::handshake(io).await.map_err(|error| explain(&error))?;
            Transport::Exclusive(Box::new(Exclusive { sender, driver: Driver(Some(driver)) }))
        };
        Ok(Connection { transport, was_reused: false })
    }
}

pub struct Connection {
    transport: Transport,
    was_reused: bool,
}

enum Transport {
    Exclusive(Box<Exclusive>),
    /// Each holder of the `Arc` but the pool has a call in flight.
    Shared(Arc<http2::SendRequest<Full<Bytes>>>),
}

/// An HTTP/1 connection, driven by the task that uses it. A task of its own would cost two
/// hand-overs a call.
struct Exclusive {
    sender: http1::SendRequest<Full<Bytes>>,
    driver: Driver,
}

struct Driver(Option<http1::Connection<TokioIo<Stream>, Full<Bytes>>>);

type Stream = Either<TcpStream, TlsStream<TcpStream>>;

impl Driver {
    fn poll(&mut self, cx: &mut Context<'_>) {
        if self.0.as_mut().is_some_and(|driver| Pin::new(driver).poll(cx).is_ready()) {
            // Dropping it fails whatever still waits on it.
            self.0 = None;
        }
    }

    async fn run<T>(&mut self, work: impl Future<Output = T>) -> T {
        let mut work = pin!(work);
        poll_fn(|cx| {
            self.poll(cx);
            work.as_mut().poll(cx)
        })
        .await
    }
}

pub enum SendError {
    /// hyper handed the request back, so none of it was written.
    Unsent(Box<Request<Bytes>>),
    /// An HTTP/2 server has stated that it did not process the request.
    Unprocessed(Box<Request<Bytes>>),
    Broken(String),
}

impl Connection {
    pub fn was_reused(&self) -> bool {
        self.was_reused
    }

    /// The calls in flight, or `None` for a connection that takes one at a time.
    pub fn load(&self) -> Option<usize> {
        match &self.transport {
            Transport::Exclusive(_) => None,
            Transport::Shared(sender) => Some(Arc::strong_count(sender) - 1),
        }
    }

    /// A further handle on a multiplexed connection.
    pub fn share(&self) -> Option<Self> {
        match &self.transport {
            Transport::Exclusive(_) => None,
            Transport::Shared(sender) => {
                Some(Self { transport: Transport::Shared(sender.clone()), was_reused: true })
            }
        }
    }

    /// Takes in whatever happened while it lay idle, and tells whether it can still be used.
    pub fn is_usable(&mut self) -> bool {
        match &mut self.transport {
            Transport::Exclusive(connection) => {
                connection.driver.poll(&mut Context::from_waker(Waker::noop()));
                connection.driver.0.is_some() && connection.sender.is_ready()
            }
            Transport::Shared(sender) => !sender.is_closed(),
        }
    }

    /// Sends the request and waits for the head of the reply.
    pub fn send(
        mut self,
        origin: &Origin,
        request: Request<Bytes>,
    ) -> impl Future<Output = Result<Head, SendError>> + use<> {
        let body = request.body().clone();
        let spare = matches!(self.transport, Transport::Shared(_)).then(|| request.clone());
        let request = self.address(origin, request);
        async move {
            let outcome = match &mut self.transport {
                Transport::Exclusive(connection) => {
                    let Exclusive { sender, driver } = &mut **connection;
                    driver.run(sender.try_send_request(request)).await
                }
                Transport::Shared(sender) => (**sender).clone().try_send_request(request).await,
            };
            match outcome {
                Ok(response) => Ok(Head { response, connection: self }),
                Err(mut error) => Err(match (error.take_message(), error.into_error(), spare) {
                    (Some(request), ..) => SendError::Unsent(request.map(|_| body).into()),
                    (_, error, Some(spare)) if is_unprocessed(&error) => {
                        SendError::Unprocessed(spare.into())
                    }
                    (_, error, _) => SendError::Broken(explain(&error)),
                }),
            }
        }
    }

    /// HTTP/1 names the server in a header, HTTP/2 in the URI. A request that was handed back
    /// by a connection of one kind may come to one of the other.
    fn address(&self, origin: &Origin, mut request: Request<Bytes>) -> Request<Full<Bytes>> {
        let mut uri = std::mem::take(request.uri_mut()).into_parts();
        if let Transport::Shared(_) = self.transport {
            (uri.scheme, uri.authority) =
                (Some(origin.scheme.clone()), Some(origin.authority.clone()));
            request.headers_mut().remove(HOST);
        } else {
            (uri.scheme, uri.authority) = (None, None);
            request.headers_mut().insert(HOST, origin.host.clone());
        }
        *request.uri_mut() = Uri::from_parts(uri).unwrap_or_default();
        if request.body().is_empty() && matches!(*request.method(), Method::POST | Method::PUT) {
            // Some servers answer 411 without it.
            request.headers_mut().insert(CONTENT_LENGTH, HeaderValue::from_static("0"));
        }
        request.map(Full::new)
    }
}

/// RFC 9113 §8.7: the stream was refused, or lies beyond the last one that a GOAWAY accepts.
/// Servers that retire a connection after so many requests do this in normal operation.
fn is_unprocessed(error: &hyper::Error) -> bool {
    let cause = error.source().and_then(|cause| cause.downcast_ref::<h2::Error>());
    cause.filter(|cause| cause.is_remote()).is_some_and(|cause| match cause.reason() {
        Some(h2::Reason::REFUSED_STREAM) => cause.is_reset(),
        _ => false,
    })
}

/// A reply whose body is still to be read.
pub struct Head {
    response: Response<Incoming>,
    connection: Connection,
}

impl Head {
    /// Reads the body. The connection comes back if it is fit for another call.
    pub async fn finish(self, limit: usize, deadline: Instant) -> (Received, Option<Connection>) {
        let (Self { response, mut connection }, too_slow) = (self, "the body did not end in time");
        let (head, body) = response.into_parts();
        let collecting = timeout_at(deadline, Limited::new(body, limit).collect());
        let collected = match &mut connection.transport {
            Transport::Exclusive(connection) => connection.driver.run(collecting).await,
            Transport::Shared(_) => collecting.await,
        };
        let (body, damage) = match collected {
            Ok(Ok(body)) => (body.to_bytes(), None),
            Ok(Err(error)) => (Bytes::new(), Some(explain(&*error))),
            Err(_) => (Bytes::new(), Some(too_slow.to_owned())),
        };
        connection.was_reused = true;
        let connection = damage.is_none().then_some(connection);
        (
            Received { reply: Reply { status: head.status, headers: head.headers, body }, damage },
            connection,
        )
    }
}

const H2: &str = "h2";
const HTTP1: &str = "http/1.1";
const PING: Duration = Duration::from_secs(10);
