//! The old EPP server: that it greets, offers what is routed to it, and refuses a wrong password.

use super::credentials::verify_refused;
use super::report::Report;
use crate::config::{Config, Side};
use crate::epp::login::Login;
use crate::migration::Legacy;

pub async fn check(report: &mut Report, legacy: &Legacy, config: &Config, wrong_login: &Login) {
    let own = config.registrars.iter().filter(|registrar| registrar.legacy_cert.is_some());
    for id in own.map(|registrar| &registrar.id).filter(|id| **id != wrong_login.registrar) {
        if let Err(error) = legacy.endpoint(id).connect().await {
            report.fail("legacy", format!("as {id}: {error}; check its legacy_cert"));
        }
    }
    let client = match legacy.endpoint(&wrong_login.registrar).connect().await {
        Ok(client) => client,
        Err(error) => {
            return report.fail(
                "legacy",
                format!("{error}; check legacy.address, legacy.ca and legacy.cert"),
            );
        }
    };
    report.pass("legacy", "the old server greets");
    let routes = config.routes.iter().filter(|route| route.to != Side::Rpp);
    let routed = routes.flat_map(|route| route.objects.iter().chain(&route.extensions)).flatten();
    for uri in routed.filter(|uri| !client.services().contains(uri.as_str())) {
        report.fail(
            "legacy",
            format!("{uri} is routed to the old server, which does not offer it; correct the rule"),
        );
    }
    verify_refused(
        report,
        "legacy",
        "password",
        legacy.log_in(wrong_login).await.map(drop),
        "look into the old server's log",
    );
}
