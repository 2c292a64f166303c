//! `epp2rpp check`: tests a configuration and what it points at, and says what to mend.
//!
//! It changes nothing, and needs no registrar's password.

use std::fmt::Display;
use std::net::Ipv4Addr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};

use super::{Failure, Outcome, block_on};
use crate::backend::{self, Call, Caller, Lane, Legacy, Upstream};
use crate::cluster::Cluster;
use crate::config::{ClientAuth, Config, Side};
use crate::epp::greeting::Services;
use crate::epp::login::Login;
use crate::epp::value::{ClientId, Language, Secret};
use crate::net::tls::x509::Validity;
use crate::rpp::DialectName;
use crate::rpp::discovery::{self, Discovery};
use crate::server::Settings;
use crate::telemetry::Trace;

#[derive(clap::Args)]
pub struct Arguments {
    /// The configuration file
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
    /// Try the wrong password with this id [default: the first [[registrar]], or a made-up one]
    #[arg(long, value_name = "ID")]
    registrar: Option<ClientId>,
}

pub fn run(arguments: Arguments) -> Outcome {
    let config = Config::load(&arguments.config).map_err(Failure::usage)?;
    block_on(async {
        let cluster =
            Arc::new(Cluster::join(config.cluster.as_ref()).await.map_err(Failure::usage)?);
        let settings =
            Settings::new(config, cluster.clone(), Arc::default()).map_err(Failure::usage)?;
        let Settings { config, backend, .. } = &settings;
        let listed = config.registrars.first().map(|registrar| registrar.id.clone());
        let registrar = arguments.registrar.or(listed).map_or_else(|| "epp2rpp-check".parse(), Ok);
        let impostor = impostor(registrar.map_err(Failure::usage)?);

        let mut report = Report::default();
        report.pass("configuration", "valid, and every key belongs to its certificate");
        settings
            .certificates()
            .into_iter()
            .for_each(|(key, validity)| report.certificate(key, validity));
        if report.dialect(&backend.upstream, config).await {
            report.wrong_password(&backend.upstream, config, &impostor).await;
        }
        if let Some(legacy) = &backend.legacy {
            report.legacy(legacy, config, &impostor).await;
        }
        for (number, reason) in backend.routes.dead_rules(&config.registrars) {
            report.fail(
                "route",
                format!("rule {number} can never match: {reason}; mend, move or remove it"),
            );
        }
        match cluster.fault() {
            Some(fault) => report.fail("cluster", format!("Redis: {fault}; check cluster.redis")),
            None if config.cluster.is_some() => report.pass("cluster", "Redis answers"),
            None => {}
        }
        if let Some(record) = &config.record {
            report.recording(&record.directory);
        }
        if config.listen.client_auth == ClientAuth::None {
            report
                .warn("listen.client_auth", "no client needs a certificate; RFC 5734 asks for one");
        }
        match report.failures {
            0 => Ok(()),
            count => Err(Failure::work(format!("{count} of the checks failed"))),
        }
    })
}

#[derive(Default)]
struct Report {
    failures: usize,
}

impl Report {
    fn certificate(&mut self, key: &str, Validity { from, until }: Validity) {
        let now = Timestamp::now();
        if now < from {
            self.fail(key, format!("not valid before {from}; check the clock, or install another"));
        } else if now > until {
            self.fail(key, format!("expired at {until}; renew it"));
        } else if until.duration_since(now) < EXPIRY_NOTICE.min(until.duration_since(from) / 4) {
            self.warn(key, format!("expires at {until}; renew it soon"));
        } else {
            self.pass(key, format!("valid until {until}"));
        }
    }

    /// Whether it makes sense to go on with calls in the configured dialect.
    async fn dialect(&mut self, upstream: &Upstream, config: &Config) -> bool {
        let url = &config.upstream.url;
        let configured = config.upstream.dialect;
        let discovery = match upstream.probe(Discovery::request()).await {
            Ok(reply) => Discovery::read(&reply.body),
            Err(cause) => {
                let advice = if cause.contains("TLS") || cause.contains("alert") {
                    "check upstream.ca, the name in upstream.url, and upstream.cert"
                } else if url.is_secure {
                    // In TLS 1.3 only the close tells a client that its certificate was refused.
                    "check upstream.url, that the server is running, \
                     and that it accepts upstream.cert"
                } else {
                    "check upstream.url, and that the server is running"
                };
                self.fail("upstream", format!("{url}: {cause}; {advice}"));
                return false;
            }
        };
        self.pass(
            "upstream",
            format!(
                "{url} answers{}",
                if url.is_secure { ", and its certificate is trusted" } else { "" }
            ),
        );

        // A server may speak several; the configured one is looked for first.
        let discovered = discovery.as_ref().map(|discovery| discovery.dialect);
        let greets = discovered != Some(configured) && upstream.greets().await;
        let greeted = greets.then_some(DialectName::V2025_03);
        match greeted.filter(|dialect| *dialect == configured).or(discovered).or(greeted) {
            Some(spoken) if spoken == configured => {
                self.pass("dialect", format!("the server speaks {spoken}"))
            }
            Some(spoken) => {
                self.fail(
                    "dialect",
                    format!(
                        "the server seems to speak {spoken}, not {configured}; \
                     set upstream.dialect = \"{spoken}\""
                    ),
                );
                return false;
            }
            None => self.warn(
                "dialect",
                format!("neither {} nor OPTIONS tells; assuming {configured}", discovery::PATH),
            ),
        }
        if configured != DialectName::V2025_03 {
            self.announcements(discovery.as_ref(), config);
        }
        true
    }

