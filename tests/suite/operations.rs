//! Running the gateway: reloads, exit codes, metrics and the log.

use std::fs;
use std::io::{BufRead, BufReader};
use std::net::SocketAddr;
use std::process::Stdio;
use std::sync::{Arc, Mutex};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use rcgen::date_time_ymd;
use serde_json::{Value, json};

use crate::support::registry::{DOMAIN_PASSWORD, Registry, check, create, on_domain};
use crate::support::{
    Client, DIALECTS, Gateway, Handling, Hop, HttpReply, HttpRequest, Pki, Process, Sandbox,
    binary, command, eventually, login,
};

#[test]
fn a_reload_takes_new_certificates_registrars_and_limits_and_keeps_the_sessions() {
    let registry = Registry::start(&[]);
    let gateway = registry.gateway("registrar = [{ id = 'ClientX' }]");
    let [mut idle, mut busy] = ["ClientX"; 2].map(|id| gateway.session(id));
    gateway.connect().login("ClientY", "secret-y").expect(2200);
    busy.write(command(&create("held.example")).as_bytes()).unwrap();
    registry.gate.await_arrivals(1);

    let renewed =
        gateway.pki.issue("server", |server| server.not_after = date_time_ymd(2100, 1, 1));
    assert!(gateway.reload(
        "limits = { check_names = 1, sessions_per_registrar = 2 }
         registrar = [{ id = 'ClientX' }, { id = 'ClientY' }]"
    ));
    let newcomer = gateway.session("ClientY");
    assert_eq!(&newcomer.stream.conn.peer_certificates().unwrap()[0], renewed.der());
    let expiry = gateway.metric("epp2rpp_certificate_expiry_seconds{certificate=\"listen.cert\"}");
    assert_eq!(expiry, Some(4_102_444_800.0));

    // The old sessions count against the new cap, and run under the new limits.
    gateway.connect().login("ClientX", "secret-x").expect(2502);
    idle.send(&check(&["a.example", "b.example"])).expect(2306);
    idle.send(&check(&["a.example"])).expect(1000);
    registry.gate.open();
    busy.read().unwrap().expect(1000);
}

#[test]
fn a_bad_reload_changes_nothing_and_names_the_setting() {
    let registry = Registry::start(&[]);
    let gateway = registry.gateway("");
    let mut session = gateway.session("ClientX");
    fs::write(gateway.pki.path("empty.pem"), "").unwrap();
    for (setting, named) in [
        ("limits.idle_timeout = 5", "idle_timeout"),
        ("limits.conections = 5", "conections"),
        ("listen.cert = 'absent.pem'", "absent.pem"),
        ("listen.key = 'client.key'", "client.key"),
        ("listen.client_ca = 'empty.pem'", "listen.client_ca"),
        ("listen.client_crl = 'empty.pem'", "listen.client_crl"),
        ("registrar = [{ id = 'ClientX', certificates = ['sha256:00'] }]", "certificates"),
    ] {
        assert!(!gateway.reload(&format!("limits.check_names = 1\n{setting}")), "{setting}");
        eventually(named, || {
            let log = gateway.log();
            log.lines().rfind(|line| line.contains("reload failed"))?.contains(named).then_some(())
        });
        session.send(&check(&["a.example", "b.example"])).expect(1000);
    }
    gateway.session("ClientY");
}

#[test]
fn a_reload_says_what_needs_a_restart() {
    let registry = Registry::start(&[]);
    let gateway = registry.gateway("");
    assert!(gateway.reload("log.format = 'text'"));
    gateway.event("the warning", |event| event["key"] == "log" && event["level"] == "WARN");
}

