//! Opens connections to one origin: TCP, TLS, and the choice of HTTP version.

use std::io;
use std::net::SocketAddr;
use std::os::fd::AsFd;
use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use http::uri::Scheme;
use rustls::ClientConfig;
use rustls::pki_types::ServerName;
use tokio::net::{TcpStream, lookup_host};
use tokio::time::{Instant, sleep, timeout_at};
use tokio_rustls::TlsConnector;
use tokio_util::either::Either;

use super::connection::Origin;
use super::http1::Http1;
use super::http2::Http2;
use crate::config::{self, ChangeConnection, HttpVersion, Url};
use crate::net::socket::Socket;
use crate::telemetry::metrics::METRICS;
use crate::upstream::outage::{Outage, Symptom};

pub enum Dialled {
    Http1(Box<Http1>),
    Http2(Arc<Http2>),
}

pub struct Dialer {
    pub origin: Origin,
    pub settings: config::Upstream,
    tls: Option<(TlsConnector, ServerName<'static>)>,
}

impl Dialer {
    pub fn new(settings: config::Upstream, tls: Option<ClientConfig>) -> Result<Self, String> {
        let url @ Url { is_secure, authority, .. } = &settings.url;
        let bad_host = || format!("{} is not a host name", url.host());
        let name = ServerName::try_from(url.host().to_owned()).map_err(|_| bad_host())?;
        let tls = tls.filter(|_| *is_secure).map(|mut tls| {
            tls.alpn_protocols = match settings.http {
                HttpVersion::Auto => vec![H2.into(), HTTP1.into()],
                HttpVersion::Http1 => vec![HTTP1.into()],
                HttpVersion::Http2 => vec![H2.into()],
            };
            (TlsConnector::from(Arc::new(tls)), name)
        });
        let origin = Origin {
            scheme: if *is_secure { Scheme::HTTPS } else { Scheme::HTTP },
            authority: authority.clone(),
            host: authority.as_str().try_into().map_err(|_| bad_host())?,
        };
        Ok(Self { origin, settings, tls })
    }

    pub fn may_multiplex(&self) -> bool {
        let version = self.settings.http;
        version == HttpVersion::Http2 || (version == HttpVersion::Auto && self.tls.is_some())
    }

    /// Looks the name up anew, and takes the first of its addresses that answers.
    pub async fn dial(&self) -> Result<Dialled, Outage> {
        let deadline = Instant::now() + self.settings.connect_timeout;
        let dialled = async {
            let addresses = self.resolve(deadline).await?;
            let opened = timeout_at(deadline, self.race(&addresses, deadline)).await;
            opened.map_err(|_| Symptom::NoAnswer.because("cannot connect: no answer in time"))?
        }
        .await;
        let result = if dialled.is_ok() { "success" } else { "failure" };
        METRICS.upstream_connects.get_or_create(&[("result", result)]).inc();
        dialled
    }

    async fn resolve(&self, deadline: Instant) -> Result<Vec<SocketAddr>, Outage> {
        let host = self.settings.url.host();
        let found = timeout_at(deadline, lookup_host((host, self.settings.url.port()))).await;
        let found = found.unwrap_or_else(|_| Err(io::ErrorKind::TimedOut.into()));
        found.map(Vec::from_iter).map_err(|error| {
            Symptom::Unreachable.because(format!("cannot connect: cannot look up {host}: {error}"))
        })
    }

    /// RFC 8305 §5: the next address is tried as soon as one fails, or beside one that is slow.
    async fn race(&self, addresses: &[SocketAddr], deadline: Instant) -> Result<Dialled, Outage> {
        let share = (deadline - Instant::now()).div_f64(addresses.len().max(1) as f64);
        let mut untried = addresses.iter();
        let mut attempts = FuturesUnordered::new();
        let mut failure = Symptom::Unreachable.because("cannot connect: the name has no address");
        loop {
            attempts.extend(untried.next().map(|address| self.open(*address)));
            tokio::select! {
                outcome = attempts.next() => match outcome {
                    Some(Ok(dialled)) => return Ok(dialled),
                    Some(Err(outage)) => failure = outage,
                    None => return Err(failure),
                },
                () = sleep(share.min(HEAD_START)), if untried.len() > 0 => {}
            }
        }
    }

    async fn open(&self, address: SocketAddr) -> Result<Dialled, Outage> {
        let socket = self.connect(address).await;
        let socket = socket
            .map_err(|error| Symptom::NoAnswer.because(format!("cannot connect: {error}")))?;
        let pools_changes = self.settings.change_connection == ChangeConnection::Pooled;
        let probe = pools_changes.then(|| socket.as_fd().try_clone_to_owned().ok()).flatten();
        let socket = Socket::new(socket);
        let (stream, chose_h2) = match &self.tls {
            None => (Either::Left(socket), false),
            Some((connector, name)) => {
                let stream = connector.connect(name.clone(), socket).await.map_err(|error| {
                    Symptom::Unreachable.because(format!("the TLS handshake failed: {error}"))
                })?;
                let chose_h2 = stream.get_ref().1.alpn_protocol() == Some(H2.as_bytes());
                (Either::Right(stream), chose_h2)
            }
        };

        let dialled = if chose_h2 || self.settings.http == HttpVersion::Http2 {
            Http2::open(stream).await.map(Dialled::Http2)
        } else {
            Http1::open(stream, probe).await.map(|connection| Dialled::Http1(connection.into()))
        };
        dialled.map_err(|cause| Symptom::Unreachable.because(cause))
    }

    async fn connect(&self, address: SocketAddr) -> io::Result<TcpStream> {
        let socket = TcpStream::connect(address).await?;
        socket.set_nodelay(true)?;
        // Otherwise the kernel would deliver a change when the network heals, minutes later.
        // Anything shorter would end a call before its deadline.
        #[cfg(target_os = "linux")]
        socket2::SockRef::from(&socket).set_tcp_user_timeout(Some(self.settings.timeout))?;
        Ok(socket)
    }
}

const HEAD_START: Duration = Duration::from_millis(250);
const H2: &str = "h2";
const HTTP1: &str = "http/1.1";

#[cfg(test)]
mod tests {
    use tokio::net::TcpListener;

    use super::*;

    #[tokio::test]
    async fn an_address_that_refuses_or_is_silent_does_not_hide_the_next() {
        let bind = async || TcpListener::bind("127.0.0.1:0").await.unwrap();
        let refusing = tokio::net::TcpSocket::new_v4().unwrap();
        refusing.bind(([127, 0, 0, 1], 0).into()).unwrap();
        let [silent, live] = [bind().await, bind().await];
        let addresses = [refusing.local_addr(), silent.local_addr(), live.local_addr()];
        tokio::spawn(async move {
            let mut server = h2::server::handshake(live.accept().await.unwrap().0).await.unwrap();
            server.accept().await;
        });

        let settings = config::Upstream::offline(Default::default());
        let settings = config::Upstream { http: HttpVersion::Http2, ..settings };
        let dialer = Dialer::new(settings, None).unwrap();
        let deadline = Instant::now() + Duration::from_secs(60);
        let addresses = addresses.map(Result::unwrap);
        assert!(timeout_at(deadline, dialer.race(&addresses, deadline)).await.unwrap().is_ok());
        assert!(dialer.race(&addresses[..1], deadline).await.is_err());
    }
}
