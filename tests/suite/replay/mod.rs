//! `replay`, its built-in suite, recordings and `bench`, against a gateway and the sandbox.

mod fairness;
mod masking;
mod send;
mod traffic;

use std::collections::BTreeSet;
use std::fs;
use std::net::SocketAddr;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::Command;

use rustix::process::Signal;
use serde_json::Value;

use crate::support::{
    Client, DIALECTS, EXTENSIONS, Gateway, Handling, Hop, HttpRequest, Outcome, Reply, Sandbox,
    binary, command, eventually, matrix,
};

#[test]
fn the_suite_passes_twice_on_every_dialect_and_leaves_only_what_redemption_keeps() {
    for dialect in matrix::sample(1, DIALECTS) {
        let sandbox = Sandbox::start(dialect, &["--extensions"]);
        let gateway = Gateway::start(sandbox.address, dialect, EXTENSIONS);
        for _ in 0..2 {
            let run = replay(&gateway, &[]).expect(0);
            assert_eq!(unusual_skips(&run), [""; 0], "{dialect}");
            assert!(run.lines("  pass").count() > 80 && !run.output.contains("note"));
            assert!(run.errors.contains("creates") && !run.errors.contains("ICANN"));
        }

        let (mut x, mut y) = (gateway.session("ClientX"), gateway.session("ClientY"));
        let created = created_objects(&gateway);
        assert!(created.len() >= 20, "{created:?}");
        let renamed = created.iter().map(|(kind, name)| (kind, name.replace("ns1.dns", "ns2.dns")));
        for (kind, name) in created.iter().map(|(k, name)| (k, name.clone())).chain(renamed) {
            let key = if kind == "contact" { "id" } else { "name" };
            let info = y.send(&format!(
                "<info><{kind}:info><{kind}:{key}>{name}</{kind}:{key}></{kind}:info></info>"
            ));
            let is_redeemable = info.attributes("rgpStatus", "s") == ["redemptionPeriod"];
            assert!(info.code() == 2303 || is_redeemable, "{dialect} keeps {name}: {}", info.0);
        }
        x.send(POLL).expect(1300);
        y.send(POLL).expect(1300);
    }
}

#[test]
fn session_files_of_format_1_still_play() {
    for (name, cases) in [("written", 3), ("recorded", 9), ("more", 2)] {
        let (_sandbox, gateway) = registry("2026-03", "");
        let file = format!("{}/tests/released/session-1-{name}.epp", env!("CARGO_MANIFEST_DIR"));
        let totals = format!("{cases} passed, 0 failed, 0 skipped");
        replay(&gateway, &[&file]).expect(0).says(&[&totals]);
    }
}

#[test]
fn neither_the_suite_nor_a_file_acknowledges_a_message_that_it_did_not_expect() {
    let (_sandbox, gateway) = registry("2026-03", "");
    let (mut x, mut y) = (gateway.session("ClientX"), gateway.session("ClientY"));
    x.send(CREATE).expect(1000);
    y.send(&transfer("request", PASSWORD)).expect(1001);
    x.send(&transfer("reject", "")).expect(1000);
    let first = |client: &mut Client| client.send(POLL).expect(1301).attributes("msgQ", "id");
    let before = [first(&mut x), first(&mut y)];

    replay(&gateway, &[]).expect(0).says(&["skip", "not ours to acknowledge"]);
    let session = "C: <poll op='req'/>
        S: 1301 <domain:trnData><name>mine.example</name></domain:trnData>
        capture id msgQ/@id
        C: <poll op='ack' msgID='${id}'/>";
    fs::write(gateway.pki.path("poll.epp"), session).unwrap();
    replay(&gateway, &["poll.epp"]).expect(1).says(&["0 passed, 2 failed"]);
    assert_eq!([first(&mut x), first(&mut y)], before);
    assert!(!gateway.log().contains("poll_ack"));
}

