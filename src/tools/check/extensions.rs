//! The menu: whether the extensions that are declared are those that the server has.

use super::report::Checklist;
use crate::config::{Config, HostAttributes};
use crate::epp::greeting::Services;
use crate::epp::namespace::HOST;
use crate::extension::{BuiltIn, Declared, Extension};
use crate::rpp::discovery::{Discovery, ListedExtension};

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
pub fn against_menu(report: &Checklist, declared: &Declared, menu: Option<&Services>) {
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
