//! What the greeting offers under this configuration, beside what the RPP server, the old server
//! and the running gateway offer.

use super::report::Checklist;
use crate::config::{Config, HostAttributes};
use crate::epp::greeting::{Menu, Services};
use crate::epp::namespace::HOST;
use crate::extension::{BuiltIn, Declared, Extension};
use crate::rpp::discovery::{Discovery, ListedExtension};
use crate::server::readiness::{self, MenuView};
use crate::tools::admin::{AdminClient, AdminError};

/// Compares with a JSON server's discovery, whose entries may name a namespace or a member.
pub fn against_discovery(report: &Checklist, declared: &Declared, discovery: Option<&Discovery>) {
    let entries = discovery.map_or(&[][..], |discovery| &discovery.extensions);
    let describes = |entry: &ListedExtension, extension: &Extension| {
        let names = [&*extension.schema.namespace, &extension.member];
        names.contains(&&*entry.id) || names.contains(&&*entry.name)
    };
    for extension in &*declared.0 {
        let is_part_of_base = |discovery: &Discovery| {
            let is_idn = BuiltIn::of(&extension.schema.namespace) == Some(BuiltIn::Idn);
            (is_idn && discovery.has_idn_tables)
                || extension.collection.as_ref().is_some_and(|own| discovery.objects.contains(own))
        };
        let is_listed = entries.iter().any(|entry| describes(entry, extension))
            || discovery.is_some_and(is_part_of_base);
        verdict(report, extension, is_listed, "discovery document");
    }
    for entry in entries {
        if !declared.0.iter().any(|extension| describes(entry, extension)) {
            let name = if entry.id.is_empty() { &entry.name } else { &entry.id };
            let advice = "registrars cannot use it without an [[extension]]";
            report.warn("extension", format!("the server lists {name}; {advice}"));
        }
    }
}

/// Compares with the menu of a `2025-03` server, whose own extensions need no declaration.
pub fn against_greeting(report: &Checklist, declared: &Declared, menu: Option<&Services>) {
    for extension in &*declared.0 {
        let is_listed = menu.is_some_and(|menu| menu.contains(&extension.schema.namespace));
        verdict(report, extension, is_listed, "greeting");
    }
}

fn verdict(report: &Checklist, extension: &Extension, is_listed: bool, list: &str) {
    let name = format!("{} ({})", extension.member, extension.schema.namespace);
    if is_listed {
        return report.pass("extension", format!("{name} is in the server's {list}"));
    }
    let risk = "a server that ignores it would answer 1000 for nothing";
    report.warn("extension", format!("{name} is declared, but not in the server's {list}; {risk}"));
}

/// Warns if both host objects and host attributes are taken, against RFC 5731 §1.1.
pub fn name_server_forms(report: &Checklist, config: &Config, offered: &Services) {
    let finding = match (offered.contains(HOST.uri), config.epp.host_attributes) {
        (true, HostAttributes::Accept) => {
            "both host objects and host attributes are taken, and RFC 5731 allows one; \
             set epp.host_attributes = \"refuse\", or put \"host\" into greeting.hide"
        }
        (false, HostAttributes::Refuse) => {
            "host objects are not offered and host attributes are refused, \
             so no domain can get a name server"
        }
        _ => return,
    };
    report.warn("epp.host_attributes", finding);
}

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
    let Services { objects, extensions } = &lost.services;
    for (key, uris) in [("objects", objects), ("extensions", extensions)] {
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
    #[derive(serde::Deserialize)]
    struct WithMenu {
        menu: MenuView,
    }
    let Some(admin) = config.admin.as_ref().filter(|admin| admin.address.port() != 0) else {
        return;
    };
    let running = match AdminClient::without_token(admin.address).get(readiness::JSON).await {
        Ok(WithMenu { menu }) => Menu::from(menu),
        Err(AdminError::Unreachable { address, .. }) => {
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
