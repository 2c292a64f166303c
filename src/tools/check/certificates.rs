//! The configured certificates: their validity, the server's chain, and the registrars' ties.

use jiff::{SignedDuration, Timestamp};
use rustls::pki_types::CertificateDer;
use x509_parser::prelude::X509Certificate;

use super::report::Checklist;
use crate::config::{ClientAuth, Config, Registrar};
use crate::net::tls::x509::Validity;
use crate::net::tls::{AltNames, Bundle, Subject, x509};

pub fn validity(report: &mut Checklist, key: &str, Validity { from, until }: Validity) {
    let now = Timestamp::now();
    if now < from {
        report.fail(key, format!("not valid before {from}; check the clock, or install another"));
    } else if now > until {
        report.fail(key, format!("expired at {until}; renew it, or remove it from the file"));
    } else if until.duration_since(now) < EXPIRY_NOTICE.min(until.duration_since(from) / 4) {
        report.warn(key, format!("expires at {until}; renew it soon"));
    } else {
        report.pass(key, format!("valid until {until}"));
    }
}

/// Tests the server's chain. `sent` is the chain as clients get it, the server's own first.
pub fn server(report: &mut Checklist, config: &Config, sent: &[CertificateDer<'_>]) {
    let chain = parsed(sent);
    let Some(own) = chain.first() else { return };
    if !AltNames::of(own).name_a_host() {
        let finding = "the certificate has no host name or address as a subject alternative name \
                       (SAN), so clients that verify names refuse it; have it issued again with one";
        report.warn(CERT, finding);
    }

    let path = path_up(&chain);
    let top = path[path.len() - 1];
    if !x509::is_issuer(top, top) && may_lack_intermediate(top, path.len(), config) {
        let finding = format!(
            "the chain ends before {}, which is no root known here; append that intermediate \
             certificate, or clients cannot verify the server (a private root may be appended too)",
            Subject::of(top.issuer())
        );
        return report.warn(CERT, finding);
    }

    let written = Bundle::read(&config.listen.cert).and_then(|file| file.certificates());
    let written = written.unwrap_or_default();
    if !parsed(&written).iter().eq(path.iter().copied()) {
        let order = Vec::from_iter(path.iter().map(|each| Subject::of(each.subject()).to_string()));
        let finding = "the chain is in the wrong order or has a certificate too many, which some \
                       clients refuse";
        report.warn(CERT, format!("{finding}; the order must be: {}", order.join("; ")));
    }
}

pub fn registrars(report: &mut Checklist, config: &Config) {
    if config.listen.client_auth == ClientAuth::None {
        let finding = "no client needs a certificate; RFC 5734 asks for one";
        return report.warn("listen.client_auth", finding);
    }
    let untied = config.registrars.iter().filter(|registrar| !registrar.is_tied_to_certificate());
    let untied = Vec::from_iter(untied.map(|registrar| registrar.id.as_str()));
    let warn = |finding: &str, risk: &str| {
        let cure = "give each [[registrar]] a san, a subject, public_keys or certificates";
        report.warn("registrar", format!("{finding} tied to a certificate, so {risk}; {cure}"));
    };
    match untied[..] {
        _ if untied.len() == config.registrars.len() => {
            warn("no registrar is", "any registrar can use another's certificate")
        }
        [] => {}
        [id] => {
            let risk = "any from client_ca that no other registrar claims will do for it";
            warn(&format!("{id} is not"), risk)
        }
        _ => warn(&format!("{} are not", untied.join(", ")), "each can use another's certificate"),
    }

    for (index, one) in config.registrars.iter().enumerate() {
        let shares = |other: &&Registrar| admits(one, other) || admits(other, one);
        if let Some(other) = config.registrars[index + 1..].iter().find(shares) {
            let finding = format!("one certificate can log in as both {} and {}", one.id, other.id);
            let cure = "unless they are one company's accounts, tie each to its own";
            report.warn("registrar", format!("{finding}; {cure}"));
        }
    }
}

/// Whether `one` lets in a certificate that `other` is tied to, as far as the settings show.
fn admits(one: &Registrar, other: &Registrar) -> bool {
    let has_subject = |wanted| other.subject.as_ref().is_some_and(|own| own.includes(wanted));
    let has_san = |wanted| other.san.as_ref().is_some_and(|own| own.include(wanted));
    let has_names =
        one.subject.as_ref().is_none_or(has_subject) && one.san.as_ref().is_none_or(has_san);
    (one.has_names() && has_names)
        || one.certificates.iter().any(|pin| other.certificates.contains(pin))
        || one.public_keys.iter().any(|pin| other.public_keys.contains(pin))
}

/// The first certificate and its issuers, as far as `chain` has them.
fn path_up<'a>(chain: &'a [X509Certificate<'a>]) -> Vec<&'a X509Certificate<'a>> {
    let mut path = vec![&chain[0]];
    loop {
        let top = path[path.len() - 1];
        match chain.iter().find(|each| x509::is_issuer(each, top) && !path.contains(each)) {
            Some(issuer) => path.push(issuer),
            None => return path,
        }
    }
}

/// A root need not be sent. An unknown issuer above an intermediate is taken for a private root.
fn may_lack_intermediate(top: &X509Certificate<'_>, length: usize, config: &Config) -> bool {
    let legacy = config.legacy.as_ref().and_then(|legacy| legacy.ca.as_ref());
    let files = config.listen.client_ca.iter().chain(&config.upstream.ca).chain(legacy);
    let configured = files.flat_map(|path| Bundle::read(path)?.certificates()).flatten();
    let known = Vec::from_iter(configured.chain(rustls_native_certs::load_native_certs().certs));
    let mut issuers = parsed(&known);
    issuers.retain(|issuer| x509::is_issuer(issuer, top));
    if issuers.is_empty() {
        return length == 1;
    }
    !issuers.iter().any(|issuer| x509::is_issuer(issuer, issuer))
}

fn parsed<'a>(certificates: &'a [CertificateDer<'_>]) -> Vec<X509Certificate<'a>> {
    certificates.iter().filter_map(|der| x509::parse(der)).collect()
}

const CERT: &str = "listen.cert";
/// A warning comes this long before the expiry, or in the last quarter of a shorter life.
const EXPIRY_NOTICE: SignedDuration = SignedDuration::from_hours(30 * 24);
