//! Tests a configuration and what it points at. Each finding says what to mend.
//!
//! It changes nothing, and needs no registrar's password.

mod certificates;
mod credentials;
mod legacy;
mod menu;
mod report;
mod upstream;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use crate::cluster::{Cluster, Eviction};
use crate::config::{self, Config};
use crate::epp::RegistrarId;
use crate::migration::{LegacyServer, MigrationStats};
use crate::record::journal;
use crate::route::Routes;
use crate::server::Settings;
use credentials::WrongLogin;
use report::Checklist;

/// Prints each finding as it is made, and returns how many are failures. A wrong password is
/// tried as `registrar`, or else under a made-up id.
pub async fn run(config: Config, registrar: Option<RegistrarId>) -> Result<usize, config::Error> {
    let cluster = Arc::new(Cluster::join(config.cluster.as_ref()).await?);
    let settings = Settings::new(config, cluster.clone(), MigrationStats::new(&cluster).into())?;
    let Settings { config, dispatcher, .. } = &settings;
    let routes = &dispatcher.routes;
    let wrong_login = WrongLogin::new(registrar);

    let report = &mut Checklist { failures: 0, is_needed: routes.use_rpp() };
    report.pass("configuration", "valid, and every key belongs to its certificate");
    for setting in &config.environment.unreplaced {
        let advice = "only a whole value \"${NAME}\" comes from the environment, and this one is \
                      taken as it is written; put all of it into the variable";
        report.warn(setting, advice);
    }
    for (key, validity) in settings.certificates() {
        certificates::validity(report, key, validity);
    }
    for (key, finding) in settings.revocation_warnings() {
        report.warn(key, finding);
    }
    certificates::server(report, config, settings.identity.chain());
    upstream::refused_streams(report, config);
    if upstream::dialect(report, &dispatcher.upstream, config).await {
        upstream::wrong_password(report, &settings, &wrong_login).await;
        dispatcher.upstream.refresh_services().await;
    }
    report.is_needed = routes.use_legacy();
    legacy::check(report, &settings, &wrong_login).await;

    let offered = dispatcher.menu();
    let old_menu = dispatcher.legacy.as_ref().and_then(LegacyServer::menu);
    if routes.use_rpp() {
        menu::name_server_forms(report, config, &offered.services);
    }
    if let Some(old_menu) = &old_menu {
        menu::against_the_old_server(report, &offered, old_menu, config);
    }
    if old_menu.is_some() || !routes.use_legacy() {
        menu::against_the_running_gateway(report, &offered, config).await;
    }
    rules(report, routes);
    redis(report, &cluster).await;
    if settings.admin_token.as_ref().is_some_and(|token| token.expose().len() < 16) {
        let advice = "the token is short enough to be guessed; use `openssl rand -hex 32`";
        report.warn("admin.token_file", advice);
    }
    if let Some(config::Journal { file, .. }) = &config.journal {
        match journal::probe(file) {
            Ok(()) => report.pass("journal", format!("{} can be written", file.display())),
            Err(error) => report.fail("journal", format!("{error}; check journal.file")),
        }
    }
    if let Some(record) = &config.record {
        recording(report, &record.directory);
    }
    certificates::registrars(report, config);
    Ok(report.failures)
}

fn rules(report: &mut Checklist, routes: &Routes) {
    let dead = BTreeMap::from_iter(routes.dead_rules());
    for (number, reason) in &dead {
        let finding = format!("rule {number} can never match: {reason}; mend, move or remove it");
        report.fail("route", finding);
    }
    for (number, rule) in routes.refusing().filter(|(number, _)| !dead.contains_key(number)) {
        let mut finding = format!("rule {number} refuses commands with \"{}\"", rule.reason());
        for earlier in routes.exemptions(number) {
            finding += &format!("; rule {earlier} comes first and exempts some");
        }
        report.warn("route", format!("{finding}; remove rule {number} to take them again"));
    }
}

async fn redis(report: &mut Checklist, cluster: &Cluster) {
    let advice = "check cluster.redis, and that this user may write and run scripts there";
    match (cluster.prove().await, cluster.eviction()) {
        (None, _) => {}
        (Some(Err(fault)), _) => report.fail("cluster", format!("Redis: {fault}; {advice}")),
        (Some(Ok(())), Eviction::Never) => {
            report.pass("cluster", "Redis answers, takes writes and runs the scripts")
        }
        (Some(Ok(())), eviction @ Eviction::WhenFull(_)) => report.fail("cluster", eviction),
        (Some(Ok(())), eviction) => report.warn("cluster", eviction),
    }
}

/// Tests that `serve` can create the directory for recordings, or write to it.
fn recording(report: &mut Checklist, directory: &Path) {
    let existing = directory.ancestors().find(|path| path.exists()).unwrap_or(Path::new("."));
    let advice = "check record.directory";
    match tempfile::tempfile_in(existing) {
        Ok(_) => report.pass("record", format!("{} can be written", directory.display())),
        Err(error) => report.fail("record", format!("{}: {error}; {advice}", existing.display())),
    }
}
