//! A connection with mutual TLS, on which each message gets one reply.

use std::net::Ipv4Addr;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use memchr::memmem::find;
use rustls::client::Resumption;
use rustls::crypto::{CryptoProvider, aws_lc_rs};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ClientConfig, RootCertStore};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;

use super::Result;

/// The server under test, and the TLS settings with which to reach it.
pub struct Server {
    port: u16,
    protocol: Protocol,
    connector: TlsConnector,
}

impl Server {
    pub fn new(port: u16, protocol: Protocol) -> Result<Self> {
        // One cipher suite and one key exchange, so that both servers do the same cryptography.
        let provider = CryptoProvider {
            cipher_suites: vec![aws_lc_rs::cipher_suite::TLS13_AES_256_GCM_SHA384],
            kx_groups: vec![aws_lc_rs::kx_group::X25519],
            ..aws_lc_rs::default_provider()
        };
        let mut roots = RootCertStore::empty();
        roots.add(CertificateDer::from_pem_file("ca.pem")?)?;
        let chain = vec![CertificateDer::from_pem_file("client.bundle")?];
        let mut tls = ClientConfig::builder_with_provider(provider.into())
            .with_protocol_versions(&[&rustls::version::TLS13])?
            .with_root_certificates(roots)
            .with_client_auth_cert(chain, PrivateKeyDer::from_pem_file("client.bundle")?)?;
        tls.resumption = Resumption::disabled();
        Ok(Self { port, protocol, connector: Arc::new(tls).into() })
    }

    pub async fn connect(&self) -> Result<Connection> {
        let socket = TcpStream::connect((Ipv4Addr::LOCALHOST, self.port)).await?;
        socket.set_nodelay(true)?;
        let handshake = self.connector.connect(Ipv4Addr::LOCALHOST.into(), socket);
        let stream = timeout(TIMEOUT, handshake).await??;
        let protocol = self.protocol;
        let mut connection = Connection { stream, protocol, reply: Vec::new(), sent: 0 };
        if let Protocol::Epp = protocol {
            connection.read().await?;
        }
        Ok(connection)
    }
}

pub struct Connection {
    stream: TlsStream<TcpStream>,
    protocol: Protocol,
    reply: Vec<u8>,
    sent: u64,
}

impl Connection {
    /// Fails unless the reply is a success that holds `expected`.
    pub async fn exchange(&mut self, message: &str, expected: &str) -> Result<()> {
        self.sent += 1;
        let message = message.replace("@serial@", &self.sent.to_string());
        self.stream.write_all(&self.protocol.frame(message)).await?;
        self.stream.flush().await?;
        self.read().await?;
        let holds = |text: &str| find(&self.reply, text.as_bytes()).is_some();
        if self.protocol.successes().iter().any(|text| holds(text)) && holds(expected) {
            return Ok(());
        }
        Err(format!("an unexpected reply: {}", String::from_utf8_lossy(&self.reply)).into())
    }

    async fn read(&mut self) -> Result<()> {
        self.reply.clear();
        self.reply.reserve(READ_SIZE);
        while self.protocol.length(&self.reply).is_none_or(|length| self.reply.len() < length) {
            if timeout(TIMEOUT, self.stream.read_buf(&mut self.reply)).await?? == 0 {
                return Err("the server closed the connection".into());
            }
        }
        Ok(())
    }
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Protocol {
    Epp,
    Http,
}

impl Protocol {
    fn frame(self, message: String) -> Vec<u8> {
        match self {
            Self::Epp => [&(message.len() as u32 + 4).to_be_bytes(), message.as_bytes()].concat(),
            Self::Http => message.into(),
        }
    }

    /// The length of the reply that `start` begins, once that can be told.
    fn length(self, start: &[u8]) -> Option<usize> {
        match self {
            Self::Epp => Some(u32::from_be_bytes(*start.first_chunk()?) as usize),
            Self::Http => {
                let head = &start[..find(start, b"\r\n\r\n")? + 4];
                let digits = between(head, "content-length: ", "\r\n")?;
                Some(head.len() + str::from_utf8(&head[digits]).ok()?.parse::<usize>().ok()?)
            }
        }
    }

    /// The texts of which a successful reply holds one.
    fn successes(self) -> &'static [&'static str] {
        match self {
            Self::Epp => &["<result code=\"1000\">", "<greeting>"],
            Self::Http => &["rpp-code: 01000"],
        }
    }
}

fn between(text: &[u8], before: &str, after: &str) -> Option<Range<usize>> {
    let start = find(text, before.as_bytes())? + before.len();
    Some(start..start + find(&text[start..], after.as_bytes())?)
}

const READ_SIZE: usize = 4096;
const TIMEOUT: Duration = Duration::from_secs(30);
