//! Opens connections to one origin: TCP, TLS, and the choice of HTTP version.

use std::sync::Arc;
use std::time::Duration;

use http::uri::Scheme;
use rustls::ClientConfig;
use rustls::pki_types::ServerName;
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_rustls::TlsConnector;
use tokio_util::either::Either;

use super::Options;
use super::connection::{Connection, Origin, Protocol};
use super::http1::Http1;
use super::http2::Http2;
use crate::config::{HttpVersion, Url};

pub struct Dialer {
    origin: Origin,
    address: (String, u16),
    tls: Option<(TlsConnector, ServerName<'static>)>,
    version: HttpVersion,
    timeout: Duration,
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

        let protocol = if chose_h2 || self.version == HttpVersion::Http2 {
            Protocol::Http2(Http2::open(stream).await?)
        } else {
            Protocol::Http1(Http1::open(stream).await?.into())
        };
        Ok(Connection::new(protocol))
    }
}

const H2: &str = "h2";
const HTTP1: &str = "http/1.1";
