//! `epp2rpp check`: each fault is found, and each failure says what to change.

use std::collections::HashSet;
use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::{SocketAddr, TcpListener};
use std::thread;
use std::time::{Duration, SystemTime};

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use rustls::{ServerConnection, StreamOwned};

use crate::support::{
    DIALECTS, Gateway, Handling, Hop, HttpReply, HttpRequest, OldServer, Outcome, Pki, Sandbox,
    binary,
};

#[test]
fn the_dialect_is_named_and_another_one_fails() {
    let pki = Pki::new();
    for spoken in DIALECTS {
        let sandbox = Sandbox::start(spoken, &[]);
        let hop = Hop::before(sandbox.address);
        for configured in DIALECTS {
            let settings = format!(
                "upstream.dialect = '{configured}'\ngreeting.hide = ['host']
                 registrar = [{{ id = 'ClientX', san = 'x.example' }}]"
            );
            let run = check(&pki, hop.address, &settings);
            if configured == spoken {
                assert_eq!(run.lines("ok").count(), run.lines("").count(), "{}", run.output);
                run.expect(0).says(&[&format!("speaks {spoken}"), "a wrong password is refused"]);
            } else {
                run.expect(1).says(&[&format!("set upstream.dialect = \"{spoken}\"")]);
            }
        }
        let is_harmless =
            |request: &HttpRequest| ["GET", "HEAD", "OPTIONS"].contains(&&*request.method);
        assert!(hop.take_requests().iter().all(is_harmless));
    }
}

#[test]
fn trust_in_refused_streams_is_warned_of_where_http_2_may_be_spoken() {
    let (pki, sandbox) = (Pki::new(), Sandbox::start("2026-03", &[]));
    for (http, warnings) in [("auto", 1), ("1.1", 0)] {
        let settings = format!("upstream = {{ trust_refused_stream = true, http = '{http}' }}");
        let run = check(&pki, sandbox.address, &settings).expect(0);
        assert_eq!(run.lines("warn  upstream.trust_refused_stream").count(), warnings);
    }
}

#[test]
fn what_is_declared_is_held_against_the_discovery_document() {
    let document = r#"{"base_url": "https://rpp.example", "extensions": [
        {"name": "Prices", "id": "urn:ietf:params:xml:ns:epp:fee-1.0"},
        {"name": "epp2rpp.idn", "id": "urn:example:idn"},
        {"name": "Locks", "id": "urn:example:lock"}]}"#;
    let hop = Hop::start(move |request| match request.path.as_str() {
        "/.well-known/rpp" => Handling::Reply(HttpReply::new(200, &[], document)),
        _ => Handling::Reply(HttpReply::new(401, &[], "")),
    });
    let settings = "extension = [{ name = 'fee' }, { name = 'idn' }, { name = 'launch' }]";
    check(&Pki::new(), hop.address, settings).expect(0).says(&[
        "ok    extension: epp2rpp.fee",
        "ok    extension: epp2rpp.idn",
        "warn  extension: epp2rpp.launch",
        "warn  extension: the server lists urn:example:lock",
        "warn  epp.host_attributes: both host objects and host attributes",
    ]);
}

#[test]
fn the_signal_is_held_against_the_discovery_document_and_no_transaction_id_repeats() {
    let pki = Pki::new();
    let sandbox = Sandbox::start("2026-11", &["--habit", "strict"]);
    let hop = Hop::before(sandbox.address);
    let with = |signal| {
        check(
            &pki,
            hop.address,
            &format!("upstream = {{ dialect = '2026-11', signal = '{signal}' }}"),
        )
    };
    with("profile").says(&["set upstream.signal = \"preset\""]);
    with("none").says(&["set upstream.signal = \"preset\""]);
    with("preset").expect(0).says(&["ok    signal"]);

    let requests = hop.take_requests();
    let ids = HashSet::<_>::from_iter(
        requests.iter().map(|request| request.header("rpp-cltrid").unwrap()),
    );
    assert_eq!(ids.len(), requests.len());
}

#[test]
fn a_broken_configuration_names_its_setting() {
    let pki = Pki::new();
    let sandbox = Sandbox::start("2026-03", &[]);
    for (settings, phrases) in [
        ("limits.frame_sise = '1MiB'", &["frame_sise"][..]),
        ("listen.cert = 'absent.pem'", &["listen.cert", "absent.pem"]),
        ("listen.key = 'client.key'", &["listen.key", "client.key", "server.pem"]),
        ("route = [{ to = 'legacy' }]", &["needs a [legacy] section"]),
    ] {
        check(&pki, sandbox.address, settings).expect(2).says(phrases);
    }
}

