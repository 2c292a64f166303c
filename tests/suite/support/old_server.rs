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
    /// `None` while the server hangs up on every connection.
    greeting: Option<String>,
}

#[derive(Clone, Debug)]
pub struct Received {
    /// Counted from 0, without the connections that have only read the greeting.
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
        let script = Arc::new(script);
        Self::with_sessions(pki, move || {
            let script = script.clone();
            move |frame: &str| script(frame)
        })
    }

    /// The same with a script for each connection, which `open` makes.
    pub fn with_sessions<S: FnMut(&str) -> Option<String>>(
        pki: &Pki,
        open: impl Fn() -> S + Send + Sync + 'static,
    ) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = Self { address: listener.local_addr().unwrap(), state: Arc::default() };
        server.offer(&["domain-1.0"], &["secDNS-1.1", "epp:fee-1.0"]);
        let tls = Self::tls(pki);
        let open = Arc::new(open);
        let state = server.state.clone();
        thread::spawn(move || {
            for socket in listener.incoming().flatten() {
                socket.set_nodelay(true).unwrap();
                state.lock().unwrap().sockets.push(socket.try_clone().unwrap());
                let open = open.clone();
                let state = state.clone();
                let connection = ServerConnection::new(tls.clone()).unwrap();
                thread::spawn(move || {
                    let mut stream = StreamOwned::new(connection, socket);
                    let _ = serve(&mut stream, open(), &state);
                    let _ = stream.sock.shutdown(Shutdown::Both);
                });
            }
        });
        server
    }

    /// Sets the menu of its next greetings; see [`OldServer::uri`].
    pub fn offer(&self, objects: &[&str], extensions: &[&str]) {
        let list = |element: &str, names: &[&str]| -> String {
            names.iter().map(|name| format!("<{element}>{}</{element}>", Self::uri(name))).collect()
        };
        self.state.lock().unwrap().greeting = Some(format!(
            "<epp xmlns='urn:ietf:params:xml:ns:epp-1.0'><greeting><svID>Old</svID>
             <svDate>2030-01-01T00:00:00Z</svDate><svcMenu><version>1.0</version><lang>en</lang>
             <lang>fr</lang>{}<svcExtension>{}</svcExtension></svcMenu><dcp/></greeting></epp>",
            list("objURI", objects),
            list("extURI", extensions)
        ));
    }

    /// The IETF's namespaces may be given by their ends.
    pub fn uri(name: &str) -> String {
        let is_whole = name.starts_with("urn:");
        if is_whole { name.to_owned() } else { format!("urn:ietf:params:xml:ns:{name}") }
    }

    /// Until the next [`OldServer::offer`].
    pub fn go_down(&self) {
        self.state.lock().unwrap().greeting = None;
        self.drop_connections();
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
    mut script: impl FnMut(&str) -> Option<String>,
    state: &Mutex<State>,
) -> io::Result<()> {
    let greeting = || state.lock().unwrap().greeting.clone();
    let mut number = None;
    let mut reply = greeting();
    while let Some(frame) = reply {
        let length = u32::try_from(frame.len() + 4).unwrap();
        stream.write_all(&[&length.to_be_bytes(), frame.as_bytes()].concat())?;

        let mut header = [0; 4];
        stream.read_exact(&mut header)?;
        let mut payload = vec![0; u32::from_be_bytes(header) as usize - 4];
        stream.read_exact(&mut payload)?;
        let text = String::from_utf8(payload).unwrap();
        let certificate = stream.conn.peer_certificates().unwrap()[0].clone();
        {
            let frames = &mut state.lock().unwrap().frames;
            let next = || frames.iter().map(|frame| frame.connection + 1).max().unwrap_or(0);
            let connection = *number.get_or_insert_with(next);
            frames.push(Received { connection, certificate, text: text.clone() });
        }
        reply = if text.contains("<hello") { greeting() } else { script(&text) };
    }
    Ok(())
}
