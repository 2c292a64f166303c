//! From an accepted socket to a session: the connection limits, the PROXY header and TLS.
//!
//! EPP has no way to answer before the greeting, so a refusal here is a close and a log line.

use std::io;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use rustls::{AlertDescription, InvalidMessage};
use socket2::{SockRef, TcpKeepalive};
use tokio::net::TcpStream;
use tokio::time::{Instant, timeout_at};
use tokio_rustls::server::TlsStream;
use tokio_util::task::task_tracker::TaskTrackerToken;
use tracing::Instrument;

use super::access::{Peer, client_network};
use super::{Gateway, proxy, session};
use crate::cluster::Slot;
use crate::net::socket::Socket;
use crate::net::workers::Workers;
use crate::telemetry::metrics::{Counted, METRICS};
use crate::telemetry::{Cause, Circumstances};

/// Hands the session to a worker. `open` is held until the connection has ended.
pub async fn serve(
    gateway: Arc<Gateway>,
    workers: Arc<Workers>,
    open: TaskTrackerToken,
    socket: TcpStream,
    mut address: IpAddr,
) {
    let admission =
        gateway.closing.run_until_cancelled(admit(&gateway, socket, &mut address)).await;
    match admission {
        Some(Ok(Some(Admitted { stream, slots }))) => workers.spawn(Box::pin(async move {
            let _held = (slots, Counted::new(&METRICS.connections), open);
            let chain = stream.get_ref().1.peer_certificates().unwrap_or_default().to_vec();
            session::run(&gateway, stream, Peer { address, chain }).await;
        })),
        Some(Err(Refused(cause, detail))) => {
            let at = Circumstances { address: Some(address), ..Circumstances::default() };
            cause.report("connection refused", Circumstances { detail: Some(&detail), ..at });
        }
        None | Some(Ok(None)) => {}
    }
}

struct Admitted {
    stream: Box<TlsStream<Socket>>,
    slots: (Slot<()>, Slot<IpAddr>),
}

struct Refused(Cause, String);

/// Gives `None` for a peer that leaves in silence, as health checks do. `address` becomes that of
/// the client behind a load balancer.
async fn admit(
    gateway: &Gateway,
    mut socket: TcpStream,
    address: &mut IpAddr,
) -> Result<Option<Admitted>, Refused> {
    let settings = gateway.settings.load_full();
    let limits = &settings.config.limits;
    let over = |cause, key: &str, limit: usize| Refused(cause, format!("limits.{key} is {limit}"));
    let deadline = Instant::now() + limits.handshake_timeout;
    let too_late = "no TLS session within limits.handshake_timeout";
    let late = |_| Refused(Cause::HandshakeTimeout, too_late.to_owned());

    let slot = gateway.connections.try_acquire((), limits.connections);
    let slot = slot.ok_or_else(|| over(Cause::Connections, "connections", limits.connections))?;
    let _ = socket.set_nodelay(true);
    let _ = SockRef::from(&socket).set_tcp_keepalive(&KEEPALIVE);
    if settings.config.listen.proxy_protocol.iter().any(|network| network.contains(*address)) {
        if !timeout_at(deadline, sends_anything(&socket)).await.map_err(late)? {
            return Ok(None);
        }
        let client = timeout_at(deadline, proxy::read_client(&mut socket)).await.map_err(late)?;
        *address = client
            .map_err(|error| Refused(Cause::ProxyHeader, error.to_string()))?
            .unwrap_or(*address);
    }
    let cap = limits.connections_per_address;
    let address_slot = gateway.addresses.try_acquire(client_network(*address), cap);
    let address_slot = address_slot
        .ok_or_else(|| over(Cause::ConnectionsPerAddress, "connections_per_address", cap))?;

    if !timeout_at(deadline, sends_anything(&socket)).await.map_err(late)? {
        return Ok(None);
    }
    let span = tracing::warn_span!("handshake", %address);
    let handshake = settings.acceptor.accept(Socket::new(socket)).instrument(span);
    let stream = timeout_at(deadline, handshake).await.map_err(late)?;
    let stream = stream.map_err(|error| Refused(Cause::Handshake, explain(&error)))?;
    Ok(Some(Admitted { stream: stream.into(), slots: (slot, address_slot) }))
}

async fn sends_anything(socket: &TcpStream) -> bool {
    socket.peek(&mut [0]).await.is_ok_and(|count| count > 0)
}

/// Says what the client must change. An unexplained close is what registrars complain of most.
fn explain(error: &io::Error) -> String {
    use rustls::Error::{
        AlertReceived, InvalidCertificate, NoCertificatesPresented, PeerIncompatible,
    };
    let meaning = match error.get_ref().and_then(|inner| inner.downcast_ref()) {
        Some(NoCertificatesPresented) => {
            "the client presented no certificate: it has none, \
             or holds it back because its type of key or its issuer was not asked for"
        }
        Some(InvalidCertificate(_)) => {
            "the client's certificate is not accepted, for the cause logged with its subject"
        }
        Some(PeerIncompatible(_)) => {
            "the client needs TLS 1.2 or later, with ECDHE and AES-GCM or ChaCha20, \
             or a proxy in front as in haproxy-tls10.cfg"
        }
        Some(AlertReceived(
            AlertDescription::UnknownCA
            | AlertDescription::BadCertificate
            | AlertDescription::CertificateUnknown,
        )) => "the client does not trust our certificate",
        Some(rustls::Error::InvalidMessage(InvalidMessage::InvalidContentType)) => {
            "the client does not speak TLS, \
             or sends a PROXY header from outside listen.proxy_protocol"
        }
        _ => "the TLS handshake failed",
    };
    format!("{meaning} ({error})")
}

/// Keeps a firewall from forgetting a quiet session, and frees the slot of a client that has
/// vanished within two minutes.
const KEEPALIVE: TcpKeepalive = TcpKeepalive::new()
    .with_time(Duration::from_secs(60))
    .with_interval(Duration::from_secs(10))
    .with_retries(6);
