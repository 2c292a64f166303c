//! Who gets in: certificates, networks, the PROXY protocol and lockouts.

use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::{fs, thread};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use rcgen::{
    BasicConstraints, Certificate, CertificateParams, DnType, IsCa, KeyPair, date_time_ymd,
};
use rustls::pki_types::CertificateRevocationListDer;
use rustls::pki_types::pem::PemObject;
use rustls::version::{TLS12, TLS13};

use crate::support::registry::{Registry, check};
use crate::support::{Client, Gateway, Pki, TIMEOUT, eventually};

#[test]
fn a_pinned_certificate_needs_no_authority_but_does_need_its_key() {
    let registry = Registry::start(&[]);
    let pki = Pki::new();
    let plain = pin(&self_sign(&pki, "plain", |_| {}));
    let root = pin(&self_sign(&pki, "root", |root| {
        root.is_ca = IsCa::Ca(BasicConstraints::Unconstrained)
    }));
    self_sign(&pki, "stranger", |_| {});
    fs::copy(pki.path("plain.pem"), pki.path("keyless.pem")).unwrap();
    fs::copy(pki.path("stranger.key"), pki.path("keyless.key")).unwrap();
    let settings =
        format!("registrar = [{{ id = 'ClientX', certificates = ['{plain}', '{root}'] }}]");
    let gateway = registry.gateway_with(pki, &settings);

    for version in [&TLS12, &TLS13] {
        let connect =
            |identity| Client::over(socket(&gateway), &gateway.pki, Some(identity), &[version]);
        for identity in ["plain", "root"] {
            connect(identity).unwrap().login("ClientX", "secret-x").expect(1000);
        }
        assert!(connect("keyless").is_err() && connect("stranger").is_err(), "{version:?}");
    }
    gateway.refusals("handshake", 4);
}

#[test]
fn a_certificate_opens_only_its_own_registrar() {
    let registry = Registry::start(&ACCOUNTS);
    let pki = Pki::new();
    let issue = |name, organisation: &str, san: &str| {
        pki.issue(name, |parameters| {
            parameters.distinguished_name.push(DnType::OrganizationName, organisation);
            parameters.subject_alt_names =
                CertificateParams::new([san.into()]).unwrap().subject_alt_names;
        })
    };
    let pinned = pin(&issue("pinned", "Other", "other.example"));
    issue("subject", "Example Registrar", "other.example");
    issue("san", "Other", "epp.registrar.example");
    issue("nearly", "Example Registrar 2", "epp.registrar.example.test");
    // Pinned, so that it gets through the handshake; but no CA vouches for its names.
    let forged = pin(&self_sign(&pki, "forged", |parameters| {
        parameters.distinguished_name.push(DnType::OrganizationName, "Example Registrar");
    }));
    let gateway = registry.gateway_with(
        pki,
        &format!(
            "registrar = [
                {{ id = 'ByPin', certificates = ['{pinned}', '{forged}'] }},
                {{ id = 'BySubject', subject = 'O=Example Registrar' }},
                {{ id = 'BySan', san = 'epp.registrar.example' }},
                {{ id = 'ByAuthority' }},
            ]"
        ),
    );

    let owners = [
        ("pinned", "ByPin"),
        ("forged", "ByPin"),
        ("subject", "BySubject"),
        ("san", "BySan"),
        ("nearly", "ByAuthority"),
    ];
    for (identity, owner) in owners {
        for registrar in ["ByPin", "BySubject", "BySan", "ByAuthority"] {
            let code = connect(&gateway, identity).unwrap().login(registrar, "password").code();
            let was_called = !registry.hop.take_requests().is_empty();
            let expected = if registrar == owner { (1000, true) } else { (2200, false) };
            assert_eq!((code, was_called), expected, "{identity} as {registrar}");
        }
    }
    gateway.refusals("certificate", 15);

    // No other spelling of an id gets around that registrar's certificate.
    connect(&gateway, "nearly").unwrap().login("bysan", "password").expect(2200);
    assert!(registry.hop.take_requests().is_empty());
}

