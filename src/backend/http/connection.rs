//! One connection to the server, in either version of HTTP.

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Waker};
use std::time::Duration;

use bytes::Bytes;
use h2::RecvStream;
use http::header::{CONTENT_LENGTH, HOST};
use http::uri::{Authority, Scheme};
use http::{HeaderValue, Method, Request, Response, Uri};
use http_body_util::{BodyExt, Full, Limited};
use hyper::body::Incoming;
use hyper::client::conn::http1;
use hyper_util::rt::TokioIo;
use rustls::ClientConfig;
use rustls::pki_types::ServerName;
use tokio::net::TcpStream;
use tokio::time::{Instant, timeout, timeout_at};
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;
use tokio_util::either::Either;

use super::multiplexed::{self, Multiplexed};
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

        let transport = if chose_h2 || self.version == HttpVersion::Http2 {
            Transport::Shared(Multiplexed::open(stream).await?)
        } else {
            // A request is small, and one plain write costs the kernel less than a gathered one.
            let handshake = http1::Builder::new().writev(false).handshake(TokioIo::new(stream));
            let (sender, driver) = handshake.await.map_err(|error| explain(&error))?;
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
    Shared(Multiplexed),
}

/// An HTTP/1 connection, driven by the task that uses it. A task of its own would cost two
/// hand-overs a call.
struct Exclusive {
    sender: http1::SendRequest<Full<Bytes>>,
    driver: Driver,
}

impl Exclusive {
    async fn send(&mut self, request: Request<Bytes>) -> Result<Response<Incoming>, SendError> {
        let body = request.body().clone();
        let outcome = self.driver.run(self.sender.try_send_request(request.map(Full::new))).await;
        outcome.map_err(|mut error| match error.take_message() {
            Some(request) => SendError::Unsent(request.map(|_| body).into()),
            None => SendError::Broken(explain(&error.into_error())),
        })
    }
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
    /// HTTP/2 did not open a stream for it, or the server has stated that it did not process it.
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
            Transport::Shared(connection) => Some(connection.load()),
        }
    }

    /// A further handle on a multiplexed connection.
    pub fn share(&self) -> Option<Self> {
        match &self.transport {
            Transport::Exclusive(_) => None,
            Transport::Shared(connection) => {
                Some(Self { transport: Transport::Shared(connection.clone()), was_reused: true })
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
            Transport::Shared(connection) => connection.is_usable(),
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
            let response = match &mut self.transport {
                Transport::Exclusive(connection) => {
                    connection.send(request).await?.map(Either::Left)
                }
                Transport::Shared(connection) => connection.send(request).await?.map(Either::Right),
            };
            Ok(Head { response, connection: self })
        }
    }

    /// HTTP/1 names the server in a header, HTTP/2 in the URI. A request that was handed back
    /// by a connection of one kind may come to one of the other.
    fn address(&self, origin: &Origin, mut request: Request<Bytes>) -> Request<Bytes> {
        let mut uri = std::mem::take(request.uri_mut()).into_parts();
        if let Transport::Shared(_) = self.transport {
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
        let collected = match &mut connection.transport {
            Transport::Exclusive(connection) => connection.driver.run(collecting).await,
            Transport::Shared(_) => collecting.await,
        };
        let (body, damage) = match collected {
            Ok(Ok(body)) => (body, None),
            Ok(Err(cause)) => (Bytes::new(), Some(cause)),
            Err(_) => (Bytes::new(), Some("the body did not end in time".to_owned())),
        };
        connection.was_reused = true;
        let connection = damage.is_none().then_some(connection);
        (
            Received { reply: Reply { status: head.status, headers: head.headers, body }, damage },
            connection,
        )
    }
}

async fn collect(body: Either<Incoming, RecvStream>, limit: usize) -> Result<Bytes, String> {
    match body {
        Either::Left(body) => match Limited::new(body, limit).collect().await {
            Ok(collected) => Ok(collected.to_bytes()),
            Err(error) => Err(explain(&*error)),
        },
        Either::Right(body) => multiplexed::collect(body, limit).await,
    }
}

const H2: &str = "h2";
const HTTP1: &str = "http/1.1";
