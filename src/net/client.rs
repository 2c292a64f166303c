//! A small EPP client, for the sessions on an old server, replay, the load generator and the demo.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::FutureExt;
use rustls::ClientConfig;
use rustls::pki_types::ServerName;
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;

use super::frame_stream::{FrameStream, ReadError};
use super::socket::is_silent;
use crate::epp::greeting::{Menu, Services};
use crate::epp::login::Login;
use crate::epp::namespace::EPP;
use crate::epp::value::Secret;
use crate::epp::xml::{Writer, inspect};
use crate::epp::{RegistrarId, Response, Verb};

/// Where an EPP server is and how to reach it.
#[derive(Clone, Debug)]
pub struct Endpoint {
    address: String,
    name: ServerName<'static>,
    tls: Arc<ClientConfig>,
    /// How long connecting may take, and each exchange.
    timeout: Duration,
}

impl Endpoint {
    pub fn new(
        address: &str,
        tls: Arc<ClientConfig>,
        timeout: Duration,
    ) -> Result<Self, BadAddress> {
        let host = address.rsplit_once(':').filter(|(_, port)| port.parse::<u16>().is_ok());
        let name =
            host.and_then(|(host, _)| host.trim_matches(['[', ']']).to_owned().try_into().ok());
        let name = name.ok_or_else(|| BadAddress::Address(address.to_owned()))?;
        Ok(Self { address: address.to_owned(), name, tls, timeout })
    }

    /// Sets the name to expect in the server's certificate, where that is not its address.
    pub fn named(self, name: Option<&str>) -> Result<Self, BadAddress> {
        let Some(name) = name else { return Ok(self) };
        let name = name.to_owned().try_into().map_err(|_| BadAddress::Name(name.to_owned()))?;
        Ok(Self { name, ..self })
    }

    /// Connects and reads the greeting.
    pub async fn connect(&self) -> Result<Client, ClientError> {
        let open = async {
            let socket = TcpStream::connect(&self.address).await.map_err(ClientError::Connect)?;
            socket.set_nodelay(true).map_err(ClientError::Connect)?;
            let handshake = TlsConnector::from(self.tls.clone()).connect(self.name.clone(), socket);
            let mut stream = FrameStream::new(handshake.await.map_err(ClientError::Tls)?);
            let greeting = stream.read(MAX_RESPONSE).await?;
            let menu =
                inspect(&greeting, Menu::offered_in).ok_or(ClientError::NotEpp("greeting"))?;
            Ok(Client { stream, menu, timeout: self.timeout })
        };
        timeout(self.timeout, open).await.unwrap_or(Err(ClientError::Timeout(self.timeout)))
    }
}

/// One connection to an EPP server. After an error, responses may be out of step, so drop it.
#[derive(Debug)]
pub struct Client {
    stream: FrameStream<TlsStream<TcpStream>>,
    menu: Menu,
    timeout: Duration,
}

impl Client {
    /// What the greeting offered.
    pub fn menu(&self) -> &Menu {
        &self.menu
    }

    pub fn services(&self) -> &Services {
        &self.menu.services
    }

    /// Sends one frame and returns the next.
    pub async fn exchange(&mut self, frame: &[u8]) -> Result<Bytes, ClientError> {
        let exchange = async {
            self.stream.write(frame).await.map_err(ReadError::from)?;
            Ok(self.stream.read(MAX_RESPONSE).await?)
        };
        timeout(self.timeout, exchange).await.unwrap_or(Err(ClientError::Timeout(self.timeout)))
    }

    /// Sends a command and returns the result, without its data.
    pub async fn command(&mut self, frame: &[u8]) -> Result<Response, ClientError> {
        inspect(&self.exchange(frame).await?, Response::read_result)
            .ok_or(ClientError::NotEpp("response"))
    }

    /// Logs in, naming everything that the greeting offered.
    pub async fn login(
        &mut self,
        registrar: &RegistrarId,
        password: &Secret,
    ) -> Result<Response, ClientError> {
        let login = Login::new(registrar.clone(), password.clone(), self.services().clone());
        self.command(login.to_xml().as_bytes()).await
    }

    pub async fn hello(&mut self) -> Result<(), ClientError> {
        let hello = Writer::document(EPP, "epp", |w| w.element("hello").empty());
        let greeting = self.exchange(hello.as_bytes()).await?;
        inspect(&greeting, Menu::offered_in).map(drop).ok_or(ClientError::NotEpp("greeting"))
    }

    /// Ends the session, whatever the server answers.
    pub async fn logout(mut self) {
        let logout = Writer::document(EPP, "epp", |w| {
            w.element("command").children(|w| w.element(Verb::Logout.name()).empty());
        });
        if self.exchange(logout.as_bytes()).await.is_ok() {
            self.close().await;
        }
    }

    /// Waits a moment for the server to close too: some count a session until then.
    pub async fn close(self) {
        let _ = timeout(LINGER, self.stream.close()).await;
    }

    /// Waits on for the response to a command that has timed out, without a limit of its own.
    pub async fn late_response(mut self) -> Option<Bytes> {
        self.stream.read(MAX_RESPONSE).await.ok()
    }

    /// Whether the server has neither closed the connection nor said anything unasked.
    pub fn is_idle(&mut self) -> bool {
        self.stream.readable().now_or_never().is_none()
            && is_silent(self.stream.get_ref().get_ref().0)
    }
}

#[derive(Debug, thiserror::Error)]
pub enum ClientError {
    #[error("cannot connect: {0}")]
    Connect(io::Error),
    #[error("the TLS handshake failed: {0}")]
    Tls(io::Error),
    #[error(transparent)]
    Stream(#[from] ReadError),
    #[error("no answer within {}", humantime::format_duration(*.0))]
    Timeout(Duration),
    #[error("the server's frame is not an EPP {0}")]
    NotEpp(&'static str),
}

impl ClientError {
    /// Whether the server is unavailable, as opposed to incompatible with our settings.
    pub fn is_outage(&self) -> bool {
        match self {
            // This is how rustls reports a certificate that either end has refused.
            Self::Tls(error) | Self::Stream(ReadError::Io(error)) => {
                error.kind() != io::ErrorKind::InvalidData
            }
            Self::NotEpp(_) | Self::Stream(ReadError::Length(_)) => false,
            Self::Connect(_) | Self::Stream(_) | Self::Timeout(_) => true,
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum BadAddress {
    #[error("{0:?} is not HOST:PORT")]
    Address(String),
    #[error("{0:?} is not a host name")]
    Name(String),
}

const MAX_RESPONSE: usize = 8 << 20;
const LINGER: Duration = Duration::from_secs(1);
