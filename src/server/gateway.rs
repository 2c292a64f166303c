//! What all connections share, and how a reload changes it under them.

use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use arc_swap::ArcSwap;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::access::Peer;
use super::session_table::{EndReason, EntryGuard, SessionEntry, SessionTable};
use super::settings::Settings;
use crate::cluster::{Cluster, Slots};
use crate::config::{self, Config};
use crate::epp::RegistrarId;
use crate::migration::MigrationStats;
use crate::migration::readiness::evidence::Criteria;
use crate::telemetry::metrics::{METRICS, RegistrarLabels};

pub struct Gateway {
    /// Each command runs under the settings that held when it arrived.
    pub(super) settings: ArcSwap<Settings>,
    pub(super) cluster: Arc<Cluster>,
    pub(super) migration_stats: Arc<MigrationStats>,
    pub(super) connections: Slots<()>,
    pub(super) addresses: Slots<IpAddr>,
    pub(super) sessions: SessionTable,
    /// This is cancelled when the signal to stop arrives.
    pub(super) stopping: CancellationToken,
    /// This is cancelled once `listen.drain_time` has passed after that signal.
    pub(super) closing: CancellationToken,
    /// A random number that tells this process's svTRIDs from those of other nodes and runs.
    node: u64,
    serial: AtomicU64,
}

impl Gateway {
    pub(super) fn new(
        settings: Settings,
        cluster: Arc<Cluster>,
        migration_stats: Arc<MigrationStats>,
    ) -> Self {
        settings.put_in_force(&migration_stats);
        Self {
            settings: ArcSwap::from_pointee(settings),
            cluster,
            migration_stats,
            connections: Slots::default(),
            addresses: Slots::default(),
            sessions: SessionTable::default(),
            stopping: CancellationToken::new(),
            closing: CancellationToken::new(),
            node: fastrand::u64(..),
            serial: AtomicU64::new(1),
        }
    }

    pub fn stop(&self) {
        self.stopping.cancel();
    }

    /// Puts a new configuration in force for every session's next command, or keeps the old one.
    pub async fn reload(&self, config: Result<Config, config::Error>) {
        let old = self.settings.load_full();
        let new = config.and_then(|config| {
            Settings::new(config, self.cluster.clone(), self.migration_stats.clone())
        });
        let result = match new.and_then(|new| new.with_files(Some(&old))) {
            Ok(mut new) => {
                new.dispatcher.inherit(&old.dispatcher);
                let _ = timeout(LEGACY_MENU_TIMEOUT, new.dispatcher.refresh_legacy_menu()).await;
                self.replace_settings(&old, new.into());
                tracing::info!("configuration reloaded");
                "success"
            }
            Err(error) => {
                let error = error.to_string();
                tracing::error!(error, "reload failed: keeping the configuration in force");
                "failure"
            }
        };
        METRICS.reloads.get_or_create(&[("result", result)]).inc();
    }

    fn replace_settings(&self, old: &Settings, new: Arc<Settings>) {
        for key in new.changes_that_need_a_restart(old) {
            tracing::warn!(key, "this setting takes effect only at a restart");
        }
        let withdrawn = old.dispatcher.menu().beyond(&new.dispatcher.menu()).entries();
        if !withdrawn.is_empty() {
            tracing::warn!(withdrawn = withdrawn.join(", "), "the greeting now offers less");
        }
        new.put_in_force(&self.migration_stats);
        self.settings.store(new.clone());
        for entry in self.sessions.entries() {
            end_if_barred(&entry, &new);
        }
        let ids = old.config.registrars.iter().map(|registrar| &registrar.id);
        for removed in ids.filter(|id| new.config.registrar(id).is_none()) {
            METRICS.registrar_certificate_expiry.remove(&RegistrarLabels::of(removed));
        }
    }

    pub(super) fn enter(&self, peer: Peer) -> EntryGuard<'_> {
        let guard = self.sessions.enter(peer);
        if self.closing.is_cancelled() {
            guard.entry.end(EndReason::Stop);
        }
        guard
    }

    /// Enters a login in the table. `admitted_by` are the settings under which the login began.
    pub(super) fn note_login(
        &self,
        entry: &SessionEntry,
        registrar: &RegistrarId,
        admitted_by: &Arc<Settings>,
    ) {
        let _ = entry.registrar.set(registrar.clone());
        let settings = self.settings.load();
        if !Arc::ptr_eq(&settings, admitted_by) {
            end_if_barred(entry, &settings);
        }
        let listed = settings.config.registrar(registrar);
        if let Some(expiry) = listed.and_then(|_| entry.peer.certificate_expiry()) {
            let labels = RegistrarLabels::of(registrar);
            METRICS.registrar_certificate_expiry.get_or_create(&labels).set(expiry.as_second());
        }
    }

    pub(super) fn next_serial(&self) -> u64 {
        self.serial.fetch_add(1, Ordering::Relaxed)
    }

    pub(super) fn new_server_trid(&self) -> String {
        format!("gw-{:016x}-{}", self.node, self.next_serial())
    }

    pub(super) async fn keep_menu_fresh(self: Arc<Self>) {
        loop {
            sleep(MENU_INTERVAL).await;
            self.settings.load_full().dispatcher.refresh_menu().await;
        }
    }

    pub(super) async fn keep_saving_evidence(self: Arc<Self>) {
        loop {
            sleep(self.save_evidence().await).await;
        }
    }

    /// Saves the migration's evidence, and returns how long to wait before the next time.
    pub(super) async fn save_evidence(&self) -> Duration {
        let settings = self.settings.load_full();
        match settings.config.legacy {
            Some(_) => self.migration_stats.save(&Criteria::of(&settings.config)).await,
            None => MENU_INTERVAL,
        }
    }
}

/// Ends a session that `settings` would not let in. One without a login meets them at its login.
fn end_if_barred(entry: &SessionEntry, settings: &Settings) {
    if let Some(registrar) = entry.registrar.get()
        && entry.end_reason().is_none()
        && let Err(cause) = entry.peer.verify(registrar, settings)
    {
        entry.end(EndReason::Barred);
        let message = "ending a session that the new configuration does not let in";
        cause.report(message, entry.peer.circumstances(Some(registrar)));
    }
}

/// How long a start or a reload waits for the old server's greeting.
pub(super) const LEGACY_MENU_TIMEOUT: Duration = Duration::from_secs(2);
const MENU_INTERVAL: Duration = Duration::from_secs(2);
