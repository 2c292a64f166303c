//! Both wires: TLS, framing and the session towards registrars, and HTTP towards the registry.

use std::collections::HashSet;
use std::convert::Infallible;
use std::io::Write;
use std::net::{SocketAddr, TcpStream};
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use http::Version;
use http_body_util::{BodyExt, Full};
use hyper::body::Incoming;
use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::server::conn::auto;
use rustix::process::{Pid, Resource, Rlimit, prlimit};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::version::{TLS12, TLS13};
use rustls::{RootCertStore, ServerConfig};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpListener;
use tokio::runtime::Runtime;
use tokio_rustls::TlsAcceptor;

use crate::support::objects::*;
use crate::support::{
    Client, DIALECTS, Gateway, HttpRequest, Pki, Rig, Sandbox, command, eventually,
};

#[test]
fn a_session_runs_on_tls_1_2_and_on_tls_1_3() {
    let rig = Rig::start("2026-03", &[], "");
    let Gateway { address, pki, .. } = &rig.gateway;
    for version in [&TLS12, &TLS13] {
        let connect = |identity| {
            Client::over(TcpStream::connect(address).unwrap(), pki, identity, &[version])
        };
        let mut client = connect(Some("client")).unwrap();
        assert_eq!(client.stream.conn.protocol_version(), Some(version.version));
        client.login("ClientX", "secret-x").expect(1000);
        client.send(POLL).expect(1300);
        assert!(connect(None).is_err(), "greeted without a certificate");
    }
}

#[test]
fn a_quiet_connection_has_tcp_keepalive() {
    let rig = Rig::start("2026-03", &[], "");
    let ports = [rig.gateway.address, rig.x.stream.sock.local_addr().unwrap()];
    let [own, peer] = ports.map(|address| format!(":{:04X}", address.port()));
    // In the sixth column, 02 is the keepalive timer.
    eventually("the timer", || {
        let table = std::fs::read_to_string("/proc/net/tcp").unwrap();
        let mut rows = table.lines().map(|line| Vec::from_iter(line.split_whitespace()));
        let row = rows.find(|row| row[1].ends_with(&own) && row[2].ends_with(&peer))?;
        row[5].starts_with("02:").then_some(())
    });
}

#[test]
fn connections_without_a_login_leave_the_descriptors_to_sessions_and_give_way() {
    let sandbox = Sandbox::start("2026-03", &[]);
    let gateway =
        Gateway::start(sandbox.address, "2026-03", "listen.proxy_protocol = ['127.0.0.1/32']");
    let connect = || gateway.connect_from("192.0.2.7").unwrap();
    let log_in = || {
        let mut client = connect();
        client.login("ClientX", "secret-x").expect(1000);
        client
    };
    let open = std::fs::read_dir(format!("/proc/{}/fd", gateway.id())).unwrap().count();
    let limit = Some(open as u64 + 30);
    let pid = Pid::from_raw(gateway.id().try_into().unwrap());
    prlimit(pid, Resource::Nofile, Rlimit { current: limit, maximum: limit }).unwrap();
    let mut sessions = [(); 10].map(|()| log_in());

    let mut greeted = connect();
    let _silent = [&b""[..], b"PROXY UNKNOWN\r\n"].map(|header| {
        [(); 20].map(|()| {
            let mut socket = TcpStream::connect(gateway.address).unwrap();
            socket.write_all(header).unwrap();
            socket
        })
    });
    // The gateway has accepted all of those by the time that it accepts this one.
    log_in().send(&new_domain("a.example", "")).expect(1000);
    let _greeted = [(); 4].map(|()| connect());
    assert!(greeted.is_closed());
    for session in &mut sessions {
        session.send(POLL).expect(1300);
    }
    let log = gateway.log_through("too few open files are allowed to wait");
    assert!(!log.contains("cannot accept") && !log.contains("_timeout\""), "{log}");
}