#[test]
fn the_suite_skips_by_name_what_the_greeting_does_not_offer() {
    let sandbox = Sandbox::start("2025-03", &[]);
    let hop = editing_replies(sandbox.address, |request, body| match &*request.method {
        "OPTIONS" => body.replace("secDNS-1.1", "other-1.0"),
        _ => body,
    });
    let gateway = Gateway::start(hop.address, "2025-03", "");
    replay(&gateway, &[]).expect(0).says(&["skip  A domain is created with a DS record: \
         the greeting does not offer urn:ietf:params:xml:ns:secDNS-1.1"]);
}

#[test]
fn without_the_extensions_the_suite_skips_their_cases_and_no_other() {
    for dialect in matrix::sample(1, DIALECTS) {
        let (_sandbox, gateway) = registry(dialect, "");
        let run = replay(&gateway, &[]).expect(0);
        assert_eq!(run.lines("  skip").count(), 35 + usize::from(dialect != "2025-03"));
        let is_unoffered = |line: &&str| line.contains("the greeting does not offer");
        assert!(unusual_skips(&run).iter().all(is_unoffered), "{}", run.output);
    }
}

#[test]
fn the_suite_skips_the_special_names_on_a_server_to_which_they_are_ordinary() {
    let sandbox = Sandbox::start("2025-03", &["--extensions"]);
    let target = sandbox.address;
    let special = ["premium-", "claims-", "sunrise-", "reserved-", "suspended-", "auction-"];
    let disguise = move |text: &str| {
        special
            .iter()
            .fold(text.to_owned(), |text, start| text.replace(start, &format!("x{start}")))
    };
    let hop = Hop::start(move |request| {
        let mut request = request.clone();
        request.path = disguise(&request.path);
        request.body = disguise(&String::from_utf8_lossy(&request.body)).into();
        let mut reply = request.send(target);
        let restore = |text: String, start: &&str| text.replace(&format!("x{start}"), start);
        reply.body = special.iter().fold(reply.text(), restore).into();
        Handling::Reply(reply)
    });
    let run = replay(&Gateway::start(hop.address, "2025-03", EXTENSIONS), &[]).expect(0);
    assert_eq!(unusual_skips(&run).len(), special.len(), "{}", run.output);
    run.says(&special);
}

#[test]
fn the_suite_finds_a_fee_that_is_not_the_quoted_one() {
    let sandbox = Sandbox::start("2025-03", &["--extensions"]);
    let hop = editing_replies(sandbox.address, |_, body| {
        if body.contains("creData") { body.replace("600.00", "700.00") } else { body }
    });
    replay(&Gateway::start(hop.address, "2025-03", EXTENSIONS), &[])
        .expect(1)
        .says(&["fee:creData/fee:fee: expected 600.00, got 700.00"]);
}

#[test]
fn the_suite_finds_an_ignored_status() {
    run_on_broken_registry(|_, body| body.replace("clientHold", "inactive"))
        .says(&["domain:infData/domain:status: expected clientHold, got clientDeleteProhibited"]);
}

#[test]
fn the_suite_finds_a_lost_ds_record() {
    let is_second = |element: &str| element.contains(">1002<");
    run_on_broken_registry(move |_, body| without(&body, "secDNS:dsData", is_second))
        .says(&["secDNS:infData/secDNS:dsData/secDNS:keyTag: expected 1002, got 1001"]);
}

#[test]
fn the_suite_finds_a_wrong_expiry() {
    let run = run_on_broken_registry(|_, body| body.replace("exDate>20", "exDate>21"));
    run.says(&["domain:infData/domain:exDate: expected 20", ", got 21"]);
}

#[test]
fn the_suite_finds_a_lost_address() {
    run_on_broken_registry(|_, body| without(&body, "host:addr", |addr| addr.contains("v6")))
        .says(&["host:infData/host:addr: expected 2001:db8::1 v6, got 192.0.2.1"]);
}

#[test]
fn the_suite_finds_a_mangled_character() {
    run_on_broken_registry(|_, body| body.replace('ß', "?"))
        .says(&["contact:addr/contact:street: expected Straße 3, got Stra?e 3"]);
}