#[test]
fn a_certificate_outside_its_validity_fails_and_one_near_its_end_warns() {
    let pki = Pki::new();
    let sandbox = Sandbox::start("2026-03", &[]);
    let now = SystemTime::now();
    let day = Duration::from_secs(86_400);
    for (from, until, status, phrases) in [
        (now - day * 9, now - day, 1, ["FAIL  listen.cert: expired", "renew it"]),
        (now + day, now + day * 90, 1, ["FAIL  listen.cert: not valid before", "clock"]),
        (now - day * 81, now + day * 9, 0, ["warn  listen.cert: expires", "renew it soon"]),
    ] {
        pki.issue("server", |own| (own.not_before, own.not_after) = (from.into(), until.into()));
        check(&pki, sandbox.address, "").expect(status).says(&phrases);
    }
}

#[test]
fn a_server_certificate_without_names_is_a_warning() {
    let pki = Pki::new();
    let sandbox = Sandbox::start("2026-03", &[]);
    pki.issue("server", |own| own.subject_alt_names.clear());
    let warning = "warn  listen.cert: the certificate has no host name";
    check(&pki, sandbox.address, "").expect(0).says(&[warning]);
}

#[test]
fn a_chain_that_is_incomplete_or_out_of_order_is_a_warning() {
    let pki = Pki::new();
    let sandbox = Sandbox::start("2026-03", &[]);
    let mut parameters = CertificateParams::default();
    parameters.distinguished_name.push(DnType::CommonName, "Middle");
    parameters.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    let key = KeyPair::generate().unwrap();
    let middle = CertifiedIssuer::signed_by(parameters, key, &pki.authority).unwrap();
    let key = KeyPair::generate().unwrap();
    let own = CertificateParams::new(["epp.example".into()]).unwrap().signed_by(&key, &middle);
    fs::write(pki.path("server.key"), key.serialize_pem()).unwrap();
    let [own, middle, root] = &[own.unwrap().pem(), middle.pem(), pki.authority.pem()];
    fs::write(pki.path("both.pem"), format!("{middle}{root}")).unwrap();

    for (chain, ca, warning) in [
        (format!("{own}{middle}"), "ca.pem", None),
        (format!("{own}{middle}{root}"), "ca.pem", None),
        (own.clone(), "ca.pem", Some("ends before CN=Middle")),
        (format!("{own}{root}"), "ca.pem", Some("ends before CN=Middle")),
        (own.clone(), "both.pem", Some("ends before CN=Middle")),
        (format!("{own}{root}{middle}"), "ca.pem", Some("; CN=Middle; CN=Test CA")),
        (format!("{middle}{own}"), "ca.pem", Some("wrong order")),
    ] {
        fs::write(pki.path("server.pem"), chain).unwrap();
        let run = check(&pki, sandbox.address, &format!("listen.client_ca = '{ca}'")).expect(0);
        let warnings = run.lines("warn  listen.cert").count();
        assert_eq!(warnings, usize::from(warning.is_some()), "{}", run.output);
        run.says(warning.as_slice());
    }
}

#[test]
fn registrars_that_can_use_each_others_certificates_are_a_warning() {
    let pki = Pki::new();
    let sandbox = Sandbox::start("2026-03", &[]);
    let tied = "{ id = 'Tied', san = 'a.example' }";
    for (registrars, warning) in [
        (String::new(), Some("any registrar can use another's certificate")),
        ("{ id = 'One' }".to_owned(), Some("any registrar can use another's certificate")),
        (format!("{tied}, {{ id = 'One' }}, {{ id = 'Two' }}"), Some("One, Two are not tied")),
        (format!("{tied}, {{ id = 'One' }}"), Some("One is not tied")),
        (format!("{tied}, {{ id = 'One', san = 'DNS:A.example' }}"), Some("both Tied and One")),
        (format!("{tied}, {{ id = 'One', san = 'b.example' }}"), None),
    ] {
        let run = check(&pki, sandbox.address, &format!("registrar = [{registrars}]")).expect(0);
        assert_eq!(run.lines("warn  registrar").count(), usize::from(warning.is_some()));
        run.says(warning.as_slice());
    }
}

