//! What the habit `strict` demands of a request, and leaves out of a reply.

use serde_json::Value;

use crate::epp::Refusal;
use crate::rpp::{Kind, Target};
use crate::tools::sandbox::refusal::syntax_error;

pub fn verify_create(kind: Kind, body: &Value) -> Result<(), Refusal> {
    if body.get("nameservers").is_some() && !records(&body["dns"]).is_empty() {
        return Err(syntax_error("a create has nameservers or DNS records, not both"));
    }
    let host = body["hostName"].as_str().unwrap_or_default();
    if kind == Kind::Host {
        verify_host_records(host, &body["dns"])?;
    }
    verify_one_interface(&body["dns"]).and_then(|()| verify_card(&body["contactInfo"]))
}

/// Checks the values that the patch sets. A host's records go by its name in the URL.
pub fn verify_patch(target: &Target, patch: &Value) -> Result<(), Refusal> {
    for operation in patch.as_array().into_iter().flatten() {
        let value = &operation["value"];
        match operation["path"].as_str() {
            Some("/dns") if target.kind == Kind::Host => verify_host_records(&target.id, value)?,
            Some("/dns") => verify_one_interface(value)?,
            Some("/contactInfo") => verify_card(value)?,
            _ => {}
        }
    }
    Ok(())
}

/// Leaves out the localizations that say what the top level says.
pub fn trim_card(card: &mut Value) {
    let top = card.clone();
    let repeats =
        |form: &Value| POSTAL.iter().all(|name| form[name].is_null() || form[name] == top[name]);
    if let Some(members) = card.as_object_mut()
        && top["localizations"].as_object().is_some_and(|forms| forms.values().all(repeats))
    {
        members.shift_remove("localizations");
    }
}

fn verify_card(card: &Value) -> Result<(), Refusal> {
    let localizations = card["localizations"].as_object().into_iter().flat_map(|all| all.values());
    let has_organisation = localizations
        .chain([card])
        .any(|form| form["organizations"].as_object().is_some_and(|named| !named.is_empty()));
    match (has_organisation, card["kind"] == "org") {
        (true, false) => Err(Refusal::unsupported("a card with an organisation is of kind org")),
        (false, true) => Err(syntax_error("a card of kind org needs an organisation")),
        _ => Ok(()),
    }
}

fn verify_one_interface(dns: &Value) -> Result<(), Refusal> {
    if has_record(dns, "ds") && has_record(dns, "dnskey") {
        return Err(Refusal::unsupported("a request has ds or dnskey records, not both"));
    }
    Ok(())
}

fn verify_host_records(host: &str, dns: &Value) -> Result<(), Refusal> {
    let is_own = |name: &Value| {
        name.as_str()
            .is_none_or(|name| name == "@" || name.trim_end_matches('.').eq_ignore_ascii_case(host))
    };
    if !records(dns).iter().all(|r| is_own(&r["name"]) && is_own(&r["rdata"]["nsdname"])) {
        return Err(Refusal::unsupported(format!("a record of {host} is named @ or {host}")));
    }
    if !has_record(dns, "ns") {
        return Err(syntax_error("a host needs its own ns record"));
    }
    Ok(())
}

fn has_record(dns: &Value, record_type: &str) -> bool {
    records(dns).iter().any(|record| record["type"] == record_type)
}

fn records(dns: &Value) -> &[Value] {
    dns["records"].as_array().map_or(&[], Vec::as_slice)
}

const POSTAL: [&str; 3] = ["name", "organizations", "addresses"];
