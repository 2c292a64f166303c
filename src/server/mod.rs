//! The EPP server: the TLS listener, admission, sessions, and the admin endpoint.

mod access;
mod admin;
mod authority;
mod certificate;
mod certificate_fault;
mod connection;
mod descriptors;
mod gateway;
mod journal;
mod proxy;
mod revocation;
mod session;
mod session_table;
mod settings;
mod signals;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::time::{Instant, sleep, sleep_until, timeout};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

pub use admin::{operator, readiness};
pub use gateway::Gateway;
pub use settings::Settings;
pub use signals::Signals;

use crate::cluster::Cluster;
use crate::config::{self, Config};
use crate::migration::MigrationStats;
use crate::net::workers::Workers;
use crate::telemetry::await_late_verdicts;
use descriptors::Descriptors;
use gateway::LEGACY_MENU_TIMEOUT;
use session_table::EndReason;

/// A gateway that has its sockets and is ready to run.
pub struct Server {
    pub gateway: Arc<Gateway>,
    listener: TcpListener,
    admin: Option<TcpListener>,
    workers: Arc<Workers>,
}

#[derive(Debug, thiserror::Error)]
pub enum StartError {
    #[error(transparent)]
    Config(#[from] config::Error),
    #[error("{key}: cannot listen on {address}: {cause}")]
    Listen { key: &'static str, address: SocketAddr, cause: std::io::Error },
    #[error("cannot start a worker thread: {0}")]
    Worker(std::io::Error),
}

impl Server {
    pub async fn start(config: Config) -> Result<Self, StartError> {
        let cluster = Arc::new(Cluster::join(config.cluster.as_ref()).await?);
        let stats = Arc::new(MigrationStats::new(&cluster));
        let settings = Settings::new(config, cluster.clone(), stats.clone())?.with_files(None)?;
        let listener = listen("listen.address", settings.config.listen.address)?;
        let admin = settings.config.admin.as_ref();
        let admin = admin.map(|admin| listen("admin.address", admin.address)).transpose()?;
        // The first greeting should be right, but a server that is down must not hold us up.
        let dispatcher = &settings.dispatcher;
        let _ = tokio::join!(
            timeout(FIRST_MENU_TIMEOUT, dispatcher.upstream.refresh_services()),
            timeout(LEGACY_MENU_TIMEOUT, dispatcher.refresh_legacy_menu()),
        );

        let gateway = Gateway::new(settings, cluster, stats);
        let workers = Workers::start().map_err(StartError::Worker)?;
        Ok(Self { gateway: gateway.into(), listener, admin, workers })
    }

    pub fn address(&self) -> std::io::Result<SocketAddr> {
        self.listener.local_addr()
    }

    /// Serves until [`Gateway::stop`], then finishes the commands in flight, and waits for late
    /// verdicts unless it is told to `hurry`.
    pub async fn run(self, hurry: CancellationToken) {
        let Self { gateway, listener, admin, workers } = self;
        let text =
            |listener: &TcpListener| listener.local_addr().ok().map(|address| address.to_string());
        let dialect = gateway.settings.load().config.upstream.dialect.to_string();
        let address = text(&listener);
        tracing::info!(address, admin = admin.as_ref().and_then(text), dialect, "listening");
        let admin = admin.map(|listener| tokio::spawn(admin::serve(gateway.clone(), listener)));
        let menu = tokio::spawn(gateway.clone().keep_menu_fresh());
        let evidence = tokio::spawn(gateway.clone().keep_saving_evidence());
        let journal = tokio::spawn(gateway.clone().keep_following_journal());

        let connections = TaskTracker::new();
        let descriptors = Arc::<Descriptors>::default();
        let accept_all = async {
            loop {
                let (socket, peer) = accept(&listener).await;
                let address = peer.ip().to_canonical();
                let settings = gateway.settings.load_full();
                let claim = descriptors.claim(&settings.config).await;
                tokio::spawn(connection::serve(
                    gateway.clone(),
                    workers.clone(),
                    (connections.token(), claim),
                    socket,
                    address,
                ));
            }
        };
        tokio::select! {
            () = accept_all => {}
            () = drain(&gateway) => {}
        }
        drop(listener);
        gateway.closing.cancel();
        let open = connections.len();
        tracing::info!(connections = open, "stopping: finishing the commands in flight");
        connections.close();
        tokio::select! {
            () = end_sessions(&gateway) => connections.wait().await,
            () = connections.wait() => {}
        }

        tokio::join!(gateway.cluster.flush(), gateway.save_evidence(), await_late_verdicts(&hurry));
        gateway.follow_journal().await;
        if let Some(recorder) = gateway.settings.load().recorder.clone() {
            let _ = tokio::task::spawn_blocking(move || recorder.finish()).await;
        }
        admin.into_iter().chain([menu, evidence, journal]).for_each(|task| task.abort());
        tracing::info!("stopped");
    }
}

/// Waits for a stop, and then for a load balancer to notice that `/readyz` fails.
async fn drain(gateway: &Gateway) {
    gateway.stopping.cancelled().await;
    let time = gateway.settings.load().config.listen.drain_time;
    if !time.is_zero() {
        tracing::info!(?time, "draining: not ready any more, but still serving");
        sleep(time).await;
    }
}

/// Ends the sessions one after the other, so that the registrars do not all come back at once.
async fn end_sessions(gateway: &Gateway) {
    let entries = gateway.sessions.entries();
    let close_time = gateway.settings.load().config.listen.close_time;
    let interval = close_time.div_f64(entries.len().max(1) as f64).min(MAX_CLOSE_INTERVAL);
    let mut due = Instant::now();
    for entry in entries {
        sleep_until(due).await;
        entry.end(EndReason::Stop);
        due += interval;
    }
}

fn listen(key: &'static str, address: SocketAddr) -> Result<TcpListener, StartError> {
    let open = || {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.set_reuseaddr(true)?;
        socket.bind(address)?;
        socket.listen(BACKLOG)
    };
    open().map_err(|cause| StartError::Listen { key, address, cause })
}

/// Accepts a connection. A failure, such as running out of descriptors, is logged and survived.
async fn accept(listener: &TcpListener) -> (TcpStream, SocketAddr) {
    loop {
        match listener.accept().await {
            Ok(accepted) => return accepted,
            Err(error) => tracing::warn!(%error, "cannot accept a connection"),
        }
        sleep(ACCEPT_PAUSE).await;
    }
}

const BACKLOG: u32 = 4096;
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);
const FIRST_MENU_TIMEOUT: Duration = Duration::from_secs(1);
/// This keeps a few sessions from taking all of `listen.close_time`.
const MAX_CLOSE_INTERVAL: Duration = Duration::from_millis(100);