#[test]
fn a_variable_is_read_as_a_whole_value_only_and_is_never_shown() {
    let pki = Pki::new();
    let sandbox = Sandbox::start("2026-03", &[]);
    // The sandbox is no Redis, so that the check has a failure to tell of.
    let settings = "cluster = { redis = '${REDIS_URL}', prefix = 'epp-${STAGE}' }";
    check(&pki, sandbox.address, settings).expect(2).says(&["cluster.redis", "REDIS_URL is not"]);

    let mut command = binary();
    command.args(["check", "--config"]).arg(pki.path("checked.toml"));
    let url = format!("redis://:hunter2@{}", sandbox.address);
    let run = Outcome::of(command.env("REDIS_URL", url)).expect(1);
    run.says(&["FAIL  cluster", "warn  cluster.prefix: only a whole value"]);
    assert!(!run.output.contains("hunter2") && !run.errors.contains("hunter2"));
}

#[test]
fn an_upstream_that_does_not_answer_fails() {
    let silent = Hop::start(|_| Handling::Raw(Box::new(|_| {})));
    check(&Pki::new(), silent.address, "").expect(1).says(&["FAIL  upstream", "upstream.url"]);
}

#[test]
fn the_upstreams_certificate_and_ours_are_both_tested() {
    let pki = Pki::new();
    let stranger = Pki::new();
    let address = refusing_https_server(&pki);
    let run = |ca: &Pki, more: &str| {
        let url = format!("https://{address}/rpp/v1");
        let ca = ca.path("ca.pem");
        check(&pki, address, &format!("upstream.url = '{url}'\nupstream.ca = {ca:?}\n{more}"))
    };
    let identity = "upstream.cert = 'client.pem'\nupstream.key = 'client.key'";
    run(&pki, identity).expect(0).says(&["its certificate is trusted", "warn  dialect"]);
    run(&stranger, identity).expect(1).says(&["FAIL  upstream", "upstream.ca"]);
    run(&pki, "").expect(1).says(&["FAIL  upstream", "upstream.cert"]);
}

#[test]
fn a_profile_that_is_not_announced_is_a_warning() {
    for dialect in ["2026-03", "2026-11"] {
        let sandbox = Sandbox::start(dialect, &[]);
        let target = sandbox.address;
        let hop = Hop::start(move |request| {
            let mut reply = request.send(target);
            reply.body = reply.text().replace("epp", "other").into();
            Handling::Reply(reply)
        });
        check(&Pki::new(), hop.address, &format!("upstream.dialect = '{dialect}'"))
            .expect(0)
            .says(&["warn  profile: the EPP Compatibility Profile is not announced"]);
    }
}

#[test]
fn a_server_that_accepts_a_wrong_password_fails() {
    for dialect in DIALECTS {
        let sandbox = Sandbox::start(dialect, &[]);
        let target = sandbox.address;
        let careless = Hop::start(move |request| {
            let mut request = request.clone();
            request.headers.retain(|(name, _)| name != "authorization");
            request.headers.push(("authorization".into(), "Basic Q2xpZW50WDpzZWNyZXQteA==".into()));
            Handling::Reply(request.send(target))
        });
        check(&Pki::new(), careless.address, &format!("upstream.dialect = '{dialect}'"))
            .expect(1)
            .says(&["FAIL  credentials: a wrong password is accepted", "require authentication"]);
    }
}

#[test]
fn a_server_that_accepts_a_made_up_token_fails() {
    let pki = Pki::new();
    let sandbox = Sandbox::start("2026-03", &[]);
    let oauth = format!("upstream.oauth.token_url = 'http://{}/oauth2/token'", sandbox.address);
    check(&pki, sandbox.address, &oauth).expect(0).says(&["a wrong token is refused"]);
    let open = Hop::start(|_| Handling::Reply(HttpReply::new(200, &[("rpp-code", "01300")], "")));
    check(&pki, open.address, &oauth).expect(1).says(&["a wrong token is accepted"]);
}

#[test]
fn a_recording_directory_that_cannot_be_made_fails() {
    let pki = Pki::new();
    let sandbox = Sandbox::start("2026-03", &[]);
    let record = |directory| format!("record = {{ directory = '{directory}', registrars = [] }}");
    check(&pki, sandbox.address, &record("new/folder")).expect(0);
    check(&pki, sandbox.address, &record("ca.pem/folder")).expect(1).says(&["record.directory"]);
    assert!(!pki.path("new").exists());
}