#[test]
fn the_suite_finds_a_registry_that_lets_any_registrar_act_as_the_sponsor() {
    let sandbox = Sandbox::start("2026-11", &[]);
    let target = sandbox.address;
    let hop = Hop::start(move |request| {
        let mut request = request.clone();
        for (_, value) in request.headers.iter_mut().filter(|(name, _)| name == "authorization") {
            *value = value.replace("Q2xpZW50WTpzZWNyZXQteQ==", "Q2xpZW50WDpzZWNyZXQteA==");
        }
        Handling::Reply(request.send(target))
    });
    replay(&Gateway::start(hop.address, "2026-11", ""), &[]).expect(1).says(&[
        "FAIL  Another registrar cannot change a host",
        "result/@code: expected 2201, got 1000",
    ]);
}

#[test]
fn a_failure_has_its_line_and_both_values_on_the_screen_and_in_junit() {
    let (_sandbox, gateway) = registry("2026-03", "");
    let session = "case Free & <easy>
        C: <domain:check><name>a-${run}.${zone}</name></domain:check>
        S: 1000 <domain:chkData><cd><name avail='1'/></cd></domain:chkData>

        case Taken
        C: <domain:check><name>a.example</name></domain:check>
        S: 1000 <domain:chkData><cd><name avail='0'/></cd></domain:chkData>

        case Fees
        needs urn:ietf:params:xml:ns:epp:fee-1.0
        C: <hello/>";
    fs::write(gateway.pki.path("own.epp"), session).unwrap();

    let finding = "domain:chkData/domain:cd/domain:name/@avail: expected 0, got 1 (for a.example)";
    let run = replay(&gateway, &["--junit", "junit.xml", "own.epp"]).expect(1);
    run.says(&["pass  Free & <easy>", "at own.epp:6", finding, "1 passed, 1 failed, 1 skipped"]);
    assert!(!run.output.contains('\x1B'), "colour in a pipe");

    let junit = Reply(fs::read_to_string(gateway.pki.path("junit.xml")).unwrap());
    assert_eq!(junit.attributes("testcase", "name"), ["Free & <easy>", "Taken", "Fees"]);
    assert_eq!(junit.attributes("failure", "message"), [finding]);
    let totals = ["tests", "failures", "skipped"].map(|name| junit.attributes("testsuite", name));
    assert_eq!(totals.concat(), ["3", "1", "1"]);
}

#[test]
fn bare_commands_replay_alone_and_from_a_folder_in_the_order_of_their_names() {
    let (_sandbox, gateway) = registry("2026-03", "");
    fs::create_dir(gateway.pki.path("folder")).unwrap();
    let windows = format!("\u{FEFF}<?xml version='1.0' encoding='UTF-16'?>\r\n{}", command(INFO));
    let utf16: Vec<_> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    fs::write(gateway.pki.path("folder/2-info.xml"), utf16).unwrap();
    fs::write(gateway.pki.path("folder/1-create.xml"), command(CREATE)).unwrap();

    replay(&gateway, &["folder/2-info.xml"]).expect(1).says(&["expected 1xxx, got 2303"]);
    replay(&gateway, &["folder"]).expect(0).says(&["pass  domain:info tulip.example", "2 passed"]);
}

#[test]
fn a_broken_file_gets_its_line_and_nothing_is_sent() {
    let (_sandbox, gateway) = registry("2026-03", "");
    fs::write(gateway.pki.path("good.xml"), command(CREATE)).unwrap();
    let broken = "C: <hello/>\r\n\r\nC: <domain:info>\r\nC: <name>a.example</nam></domain:info>";
    fs::write(gateway.pki.path("broken.epp"), broken).unwrap();

    replay(&gateway, &["good.xml", "broken.epp"]).expect(2).says(&["broken.epp:4: "]);
    replay(&gateway, &["good.xml", "absent.epp"]).expect(2).says(&["absent.epp"]);
    replay(&gateway, &["--junit", "no/junit.xml", "good.xml"]).expect(2).says(&["no/junit.xml"]);
    gateway.session("ClientX").send(INFO).expect(2303);
}

