//! A configuration with all its files loaded: what a reload replaces as a whole, or not at all.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use rustls::ServerConfig;
use rustls::server::{NoClientAuth, NoServerSessionStorage};
use tokio_rustls::TlsAcceptor;

use super::certificate::Verifier;
use super::descriptors::raise_file_limit;
use super::revocation::Revocations;
use crate::cluster::Cluster;
use crate::config::{Admin, ClientAuth, Config, Error};
use crate::dispatch::Dispatcher;
use crate::epp::RegistrarId;
use crate::epp::value::Secret;
use crate::migration::MigrationStats;
use crate::net::tls::x509::Validity;
use crate::net::tls::{self, Bundle, Identity};
use crate::record::Recorder;
use crate::record::journal::Journal;
use crate::telemetry::metrics::METRICS;

pub struct Settings {
    pub config: Config,
    pub dispatcher: Dispatcher,
    /// Without this token, the admin endpoint changes nothing and shows no session.
    pub admin_token: Option<Secret>,
    /// What the gateway presents to clients.
    pub identity: Identity,
    pub(super) acceptor: TlsAcceptor,
    /// The rules for client certificates, or `None` if the listener asks for none.
    pub(super) verifier: Option<Arc<Verifier>>,
    pub(super) recorder: Option<Arc<Recorder>>,
    pub(super) journal: Option<Arc<Journal>>,
    /// The registrars' own command rates, so that no command searches the list of registrars.
    pub(super) own_rates: HashMap<RegistrarId, usize>,
}

impl Settings {
    pub fn new(
        config: Config,
        cluster: Arc<Cluster>,
        stats: Arc<MigrationStats>,
    ) -> Result<Self, Error> {
        let identity = config.listen.identity()?;
        let verifier = match config.listen.client_auth {
            ClientAuth::Required => Some(Arc::new(Verifier::new(&config)?)),
            ClientAuth::None => None,
        };
        let mut tls = ServerConfig::builder_with_provider(tls::PROVIDER.clone())
            .with_safe_default_protocol_versions()
            .map_err(Error::at("listen"))?
            .with_client_cert_verifier(
                verifier.clone().map_or(Arc::new(NoClientAuth), |verifier| verifier),
            )
            .with_cert_resolver(identity.resolver());
        // Resumption would skip the certificate check, and saves little on sessions this long.
        tls.session_storage = Arc::new(NoServerSessionStorage {});
        tls.send_tls13_tickets = 0;

        let dispatcher = Dispatcher::new(&config, cluster, stats)?;
        let admin_token = config.admin.as_ref().map(Admin::read_token).transpose()?.flatten();
        let acceptor = Arc::new(tls).into();
        let rates = config.registrars.iter().map(|r| Some((r.id.clone(), r.commands_per_second?)));
        let own_rates = rates.flatten().collect();
        Ok(Self {
            config,
            dispatcher,
            admin_token,
            identity,
            acceptor,
            verifier,
            recorder: None,
            journal: None,
            own_rates,
        })
    }

    /// Opens the recording and the journal, or goes on with those of the `old` settings.
    pub(super) fn with_files(mut self, old: Option<&Self>) -> Result<Self, Error> {
        let destination = |settings: &Self| {
            settings.config.record.as_ref().map(|r| (r.directory.clone(), r.max_size))
        };
        self.recorder = match (destination(&self), old) {
            (None, _) => None,
            (new, Some(old)) if new == destination(old) => old.recorder.clone(),
            (Some((directory, size)), _) => Some(
                Recorder::start(&directory, size as u64)
                    .map_err(Error::at("record.directory"))?
                    .into(),
            ),
        };
        // This comes last, because it moves the journal of the settings in force too.
        if let Some(settings) = &self.config.journal {
            let journal = match old.and_then(|old| old.journal.clone()) {
                Some(journal) => journal.configure(settings).map(|()| journal),
                None => Journal::open(settings).map(Arc::new),
            };
            self.journal = Some(journal.map_err(Error::at("journal.file"))?);
        }
        Ok(self)
    }

    pub(super) fn changes_that_need_a_restart(
        &self,
        old: &Self,
    ) -> impl Iterator<Item = &'static str> {
        let (new, old) = (&self.config, &old.config);
        let admin_address = |config: &Config| config.admin.as_ref().map(|admin| admin.address);
        let changes = [
            ("listen.address", new.listen.address != old.listen.address),
            ("admin", admin_address(new) != admin_address(old)),
            ("cluster", new.cluster != old.cluster),
            ("log", new.log != old.log),
        ];
        changes.into_iter().filter_map(|(key, changed)| changed.then_some(key))
    }

    /// Gives the certificate or revocation list that expires first, for each setting that has any.
    pub fn certificates(&self) -> Vec<(&'static str, Validity)> {
        let Config { listen, upstream, legacy, registrars, cluster, .. } = &self.config;
        let files: [(_, Vec<&PathBuf>); 6] = [
            ("listen.cert", vec![&listen.cert]),
            ("listen.client_ca", listen.client_ca.iter().collect()),
            ("upstream.cert", upstream.cert.iter().collect()),
            ("legacy.cert", legacy.iter().flat_map(|legacy| &legacy.cert).collect()),
            ("cluster.cert", cluster.iter().flat_map(|cluster| &cluster.cert).collect()),
            ("registrar.legacy_cert", registrars.iter().flat_map(|r| &r.legacy_cert).collect()),
        ];
        let mut all = Vec::new();
        for (key, paths) in files {
            let own = paths.into_iter().flat_map(|path| Bundle::read(path)?.certificates());
            all.extend(earliest(key, own.flatten().filter_map(|der| Validity::of(&der))));
        }
        let lists = self.revocations().into_iter().flat_map(Revocations::validities);
        all.extend(earliest("listen.client_crl", lists));
        all
    }

    /// Says which CAs admit no clients and which lists fit no CA, each with the setting to mend.
    pub fn revocation_warnings(&self) -> Vec<(&'static str, String)> {
        self.revocations().map(Revocations::warnings).unwrap_or_default()
    }

    fn revocations(&self) -> Option<&Revocations> {
        self.verifier.as_ref()?.revocations()
    }

    /// Applies these settings to what outlives a reload: metrics, the file limit and the evidence.
    pub(super) fn put_in_force(&self, stats: &MigrationStats) {
        self.publish_expiry();
        for (key, detail) in self.revocation_warnings() {
            tracing::warn!(key, detail, "a CA or its revocation list needs attention");
        }
        raise_file_limit(&self.config);
        if let Some(legacy) = &self.config.legacy {
            stats.note_setup(&self.config.upstream, legacy);
        }
    }

    fn publish_expiry(&self) {
        METRICS.certificate_expiry.clear();
        for (key, Validity { until, .. }) in self.certificates() {
            let labels = [("certificate", key)];
            METRICS.certificate_expiry.get_or_create(&labels).set(until.as_second());
            if until < jiff::Timestamp::now() {
                tracing::warn!(key, %until, "this has expired");
            }
        }
    }
}

fn earliest(key: &str, all: impl Iterator<Item = Validity>) -> Option<(&str, Validity)> {
    Some((key, all.min_by_key(|validity| validity.until)?))
}