#[test]
fn a_revoked_or_untimely_certificate_is_refused_pinned_or_not() {
    let registry = Registry::start(&[]);
    let pki = Pki::new();
    let expire =
        |parameters: &mut CertificateParams| parameters.not_after = date_time_ymd(2020, 1, 1);
    pki.issue("expired", expire);
    pki.issue("revoked", |parameters| parameters.serial_number = Some(1.into()));
    let pins = [
        pki.issue("pinned-expired", expire),
        pki.issue("pinned-revoked", |parameters| parameters.serial_number = Some(2.into())),
        // No chain is built for this one, so its revocation must be found another way.
        pki.issue("chainless-revoked", |parameters| {
            parameters.serial_number = Some(3.into());
            parameters.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        }),
        self_sign(&pki, "own-expired", expire),
        self_sign(&pki, "own-early", |parameters| {
            parameters.not_before = date_time_ymd(3000, 1, 1)
        }),
    ];
    pki.revoke(&[1, 2, 3]);
    let settings = format!(
        "listen.client_crl = 'ca.crl'
         registrar = [{{ id = 'ClientX' }}, {{ id = 'ClientY', certificates = {:?} }}]",
        pins.each_ref().map(pin)
    );
    let gateway = registry.gateway_with(pki, &settings);

    gateway.session("ClientX");
    for (identity, reason) in [
        ("expired", "expired"),
        ("revoked", "revoked"),
        ("pinned-expired", "expired"),
        ("pinned-revoked", "revoked"),
        ("chainless-revoked", "revoked"),
        ("own-expired", "expired"),
        ("own-early", "notvalidyet"),
    ] {
        assert!(connect(&gateway, identity).is_err(), "{identity}");
        let event = gateway.event(identity, |event| event["subject"] == format!("CN={identity}"));
        assert!(event["error"].to_string().to_lowercase().contains(reason), "{event}");
    }
}

