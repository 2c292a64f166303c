//! Certificates for servers only, pinned keys, and what the log says of a refusal.

use std::net::TcpStream;
use std::{fs, io};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use rcgen::{
    BasicConstraints, CertificateParams, CertifiedIssuer, DnType, ExtendedKeyUsagePurpose, IsCa,
    KeyPair, PublicKeyData, date_time_ymd,
};
use rustls::HandshakeKind;
use rustls::version::{TLS12, TLS13};
use serde_json::Value;

use crate::support::registry::Registry;
use crate::support::{Client, Gateway, Pki};

const ALLOWED: &str = "{ id = 'ClientX', san = 'epp.x.example', allow_server_usage = true }";

#[test]
fn a_server_certificate_opens_only_the_registrar_that_allows_it() {
    let registry = Registry::start(&[]);
    let pki = Pki::new();
    issue_for_servers(&pki, "web", |_| {});
    let gateway = registry.gateway_with(
        pki,
        &format!(
            "registrar = [{ALLOWED}, {{ id = 'ClientY' }},
                {{ id = 'SameName', san = 'epp.x.example' }},
                {{ id = 'OtherName', san = 'epp.y.example', allow_server_usage = true }}]"
        ),
    );

    for version in [&TLS12, &TLS13] {
        let socket = TcpStream::connect(gateway.address).unwrap();
        let mut client = Client::over(socket, &gateway.pki, Some("web"), &[version]).unwrap();
        client.login("ClientX", "secret-x").expect(1000);
    }
    registry.hop.take_requests();
    for other in ["ClientY", "SameName", "OtherName", "Unlisted"] {
        connect(&gateway, "web").unwrap().login(other, "secret-y").expect(2200);
    }
    assert!(registry.hop.take_requests().is_empty());
    refusal(&gateway, "web", "it is not that of ClientY: it is tied to ClientX");
}

#[test]
fn a_server_certificate_must_pass_every_other_check() {
    let registry = Registry::start(&[]);
    let pki = Pki::new();
    issue_for_servers(&pki, "unnamed", |own| own.subject_alt_names.clear());
    issue_for_servers(&pki, "expired", |own| own.not_after = date_time_ymd(2020, 1, 1));
    issue_for_servers(&pki, "revoked", |own| own.serial_number = Some(1.into()));
    issue_for_servers(&pki, "mail", |own| {
        own.extended_key_usages = vec![ExtendedKeyUsagePurpose::EmailProtection]
    });
    let namesake = Pki::new();
    issue_for_servers(&namesake, "forged", |_| {});
    for file in ["forged.pem", "forged.key"] {
        fs::copy(namesake.path(file), pki.path(file)).unwrap();
    }
    pki.revoke(&[1]);
    let settings = format!("listen.client_crl = 'ca.crl'\nregistrar = [{ALLOWED}]");
    let gateway = registry.gateway_with(pki, &settings);

    for (name, cause) in [
        ("unnamed", "allow_server_usage = true"),
        ("expired", "it expired at 2020-01-01"),
        ("revoked", "it is revoked"),
        ("mail", "neither clientAuth nor serverAuth"),
        ("forged", "a signature in its chain does not verify"),
    ] {
        assert!(connect(&gateway, name).is_err(), "{name}");
        refusal(&gateway, name, cause);
    }
}

#[test]
fn the_intermediate_may_be_for_servers_too_and_a_fault_in_it_is_named() {
    let registry = Registry::start(&[]);
    let pki = Pki::new();
    for (name, year) in [("current", 3000), ("outdated", 2020)] {
        let mut middle = CertificateParams::default();
        middle.distinguished_name.push(DnType::CommonName, "Middle");
        middle.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        middle.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth];
        middle.not_after = date_time_ymd(year, 1, 1);
        let key = KeyPair::generate().unwrap();
        let middle = CertifiedIssuer::signed_by(middle, key, &pki.authority).unwrap();
        let mut own = CertificateParams::new(["epp.x.example".into()]).unwrap();
        own.distinguished_name.push(DnType::CommonName, name);
        own.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth];
        let key = KeyPair::generate().unwrap();
        let chain = own.signed_by(&key, &middle).unwrap().pem() + &middle.pem();
        fs::write(pki.path(&format!("{name}.pem")), chain).unwrap();
        fs::write(pki.path(&format!("{name}.key")), key.serialize_pem()).unwrap();
    }
    pki.revoke(&[]);
    let settings = format!("registrar = [{ALLOWED}]");
    let gateway = registry.gateway_with(pki, &settings);

    connect(&gateway, "current").unwrap().login("ClientX", "secret-x").expect(1000);
    assert!(connect(&gateway, "outdated").is_err());
    refusal(&gateway, "outdated", "its CA certificate CN=Middle expired at 2020-01-01");
    assert!(gateway.reload(&format!("{settings}\nlisten.client_crl = 'ca.crl'")));
    assert!(connect(&gateway, "current").is_err());
    refusal(&gateway, "current", "add a list from each of: CN=Middle; CN=Test CA");
}