#[test]
fn an_old_server_may_bear_another_name_or_a_self_signed_certificate() {
    let pki = Pki::new();
    let sandbox = Sandbox::start("2026-03", &[]);
    let run = |more: &str| {
        let old = OldServer::start(&pki, |_| Some(OldServer::response(2200, "")));
        let identity = "cert = 'client.pem', key = 'client.key'";
        let legacy = format!("legacy = {{ address = '{}', {identity}, {more} }}", old.address);
        check(&pki, sandbox.address, &legacy)
    };
    let mut parameters = CertificateParams::new(["epp.example".to_owned()]).unwrap();
    pki.issue("server", |own| own.subject_alt_names = parameters.subject_alt_names.clone());
    run("ca = 'ca.pem'").expect(1).says(&["FAIL  legacy"]);
    run("ca = 'ca.pem', server_name = 'epp.example'").expect(0);

    // As `openssl req -x509` makes one.
    parameters.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    let key = KeyPair::generate().unwrap();
    fs::write(pki.path("server.pem"), parameters.self_signed(&key).unwrap().pem()).unwrap();
    fs::write(pki.path("server.key"), key.serialize_pem()).unwrap();
    run("ca = 'server.pem'").expect(0);
    run("ca = 'ca.pem', server_name = 'epp.example'").expect(1).says(&["FAIL  legacy"]);
}

#[test]
fn a_wrong_base_path_fails() {
    for dialect in DIALECTS {
        let sandbox = Sandbox::start(dialect, &[]);
        let target = sandbox.address;
        let proxy = Hop::start(move |request| match request.path.starts_with("/elsewhere") {
            true => Handling::Reply(HttpReply::new(404, &[], "Not found")),
            false => Handling::Reply(request.send(target)),
        });
        let url = format!("http://{}/elsewhere", proxy.address);
        let settings = format!("upstream = {{ url = '{url}', dialect = '{dialect}' }}");
        check(&Pki::new(), proxy.address, &settings).expect(1).says(&["the path in upstream.url"]);
    }
}

#[test]
fn the_old_server_is_tested_and_a_rule_that_cannot_match_is_named() {
    let sandbox = Sandbox::start("2026-03", &[]);
    let old = Gateway::start(sandbox.address, "2026-03", "");
    let careless = OldServer::start(&old.pki, |_| Some(OldServer::response(1000, "")));
    let run = |address: SocketAddr, certificate: &str, rules: &str| {
        let legacy = format!("legacy = {{ address = '{address}', ca = 'ca.pem'{certificate} }}");
        check(&old.pki, sandbox.address, &format!("{legacy}\nroute = [{rules}]"))
    };
    let ours = ", cert = 'client.pem', key = 'client.key'";

    run(old.address, ours, "{ to = 'shadow' }").expect(0).says(&[
        "ok    legacy: the old server greets",
        "ok    legacy: a wrong password is refused",
    ]);
    run(old.address, "", "").expect(1).says(&["FAIL  legacy", "legacy.cert"]);
    run(careless.address, ours, "").expect(1).says(&["FAIL  legacy: a wrong password is accepted"]);
    run(old.address, ours, &format!("{{ to = 'legacy', extensions = ['{}'] }}", OldServer::FEE))
        .expect(1)
        .says(&["fee-1.0 is routed to the old server, which does not offer it"]);
    run(old.address, ours, "{ to = 'shadow' }, { to = 'rpp', commands = ['check'] }")
        .expect(1)
        .says(&["FAIL  route: rule 2 can never match: earlier rules take all"]);
}

/// `settings` is TOML, and takes the place of the usual settings key by key.
fn check(pki: &Pki, upstream: SocketAddr, settings: &str) -> Outcome {
    let mut config: toml::Table = settings.parse().unwrap();
    let url = format!("http://{upstream}/rpp/v1");
    for (section, key, value) in [("listen", "client_ca", "ca.pem"), ("upstream", "url", &url)] {
        let section = config.entry(section).or_insert(toml::Table::new().into());
        section.as_table_mut().unwrap().entry(key).or_insert(value.into());
    }
    fs::write(pki.path("checked.toml"), config.to_string()).unwrap();
    Outcome::of(binary().args(["check", "--config"]).arg(pki.path("checked.toml")))
}

/// Wants a client certificate, and answers every request with 401.
fn refusing_https_server(pki: &Pki) -> SocketAddr {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let tls = OldServer::tls(pki);
    let address = listener.local_addr().unwrap();
    thread::spawn(move || {
        for socket in listener.incoming().flatten() {
            let mut stream = StreamOwned::new(ServerConnection::new(tls.clone()).unwrap(), socket);
            thread::spawn(move || {
                let reply = HttpReply::new(401, &[], "").to_bytes();
                while BufReader::new(&mut stream)
                    .lines()
                    .map_while(Result::ok)
                    .any(|l| l.is_empty())
                {
                    let _ = stream.write_all(&reply);
                }
                // Closing with the request unread would reset the connection, and lose the alert.
                let _ = std::io::copy(&mut stream.sock, &mut std::io::sink());
            });
        }
    });
    address
}
