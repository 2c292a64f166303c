//! `sessions`, `sessions end` and `unlock`, and the token that they need.

use std::fs;

use rcgen::date_time_ymd;
use serde_json::Value;

use crate::support::registry::{Registry, check, create};
use crate::support::{Gateway, HttpRequest, Outcome, Pki, binary, command};

#[test]
fn sessions_are_listed_with_their_certificates() {
    let (_registry, gateway) = start("");
    run(&gateway, &["sessions"]).expect(0).says(&["No registrar is logged in"]);
    let _others = (gateway.session("ClientY"), gateway.connect());
    let mut busy = gateway.session("ClientX");
    busy.send(&check(&["a.example"])).expect(1000);

    let table = run(&gateway, &["sessions"]).expect(0);
    let rows =
        Vec::from_iter(table.lines("Client").map(|row| Vec::from_iter(row.split_whitespace())));
    let [x, y] = &rows[..] else { panic!("{}", table.output) };
    assert_eq!([x[0], x[1], x[3], x[4]], ["ClientX", "127.0.0.1", "2", "2100-01-01T00:00:00Z"]);
    assert_eq!([y[0], y[3], y[6]], ["ClientY", "1", "CN=client"]);

    let json: Value = serde_json::from_str(&run(&gateway, &["sessions", "--json"]).output).unwrap();
    assert!(json[0]["certificate"]["fingerprint"].as_str().unwrap().starts_with(x[5]), "{json}");
}

#[test]
fn one_registrars_sessions_are_ended_after_their_command_in_flight() {
    let (registry, gateway) = start("");
    let [mut idle, mut busy, mut other] =
        ["ClientX", "ClientX", "ClientY"].map(|id| gateway.session(id));
    for name in ["held.example", "next.example"] {
        busy.write(command(&create(name)).as_bytes()).unwrap();
    }
    registry.gate.await_arrivals(1);

    run(&gateway, &["sessions", "end", "clientx"]).expect(0).says(&["Ended 2", "Still finishing"]);
    assert!(idle.is_closed());
    registry.gate.open();
    busy.read().unwrap().expect(1000);
    assert!(busy.read().unwrap().expect(2500).text("reason").contains("not carried out"));
    other.send(&create("next.example")).expect(1000);
    run(&gateway, &["sessions", "end", "Client&Y"]).expect(0).says(&["has no session"]);
    gateway.session("ClientX");
}

#[test]
fn one_registrar_is_unlocked_at_all_its_addresses() {
    let (_registry, gateway) =
        start("limits.login_failures = 1\nlisten.proxy_protocol = ['127.0.0.1']");
    let places = [("ClientX", "192.0.2.1"), ("ClientX", "2001:db8::1"), ("ClientY", "192.0.2.1")];
    let logins = |password: fn(&str) -> &str| {
        places.map(|(id, address)| {
            gateway.connect_from(address).unwrap().login(id, password(id)).code()
        })
    };
    let right: fn(&str) -> &str = |id| if id == "ClientX" { "secret-x" } else { "secret-y" };
    assert_eq!(logins(|_| "mistyped"), [2200; 3]);
    assert_eq!(logins(right), [2501; 3]);

    run(&gateway, &["unlock", "ClientX"]).expect(0).says(&["192.0.2.1, 2001:db8::"]);
    assert_eq!(logins(right), [1000, 1000, 2501]);
    run(&gateway, &["unlock", "ClientX"]).expect(0).says(&["not locked out"]);
}

#[test]
fn nothing_is_shown_or_done_without_the_token() {
    let (_registry, gateway) = start("");
    let mut session = gateway.session("ClientX");
    let statuses = |authorization: &str| {
        [("GET", "/sessions"), ("POST", "/sessions/end"), ("POST", "/unlock")].map(
            |(method, path)| {
                let mut request = HttpRequest::new(method, &format!("{path}?registrar=ClientX"));
                request.headers.push(("authorization".into(), authorization.into()));
                request.send(gateway.admin).status
            },
        )
    };
    for wrong in ["", "Bearer ", "Bearer the-token", "Bearer the-token-12", "Basic the-token-1"] {
        assert_eq!(statuses(wrong), [401; 3], "{wrong}");
    }
    assert_eq!(gateway.admin_get("/metrics").status, 200);

    // A new token counts from the reload on.
    fs::write(gateway.pki.path("admin.token"), "the-token-2").unwrap();
    run(&gateway, &["sessions"]).expect(1).says(&["another token", "reload"]);
    assert!(gateway.reload(TOKEN));
    run(&gateway, &["sessions"]).expect(0);
    fs::write(gateway.pki.path("admin.token"), "\n").unwrap();
    assert!(!gateway.reload(TOKEN));

    assert!(gateway.reload(""));
    assert_eq!(statuses("Bearer the-token-2"), [404, 405, 405]);
    run(&gateway, &["unlock", "ClientX"]).expect(2).says(&["admin.token_file"]);
    session.send(&check(&["a.example"])).expect(1000);
    assert!(!gateway.log().contains("the-token"));
}

/// The token's file is as Notepad saves it.
fn start(settings: &str) -> (Registry, Gateway) {
    let registry = Registry::start(&[]);
    let pki = Pki::new();
    pki.issue("client", |client| client.not_after = date_time_ymd(2100, 1, 1));
    fs::write(pki.path("admin.token"), "\u{FEFF}the-token-1\r\n").unwrap();
    let gateway = registry.gateway_with(pki, &format!("{TOKEN}\n{settings}"));
    (registry, gateway)
}

fn run(gateway: &Gateway, words: &[&str]) -> Outcome {
    let mut command = binary();
    command.args(words).arg("--config").arg(&gateway.config);
    Outcome::of(command.args(["--admin", &gateway.admin.to_string()]))
}

const TOKEN: &str = "admin.token_file = 'admin.token'";