#[test]
fn each_account_has_its_own_certificate_and_may_take_its_password_from_the_environment() {
    let settings = "registrar = [{ id = 'ClientX', subject = 'CN=client' },
                                 { id = 'ClientY', subject = 'CN=other' }]";
    let (_sandbox, gateway) = registry("2026-03", settings);
    gateway.pki.issue("other", |_| {});
    let session = "C: <poll op='req'/>\nas ClientY\nC: <poll op='req'/>";
    fs::write(gateway.pki.path("both.epp"), session).unwrap();
    let run = |password: &str, more: &[&str]| {
        let mut command = client("replay", &gateway);
        command.args(["--account", "ClientY", "both.epp"]).args(more);
        Outcome::of(command.env("EPP2RPP_PASSWORD_2", password))
    };
    let own = ["--cert", "other.pem", "--key", "other.key"];

    run("secret-y", &own).expect(0).says(&["2 passed"]);
    run("secret-y", &[]).expect(1).says(&["refused the login of ClientY: 2200"]);
    run("", &own).expect(2).says(&["EPP2RPP_PASSWORD_2"]);
}

#[test]
fn a_file_may_spell_an_account_in_any_case_and_an_exact_spelling_wins() {
    let accounts = ["ClientX:secret-x", "ClientY:secret-y", "clienty:secret-z"];
    let sandbox =
        Sandbox::start("2026-03", &accounts.map(|account| ["--account", account]).concat());
    let gateway = Gateway::start(sandbox.address, "2026-03", "");
    let session = "as CLIENTX\nC: <hello/>\nas clienty\nC: <hello/>\nas CLIENTY\nC: <hello/>";
    fs::write(gateway.pki.path("case.epp"), session).unwrap();
    replay(&gateway, &["--account", accounts[2], "-v", "case.epp"]).expect(0).says(&[
        "line 2, as ClientX",
        "line 4, as clienty",
        "line 6, as ClientY",
    ]);
}

#[test]
fn a_wrong_password_is_tried_once_and_a_stopped_server_is_a_failure() {
    let sandbox =
        Sandbox::start("2026-03", &["--account=ClientX:other", "--account=ClientY:secret-y"]);
    let mut gateway = Gateway::start(sandbox.address, "2026-03", "");
    replay(&gateway, &[]).expect(1).says(&["refused the login of ClientX"]);
    assert_eq!(gateway.metric("epp2rpp_refusals_total{cause=\"password\"}"), Some(1.0));

    gateway.signal(Signal::TERM);
    gateway.exit_status();
    replay(&gateway, &[]).expect(1).says(&["no session for ClientX"]);
}

#[test]
fn a_recording_of_two_registrars_holds_no_secret_and_replays_on_the_other_dialects() {
    for recorded_on in DIALECTS {
        let (_sandbox, gateway) = registry(recorded_on, RECORD);
        let (mut x, mut y) = (gateway.session("ClientX"), gateway.session("ClientY"));
        let expiry = x.send(CREATE).expect(1000).text("exDate");
        let date = format!("<domain:curExpDate>{}</domain:curExpDate>", &expiry[..10]);
        x.send(&format!("<renew><domain:renew>{NAME}{date}</domain:renew></renew>")).expect(1000);
        x.send(INFO).expect(1000);
        y.send(&transfer("request", &PASSWORD.replace("Sesame", "Barley"))).expect(2202);
        y.send(&transfer("request", PASSWORD)).expect(1001);
        let id = x.send(POLL).expect(1301).attributes("msgQ", "id").remove(0);
        x.send(&format!("<poll op='ack' msgID='{id}'/>")).expect(1000);
        x.send(&transfer("approve", "")).expect(1000);
        y.send(INFO).expect(1000);
        x.send("<logout/>").expect(1500);

        let (file, text) = recording(&gateway, "code=\"1500\"");
        assert_eq!(fs::metadata(&file).unwrap().permissions().mode() & 0o777, 0o600);
        assert!(text.contains("\n# POST /rpp/v1/domain"), "{text}");
        for secret in ["secret-x", "secret-y", "Sesame", "Barley"] {
            assert!(!text.contains(secret), "{secret} in {text}");
        }
        for dialect in DIALECTS.into_iter().filter(|dialect| *dialect != recorded_on) {
            let (_sandbox, fresh) = registry(dialect, "");
            replay(&fresh, &[file.to_str().unwrap()]).expect(0).says(&["12 passed"]);
        }
    }
}

