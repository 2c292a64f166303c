//! The EPP server: the TLS listener, admission, sessions, and the admin endpoint.

mod access;
mod admin;
mod certificate;
mod connection;
mod proxy;
mod session;
mod settings;
mod signals;
mod socket;

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use arc_swap::ArcSwap;
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

pub use settings::Settings;
pub use signals::Signals;

use crate::cluster::{Cluster, Slots};
use crate::config::{self, Config};
use crate::migration::MigrationStats;
use crate::telemetry::metrics::METRICS;

/// What all connections share.
pub struct Gateway {
    /// Each command runs under the settings that held when it arrived.
    settings: ArcSwap<Settings>,
    cluster: Arc<Cluster>,
    migration_stats: Arc<MigrationStats>,
    connections: Slots<()>,
    addresses: Slots<IpAddr>,
    stopping: CancellationToken,
    started_at: jiff::Timestamp,
    /// Tells this process's svTRIDs from those of other nodes and earlier runs.
    node: u64,
    serial: AtomicU64,
}

/// A gateway that has its sockets and is ready to run.
pub struct Server {
    pub gateway: Arc<Gateway>,
    listener: TcpListener,
    admin: Option<TcpListener>,
}

#[derive(Debug, thiserror::Error)]
pub enum StartError {
    #[error(transparent)]
    Config(#[from] config::Error),
    #[error("{key}: cannot listen on {address}: {cause}")]
    Listen { key: &'static str, address: SocketAddr, cause: std::io::Error },
}

impl Server {
    pub async fn start(config: Config) -> Result<Self, StartError> {
        let cluster = Arc::new(Cluster::join(config.cluster.as_ref()).await?);
        let stats = Arc::new(MigrationStats::default());
        let settings =
            Settings::new(config, cluster.clone(), stats.clone())?.with_recorder(None)?;
        settings.publish_expiry();
        raise_file_limit(&settings.config);
        let listener = listen("listen.address", settings.config.listen.address)?;
        let admin = settings
            .config
            .admin
            .as_ref()
            .map(|admin| listen("admin.address", admin.address))
            .transpose()?;
        // The first greeting should be right, but an upstream that is down must not hold us up.
        let _ = timeout(FIRST_MENU_TIMEOUT, settings.dispatcher.upstream.refresh_services()).await;

        let gateway = Gateway {
            settings: ArcSwap::from_pointee(settings),
            cluster,
            migration_stats: stats,
            connections: Slots::default(),
            addresses: Slots::default(),
            stopping: CancellationToken::new(),
            started_at: jiff::Timestamp::now(),
            node: fastrand::u64(..),
            serial: AtomicU64::new(1),
        };
        Ok(Self { gateway: gateway.into(), listener, admin })
    }

    pub fn address(&self) -> std::io::Result<SocketAddr> {
        self.listener.local_addr()
    }

    /// Serves until [`Gateway::stop`], then finishes the commands in flight.
    pub async fn run(self) {
        let Self { gateway, listener, admin } = self;
        let text =
            |listener: &TcpListener| listener.local_addr().ok().map(|address| address.to_string());
        let dialect = gateway.settings.load().config.upstream.dialect.to_string();
        tracing::info!(
            address = text(&listener),
            admin = admin.as_ref().and_then(text),
            dialect,
            "listening"
        );
        let admin = admin.map(|listener| tokio::spawn(admin::serve(gateway.clone(), listener)));
        let menu = tokio::spawn(gateway.clone().keep_menu_fresh());

        let connections = TaskTracker::new();
        while let Some((socket, peer)) =
            gateway.stopping.run_until_cancelled(accept(&listener)).await
        {
            connections.spawn(connection::serve(gateway.clone(), socket, peer.ip().to_canonical()));
        }
        drop(listener);
        tracing::info!(
            connections = connections.len(),
            "stopping: finishing the commands in flight"
        );
        connections.close();
        connections.wait().await;

        gateway.cluster.flush().await;
        if let Some(recorder) = gateway.settings.load().recorder.clone() {
            let _ = tokio::task::spawn_blocking(move || recorder.finish()).await;
        }
        admin.into_iter().chain([menu]).for_each(|task| task.abort());
        tracing::info!("stopped");
    }
}

impl Gateway {
    pub fn stop(&self) {
        self.stopping.cancel();
    }

    /// Puts a new configuration in force for every session's next command, or keeps the old one.
    pub fn reload(&self, config: Result<Config, config::Error>) {
        let old = self.settings.load_full();
        let new = config.and_then(|config| {
            Settings::new(config, self.cluster.clone(), self.migration_stats.clone())
        });
        let result = match new.and_then(|new| new.with_recorder(Some(&old))) {
            Ok(new) => {
                for key in new.changes_that_need_a_restart(&old) {
                    tracing::warn!(key, "this setting takes effect only at a restart");
                }
                new.dispatcher.upstream.inherit(&old.dispatcher.upstream);
                new.publish_expiry();
                raise_file_limit(&new.config);
                self.settings.store(new.into());
                tracing::info!("configuration reloaded");
                "success"
            }
            Err(error) => {
                tracing::error!(
                    error = error.to_string(),
                    "reload failed: keeping the configuration in force"
                );
                "failure"
            }
        };
        METRICS.reloads.get_or_create(&[("result", result)]).inc();
    }

    fn next_serial(&self) -> u64 {
        self.serial.fetch_add(1, Ordering::Relaxed)
    }

    fn new_server_trid(&self) -> String {
        format!("gw-{:016x}-{}", self.node, self.next_serial())
    }

    async fn keep_menu_fresh(self: Arc<Self>) {
        loop {
            sleep(MENU_INTERVAL).await;
            let upstream = self.settings.load().dispatcher.upstream.clone();
            upstream.refresh_services().await;
        }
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

/// The next connection. A failure, such as running out of descriptors, is logged and survived.
async fn accept(listener: &TcpListener) -> (TcpStream, SocketAddr) {
    loop {
        match listener.accept().await {
            Ok(accepted) => return accepted,
            Err(error) => tracing::warn!(%error, "cannot accept a connection"),
        }
        sleep(ACCEPT_PAUSE).await;
    }
}

fn raise_file_limit(config: &Config) {
    let per_session = if config.legacy.is_some() { 2 } else { 1 };
    let needed = (config.limits.connections * per_session
        + config.limits.upstream_calls
        + SPARE_FILES) as u64;
    let allowed = rlimit::increase_nofile_limit(needed).unwrap_or(0);
    if allowed < needed {
        tracing::warn!(allowed, needed, "too few open files are allowed for limits.connections");
    }
}

const BACKLOG: u32 = 4096;
const SPARE_FILES: usize = 128;
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);
const FIRST_MENU_TIMEOUT: Duration = Duration::from_secs(1);
const MENU_INTERVAL: Duration = Duration::from_secs(2);