#[test]
fn pipelined_commands_are_carried_out_and_answered_in_order() {
    let script = [
        (new_domain("a.example", ""), 1000),
        (new_domain("a.example", ""), 2302),
        ("<unclosed>".to_owned(), 2001),
        (domain("delete", "a.example", ""), 1000),
        (domain("info", "a.example", ""), 2303),
        ("<logout/>".to_owned(), 1500),
        (new_domain("a.example", ""), 0),
    ];
    let frames = script
        .iter()
        .enumerate()
        .flat_map(|(step, (content, _))| frame(&format!("{content}<clTRID>step-{step}</clTRID>")));
    let frames: Vec<u8> = frames.collect();
    for mut rig in Rig::each() {
        rig.x.stream.write_all(&frames).unwrap();
        for (step, (_, code)) in script[..script.len() - 1].iter().enumerate() {
            let reply = rig.x.read().unwrap().expect(*code);
            assert_eq!(reply.text("clTRID"), format!("step-{step}"));
        }
        // What follows the logout is neither answered nor done.
        assert!(rig.x.is_closed());
        rig.y.send(&domain("info", "a.example", "")).expect(2303);
    }
}

#[test]
fn frames_may_be_split_anywhere() {
    let mut rig = Rig::start("2026-03", &[], "");
    let frames = frame(&format!("{POLL}<clTRID>größe-€</clTRID>")).repeat(2);
    for size in [1, 3, frames.len() / 2 - 1, frames.len() / 2 + 2] {
        // Each write is a TLS record of its own.
        frames.chunks(size).for_each(|piece| rig.x.stream.write_all(piece).unwrap());
        for _ in 0..2 {
            assert_eq!(rig.x.read().unwrap().expect(1300).text("clTRID"), "größe-€");
        }
    }
}

#[test]
fn a_length_outside_the_limits_is_explained_and_ends_the_connection() {
    let mut rig = Rig::start("2026-03", &[], "limits.frame_size = '4KiB'");
    for length in [0, 4, 4097, u32::MAX] {
        let mut client = rig.gateway.connect();
        client.stream.write_all(&length.to_be_bytes()).unwrap();
        let reason = client.read().unwrap().expect(2500).text("reason");
        assert!(reason.contains(&format!(" {length} bytes")), "{reason}");
        assert!(client.is_closed());
    }
    rig.x.exchange(b"x").expect(2001);
    rig.x.exchange(format!("{:4092}", command(POLL)).as_bytes()).expect(1300);
}

#[test]
fn a_session_takes_one_login_and_nothing_but_hello_before_it() {
    let hello = b"<epp xmlns='urn:ietf:params:xml:ns:epp-1.0'><hello/></epp>";
    for rig in Rig::each() {
        let mut client = rig.gateway.connect();
        for early in [POLL, "<logout/>", &new_domain("a.example", "")] {
            client.send(early).expect(2002);
        }
        assert_eq!(client.exchange(hello).texts("objURI").len(), 3);
        client.login("ClientX", "wrong-one").expect(2200);
        client.send(POLL).expect(2002);

        client.login("ClientX", "secret-x").expect(1000);
        client.login("ClientY", "secret-y").expect(2002);
        assert_eq!(client.exchange(hello).text("svID"), "epp2rpp");
        client.send(&new_domain("a.example", "")).expect(1000);
        assert_eq!(client.send(&domain("info", "a.example", "")).text("clID"), "ClientX");
        client.send("<logout/>").expect(1500);
        assert!(client.is_closed());
    }
}

#[test]
fn the_third_wrong_password_ends_the_connection() {
    for rig in Rig::each() {
        let mut client = rig.gateway.connect();
        let codes = [(); 3].map(|()| client.login("ClientX", "wrong-one").code());
        assert_eq!(codes, [2200, 2200, 2501]);
        assert!(client.is_closed());
    }
}

#[test]
fn https_is_http_2_on_a_kept_connection_with_the_client_certificate() {
    for dialect in DIALECTS {
        assert_carried(dialect, Some(&["h2", "http/1.1"]), "auto", Version::HTTP_2);
    }
}