#[test]
fn a_reload_without_the_setting_shuts_a_server_certificate_out() {
    let registry = Registry::start(&[]);
    let pki = Pki::new();
    issue_for_servers(&pki, "web", |_| {});
    let gateway = registry.gateway_with(pki, &format!("registrar = [{ALLOWED}]"));
    let [mut session, mut greeted] = [(); 2].map(|()| connect(&gateway, "web").unwrap());
    session.login("ClientX", "secret-x").expect(1000);

    // No registrar is listed now, so any certificate for clients would do.
    assert!(gateway.reload(""));
    assert!(session.is_closed());
    let event = refusal(&gateway, "web", "allow_server_usage = true");
    assert_eq!(event["san"], "DNS:epp.x.example");
    greeted.login("ClientX", "secret-x").expect(2200);
    assert!(connect(&gateway, "web").is_err());
}

#[test]
fn no_session_is_resumed_so_every_connection_proves_its_certificate() {
    let registry = Registry::start(&[]);
    let gateway = registry.gateway("");
    for version in [&TLS12, &TLS13] {
        let tls = Client::tls(&gateway.pki, Some("client"), &[version]);
        for _ in 0..2 {
            let socket = TcpStream::connect(gateway.address).unwrap();
            let client = Client::with(socket, tls.clone()).unwrap();
            assert_eq!(client.stream.conn.handshake_kind(), Some(HandshakeKind::Full));
        }
    }
}

#[test]
fn a_key_pin_from_the_log_outlives_a_renewal() {
    let registry = Registry::start(&[]);
    let gateway = registry.gateway("");
    let key = KeyPair::generate().unwrap();
    fs::write(gateway.pki.path("own.key"), key.serialize_pem()).unwrap();
    let renew = |year| {
        let mut parameters = CertificateParams::default();
        parameters.distinguished_name.push(DnType::CommonName, "own");
        parameters.not_after = date_time_ymd(year, 1, 1);
        let certificate = parameters.self_signed(&key).unwrap();
        fs::write(gateway.pki.path("own.pem"), certificate.pem()).unwrap();
    };
    renew(3000);
    assert!(connect(&gateway, "own").is_err());
    let pin = refusal(&gateway, "own", "pin it")["public_key"].clone();
    let digest =
        aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA256, &key.subject_public_key_info());
    assert_eq!(pin, format!("sha256//{}", BASE64_STANDARD.encode(digest)));

    let own = format!("{{ id = 'ClientX', public_keys = [{pin}] }}");
    assert!(gateway.reload(&format!("registrar = [{own}, {{ id = 'ClientY' }}]")));
    for year in [3000, 3001] {
        renew(year);
        let mut client = connect(&gateway, "own").unwrap();
        client.login("ClientY", "secret-y").expect(2200);
        client.login("ClientX", "secret-x").expect(1000);
    }
    gateway.connect().login("ClientX", "secret-x").expect(2200);
    refusal(&gateway, "client", "nor its key in public_keys");
    renew(2020);
    assert!(connect(&gateway, "own").is_err());
    refusal(&gateway, "own", "it expired");
}

#[test]
fn a_certificate_without_its_key_is_logged_in_either_version() {
    let registry = Registry::start(&[]);
    let gateway = registry.gateway("");
    for (name, version) in [("keyless-2", &TLS12), ("keyless-3", &TLS13)] {
        gateway.pki.issue(name, |_| {});
        fs::copy(gateway.pki.path("client.key"), gateway.pki.path(&format!("{name}.key"))).unwrap();
        let socket = TcpStream::connect(gateway.address).unwrap();
        assert!(Client::over(socket, &gateway.pki, Some(name), &[version]).is_err());
        refusal(&gateway, name, "must use this certificate's own private key");
    }
}

#[test]
fn a_refusal_at_login_names_the_rule_that_is_not_met() {
    let registry = Registry::start(&[]);
    let gateway = registry.gateway(
        "registrar = [{ id = 'ClientX', subject = 'CN=x' }, { id = 'ClientY', san = 'y.example' }]",
    );
    gateway.connect().login("ClientX", "secret-x").expect(2200);
    refusal(&gateway, "client", "its subject does not have CN=x");
    gateway.connect().login("ClientY", "secret-y").expect(2200);
    refusal(&gateway, "client", "its alternative names do not have y.example");
}

#[test]
fn the_servers_key_may_be_in_its_certificates_file() {
    let registry = Registry::start(&[]);
    let pki = Pki::new();
    let own = pki.issue("own", |_| {});
    let key = fs::read_to_string(pki.path("own.key")).unwrap();
    fs::write(pki.path("both.pem"), key + &own.pem()).unwrap();
    let gateway = registry.gateway_with(pki, "listen.cert = 'both.pem'");
    assert_eq!(&gateway.connect().stream.conn.peer_certificates().unwrap()[0], own.der());
}

fn issue_for_servers(pki: &Pki, name: &str, adjust: impl FnOnce(&mut CertificateParams)) {
    pki.issue(name, |own| {
        own.subject_alt_names =
            CertificateParams::new(["epp.x.example".into()]).unwrap().subject_alt_names;
        own.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth];
        adjust(own);
    });
}

fn connect(gateway: &Gateway, identity: &str) -> io::Result<Client> {
    Client::connect(gateway.address, &gateway.pki, Some(identity))
}

/// Waits for the log to refuse the certificate of `name` for this cause.
fn refusal(gateway: &Gateway, name: &str, cause: &str) -> Value {
    gateway.event(cause, |event| {
        event["subject"] == format!("CN={name}")
            && event["error"].as_str().is_some_and(|error| error.contains(cause))
    })
}
