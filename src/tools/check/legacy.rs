//! The old EPP server: that it greets, offers what is routed to it, and refuses a wrong password.

use super::credentials::WrongLogin;
use super::report::Checklist;
use crate::epp::greeting::Services;
use crate::migration::fit_login;
use crate::net::client::{Client, ClientError};
use crate::server::Settings;
use crate::upstream::Failure;

pub async fn check(report: &mut Checklist, settings: &Settings, wrong: &WrongLogin) {
    let Settings { config, dispatcher, .. } = settings;
    let Some(legacy) = &dispatcher.legacy else { return };
    let tried = (!wrong.is_made_up).then_some(&wrong.login.registrar);
    let client = match legacy.connect(tried).await {
        Ok(client) => client,
        Err(error) => {
            let finding = format!("{error}; check legacy.address, legacy.ca and legacy.cert");
            return report.fail_to_reach("legacy", error.is_outage(), finding);
        }
    };
    report.pass("legacy", "the old server greets");
    let mut named = dispatcher.routes.with_named(Services::default());
    named.retain(|uri| !client.services().contains(uri));
    for uri in named.objects.iter().chain(&named.extensions) {
        let finding = format!("{uri} is routed to the old server, which does not offer it");
        report.fail("legacy", format!("{finding}; correct the rule"));
    }
    wrong_password(report, client, wrong).await;

    let own = config.registrars.iter().filter(|registrar| registrar.legacy_cert.is_some());
    for id in own.map(|registrar| &registrar.id) {
        match legacy.connect(Some(id)).await {
            Ok(client) => client.close().await,
            Err(error) => {
                let finding = format!("as {id}: {error}; check its legacy_cert");
                report.fail_to_reach("legacy", error.is_outage(), finding);
            }
        }
    }
}

async fn wrong_password(report: &mut Checklist, mut client: Client, wrong: &WrongLogin) {
    let login = fit_login(&wrong.login, client.menu()).expect("the password is short");
    let outcome = match client.command(login.to_xml().as_bytes()).await {
        Ok(response) if response.code.is_success() => {
            client.logout().await;
            Ok(())
        }
        Ok(refusal) => {
            client.close().await;
            Err(Failure::of_login(refusal))
        }
        Err(ClientError::Stream(_)) if wrong.is_made_up => {
            return report.pass("legacy", "a wrong password is refused: the server hangs up");
        }
        Err(error) => {
            let finding = format!("a login cannot be judged: {error}; look into its log");
            return report.fail_to_reach("legacy", error.is_outage(), finding);
        }
    };
    let refused = |failure: Failure| format!("a wrong password is refused: {}", failure.cause());
    match outcome {
        // Servers have many codes for a registrar whom they do not know, and some stumble.
        Err(failure) if wrong.is_made_up && failure.is_outage() => {
            let doubt = "which may also mean that the server is in trouble";
            report.warn("legacy", format!("{}, {doubt}", refused(failure)));
        }
        Err(failure @ Failure::Refused(_)) if wrong.is_made_up => {
            report.pass("legacy", refused(failure))
        }
        outcome => wrong.verify_refused(report, "legacy", "password", outcome, "look into its log"),
    }
}