#[test]
fn https_is_http_1_1_if_either_side_wants_it() {
    assert_carried("2026-03", Some(&["http/1.1"]), "auto", Version::HTTP_11);
    assert_carried("2026-03", Some(&[]), "auto", Version::HTTP_11);
    assert_carried("2026-03", Some(&["h2", "http/1.1"]), "1.1", Version::HTTP_11);
}

#[test]
fn plain_http_is_version_2_only_on_request() {
    assert_carried("2026-03", None, "2", Version::HTTP_2);
    assert_carried("2026-03", None, "auto", Version::HTTP_11);
}

#[test]
fn a_server_that_cannot_be_trusted_gets_no_request() {
    let sandbox = Sandbox::start("2026-03", &[]);
    let pki = Arc::new(Pki::new());
    let other = Pki::new();
    pki.issue("misnamed", |parameters| parameters.subject_alt_names.clear());
    pki.issue("expired", |parameters| parameters.not_after = rcgen::date_time_ymd(2001, 1, 1));
    for (issuer, name, cause) in [
        (&other, "server", "certificate"),
        (&pki, "misnamed", "name"),
        (&pki, "expired", "expired"),
    ] {
        let front = Front::start(sandbox.address, Some(acceptor(issuer, name, &pki, &["h2"])));
        let gateway = Gateway::start_with(pki.clone(), front.address, "2026-03", &front.https());
        gateway.connect().login("ClientX", "secret-x").expect(2400);
        gateway.event(cause, |event| event["cause"].as_str().is_some_and(|c| c.contains(cause)));
        assert!(front.seen.lock().unwrap().is_empty());
    }
}

/// Plays a short life through a front that offers `protocols` over TLS, or has no TLS.
#[track_caller]
fn assert_carried(dialect: &str, protocols: Option<&[&str]>, setting: &str, version: Version) {
    let sandbox = Sandbox::start(dialect, &[]);
    let pki = Arc::new(Pki::new());
    let front = Front::start(sandbox.address, protocols.map(|p| acceptor(&pki, "server", &pki, p)));
    let settings = format!(
        "upstream.http = '{setting}'\nupstream.idle_timeout = '10m'\n{}",
        protocols.map(|_| front.https()).unwrap_or_default()
    );
    let gateway = Gateway::start_with(pki.clone(), front.address, dialect, &settings);
    let [mut x, mut y] = ["ClientX", "ClientY"].map(|registrar| gateway.session(registrar));

    let hold = "<status s='clientHold'/>";
    x.send(&new_domain("a.example", "")).expect(1000);
    x.send(&domain("update", "a.example", &format!("<add>{hold}</add>"))).expect(1000);
    let shown = y.send(&domain("info", "a.example", "")).expect(1000);
    assert!(shown.attributes("status", "s").contains(&"clientHold".to_owned()));
    assert_eq!(y.send(&domain("check", "a.example", "")).attributes("name", "avail"), ["0"]);
    y.send(&domain("delete", "a.example", "")).expect(2201);
    x.send(&domain("delete", "a.example", "")).expect(1000);

    let seen = front.seen.lock().unwrap();
    let identity = protocols.map(|_| certificate(&pki, "client"));
    for request in seen.iter() {
        assert_eq!((request.version, &request.peer.certificate), (version, &identity));
    }
    // The gateway's own probe may have raced the first login for a connection.
    let (alone, pooled): (Vec<_>, Vec<_>) =
        seen.iter().partition(|request| version == Version::HTTP_11 && request.is_change);
    let connections = HashSet::<_>::from_iter(pooled.iter().map(|request| request.peer.address));
    assert!(seen.len() >= 8 && connections.len() <= 2, "{} on {connections:?}", seen.len());
    for change in alone {
        let sharing = seen.iter().filter(|request| request.peer.address == change.peer.address);
        assert_eq!(sharing.count(), 1, "a change shared its HTTP/1.1 connection");
    }
}

fn frame(content: &str) -> Vec<u8> {
    let payload = command(content);
    [&u32::try_from(payload.len() + 4).unwrap().to_be_bytes(), payload.as_bytes()].concat()
}