#[test]
fn a_reload_ends_the_sessions_that_it_would_not_let_in_after_their_command_in_flight() {
    let pin = format!("certificates = ['sha256:{}']", "0".repeat(64));
    for (entry, cause) in [
        ("id = 'ClientZ'".to_owned(), "unknown_registrar"),
        ("id = 'ClientX', networks = ['192.0.2.0/24']".to_owned(), "network"),
        (format!("id = 'ClientX', {pin}"), "certificate"),
    ] {
        let registry = Registry::start(&[]);
        let gateway = registry.gateway("");
        let [mut idle, mut busy] = ["ClientX"; 2].map(|id| gateway.session(id));
        let mut other = gateway.session("ClientY");
        for name in ["held.example", "next.example"] {
            busy.write(command(&create(name)).as_bytes()).unwrap();
        }
        registry.gate.await_arrivals(1);

        assert!(gateway.reload(&format!("registrar = [{{ {entry} }}, {{ id = 'ClientY' }}]")));
        gateway.refusals(cause, 2);
        assert!(idle.is_closed());
        registry.gate.open();
        busy.read().unwrap().expect(1000);
        assert!(busy.read().unwrap().expect(2501).text("reason").contains("not carried out"));
        other.send(&create("next.example")).expect(1000);
    }
}

#[test]
fn a_login_that_a_reload_overtakes_gets_no_command_in() {
    let registry = Registry::holding(&[], |request| request.path.contains("/messages"));
    let gateway = registry.gateway("");
    let mut client = gateway.connect();
    client.write(command(&login("secret-x", None)).as_bytes()).unwrap();
    client.write(command(&create("a.example")).as_bytes()).unwrap();
    registry.gate.await_arrivals(1);
    assert!(gateway.reload("registrar = [{ id = 'ClientY' }]"));
    registry.gate.open();
    client.read().unwrap();
    client.read().unwrap().expect(2501);
}

#[test]
fn serve_exits_with_2_for_a_bad_configuration_and_1_for_a_taken_port() {
    let registry = Registry::start(&[]);
    let running = registry.gateway("");
    let usual = format!(
        "upstream.url = 'http://{}/rpp/v1'\nlisten.client_ca = 'ca.pem'",
        registry.hop.address
    );
    let free = format!("{usual}\nlisten.address = '127.0.0.1:0'");
    for (content, status, named) in [
        (None, 2, "second.toml"),
        (Some("not TOML".to_owned()), 2, "second.toml"),
        (Some(format!("{free}\nlimits.frame_size = 7")), 2, "frame_size"),
        (Some(format!("{free}\nlisten.key = 'absent.key'")), 2, "absent.key"),
        (Some(format!("{usual}\nlisten.address = '{}'", running.address)), 1, "listen.address"),
        (Some(format!("{free}\nadmin.address = '{}'", running.admin)), 1, "admin.address"),
    ] {
        let path = running.pki.path("second.toml");
        content.inspect(|content| fs::write(&path, content).unwrap());
        let output = binary().args(["serve", "--config"]).arg(path).output().unwrap();
        let said = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.code() == Some(status) && said.contains(named), "{named}: {said}");
    }
}