#[test]
fn only_chosen_registrars_are_recorded_and_a_full_or_lost_directory_fails_no_command() {
    let settings = "record = { directory = 'tapes', registrars = ['ClientX'], max_size = '8KiB' }";
    let (_sandbox, gateway) = registry("2026-03", settings);
    let (mut x, mut y) = (gateway.session("ClientX"), gateway.session("ClientY"));
    for _ in 0..20 {
        y.send(POLL).expect(1300);
        x.send(POLL).expect(1300);
    }
    let (file, text) = recording(&gateway, "The recording stops here");
    assert!(text.len() <= 8192 && !text.contains("ClientY"), "{text}");
    replay(&gateway, &[file.to_str().unwrap()]).expect(0);

    assert!(gateway.reload(&settings.replace("8KiB", "1MiB")));
    fs::remove_dir_all(gateway.pki.path("tapes")).unwrap();
    x.send(CREATE).expect(1000);

    // Nobody can make a directory beneath a file, whatever their rights.
    assert!(!gateway.reload(&settings.replace("tapes", "ca.pem/tapes")));
    gateway.log_through("record.directory");
    x.send(INFO).expect(1000);
}

#[test]
fn bench_runs_every_kind_without_an_error_and_removes_its_domains() {
    let kinds = ["check", "info", "create", "update", "renew", "delete", "poll", "hello"];
    for dialect in DIALECTS {
        let (_sandbox, gateway) = registry(dialect, "");
        // The mix is drawn at random, and a busy machine gets through little of it.
        let mut seen = BTreeSet::new();
        eventually("every kind to be drawn", || {
            let summary = bench(&gateway, &["--mix", &kinds.join(","), "--duration", "300ms"]);
            assert_eq!(summary["errors"], 0, "{summary}");
            seen.extend(summary["kinds"].as_object().unwrap().keys().cloned());
            (seen.len() == kinds.len()).then_some(())
        });
        let count = |verb: &str| {
            let labels = format!("command=\"{verb}\",object=\"domain\",result=\"1000\"");
            gateway.metric(&format!("epp2rpp_commands_total{{{labels}}}")).unwrap()
        };
        assert_eq!(count("create"), count("delete"));
    }
}

#[test]
fn bench_accounts_for_every_command_of_a_fixed_rate_and_fails_on_refusals() {
    let (_sandbox, gateway) = registry("2026-03", "");
    let summary = bench(&gateway, &["--rate", "40", "--duration", "500ms"]);
    let count = |key: &str| summary[key].as_u64().unwrap();
    assert_eq!(count("commands") + count("unsent"), 20, "{summary}");
    assert_eq!(summary["results"]["1000"], summary["commands"]);
    assert!(summary["latency_ms"]["p50"].as_f64() <= summary["latency_ms"]["max"].as_f64());

    let absent = ["--mix", "info", "--name", "absent.example", "--duration", "300ms"];
    Outcome::of(client("bench", &gateway).args(absent)).expect(1).says(&["results   2303: "]);
}

/// The skips, but for those of RFC 9154, which only ICANN's policy announces, and that of the TTL
/// policy, which the JSON dialects cannot tell.
fn unusual_skips(run: &Outcome) -> Vec<&str> {
    let is_usual = |line: &str| line.contains("secure-authinfo") || line.contains("policy mode");
    run.lines("  skip").filter(|line| !is_usual(line)).collect()
}

fn registry(dialect: &str, settings: &str) -> (Sandbox, Gateway) {
    let sandbox = Sandbox::start(dialect, &[]);
    let gateway = Gateway::start(sandbox.address, dialect, settings);
    (sandbox, gateway)
}