/// A reverse proxy before the sandbox, which notes how each request reached it.
struct Front {
    address: SocketAddr,
    seen: Arc<Mutex<Vec<Seen>>>,
    _runtime: Runtime,
}

struct Seen {
    is_change: bool,
    version: Version,
    peer: Peer,
}

#[derive(Clone)]
struct Peer {
    address: SocketAddr,
    certificate: Option<CertificateDer<'static>>,
}

impl Front {
    fn start(target: SocketAddr, tls: Option<TlsAcceptor>) -> Self {
        let runtime = Runtime::new().unwrap();
        let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let address = listener.local_addr().unwrap();
        let seen = Arc::default();
        let shared = Arc::clone(&seen);
        runtime.spawn(async move {
            while let Ok((socket, address)) = listener.accept().await {
                socket.set_nodelay(true).unwrap();
                let tls = tls.clone();
                let seen = Arc::clone(&shared);
                tokio::spawn(async move {
                    let Some(tls) = tls else {
                        return serve(socket, Peer { address, certificate: None }, target, seen)
                            .await;
                    };
                    if let Ok(stream) = tls.accept(socket).await {
                        let certificate =
                            stream.get_ref().1.peer_certificates().map(|c| c[0].clone());
                        serve(stream, Peer { address, certificate }, target, seen).await;
                    }
                });
            }
        });
        Self { address, seen, _runtime: runtime }
    }

    fn https(&self) -> String {
        format!(
            "upstream.url = 'https://{}/rpp/v1'
             upstream.ca = 'ca.pem'
             upstream.cert = 'client.pem'
             upstream.key = 'client.key'",
            self.address
        )
    }
}

async fn serve(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    peer: Peer,
    target: SocketAddr,
    seen: Arc<Mutex<Vec<Seen>>>,
) {
    let service = service_fn(move |request: http::Request<Incoming>| {
        let is_change = !request.method().is_safe();
        seen.lock().unwrap().push(Seen {
            is_change,
            version: request.version(),
            peer: peer.clone(),
        });
        forward(request, target)
    });
    let server = auto::Builder::new(TokioExecutor::new());
    let _ = server.serve_connection(TokioIo::new(stream), service).await;
}

async fn forward(
    request: http::Request<Incoming>,
    target: SocketAddr,
) -> Result<http::Response<Full<Bytes>>, Infallible> {
    let (head, body) = request.into_parts();
    let mut onward =
        HttpRequest::new(head.method.as_str(), head.uri.path_and_query().unwrap().as_str());
    let headers =
        head.headers.iter().filter(|(name, _)| *name != "host" && *name != "content-length");
    onward.headers.extend(headers.map(|(name, v)| (name.to_string(), v.to_str().unwrap().into())));
    onward.body = body.collect().await.unwrap().to_bytes().into();

    let reply = tokio::task::spawn_blocking(move || onward.send(target)).await.unwrap();
    let head = http::Response::builder().status(reply.status);
    let head = reply.headers.into_iter().fold(head, |head, (name, value)| head.header(name, value));
    Ok(head.body(reply.body.into()).unwrap())
}

/// Presents `name` of `issuer`, and demands a certificate from `clients`.
fn acceptor(issuer: &Pki, name: &str, clients: &Pki, protocols: &[&str]) -> TlsAcceptor {
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let mut roots = RootCertStore::empty();
    roots.add(certificate(clients, "ca")).unwrap();
    let verifier = WebPkiClientVerifier::builder_with_provider(roots.into(), provider.clone());
    let key = PrivateKeyDer::from_pem_file(issuer.path(&format!("{name}.key"))).unwrap();
    let mut config = ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_client_cert_verifier(verifier.build().unwrap())
        .with_single_cert(vec![certificate(issuer, name)], key)
        .unwrap();
    config.alpn_protocols = protocols.iter().map(|name| name.as_bytes().to_vec()).collect();
    Arc::new(config).into()
}

fn certificate(pki: &Pki, name: &str) -> CertificateDer<'static> {
    CertificateDer::from_pem_file(pki.path(&format!("{name}.pem"))).unwrap()
}