#[test]
fn metrics_count_commands_and_hold_no_text_of_a_client() {
    let registry = Registry::start(&[]);
    let gateway = registry.gateway("");
    let mut client = gateway.session("ClientX");
    let _greeted = gateway.connect();
    for code in [1000, 2302, 2302] {
        client.send(&create("mark.example")).expect(code);
    }
    client
        .send("<info><m:info xmlns:m='urn:example:mark'><m:id>mark</m:id></m:info></info>")
        .expect(2307);
    client.send("<mark/>").expect(2000);

    for (series, value) in [
        (r#"commands_total{command="login",object="none",result="1000"}"#, 1.0),
        (r#"commands_total{command="create",object="domain",result="1000"}"#, 1.0),
        (r#"commands_total{command="create",object="domain",result="2302"}"#, 2.0),
        (r#"commands_total{command="info",object="other",result="2307"}"#, 1.0),
        (r#"gateway_seconds_count{command="create"}"#, 3.0),
        (r#"upstream_seconds_count{command="create"}"#, 3.0),
        (r#"refusals_total{cause="lockout"}"#, 0.0),
        ("unknown_outcomes_total", 0.0),
        ("connections", 2.0),
        ("sessions", 1.0),
    ] {
        assert_eq!(gateway.metric(&format!("epp2rpp_{series}")), Some(value), "{series}");
    }
    let text = gateway.admin_get("/metrics").text();
    assert!(
        !text.contains("mark") && !text.contains("ClientX") && text.ends_with("# EOF\n"),
        "{text}"
    );

    client.send("<logout/>").expect(1500);
    assert_eq!(gateway.metric("epp2rpp_sessions"), Some(0.0));
    assert_eq!(gateway.admin_get("/other").status, 404);
}

#[test]
fn metrics_tell_listed_registrars_and_upstream_statuses_apart() {
    let registry = Registry::start(&[]);
    let pki = Pki::new();
    pki.issue("client", |client| client.not_after = date_time_ymd(2100, 1, 1));
    let gateway =
        registry.gateway_with(pki, "registrar = [{ id = 'ClientX' }, { id = 'ClientY' }]");
    let mut client = gateway.session("ClientX");
    gateway.connect().login("Stranger", "secret-x").expect(2200);
    for code in [1000, 2302, 2302] {
        client.send(&create("a.example")).expect(code);
    }
    let expiry = r#"registrar_certificate_expiry_seconds{registrar="ClientX"}"#;
    for (series, value) in [
        (r#"registrar_commands_total{registrar="ClientX",result="2302"}"#, 2.0),
        (r#"registrar_sessions{registrar="ClientX"}"#, 1.0),
        (r#"registrar_sessions{registrar="ClientY"}"#, 0.0),
        (expiry, 4_102_444_800.0),
        (r#"upstream_replies_total{status="201"}"#, 1.0),
        (r#"upstream_replies_total{status="409"}"#, 2.0),
        (r#"upstream_connects_total{result="failure"}"#, 0.0),
        ("upstream_connections", 1.0),
        ("upstream_calls", 0.0),
    ] {
        assert_eq!(gateway.metric(&format!("epp2rpp_{series}")), Some(value), "{series}");
    }
    assert!(!gateway.admin_get("/metrics").text().contains("Stranger"));

    assert!(gateway.reload("registrar = [{ id = 'ClientY' }]"));
    assert_eq!(gateway.metric(&format!("epp2rpp_{expiry}")), None);
}

#[test]
fn log_lines_that_cannot_be_written_are_counted() {
    let (pki, mut gateway, address, admin) = piped_gateway();
    drop(gateway.0.stderr.take());
    let mut client = Client::connect(address, &pki, Some("client")).unwrap();
    for _ in 0..3 {
        client.send(&check(&["a.example"])).expect(2002);
    }
    eventually("the count", || {
        let metrics = HttpRequest::new("GET", "/metrics").send(admin).text();
        metrics.contains("epp2rpp_dropped_log_lines_total 3\n").then_some(())
    });
}

#[test]
fn a_log_that_nobody_reads_holds_up_no_command() {
    let (pki, mut gateway, address, _) = piped_gateway();
    let log = BufReader::new(gateway.0.stderr.take().unwrap()).lines().map(Result::unwrap);

    // Several times what a pipe and a write buffer hold.
    let mut client = Client::connect(address, &pki, Some("client")).unwrap();
    let name = "x".repeat(250);
    for _ in 0..600 {
        client.send(&check(&[&name])).expect(2002);
    }
    assert_eq!(log.filter(|line| line.contains(&name)).take(600).count(), 600);
}

#[test]
fn each_command_has_one_line_in_json_or_text() {
    let registry = Registry::start(&[]);
    for (format, name) in [("json", "a.example"), ("text", "b.example")] {
        let gateway = registry.gateway(&format!("log.format = '{format}'"));
        let reply =
            gateway.session("ClientX").send(&format!("{}<clTRID>ABC-1</clTRID>", create(name)));
        let line = eventually("the line", || {
            let log = gateway.log();
            let lines = Vec::from_iter(
                log.lines().filter(|line| line.contains("ABC-1") && log.ends_with('\n')),
            );
            assert!(lines.len() <= 1, "{log}");
            lines.first().map(|line| line.to_string())
        });

        let fields = json!({
            "registrar": "ClientX", "command": "create", "object": "domain", "name": name,
            "client_trid": "ABC-1", "server_trid": reply.text("svTRID"), "result": 1000,
        });
        let separator = if format == "json" { "\":" } else { "=" };
        for (key, value) in fields.as_object().unwrap() {
            assert!(line.contains(&format!("{key}{separator}{value}")), "{key} in {line}");
        }
        for word in ["INFO", "127.0.0.1", "gateway_us", "upstream_us"] {
            assert!(line.contains(word), "{word} in {line}");
        }
        assert_eq!(serde_json::from_str::<Value>(&line).is_ok(), format == "json");
    }
}

#[test]
fn no_secret_or_contact_data_reaches_the_log() {
    for dialect in DIALECTS {
        let sandbox = Sandbox::start(dialect, &[]);
        let answer: Arc<Mutex<Option<Distortion>>> = Arc::default();
        let target = sandbox.address;
        let distortion = answer.clone();
        let hop = Hop::start(move |request| {
            let mut reply = request.send(target);
            if let Some(distort) = *distortion.lock().unwrap() {
                distort(
                    &mut reply,
                    &format!("{:?} {}", request.headers, String::from_utf8_lossy(&request.body)),
                );
            }
            Handling::Reply(reply)
        });
        let gateway = Gateway::start(hop.address, dialect, "");

        let mut stranger = gateway.connect();
        stranger.login("ClientX", "Hush-wrong").expect(2200);
        stranger.login("ClientX", "Hush-far-too-long-for-a-password");
        for password in ["a<Hush", "a&Hush;", "<Hush/>", "<Hush:a/>", "<a Hush='1'/>"] {
            assert_ne!(stranger.login("ClientX", password).code(), 1000);
        }

        let mut client = gateway.session("ClientX");
        client.send(CONTACT).expect(1000);
        client.send(&create("a.example")).expect(1000);
        for broken in [
            CONTACT.replace("@", ""),
            CONTACT.replace("+31.", "Hush"),
            CONTACT.replace("</contact:city>", ""),
            CONTACT.replace("Hush-word", "<Hush-word"),
            format!("<!DOCTYPE Hush>{CONTACT}"),
        ] {
            assert!(client.send(&broken).code() >= 2000);
        }
        client.exchange(b"Hush \xff").expect(2001);

        let commands = [
            CONTACT.to_owned(),
            "<info><contact:info><contact:id>holder</contact:id></contact:info></info>".to_owned(),
            on_domain("info", "a.example", DOMAIN_PASSWORD),
            on_domain("transfer op='request'", "a.example", DOMAIN_PASSWORD),
        ];
        for distortion in DISTORTIONS {
            for content in &commands {
                *answer.lock().unwrap() = Some(distortion);
                let code = client.send(content).code();
                *answer.lock().unwrap() = None;
                if code >= 2500 {
                    client = gateway.session("ClientX");
                }
            }
        }

        client.send("<logout/>").expect(1500);
        let log = gateway.log_through("logout");
        assert!(
            log.contains("DEBUG")
                && log.contains("outcome unknown")
                && log.contains("unusable reply")
        );
        let basic = BASE64_STANDARD.encode("ClientX:secret-x");
        let auth_info = BASE64_STANDARD.encode("Tr4nsfer-word");
        for secret in ["hush", "secret-x", "tr4nsfer", "201234567", &basic, &auth_info] {
            let leak =
                log.lines().find(|line| line.to_lowercase().contains(&secret.to_lowercase()));
            assert_eq!(leak, None, "{dialect}");
        }
    }
}

#[test]
fn neither_a_client_nor_the_registry_can_forge_a_log_line() {
    let sandbox = Sandbox::start("2026-03", &[]);
    let target = sandbox.address;
    let hop = Hop::start(move |request| {
        let mut reply = request.send(target);
        reply.headers.retain(|(name, _)| name != "rpp-svtrid");
        reply.headers.push(("rpp-svtrid".into(), "a\u{85}FORGED\u{9b}\" result=1000".into()));
        Handling::Reply(reply)
    });
    for format in ["text", "json"] {
        let gateway = Gateway::start(hop.address, "2026-03", &format!("log.format = '{format}'"));
        let mut client = gateway.connect();
        client.login("a&#10;FORGED&#x9b;", "mistaken");
        client.login("ClientX", "secret-x").expect(1000);
        for text in ["a&#10;FORGED", "a&#13;FORGED", "a&#x2028;FORGED", "a\u{1b}[2JFORGED"] {
            client.send(&format!("{}<clTRID>{text}</clTRID>", check(&[text])));
            client.send(&on_domain("update", text, ""));
        }
        client.send("<logout/>").expect(1500);

        let log = gateway.log_through("logout");
        assert!(log.contains("FORGED"));
        for line in log.lines() {
            match format {
                "json" => assert!(serde_json::from_str::<Value>(line).is_ok(), "{line}"),
                _ => assert!(
                    line.starts_with("20")
                        && !line.contains(|c: char| c.is_control() || c == '\u{2028}'),
                    "{line:?}"
                ),
            }
        }
    }
}

/// A gateway without an upstream, and its two addresses. Its log goes into a pipe.
fn piped_gateway() -> (Pki, Process, SocketAddr, SocketAddr) {
    let pki = Pki::new();
    let settings = "listen = { address = '127.0.0.1:0', client_ca = 'ca.pem' }
                    admin.address = '127.0.0.1:0'
                    upstream.url = 'http://127.0.0.1:1/rpp/v1'";
    fs::write(pki.path("piped.toml"), settings).unwrap();
    let mut serve = binary();
    serve.args(["serve", "--config"]).arg(pki.path("piped.toml")).stderr(Stdio::piped());
    let mut gateway = Process(serve.spawn().unwrap());
    let mut log = BufReader::new(gateway.0.stderr.as_mut().unwrap()).lines().map(Result::unwrap);
    let listening = log.find(|line| line.contains("listening")).unwrap();
    let mut addresses = listening.split('"').filter_map(|text| text.parse().ok());
    let [address, admin] = [(); 2].map(|()| addresses.next().unwrap());
    (pki, gateway, address, admin)
}

/// Changes the sandbox's reply. The text is the whole request, secrets and all.
type Distortion = fn(&mut HttpReply, &str);

const DISTORTIONS: [Distortion; 5] = [
    |reply, request| *reply = HttpReply::new(502, &[("content-type", "text/html")], request),
    |reply, request| {
        let problem =
            json!({"errors": [{"result": "02306", "reason": request}], "detail": request});
        let codes = [("rpp-code", "02306"), ("rpp-eppcode", "2306")];
        *reply = HttpReply::new(400, &codes, problem.to_string());
    },
    |reply, request| reply.body = json!({"@type": request, "status": request}).to_string().into(),
    // Contact data that EPP cannot hold, and a password that the server did not escape.
    |reply, _| reply.body = reply.text().replace("Hush Holder", &"Hush ".repeat(99)).into(),
    |reply, _| reply.body = reply.text().replace("Hush-word", "<Hush-word/>").into(),
];

const CONTACT: &str = "<create><contact:create><contact:id>holder</contact:id>
    <contact:postalInfo type='int'><contact:name>Hush Holder</contact:name><contact:addr>
      <contact:street>1 Hush Road</contact:street><contact:city>Hushton</contact:city>
      <contact:cc>NL</contact:cc></contact:addr></contact:postalInfo>
    <contact:voice>+31.201234567</contact:voice><contact:email>hush@example.com</contact:email>
    <contact:authInfo><contact:pw>Hush-word</contact:pw></contact:authInfo>
    </contact:create></create>";
