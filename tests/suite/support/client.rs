//! A blocking EPP client.

use std::io::{self, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::Arc;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{
    ClientConfig, ClientConnection, RootCertStore, StreamOwned, SupportedProtocolVersion,
};

use super::{Pki, TIMEOUT, schema_faults};

pub struct Client {
    pub stream: StreamOwned<ClientConnection, TcpStream>,
    pub greeting: Reply,
}

impl Client {
    /// `identity` names a certificate and key in `pki`.
    pub fn connect(address: SocketAddr, pki: &Pki, identity: Option<&str>) -> io::Result<Self> {
        Self::over(TcpStream::connect(address)?, pki, identity, rustls::ALL_VERSIONS)
    }

    pub fn over(
        socket: TcpStream,
        pki: &Pki,
        identity: Option<&str>,
        versions: &[&'static SupportedProtocolVersion],
    ) -> io::Result<Self> {
        Self::with(socket, Self::tls(pki, identity, versions))
    }

    pub fn tls(
        pki: &Pki,
        identity: Option<&str>,
        versions: &[&'static SupportedProtocolVersion],
    ) -> Arc<ClientConfig> {
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let certificate =
            |name: &str| CertificateDer::from_pem_file(pki.path(&format!("{name}.pem"))).unwrap();
        let mut roots = RootCertStore::empty();
        roots.add(certificate("ca")).unwrap();
        let builder = ClientConfig::builder_with_provider(provider.clone());
        let builder =
            builder.with_protocol_versions(versions).unwrap().with_root_certificates(roots);
        let config = match identity {
            None => builder.with_no_client_auth(),
            Some(name) => {
                let key = PrivateKeyDer::from_pem_file(pki.path(&format!("{name}.key"))).unwrap();
                let chain = CertificateDer::pem_file_iter(pki.path(&format!("{name}.pem")));
                let key = CertifiedKey::new(
                    chain.unwrap().map(Result::unwrap).collect(),
                    provider.key_provider.load_private_key(key).unwrap(),
                );
                builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(key)))
            }
        };
        config.into()
    }

    /// Connections that share `tls` resume each other's sessions, if the server lets them.
    pub fn with(socket: TcpStream, tls: Arc<ClientConfig>) -> io::Result<Self> {
        socket.set_nodelay(true)?;
        socket.set_read_timeout(Some(TIMEOUT))?;
        let connection = ClientConnection::new(tls, "127.0.0.1".try_into().unwrap()).unwrap();
        let mut client =
            Self { stream: StreamOwned::new(connection, socket), greeting: Reply(String::new()) };
        client.greeting = client.read()?;
        Ok(client)
    }

    /// Logs in, naming all that the greeting offers.
    pub fn login(&mut self, registrar: &str, password: &str) -> Reply {
        let list = |name: &str| -> String {
            self.greeting.texts(name).iter().map(|uri| format!("<{name}>{uri}</{name}>")).collect()
        };
        let objects = list("objURI");
        let extensions = list("extURI");
        self.send(&format!(
            "<login><clID>{registrar}</clID><pw>{password}</pw>
             <options><version>1.0</version><lang>en</lang></options>
             <svcs>{objects}<svcExtension>{extensions}</svcExtension></svcs></login>"
        ))
    }

    /// Sends what goes inside `<command>`; see [`command`].
    pub fn send(&mut self, content: &str) -> Reply {
        self.exchange(command(content).as_bytes())
    }

    pub fn exchange(&mut self, payload: &[u8]) -> Reply {
        self.write(payload).unwrap();
        self.read().unwrap()
    }

    pub fn write(&mut self, payload: &[u8]) -> io::Result<()> {
        let length = u32::try_from(payload.len() + 4).unwrap();
        self.stream.write_all(&[&length.to_be_bytes(), payload].concat())
    }

    /// The next frame, which must be valid against `xsd/`.
    pub fn read(&mut self) -> io::Result<Reply> {
        let mut header = [0; 4];
        self.stream.read_exact(&mut header)?;
        let mut payload = vec![0; u32::from_be_bytes(header) as usize - 4];
        self.stream.read_exact(&mut payload)?;
        let frame = String::from_utf8(payload).unwrap();
        let faults = schema_faults(&frame);
        assert!(faults.is_empty(), "{faults:#?}\n{frame}");
        Ok(Reply(frame))
    }

    /// Waits for the server to close the connection, and tells whether it did so without a frame.
    pub fn is_closed(&mut self) -> bool {
        self.read().is_err_and(|error| {
            !matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut)
        })
    }
}

/// A frame around `content`, in which the usual prefixes are declared.
pub fn command(content: &str) -> String {
    let declarations: String = [
        "domain-1.0",
        "host-1.0",
        "contact-1.0",
        "secDNS-1.1",
        "rgp-1.0",
        "epp:ttl-1.0",
        "epp:loginSec-1.0",
    ]
    .map(|tail| {
        format!(
            " xmlns:{}='urn:ietf:params:xml:ns:{tail}'",
            tail.rsplit([':', '-']).nth(1).unwrap()
        )
    })
    .concat();
    format!(
        "<epp xmlns='urn:ietf:params:xml:ns:epp-1.0'{declarations}><command>{content}</command></epp>"
    )
}

/// The content of a login as `ClientX`. A password too long for its element goes into `loginSec`.
pub fn login(password: &str, new_password: Option<&str>) -> String {
    let mut core = String::new();
    let mut extension = String::new();
    for (name, password) in [("pw", Some(password)), ("newPW", new_password)] {
        let Some(mut password) = password else { continue };
        if password.chars().count() > 16 {
            extension += &format!("<loginSec:{name}>{password}</loginSec:{name}>");
            password = "[LOGIN-SECURITY]";
        }
        core += &format!("<{name}>{password}</{name}>");
    }
    if !extension.is_empty() {
        extension =
            format!("<extension><loginSec:loginSec>{extension}</loginSec:loginSec></extension>");
    }
    format!(
        "<login><clID>ClientX</clID>{core}<options><version>1.0</version><lang>en</lang></options>
         <svcs><objURI>urn:ietf:params:xml:ns:domain-1.0</objURI></svcs></login>{extension}"
    )
}

/// A frame from the server. Elements are found by their local names.
#[derive(Clone, Debug)]
pub struct Reply(pub String);

impl Reply {
    pub fn code(&self) -> u16 {
        self.attributes("result", "code")
            .first()
            .unwrap_or_else(|| panic!("no result in {}", self.0))
            .parse()
            .unwrap()
    }

    #[track_caller]
    pub fn expect(self, code: u16) -> Self {
        assert_eq!(self.code(), code, "{}", self.0);
        self
    }

    #[track_caller]
    pub fn text(&self, name: &str) -> String {
        self.texts(name).into_iter().next().unwrap_or_else(|| panic!("no <{name}> in {}", self.0))
    }

    pub fn texts(&self, name: &str) -> Vec<String> {
        self.each(name, |node| Some(node.text().unwrap_or_default().to_owned()))
    }

    pub fn attributes(&self, name: &str, attribute: &str) -> Vec<String> {
        self.each(name, |node| node.attribute(attribute).map(str::to_owned))
    }

    fn each(&self, name: &str, read: impl Fn(roxmltree::Node) -> Option<String>) -> Vec<String> {
        let document = roxmltree::Document::parse(&self.0).unwrap();
        document
            .descendants()
            .filter(|node| node.tag_name().name() == name)
            .filter_map(read)
            .collect()
    }
}
