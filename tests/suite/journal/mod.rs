//! The journal, `epp2rpp outcomes`, and what the log says about a change.

mod files;
mod kill;
mod log;

use std::fs;
use std::path::PathBuf;
use std::sync::Arc;

use serde_json::Value;

use crate::support::registry::{DOMAIN_PASSWORD, Registry, check, create, on_domain};
use crate::support::{
    DIALECTS, EXTENSIONS, Gate, Gateway, Handling, Hop, HttpRequest, OldServer, Outcome, Pki,
    Sandbox, binary, command, eventually, login,
};

const JOURNAL: &str = "journal.file = 'changes.jsonl'";

fn file(gateway: &Gateway) -> PathBuf {
    gateway.pki.path("changes.jsonl")
}

fn lines(gateway: &Gateway) -> Vec<Value> {
    let text = fs::read_to_string(file(gateway)).unwrap();
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// Each line as its event, command, name and result.
fn summary(gateway: &Gateway) -> Vec<String> {
    let words = |line: &Value| {
        let values = ["event", "command", "name", "result"].map(|key| line.get(key));
        Vec::from_iter(values.iter().flatten().map(|value| value.to_string().replace('"', "")))
    };
    lines(gateway).iter().map(|line| words(line).join(" ")).collect()
}

fn outcomes(gateway: &Gateway, arguments: &[&str]) -> Outcome {
    Outcome::of(binary().arg("outcomes").args(arguments).arg("--config").arg(&gateway.config))
}

/// One member of each entry that `outcomes` lists.
fn listed(gateway: &Gateway, member: &str) -> Vec<String> {
    let run = outcomes(gateway, &["--json"]);
    let entries: Vec<Value> = serde_json::from_str(&run.output).unwrap();
    run.expect(i32::from(!entries.is_empty()));
    entries.iter().map(|entry| entry[member].as_str().unwrap().to_owned()).collect()
}

fn is_write(request: &HttpRequest) -> bool {
    !["GET", "HEAD", "OPTIONS"].contains(&request.method.as_str())
}

fn legacy(old: &OldServer) -> String {
    let files = "legacy.ca = 'ca.pem'\nlegacy.cert = 'client.pem'\nlegacy.key = 'client.key'";
    format!("legacy.address = '{}'\n{files}", old.address)
}

/// A gateway that sends all commands to an old server, which runs `script`.
fn before_old_server(
    more: &str,
    script: impl Fn(&str) -> Option<String> + Send + Sync + 'static,
) -> (Gateway, OldServer, Sandbox) {
    let pki = Arc::new(Pki::new());
    let (old, sandbox) = (OldServer::start(&pki, script), Sandbox::start("2026-03", &[]));
    let settings = [&legacy(&old), "route = [{ to = 'legacy' }]", more].join("\n");
    (Gateway::start_with(pki, sandbox.address, "2026-03", &settings), old, sandbox)
}

#[test]
fn every_change_that_is_sent_has_two_lines_and_nothing_else_has_any() {
    for dialect in DIALECTS {
        let registry = Registry::speaking(dialect, &["--extensions"], |_| false);
        let gateway = registry.gateway(&format!("{JOURNAL}\njournal.fsync = true\n{EXTENSIONS}"));
        let [mut x, mut y] = ["ClientX", "ClientY"].map(|id| gateway.session(id));
        x.send(&format!("{}<clTRID>mine-1</clTRID>", create("a.example"))).expect(1000);
        y.send(&create("a.example")).expect(2302);
        x.send(&check(&["a.example"])).expect(1000);
        x.send(&on_domain("delete", "not a name", "")).expect(2005);
        y.send(&on_domain("transfer op='request'", "a.example", DOMAIN_PASSWORD)).expect(1001);
        y.send(&on_domain("transfer op='query'", "a.example", "")).expect(1000);
        let id = x.send("<poll op='req'/>").expect(1301).attributes("msgQ", "id").remove(0);
        x.send(&format!("<poll op='ack' msgID='{id}'/>")).expect(1000);
        gateway.connect().send(&login("secret-x", Some("secret-new"))).expect(1000);

        let changes = [
            ("create a.example", 1000),
            ("create a.example", 2302),
            ("transfer_request a.example", 1001),
            (&format!("poll_ack {id}"), 1000),
            ("login", 1000),
        ];
        let both =
            changes.map(|(it, code)| [format!("sent {it}"), format!("answered {it} {code}")]);
        assert_eq!(summary(&gateway), both.concat(), "{dialect}");
        outcomes(&gateway, &[]).expect(0);

        let request = registry.hop.take_requests().into_iter().find(is_write).unwrap();
        let first = &lines(&gateway)[0];
        assert_eq!([&first["registrar"], &first["client_trid"]], ["ClientX", "mine-1"]);
        assert_eq!(first["sent_trid"], request.header("rpp-cltrid").unwrap_or("mine-1"));
        let text = fs::read_to_string(file(&gateway)).unwrap();
        assert!(!text.contains("secret-") && !text.contains("Tr4nsfer"));
    }
}

#[test]
fn a_late_verdict_closes_its_entry() {
    for dialect in DIALECTS {
        let registry = Registry::speaking(dialect, &[], is_write);
        let more = "upstream.timeout = '2s'\nupstream.settle = false";
        let gateway = registry.gateway(&format!("{JOURNAL}\n{more}"));
        gateway.session("ClientX").send(&create("a.example")).expect(2500);
        assert_eq!(listed(&gateway, "event"), ["unknown"]);
        gateway.event("the command", |it| it["result"] == 2500 && it["outcome"] == "unknown");
        registry.gate.open();
        let late = gateway.event("the verdict", |event| event["message"] == "late verdict");
        assert_eq!(summary(&gateway)[2], "late_verdict create a.example 1000");
        let first = &lines(&gateway)[0];
        assert_eq!([&late["entry"], &late["sent_trid"]], [&first["id"], &first["sent_trid"]]);
        outcomes(&gateway, &[]).expect(0);
    }
}

#[test]
fn a_change_that_a_read_settles_is_marked_and_counted() {
    let sandbox = Sandbox::start("2026-11", &[]);
    let target = sandbox.address;
    let hop = Hop::start(move |request| match request.send(target) {
        _ if is_write(request) => Handling::Raw(Box::new(|_| {})),
        reply => Handling::Reply(reply),
    });
    let gateway = Gateway::start(hop.address, "2026-11", JOURNAL);
    gateway.session("ClientX").send(&create("a.example")).expect(1000);
    assert_eq!(lines(&gateway)[1]["settled"], "read");
    assert_eq!(gateway.metric("epp2rpp_settled_outcomes_total{by=\"read\"}"), Some(1.0));
}

#[test]
fn the_old_servers_changes_are_covered_and_only_its_own_verdict_closes_one() {
    let gate = Gate::default();
    let held = gate.clone();
    let more = format!("{JOURNAL}\nlegacy.timeout = '2s'");
    let (gateway, ..) = &before_old_server(&more, move |frame| {
        if ["slow.example", "stray.example", "newPW"].iter().any(|text| frame.contains(text)) {
            held.pass();
        }
        let answer = OldServer::response(if frame.contains("bad.") { 2500 } else { 1000 }, "");
        let ids = if frame.contains("stray.") { "<trID><clTRID>other</clTRID>" } else { "<trID>" };
        Some(answer.replace("<trID>", ids))
    });
    let mut client = gateway.session("ClientX");
    client.send(&check(&["a.example"])).expect(1000);
    client.send("<undelete/>").expect(1000);
    client.send(&create("bad.example")).expect(2500);
    let expected = ["answered extension 1000", "answered create bad.example 2500"];
    assert_eq!([&summary(gateway)[1], &summary(gateway)[3]], expected);

    for name in ["stray.example", "slow.example"] {
        let change = format!("{}<clTRID>mine</clTRID>", create(name));
        gateway.session("ClientX").send(&change).expect(2500);
    }
    gateway.connect().send(&login("secret-x", Some("secret-new"))).expect(2500);
    assert_eq!(listed(gateway, "command"), ["create", "create", "login"]);
    gate.open();
    eventually("two verdicts", || {
        (gateway.log().matches("late verdict").count() > 1).then_some(())
    });
    assert_eq!(listed(gateway, "name"), ["stray.example"]);
}

#[test]
fn one_servers_late_verdict_does_not_close_a_password_change_that_is_for_both() {
    let (pki, gate) = (Arc::new(Pki::new()), Gate::default());
    let held = gate.clone();
    let old = OldServer::start(&pki, move |_| {
        held.pass();
        Some(OldServer::response(1000, ""))
    });
    let sandbox = Sandbox::start("2026-03", &["--extensions"]);
    let route = "route = [{ to = 'legacy', zones = ['test'] }]\nlegacy.timeout = '2s'";
    let settings = [&legacy(&old), route, JOURNAL, EXTENSIONS].join("\n");
    let gateway = Gateway::start_with(pki, sandbox.address, "2026-03", &settings);
    gateway.connect().send(&login("secret-x", Some("secret-new"))).expect(2500);
    gate.open();
    gateway.log_through("late verdict");
    assert_eq!(listed(&gateway, "command"), ["login"]);
}

#[test]
fn no_change_leaves_while_the_journal_cannot_be_written() {
    let full = "journal.file = '/dev/full'";
    let registry = Registry::start(&[]);
    let (on_legacy, old, _sandbox) =
        before_old_server(full, |_| Some(OldServer::response(1000, "")));
    for gateway in [registry.gateway(full), on_legacy] {
        let mut client = gateway.session("ClientX");
        let refusal = client.send(&create("a.example")).expect(2400);
        assert!(refusal.text("reason").ends_with("nothing was changed"));
        client.send(&check(&["a.example"])).expect(1000);
        assert!(gateway.refusals("journal", 1)["detail"].to_string().contains("No space left"));
    }
    assert!(!registry.hop.take_requests().iter().any(is_write));
    assert!(old.received("<create>").is_empty());
}
