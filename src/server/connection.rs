//! From an accepted socket to a session: the connection limits, the PROXY header and TLS.
//!
//! EPP has no way to answer before the greeting, so a refusal here is a close and a log line.

use std::io;
use std::net::IpAddr;
use std::pin::pin;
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
use super::descriptors::Claim;
use super::{Gateway, proxy, session};
use crate::cluster::Slot;
use crate::net::socket::Socket;
use crate::net::workers::Workers;
use crate::telemetry::metrics::{Counted, METRICS};
use crate::telemetry::{Cause, Circumstances};

/// Hands the session to a worker. `open` and `claim` are held until the connection has ended.
pub async fn serve(
    gateway: Arc<Gateway>,
    workers: Arc<Workers>,
    (open, claim): (TaskTrackerToken, Claim),
    socket: TcpStream,
    mut address: IpAddr,
) {
    let admission = admit(&gateway, &claim, socket, &mut address);
    match gateway.closing.run_until_cancelled(admission).await {
        Some(Ok(Some(Admitted { stream, slots }))) => workers.spawn(Box::pin(async move {
            let _held = (slots, Counted::new(&METRICS.connections), open);
            let chain = stream.get_ref().1.peer_certificates().unwrap_or_default().to_vec();
            let session = pin!(session::run(&gateway, stream, Peer { address, chain }, &claim));
            if claim.unless_displaced(GRACE, session).await.is_none() {
                Refused::displaced().report(address);
            }
        })),
        Some(Err(refused)) => refused.report(address),
        None | Some(Ok(None)) => {}
    }
}

struct Admitted {
    stream: Box<TlsStream<Socket>>,
    slots: (Slot<()>, Slot<IpAddr>),
}

struct Refused(Cause, String);

impl Refused {
    fn displaced() -> Self {
        let detail = "it has not logged in, and too few open files are allowed to wait for that";
        Self(Cause::Connections, detail.to_owned())
    }

    fn report(self, address: IpAddr) {
        let at = Circumstances { address: Some(address), ..Circumstances::default() };
        self.0.report("connection refused", Circumstances { detail: Some(&self.1), ..at });
    }
}

/// Gives `None` for a peer that leaves in silence, as health checks do. `address` becomes that of
/// the client behind a load balancer.
async fn admit(
    gateway: &Gateway,
    claim: &Claim,
    mut socket: TcpStream,
    address: &mut IpAddr,
) -> Result<Option<Admitted>, Refused> {
    let settings = gateway.settings.load_full();
    let limits = &settings.config.limits;
    let over = |cause, key: &str, limit: usize| Refused(cause, format!("limits.{key} is {limit}"));
    let deadline = Instant::now() + limits.handshake_timeout;
    let silence = Wait { claim, grace: SILENT_GRACE, deadline };
    let talk = Wait { grace: GRACE, ..silence };

    let slot = gateway.connections.try_acquire((), limits.connections);
    let slot = slot.ok_or_else(|| over(Cause::Connections, "connections", limits.connections))?;
    let _ = socket.set_nodelay(true);
    let _ = SockRef::from(&socket).set_tcp_keepalive(&KEEPALIVE);
    if settings.config.listen.proxy_protocol.iter().any(|network| network.contains(*address)) {
        if !silence.until(sends_anything(&socket)).await? {
            return Ok(None);
        }
        let client = talk.until(proxy::read_client(&mut socket)).await?;
        *address = client
            .map_err(|error| Refused(Cause::ProxyHeader, error.to_string()))?
            .unwrap_or(*address);
    }
    let cap = limits.connections_per_address;
    let address_slot = gateway.addresses.try_acquire(client_network(*address), cap);
    let address_slot = address_slot
        .ok_or_else(|| over(Cause::ConnectionsPerAddress, "connections_per_address", cap))?;

    if !silence.until(sends_anything(&socket)).await? {
        return Ok(None);
    }
    let span = tracing::warn_span!("handshake", %address);
    let handshake = settings.acceptor.accept(Socket::new(socket)).instrument(span);
    let stream = talk.until(handshake).await?;
    let stream = stream.map_err(|error| Refused(Cause::Handshake, explain(&error)))?;
    Ok(Some(Admitted { stream: stream.into(), slots: (slot, address_slot) }))
}

/// How long a peer is waited for: until `deadline`, but only for `grace` if others need its place.
struct Wait<'a> {
    claim: &'a Claim,
    grace: Duration,
    deadline: Instant,
}

impl Wait<'_> {
    async fn until<T>(&self, step: impl Future<Output = T>) -> Result<T, Refused> {
        let outcome =
            self.claim.unless_displaced(self.grace, timeout_at(self.deadline, step)).await;
        let too_late = "no TLS session within limits.handshake_timeout";
        let late = |_| Refused(Cause::HandshakeTimeout, too_late.to_owned());
        outcome.ok_or_else(Refused::displaced)?.map_err(late)
    }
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

/// A client speaks as soon as it is connected, and needs a few round trips for each further step.
const SILENT_GRACE: Duration = Duration::from_millis(200);
const GRACE: Duration = Duration::from_secs(2);
/// Keeps a firewall from forgetting a quiet session, and frees the slot of a client that has
/// vanished within two minutes.
const KEEPALIVE: TcpKeepalive = TcpKeepalive::new()
    .with_time(Duration::from_secs(60))
    .with_interval(Duration::from_secs(10))
    .with_retries(6);
