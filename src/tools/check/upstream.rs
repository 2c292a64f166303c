//! The RPP server: that it answers, speaks the configured dialect, and refuses a wrong password.

use std::net::Ipv4Addr;

use super::credentials::WrongLogin;
use super::menu;
use super::report::Checklist;
use crate::config::{Config, HttpVersion};
use crate::epp::value::TransactionId;
use crate::rpp::DialectName;
use crate::rpp::discovery::{self, Discovery};
use crate::server::Settings;
use crate::telemetry::Trace;
use crate::upstream::{Caller, Upstream};

/// Tells whether it makes sense to go on with calls in the configured dialect.
pub async fn dialect(report: &mut Checklist, upstream: &Upstream, config: &Config) -> bool {
    let url = &config.upstream.url;
    let configured = config.upstream.dialect;
    let client_trid = unique_id().as_str().try_into().expect("the id is ASCII");
    let discovery = match upstream.probe(Discovery::request(client_trid)).await {
        Ok(reply) => Discovery::read(&reply.body),
        Err(cause) => {
            // A load balancer without a server behind it closes during the handshake.
            let is_cut_off = cause.contains("eof") || cause.contains("reset");
            let is_about_tls = (cause.contains("TLS") || cause.contains("alert")) && !is_cut_off;
            let advice = if is_about_tls {
                "check upstream.ca, the name in upstream.url, and upstream.cert"
            } else if url.is_secure {
                // In TLS 1.3 only the close tells a client that its certificate was refused.
                "check upstream.url, that the server is running, and that it accepts upstream.cert"
            } else {
                "check upstream.url, and that the server is running"
            };
            report.fail_to_reach("upstream", !is_about_tls, format!("{url}: {cause}; {advice}"));
            return false;
        }
    };
    let trust = if url.is_secure { ", and its certificate is trusted" } else { "" };
    report.pass("upstream", format!("{url} answers{trust}"));

    // A server may speak several; the configured one is looked for first.
    let discovered = discovery.as_ref().map(|discovery| discovery.dialect);
    let greeting = if discovered == Some(configured) { None } else { upstream.menu().await };
    let greeted = greeting.as_ref().map(|_| DialectName::V2025_03);
    match greeted.filter(|dialect| *dialect == configured).or(discovered).or(greeted) {
        Some(spoken) if spoken == configured => {
            report.pass("dialect", format!("the server speaks {spoken}"))
        }
        Some(spoken) => {
            let finding = format!("the server seems to speak {spoken}, not {configured}");
            report.fail("dialect", format!("{finding}; set upstream.dialect = \"{spoken}\""));
            return false;
        }
        None => {
            let finding = format!("neither {} nor OPTIONS tells", discovery::PATH);
            report.warn("dialect", format!("{finding}; assuming {configured}"));
        }
    }
    if configured == DialectName::V2025_03 {
        menu::against_greeting(report, &upstream.extensions, greeting.as_ref());
    } else {
        announcements(report, discovery.as_ref(), config);
        menu::against_discovery(report, &upstream.extensions, discovery.as_ref());
    }
    true
}

pub fn refused_streams(report: &Checklist, config: &Config) {
    if config.upstream.trust_refused_stream && config.upstream.http != HttpVersion::Http1 {
        let finding = "a change can be sent twice behind HAProxy, which also refuses streams that \
                       the server has seen; remove this setting unless no proxy on the way does so";
        report.warn("upstream.trust_refused_stream", finding);
    }
}

/// Compares what a JSON server announces with the settings that depend on it.
fn announcements(report: &Checklist, discovery: Option<&Discovery>, config: &Config) {
    if discovery.is_some_and(|discovery| discovery.announces_epp_profile) {
        report.pass("profile", "the EPP Compatibility Profile is announced");
    } else {
        let advice = "have the server enable it, and run `epp2rpp replay`";
        report.warn("profile", format!("the EPP Compatibility Profile is not announced; {advice}"));
    }
    let Some(Discovery { signals, objects, .. }) = discovery else { return };

    let signal = config.upstream.signal;
    if let (DialectName::V2026_11, Some(best)) = (config.upstream.dialect, signals.first()) {
        if signals.contains(&signal) {
            report.pass("signal", format!("\"{signal}\" selects EPP's semantics"));
        } else {
            let finding = format!(
                "by the server's discovery document, \"{signal}\" does not select EPP's semantics"
            );
            report.warn("signal", format!("{finding}; set upstream.signal = \"{best}\""));
        }
    }

    let lists = |name: &str| objects.iter().any(|object| object == name);
    let configured = config.upstream.contacts_collection.as_deref().unwrap_or("entities");
    let listed = ["entities", "contacts"].into_iter().find(|name| lists(name));
    if let Some(other) = listed.filter(|_| !lists(configured)) {
        let advice = format!("set upstream.contacts_collection = \"{other}\"");
        report.warn("contacts", format!("the server lists {other}, not {configured}; {advice}"));
    }
}

pub async fn wrong_password(report: &mut Checklist, settings: &Settings, wrong: &WrongLogin) {
    let (config, upstream) = (&settings.config, &settings.dispatcher.upstream);
    let caller = || Caller::new(wrong.login.clone(), Ipv4Addr::LOCALHOST.into());
    let trace = &Trace::default();
    if config.upstream.oauth.is_some() {
        let outcome = upstream.authenticate(&caller(), None, trace).await;
        let advice = "check [upstream.oauth]";
        wrong.verify_refused(report, "token endpoint", "password", outcome, advice);
    }
    let secret = if config.upstream.oauth.is_some() { "token" } else { "password" };
    let outcome =
        upstream.login_probe(&caller().with_made_up_token(), Some(&unique_id()), trace).await;
    let advice = match config.upstream.dialect {
        DialectName::V2026_11 => "check the path in upstream.url, and upstream.signal",
        _ => "check the path in upstream.url",
    };
    wrong.verify_refused(report, "credentials", secret, outcome, advice);
}

/// Makes a fresh transaction id. A server may take one that it knows for a repeated request.
fn unique_id() -> TransactionId {
    format!("check-{:016x}", fastrand::u64(..)).parse().expect("22 characters are a valid id")
}