    fn announcements(&mut self, discovery: Option<&Discovery>, config: &Config) {
        if discovery.is_some_and(|discovery| discovery.announces_epp_profile) {
            self.pass("profile", "the EPP Compatibility Profile is announced");
        } else {
            self.warn(
                "profile",
                "the EPP Compatibility Profile is not announced; \
                 have the server enable it, and run `epp2rpp replay`",
            );
        }
        let lists = |name: &str| {
            discovery.is_some_and(|discovery| discovery.objects.iter().any(|object| object == name))
        };
        let configured = config.upstream.contacts_collection.as_deref().unwrap_or("entities");
        if let Some(other) =
            ["entities", "contacts"].into_iter().find(|name| lists(name) && !lists(configured))
        {
            self.warn(
                "contacts",
                format!(
                    "the server lists {other}, not {configured}; \
                 set upstream.contacts_collection = \"{other}\""
                ),
            );
        }
    }

    async fn wrong_password(&mut self, upstream: &Upstream, config: &Config, impostor: &Login) {
        let caller = || Caller::new(impostor.clone(), Ipv4Addr::LOCALHOST.into());
        let plain = caller();
        let forged = caller().with_made_up_token();
        let trace = &Trace::default();
        let call = |caller| Call { upstream, caller, lane: Lane::Login, client_trid: None, trace };
        if config.upstream.oauth.is_some() {
            let login = upstream.prove(&call(&plain), impostor).await;
            self.refusal("token endpoint", "password", login, "check [upstream.oauth]");
        }
        let secret = if config.upstream.oauth.is_some() { "token" } else { "password" };
        let outcome = upstream.make_harmless_call(&call(&forged)).await;
        self.refusal("credentials", secret, outcome, "check the path in upstream.url");
    }

    /// `serve` creates the directory; what exists of its path must let it.
    fn recording(&mut self, directory: &Path) {
        let existing = directory.ancestors().find(|path| path.exists()).unwrap_or(Path::new("."));
        match tempfile::tempfile_in(existing) {
            Ok(_) => self.pass("record", format!("{} can be written", directory.display())),
            Err(error) => {
                self.fail(
                    "record",
                    format!("{}: {error}; check record.directory", existing.display()),
                );
            }
        }
    }

    async fn legacy(&mut self, legacy: &Legacy, config: &Config, impostor: &Login) {
        let own = config.registrars.iter().filter(|registrar| registrar.legacy_cert.is_some());
        for id in own.map(|registrar| &registrar.id).filter(|id| **id != impostor.registrar) {
            if let Err(error) = legacy.endpoint(id).connect().await {
                self.fail("legacy", format!("as {id}: {error}; check its legacy_cert"));
            }
        }
        let client = match legacy.endpoint(&impostor.registrar).connect().await {
            Ok(client) => client,
            Err(error) => {
                return self.fail(
                    "legacy",
                    format!("{error}; check legacy.address, legacy.ca and legacy.cert"),
                );
            }
        };
        self.pass("legacy", "the old server greets");
        let routes = config.routes.iter().filter(|route| route.to != Side::Rpp);
        let routed =
            routes.flat_map(|route| route.objects.iter().chain(&route.extensions)).flatten();
        for uri in routed.filter(|uri| !client.services().contains(uri.as_str())) {
            self.fail(
                "legacy",
                format!(
                    "{uri} is routed to the old server, which does not offer it; correct the rule"
                ),
            );
        }
        self.refusal(
            "legacy",
            "password",
            legacy.log_in(impostor).await.map(drop),
            "look into the old server's log",
        );
    }

    fn refusal(
        &mut self,
        subject: &str,
        secret: &str,
        login: Result<(), backend::Failure>,
        advice: &str,
    ) {
        let finding = match login {
            Err(backend::Failure::Credentials) => {
                return self.pass(subject, format!("a wrong {secret} is refused"));
            }
            Err(failure) => format!("a login cannot be judged: {}; {advice}", failure.cause()),
            Ok(()) => format!(
                "a wrong {secret} is accepted, so anybody could log in; \
                 make the server require authentication"
            ),
        };
        self.fail(subject, finding);
    }

    fn pass(&self, subject: &str, finding: impl Display) {
        say!("ok    {subject}: {finding}");
    }

    fn warn(&self, subject: &str, finding: impl Display) {
        say!("warn  {subject}: {finding}");
    }

    fn fail(&mut self, subject: &str, finding: impl Display) {
        self.failures += 1;
        say!("FAIL  {subject}: {finding}");
    }
}

/// A login with a password that nobody has.
fn impostor(registrar: ClientId) -> Login {
    let password = Secret::new(format!("No-{:012x}", fastrand::u64(..1 << 48)));
    Login {
        registrar,
        password,
        new_password: None,
        language: Language::english(),
        services: Services::standard(&[]),
    }
}

/// Or the last quarter of its life, for what is short-lived by design.
const EXPIRY_NOTICE: SignedDuration = SignedDuration::from_hours(30 * 24);
