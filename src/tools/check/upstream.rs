//! The RPP server: that it answers, speaks the configured dialect, and refuses a wrong password.

use std::net::Ipv4Addr;

use super::credentials::WrongLogin;
use super::extensions;
use super::report::Checklist;
use crate::config::Config;
use crate::epp::value::TransactionId;
use crate::rpp::DialectName;
use crate::rpp::discovery::{self, Discovery};
use crate::rpp::v2026_11::Signal;
use crate::telemetry::Trace;
use crate::upstream::{Caller, Upstream};

/// Tells whether the server answers in the configured dialect.
pub async fn check(
    report: &mut Checklist,
    upstream: &Upstream,
    config: &Config,
    wrong: &WrongLogin,
) -> bool {
    let answers = dialect(report, upstream, config).await;
    if answers {
        wrong_password(report, upstream, config, wrong).await;
    }
    answers
}

/// Whether it makes sense to go on with calls in the configured dialect.
async fn dialect(report: &mut Checklist, upstream: &Upstream, config: &Config) -> bool {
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
                "check upstream.url, that the server is running, \
                 and that it accepts upstream.cert"
            } else {
                "check upstream.url, and that the server is running"
            };
            report.fail_to_reach("upstream", !is_about_tls, format!("{url}: {cause}; {advice}"));
            return false;
        }
    };
    report.pass(
        "upstream",
        format!(
            "{url} answers{}",
            if url.is_secure { ", and its certificate is trusted" } else { "" }
        ),
    );

    // A server may speak several; the configured one is looked for first.
    let discovered = discovery.as_ref().map(|discovery| discovery.dialect);
    let menu = if discovered == Some(configured) { None } else { upstream.menu().await };
    let greeted = menu.as_ref().map(|_| DialectName::V2025_03);
    match greeted.filter(|dialect| *dialect == configured).or(discovered).or(greeted) {
        Some(spoken) if spoken == configured => {
            report.pass("dialect", format!("the server speaks {spoken}"))
        }
        Some(spoken) => {
            report.fail(
                "dialect",
                format!(
                    "the server seems to speak {spoken}, not {configured}; \
                     set upstream.dialect = \"{spoken}\""
                ),
            );
            return false;
        }
        None => report.warn(
            "dialect",
            format!("neither {} nor OPTIONS tells; assuming {configured}", discovery::PATH),
        ),
    }
    if configured == DialectName::V2025_03 {
        extensions::against_menu(report, &upstream.extensions, menu.as_ref());
    } else {
        announcements(report, discovery.as_ref(), config);
        extensions::against_discovery(report, &upstream.extensions, discovery.as_ref());
    }
    true
}

fn announcements(report: &mut Checklist, discovery: Option<&Discovery>, config: &Config) {
    if discovery.is_some_and(|discovery| discovery.announces_epp_profile) {
        report.pass("profile", "the EPP Compatibility Profile is announced");
    } else {
        report.warn(
            "profile",
            "the EPP Compatibility Profile is not announced; \
             have the server enable it, and run `epp2rpp replay`",
        );
    }
    if let Some(discovery) = discovery.filter(|_| config.upstream.dialect == DialectName::V2026_11)
    {
        signal(report, &discovery.signals, config.upstream.signal);
    }
    let lists = |name: &str| {
        discovery.is_some_and(|discovery| discovery.objects.iter().any(|object| object == name))
    };
    let configured = config.upstream.contacts_collection.as_deref().unwrap_or("entities");
    if let Some(other) =
        ["entities", "contacts"].into_iter().find(|name| lists(name) && !lists(configured))
    {
        report.warn(
            "contacts",
            format!(
                "the server lists {other}, not {configured}; \
                 set upstream.contacts_collection = \"{other}\""
            ),
        );
    }
}

fn signal(report: &mut Checklist, selecting: &[Signal], configured: Signal) {
    match selecting.first() {
        None => {}
        Some(_) if selecting.contains(&configured) => {
            report.pass("signal", format!("\"{configured}\" selects EPP's semantics"));
        }
        Some(best) => report.warn(
            "signal",
            format!(
                "by the server's discovery document, \"{configured}\" does not select EPP's \
                 semantics; set upstream.signal = \"{best}\""
            ),
        ),
    }
}

async fn wrong_password(
    report: &mut Checklist,
    upstream: &Upstream,
    config: &Config,
    wrong: &WrongLogin,
) {
    let caller = || Caller::new(wrong.login.clone(), Ipv4Addr::LOCALHOST.into());
    let trace = &Trace::default();
    if config.upstream.oauth.is_some() {
        let outcome = upstream.authenticate(&caller(), None, trace).await;
        wrong.verify_refused(
            report,
            "token endpoint",
            "password",
            outcome,
            "check [upstream.oauth]",
        );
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
