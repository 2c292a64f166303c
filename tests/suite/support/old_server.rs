//! An EPP server that does what a test tells it, in place of the one being migrated from.

use std::io::{self, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::{RootCertStore, ServerConfig, ServerConnection, StreamOwned};

use super::Pki;

pub struct OldServer {
    pub address: SocketAddr,
    state: Arc<Mutex<State>>,
}

#[derive(Default)]
struct State {
    frames: Vec<Received>,
    sockets: Vec<TcpStream>,
}

#[derive(Clone, Debug)]
pub struct Received {
    /// Counted from 0.
    pub connection: usize,
    pub certificate: CertificateDer<'static>,
    pub text: String,
}

impl OldServer {
    pub const FEE: &str = "urn:ietf:params:xml:ns:epp:fee-1.0";

    /// `script` answers every frame but a hello, or hangs up with `None`. It may block, to stall.
    pub fn start(
        pki: &Pki,
        script: impl Fn(&str) -> Option<String> + Send + Sync + 'static,
    ) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = Self { address: listener.local_addr().unwrap(), state: Arc::default() };
        let tls = Self::tls(pki);
        let script = Arc::new(script);
        let state = server.state.clone();
        thread::spawn(move || {
            for (number, socket) in listener.incoming().flatten().enumerate() {
                socket.set_nodelay(true).unwrap();
                state.lock().unwrap().sockets.push(socket.try_clone().unwrap());
                let script = script.clone();
                let state = state.clone();
                let connection = ServerConnection::new(tls.clone()).unwrap();
                thread::spawn(move || {
                    let mut stream = StreamOwned::new(connection, socket);
                    let _ = serve(&mut stream, number, &*script, &state);
                    let _ = stream.sock.shutdown(Shutdown::Both);
                });
            }
        });
        server
    }

    /// The `server` certificate of `pki`, and a demand for a client's from the same CA.
    pub fn tls(pki: &Pki) -> Arc<ServerConfig> {
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let mut roots = RootCertStore::empty();
        roots.add(pki.authority.der().clone()).unwrap();
        let clients = WebPkiClientVerifier::builder_with_provider(roots.into(), provider.clone());
        let chain = vec![CertificateDer::from_pem_file(pki.path("server.pem")).unwrap()];
        let key = PrivateKeyDer::from_pem_file(pki.path("server.key")).unwrap();
        let builder = ServerConfig::builder_with_provider(provider);
        let builder = builder.with_safe_default_protocol_versions().unwrap();
        let builder = builder.with_client_cert_verifier(clients.build().unwrap());
        builder.with_single_cert(chain, key).unwrap().into()
    }

    /// A response, in a spelling that the gateway would not choose.
    pub fn response(code: u16, content: &str) -> String {
        format!(
            "<epp  xmlns='urn:ietf:params:xml:ns:epp-1.0'><!-- old -->\r\n<response>\
             <result code='{code}'><msg>So be it</msg></result>{content}\
             <trID><svTRID>OLD-1</svTRID></trID></response></epp>"
        )
    }

    /// The frames so far that contain `text`.
    pub fn received(&self, text: &str) -> Vec<Received> {
        let state = self.state.lock().unwrap();
        state.frames.iter().filter(|frame| frame.text.contains(text)).cloned().collect()
    }

    pub fn drop_connections(&self) {
        for socket in self.state.lock().unwrap().sockets.drain(..) {
            let _ = socket.shutdown(Shutdown::Both);
        }
    }
}

fn serve(
    stream: &mut StreamOwned<ServerConnection, TcpStream>,
    connection: usize,
    script: &impl Fn(&str) -> Option<String>,
    state: &Mutex<State>,
) -> io::Result<()> {
    let mut reply = Some(GREETING.to_owned());
    while let Some(frame) = reply {
        let length = u32::try_from(frame.len() + 4).unwrap();
        stream.write_all(&[&length.to_be_bytes(), frame.as_bytes()].concat())?;

        let mut header = [0; 4];
        stream.read_exact(&mut header)?;
        let mut payload = vec![0; u32::from_be_bytes(header) as usize - 4];
        stream.read_exact(&mut payload)?;
        let text = String::from_utf8(payload).unwrap();
        let certificate = stream.conn.peer_certificates().unwrap()[0].clone();
        state.lock().unwrap().frames.push(Received { connection, certificate, text: text.clone() });
        reply = if text.contains("<hello") { Some(GREETING.to_owned()) } else { script(&text) };
    }
    Ok(())
}

const GREETING: &str = "<epp xmlns='urn:ietf:params:xml:ns:epp-1.0'><greeting><svID>Old</svID>
    <svDate>2030-01-01T00:00:00Z</svDate><svcMenu><version>1.0</version><lang>en</lang>
    <objURI>urn:ietf:params:xml:ns:domain-1.0</objURI><svcExtension>
    <extURI>urn:ietf:params:xml:ns:secDNS-1.1</extURI>
    <extURI>urn:ietf:params:xml:ns:epp:fee-1.0</extURI></svcExtension></svcMenu></greeting></epp>";
