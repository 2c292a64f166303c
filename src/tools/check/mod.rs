//! Tests a configuration and what it points at. Each finding says what to mend.
//!
//! It changes nothing, and needs no registrar's password.

mod credentials;
mod extensions;
mod files;
mod legacy;
mod report;
mod upstream;

use std::sync::Arc;

pub use report::{Finding, Level};

use crate::cluster::Cluster;
use crate::config::{self, ClientAuth, Config};
use crate::epp::value::ClientId;
use crate::server::Settings;
use report::Report;

/// Hands each finding to `observe` as it is made, and returns how many are failures. A wrong
/// password is tried as `registrar`, or else as the first that is listed.
pub async fn run(
    config: Config,
    registrar: Option<ClientId>,
    observe: fn(Finding<'_>),
) -> Result<usize, config::Error> {
    let cluster = Arc::new(Cluster::join(config.cluster.as_ref()).await?);
    let settings = Settings::new(config, cluster.clone(), Arc::default())?;
    let Settings { config, dispatcher, .. } = &settings;
    let listed = config.registrars.first().map(|registrar| registrar.id.clone());
    let wrong_login = credentials::wrong_login(registrar.or(listed));

    let report = &mut Report::new(observe);
    report.pass("configuration", "valid, and every key belongs to its certificate");
    for (key, validity) in settings.certificates() {
        files::certificate(report, key, validity);
    }
    upstream::check(report, &dispatcher.upstream, config, &wrong_login).await;
    extensions::name_server_forms(report, config, &dispatcher.services());
    if let Some(legacy) = &dispatcher.legacy {
        legacy::check(report, legacy, config, &wrong_login).await;
    }
    for (number, reason) in dispatcher.routes.dead_rules(&config.registrars) {
        let finding = format!("rule {number} can never match: {reason}; mend, move or remove it");
        report.fail("route", finding);
    }
    match cluster.prove().await {
        Some(Ok(())) => report.pass("cluster", "Redis answers, takes writes and runs the scripts"),
        Some(Err(fault)) => {
            let advice = "check cluster.redis, and that this user may write and run scripts there";
            report.fail("cluster", format!("Redis: {fault}; {advice}"));
        }
        None => {}
    }
    if settings.admin_token.as_ref().is_some_and(|token| token.expose().len() < 16) {
        let advice = "the token is short enough to be guessed; use `openssl rand -hex 32`";
        report.warn("admin.token_file", advice);
    }
    if let Some(record) = &config.record {
        files::recording(report, &record.directory);
    }
    if config.listen.client_auth == ClientAuth::None {
        report.warn("listen.client_auth", "no client needs a certificate; RFC 5734 asks for one");
    }
    Ok(report.failures())
}
