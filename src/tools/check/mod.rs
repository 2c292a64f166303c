//! Tests a configuration and what it points at. Each finding says what to mend.
//!
//! It changes nothing, and needs no registrar's password.

mod certificates;
mod credentials;
mod extensions;
mod files;
mod legacy;
mod menu;
mod report;
mod upstream;

use std::sync::Arc;

pub use report::{Diagnosis, Level};

use crate::cluster::Cluster;
use crate::config::{self, Config};
use crate::epp::RegistrarId;
use crate::migration::{LegacyServer, MigrationStats};
use crate::server::Settings;
use credentials::WrongLogin;
use report::Checklist;

/// Hands each finding to `observe` as it is made, and returns how many are failures. A wrong
/// password is tried as `registrar`, or else under a made-up id.
pub async fn run(
    config: Config,
    registrar: Option<RegistrarId>,
    observe: fn(Diagnosis<'_>),
) -> Result<usize, config::Error> {
    let cluster = Arc::new(Cluster::join(config.cluster.as_ref()).await?);
    let settings = Settings::new(config, cluster.clone(), MigrationStats::new(&cluster).into())?;
    let Settings { config, dispatcher, .. } = &settings;
    let routes = &dispatcher.routes;
    let wrong_login = WrongLogin::new(registrar);

    let report = &mut Checklist::new(observe);
    report.pass("configuration", "valid, and every key belongs to its certificate");
    for setting in &config.environment.unreplaced {
        let advice = "only a whole value \"${NAME}\" comes from the environment, and this one is \
                      taken as it is written; put all of it into the variable";
        report.warn(setting, advice);
    }
    for (key, validity) in settings.certificates() {
        files::certificate(report, key, validity);
    }
    certificates::server(report, config, settings.identity.chain());
    report.turn_to_side(routes.use_rpp());
    if upstream::check(report, &dispatcher.upstream, config, &wrong_login).await {
        dispatcher.upstream.refresh_services().await;
    }
    if let Some(legacy) = &dispatcher.legacy {
        legacy::check(report, legacy, routes, config, &wrong_login).await;
    }

    let offered = dispatcher.menu();
    let old_menu = dispatcher.legacy.as_ref().and_then(LegacyServer::menu);
    if routes.use_rpp() {
        extensions::name_server_forms(report, config, &offered.services);
    }
    if let Some(old_menu) = &old_menu {
        menu::against_the_old_server(report, &offered, old_menu, config);
    }
    if old_menu.is_some() || !routes.use_legacy() {
        menu::against_the_running_gateway(report, &offered, config).await;
    }
    for (number, reason) in routes.dead_rules() {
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
    certificates::registrars(report, config);
    Ok(report.failures())
}
