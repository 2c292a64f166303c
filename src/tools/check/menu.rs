//! The greeting under this configuration, beside those that registrars know.

use super::report::Checklist;
use crate::config::Config;
use crate::epp::greeting::Menu;
use crate::extension::BuiltIn;
use crate::tools::admin::{self, AdminClient};

pub fn against_the_old_server(report: &Checklist, menu: &Menu, old: &Menu, config: &Config) {
    let added = menu.beyond(old).entries();
    let lost = old.beyond(menu);
    if added.is_empty() && lost.entries().is_empty() {
        return report.pass("menu", "the greeting offers what the old server does");
    }
    for entry in added {
        report.pass("menu", format!("{entry} is offered, and the old server does not offer it"));
    }
    let warn = |entry: &str, cure: String| {
        report.warn("menu", format!("{entry} is offered by the old server, and not here; {cure}"));
    };
    for (key, uris) in
        [("objects", &lost.services.objects), ("extensions", &lost.services.extensions)]
    {
        for uri in uris {
            warn(uri, cure(key, uri, config));
        }
    }
    for tag in &lost.languages {
        warn(&format!("the language {tag}"), "to keep it, add it to greeting.languages".to_owned());
    }
}

/// Warns of what a reload would take away, by asking the running gateway's admin endpoint.
pub async fn against_the_running_gateway(report: &Checklist, menu: &Menu, config: &Config) {
    let Some(admin) = config.admin.as_ref().filter(|admin| admin.address.port() != 0) else {
        return;
    };
    let running = match AdminClient::without_token(admin.address).menu().await {
        Ok(running) => running,
        Err(admin::Error::Unreachable { address, .. }) => {
            return report.pass("reload", format!("no gateway runs at {address} to compare with"));
        }
        Err(_) => return report.warn("reload", "the running gateway does not say what it offers"),
    };
    let withdrawn = running.beyond(menu).entries();
    if withdrawn.is_empty() {
        report.pass("reload", "the greeting would keep all that the running gateway offers");
    }
    for entry in withdrawn {
        report.warn("reload", format!("a reload would take {entry} away from the greeting"));
    }
}

fn cure(key: &str, uri: &str, config: &Config) -> String {
    match BuiltIn::of(uri) {
        _ if config.greeting.hides(uri) => "it is in greeting.hide".to_owned(),
        Some(BuiltIn::ChangePoll) => {
            "it goes with the polls; declare it in [[extension]] before they move".to_owned()
        }
        _ => format!("to keep it, begin the routes with to = \"legacy\", {key} = [\"{uri}\"]"),
    }
}