#[test]
fn a_revocation_takes_effect_at_a_reload() {
    let registry = Registry::start(&[]);
    let pki = Pki::new();
    pki.issue("client", |parameters| parameters.serial_number = Some(7.into()));
    pki.revoke(&[]);
    let settings = "listen.client_crl = 'ca.crl'";
    let gateway = registry.gateway_with(pki, settings);
    let mut session = gateway.session("ClientX");
    let mut greeted = gateway.connect();
    let due =
        gateway.metric(r#"epp2rpp_certificate_expiry_seconds{certificate="listen.client_crl"}"#);
    assert_eq!(due, Some(date_time_ymd(3000, 1, 1).unix_timestamp() as f64));

    gateway.pki.revoke(&[7]);
    assert!(gateway.reload(settings));
    assert!(connect(&gateway, "client").is_err());
    greeted.login("ClientX", "secret-x").expect(2200);
    assert!(session.is_closed());
}

#[test]
fn a_revocation_list_may_be_der_but_must_be_from_the_ca() {
    let registry = Registry::start(&[]);
    let pki = Pki::new();
    let stranger = Pki::new();
    pki.issue("revoked", |parameters| parameters.serial_number = Some(1.into()));
    pki.revoke(&[1]);
    let list = CertificateRevocationListDer::from_pem_file(pki.path("ca.crl")).unwrap();
    fs::write(pki.path("ca.crl"), list).unwrap();
    let gateway = registry.gateway_with(pki, "listen.client_crl = 'ca.crl'");
    gateway.session("ClientX");
    assert!(connect(&gateway, "revoked").is_err());

    self_sign(&stranger, "other", |_| {});
    let other = stranger.path("other.pem");
    assert!(
        !gateway.reload(&format!("listen = {{ client_crl = 'ca.crl', client_ca = {other:?} }}"))
    );
    gateway.log_through("no list in it is from client_ca");
}

#[test]
fn a_failed_handshake_is_explained_in_the_log() {
    let registry = Registry::start(&[]);
    let gateway = registry.gateway("");
    let explained = |words: &str| {
        let event = gateway.event(words, |event| {
            event["detail"].as_str().is_some_and(|text| text.contains(words))
        });
        assert_eq!([&event["cause"], &event["address"]], ["handshake", "127.0.0.1"]);
    };

    assert!(Client::connect(gateway.address, &gateway.pki, None).is_err());
    explained("presented no certificate");

    let fingerprint = pin(&self_sign(&gateway.pki, "stranger", |_| {}));
    assert!(connect(&gateway, "stranger").is_err());
    explained("certificate is not accepted");
    gateway.event("the fingerprint to pin", |event| event["fingerprint"] == fingerprint);

    let other = Pki::new();
    let unrelated = self_sign(&other, "unrelated", |_| {});
    fs::write(other.path("ca.pem"), unrelated.pem()).unwrap();
    assert!(Client::connect(gateway.address, &other, Some("client")).is_err());
    explained("does not trust our certificate");

    assert_closed_after(&gateway, b"\0\0\0\x0c<hello/>");
    explained("does not speak TLS");

    // A TLS 1.0 ClientHello with one CBC suite and no extensions.
    let hello = [&b"\x16\x03\x01\0\x2d\x01\0\0\x29\x03\x01"[..], &[7; 32], b"\0\0\x02\0\x2f\x01\0"];
    assert_closed_after(&gateway, &hello.concat());
    explained("needs TLS 1.2 or later");
}

#[test]
fn without_client_authentication_the_password_decides() {
    let registry = Registry::start(&[]);
    let gateway = registry.gateway("listen.client_auth = 'none'");
    let mut client = Client::connect(gateway.address, &gateway.pki, None).unwrap();
    client.login("ClientX", "mistaken").expect(2200);
    client.login("ClientX", "secret-x").expect(1000);
}

#[test]
fn only_listed_registrars_log_in_and_only_from_their_networks() {
    let registry = Registry::start(&[]);
    let gateway = registry.gateway(&format!(
        "{BALANCED}
         registrar = [{{ id = 'ClientX', networks = ['192.0.2.0/25', '2001:db8:1::/48'] }}]"
    ));
    for (address, registrar, password, code) in [
        ("192.0.2.127", "ClientX", "secret-x", 1000),
        ("2001:db8:1::7", "ClientX", "secret-x", 1000),
        ("::ffff:192.0.2.1", "ClientX", "secret-x", 1000),
        ("192.0.2.128", "ClientX", "secret-x", 2200),
        ("2001:db8:2::7", "ClientX", "secret-x", 2200),
        ("192.0.2.1", "ClientY", "secret-y", 2200),
        ("192.0.2.1", "clientx", "secret-x", 2200),
    ] {
        gateway.connect_from(address).unwrap().login(registrar, password).expect(code);
        assert_eq!(registry.hop.take_requests().is_empty(), code == 2200, "{address}");
    }
    assert_eq!(gateway.refusals("network", 2)["address"], "192.0.2.128");
    assert_eq!(gateway.refusals("unknown_registrar", 2)["registrar"], "ClientY");
}

#[test]
fn the_address_in_a_proxy_header_is_forwarded() {
    let registry = Registry::start(&[]);
    let gateway = registry.gateway(BALANCED);
    let binary = |rest: &[u8]| [b"\r\n\r\n\0\r\nQUIT\n", rest].concat();
    for (header, forwarded) in [
        (b"PROXY TCP4 192.0.2.7 192.0.2.1 4000 700\r\n".to_vec(), "for=192.0.2.7"),
        (b"PROXY TCP6 2001:db8::7 ::1 4000 700\r\n".to_vec(), "for=\"[2001:db8::7]\""),
        (b"PROXY UNKNOWN\r\n".to_vec(), "for=127.0.0.1"),
        // After the addresses and ports comes a TLV that means nothing.
        (
            binary(b"\x21\x11\0\x10\xc0\0\x02\x08\xc0\0\x02\x01\x0f\xa0\x02\xbc\x04\0\x01\0"),
            "for=192.0.2.8",
        ),
        (binary(b"\x20\0\0\0"), "for=127.0.0.1"),
    ] {
        let mut client = gateway.connect_after(&header).unwrap();
        client.login("ClientX", "secret-x").expect(1000);
        client.send(&check(&["a.example"])).expect(1000);
        let calls = registry.hop.take_requests();
        assert_eq!(
            Vec::from_iter(calls.iter().map(|call| call.header("forwarded"))),
            [Some(forwarded); 2]
        );
    }
    gateway.event("the client's address", |event| {
        event["command"] == "check" && event["address"] == "192.0.2.8"
    });

    assert!(gateway.connect_after(b"").is_err());
    assert!(gateway.connect_after(b"PROXY TCP4 nowhere 192.0.2.1 4000 700\r\n").is_err());
    gateway.refusals("proxy_header", 2);
}

#[test]
fn a_proxy_header_from_elsewhere_is_not_believed() {
    let registry = Registry::start(&[]);
    let gateway = registry.gateway("listen.proxy_protocol = ['192.0.2.0/24']");
    assert!(gateway.connect_from("192.0.2.7").is_err());
    let event = gateway.refusals("handshake", 1);
    assert_eq!(event["address"], "127.0.0.1");
    assert!(event["detail"].to_string().contains("listen.proxy_protocol"), "{event}");

    gateway.session("ClientX");
    assert_eq!(registry.hop.take_requests()[0].header("forwarded"), Some("for=127.0.0.1"));
}

#[test]
fn a_lockout_holds_for_one_registrar_at_one_address() {
    let registry = Registry::start(&[]);
    let gateway = registry.gateway(&format!("{BALANCED}\nlimits.login_failures = 2"));
    let login = |address, registrar, password| {
        gateway.connect_from(address).unwrap().login(registrar, password).code()
    };

    // A success wipes the slate.
    assert_eq!(login("192.0.2.1", "ClientX", "mistaken"), 2200);
    assert_eq!(login("192.0.2.1", "ClientX", "secret-x"), 1000);
    assert_eq!(login("192.0.2.1", "ClientX", "mistaken"), 2200);
    assert_eq!(login("192.0.2.1", "CLIENTX", "mistaken"), 2200);

    registry.hop.take_requests();
    let mut locked_out = gateway.connect_from("192.0.2.1").unwrap();
    locked_out.login("ClientX", "secret-x").expect(2501);
    assert!(locked_out.is_closed() && registry.hop.take_requests().is_empty());
    assert_eq!(login("192.0.2.2", "ClientX", "secret-x"), 1000);
    assert_eq!(login("192.0.2.1", "ClientY", "secret-y"), 1000);
    assert_eq!(login("192.0.2.1", "ClientX", "secret-x"), 2501);
    gateway.refusals("password", 3);
    gateway.refusals("lockout", 2);
}

#[test]
fn a_lockout_ends() {
    let registry = Registry::start(&[]);
    let gateway = registry.gateway("limits = { login_failures = 1, lockout = '300ms' }");
    gateway.connect().login("ClientX", "mistaken").expect(2200);
    eventually("the lockout to end", || {
        (gateway.connect().login("ClientX", "secret-x").code() == 1000).then_some(())
    });
}

#[test]
fn a_login_under_way_does_not_outrun_a_lockout() {
    let registry = Registry::holding(&[], |call| {
        call.header("authorization").unwrap().ends_with(&BASE64_STANDARD.encode("ClientX:secret-x"))
    });
    let gateway = registry.gateway("limits.login_failures = 1");
    thread::scope(|scope| {
        scope.spawn(|| gateway.connect().login("ClientX", "secret-x").expect(2501));
        registry.gate.await_arrivals(1);
        gateway.connect().login("ClientX", "mistaken").expect(2200);
        registry.gate.open();
    });
}

fn socket(gateway: &Gateway) -> TcpStream {
    TcpStream::connect(gateway.address).unwrap()
}

fn connect(gateway: &Gateway, identity: &str) -> io::Result<Client> {
    Client::connect(gateway.address, &gateway.pki, Some(identity))
}

fn assert_closed_after(gateway: &Gateway, bytes: &[u8]) {
    let mut socket = socket(gateway);
    socket.set_read_timeout(Some(TIMEOUT)).unwrap();
    socket.write_all(bytes).unwrap();
    let end = socket.read_to_end(&mut Vec::new());
    assert!(end.err().is_none_or(|error| error.kind() == io::ErrorKind::ConnectionReset));
}

fn self_sign(pki: &Pki, name: &str, adjust: impl FnOnce(&mut CertificateParams)) -> Certificate {
    let mut parameters = CertificateParams::default();
    let key = KeyPair::generate().unwrap();
    parameters.distinguished_name.push(DnType::CommonName, name);
    adjust(&mut parameters);
    let certificate = parameters.self_signed(&key).unwrap();
    fs::write(pki.path(&format!("{name}.pem")), certificate.pem()).unwrap();
    fs::write(pki.path(&format!("{name}.key")), key.serialize_pem()).unwrap();
    certificate
}

fn pin(certificate: &Certificate) -> String {
    let digest = aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA256, certificate.der());
    format!("sha256:{}", data_encoding::HEXLOWER.encode(digest.as_ref()))
}

const BALANCED: &str = "listen.proxy_protocol = ['127.0.0.1']";
const ACCOUNTS: [&str; 4] = [
    "--account=ByPin:password",
    "--account=BySubject:password",
    "--account=BySan:password",
    "--account=ByAuthority:password",
];