/// Runs in the gateway's folder, with the account of `ClientX`.
fn client(subcommand: &str, gateway: &Gateway) -> Command {
    let mut command = binary();
    command.current_dir(gateway.pki.folder());
    command.args([subcommand, "--server", &gateway.address.to_string(), "--ca", "ca.pem"]);
    command.args(["--cert", "client.pem", "--key", "client.key", "--account", "ClientX:secret-x"]);
    command
}

fn replay(gateway: &Gateway, arguments: &[&str]) -> Outcome {
    Outcome::of(client("replay", gateway).args(["--account", "ClientY:secret-y"]).args(arguments))
}

fn bench(gateway: &Gateway, arguments: &[&str]) -> Value {
    let run =
        Outcome::of(client("bench", gateway).args(["--sessions=4", "--json"]).args(arguments));
    serde_json::from_str(&run.expect(0).output).unwrap()
}

/// The XML dialect hands a registry's answer to the client, so the suite alone can find the fault.
fn run_on_broken_registry(
    edit: impl Fn(&HttpRequest, String) -> String + Send + Sync + 'static,
) -> Outcome {
    let sandbox = Sandbox::start("2025-03", &[]);
    let hop = editing_replies(sandbox.address, edit);
    replay(&Gateway::start(hop.address, "2025-03", ""), &[]).expect(1)
}

fn editing_replies(
    target: SocketAddr,
    edit: impl Fn(&HttpRequest, String) -> String + Send + Sync + 'static,
) -> Hop {
    Hop::start(move |request| {
        let mut reply = request.send(target);
        reply.body = edit(request, reply.text()).into();
        Handling::Reply(reply)
    })
}

/// `xml` without the elements called `name` that `is_lost` picks.
fn without(xml: &str, name: &str, is_lost: impl Fn(&str) -> bool) -> String {
    let (open, close) = (format!("<{name}"), format!("</{name}>"));
    let kept = xml.split_inclusive(&close).map(|piece| match piece.rfind(&open) {
        Some(start) if is_lost(&piece[start..]) => &piece[..start],
        _ => piece,
    });
    kept.collect()
}

/// The kind and the name of each object that the gateway has created so far.
fn created_objects(gateway: &Gateway) -> Vec<(String, String)> {
    gateway.session("ClientX").send(&format!("{POLL}<clTRID>the-end</clTRID>"));
    gateway.event("the log to catch up", |event| event["client_trid"] == "the-end");
    let log = gateway.log();
    let events = log.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok());
    let creates = events.filter(|event| event["command"] == "create" && event["result"] == 1000);
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    creates.map(|event| (text(&event["object"]), text(&event["name"]))).collect()
}

/// Waits until the gateway's recording holds `mark`.
fn recording(gateway: &Gateway, mark: &str) -> (PathBuf, String) {
    eventually(mark, || {
        let file = fs::read_dir(gateway.pki.path("tapes")).ok()?.next()?.ok()?.path();
        let text = fs::read_to_string(&file).ok().filter(|text| text.contains(mark))?;
        Some((file, text))
    })
}

fn transfer(operation: &str, password: &str) -> String {
    format!(
        "<transfer op='{operation}'><domain:transfer>{NAME}{password}</domain:transfer></transfer>"
    )
}

const RECORD: &str = "record = { directory = 'tapes', registrars = ['ClientX', 'ClientY'] }";
const NAME: &str = "<domain:name>tulip.example</domain:name>";
const PASSWORD: &str = "<domain:authInfo><domain:pw>Open-Sesame-1</domain:pw></domain:authInfo>";
const CREATE: &str = "<create><domain:create><domain:name>tulip.example</domain:name>
    <domain:authInfo><domain:pw>Open-Sesame-1</domain:pw></domain:authInfo>
    </domain:create></create>";
const INFO: &str =
    "<info><domain:info><domain:name>tulip.example</domain:name></domain:info></info>";
const POLL: &str = "<poll op='req'/>";
