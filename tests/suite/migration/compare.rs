//! `epp2rpp compare`.

use std::fs::{self, File};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use serde_json::json;

use super::*;
use crate::support::objects::{self, host, host_objects, new_contact, new_domain};
use crate::support::{DIALECTS, HttpReply};

const IGNORED: &str =
    "legacy.ignore = ['domain:host', 'roid', 'crDate', 'upDate', 'upID', 'exDate']";

/// Two domains with the same contact and name server. Only RPP names the second host.
fn fill(store: &Gateway) -> Client {
    let mut client = store.session("ClientX");
    let holder = "<registrant>holder-1</registrant>";
    for command in [
        new_contact("holder-1"),
        new_domain("a.example", holder),
        host("create", "ns1.a.example", "<addr>192.0.2.1</addr>"),
        host("create", "ns2.a.example", "<addr>192.0.2.2</addr>"),
        new_domain("b.example", &(host_objects(&["ns1.a.example"]) + holder)),
    ] {
        client.send(&command).expect(1000);
    }
    client
}

fn document(outcome: &Outcome) -> Value {
    assert_eq!(outcome.errors, "");
    serde_json::from_str(&outcome.output).unwrap()
}

#[test]
fn each_object_is_read_once_on_each_side_and_nothing_else_is_sent() {
    for dialect in DIALECTS {
        let registry = Registry::with_one_database(dialect, "legacy.ignore = ['domain:host']");
        fill(&registry.stores[0]);
        registry.rpp.take_requests();
        let run = registry.compare("a.example\nB.example.\nfree.example\na.example\n", &["--json"]);
        let totals = json!({"objects": 6, "domains": 3, "hosts": 2, "contacts": 1, "agreed": 5,
            "differed": 0, "failed": 0, "not_found": 1, "refused": 0, "bad_lines": 0});
        let expected =
            json!({"findings": [], "totals": totals, "ignore": ["domain:host"], "error": null});
        assert_eq!(document(&run.expect(0)), expected);

        let old = &registry.old;
        let sent = ["<command>", "<info>"].map(|text| old.server.received(text).len());
        assert_eq!((sent, old.sessions()), ([8, 6], 0), "a login, the infos and a logout");
        let is_query = |call: &HttpRequest| ["GET", "HEAD", "OPTIONS"].contains(&&*call.method);
        assert!(registry.rpp.take_requests().iter().all(is_query));
    }
}

#[test]
fn a_server_that_answers_in_u_labels_agrees_with_one_that_answers_in_a_labels() {
    for dialect in DIALECTS {
        let migration = Migration::with_hop(dialect, "", |request, sandbox| {
            let mut reply = request.send(sandbox);
            let body = String::from_utf8_lossy(&reply.body).replace("xn--mller-kva", "MÜLLER");
            reply.body = body.into();
            Handling::Reply(reply)
        });
        let mut client = migration.gateway.session("ClientX");
        let delegate = format!("<add>{}</add>", host_objects(&["ns.müller.example"]));
        client.send(&new_domain("müller.example", "")).expect(1000);
        client.send(&host("create", "ns.müller.example", "<addr>192.0.2.1</addr>")).expect(1000);
        client.send(&objects::domain("update", "müller.example", &delegate)).expect(1000);

        let pki = &migration.gateway.pki;
        fs::write(pki.path("names"), "mu\u{308}ller.example\n").unwrap();
        let mut command = binary();
        command.current_dir(pki.path("")).args(["compare", "--config"]);
        command.arg(&migration.gateway.config);
        command.args(["--account", "ClientX:secret-x", "--json", "names"]);
        assert_eq!(document(&Outcome::of(&mut command).expect(0))["totals"]["agreed"], 2);
    }
}

#[test]
fn what_differs_is_listed_with_both_values_but_for_contact_data_and_secrets() {
    let registry = Registry::with_two_databases(IGNORED);
    let [_, mut on_rpp] = registry.stores.each_ref().map(fill);
    for change in [
        host("update", "ns2.a.example", "<add><addr>192.0.2.9</addr></add>"),
        objects::contact("update", "holder-1", "<chg><email>planted@mail.example</email></chg>"),
        objects::domain(
            "update",
            "b.example",
            &format!("<chg>{}</chg>", objects::password("Planted-pw-1")),
        ),
    ] {
        on_rpp.send(&change).expect(1000);
    }

    let csv = "\u{FEFF}Domain;Expires\r\n\"a.example\";2030\r\nb.example;2031\r\n";
    let text = registry.compare(csv, &[]).expect(1);
    text.says(&[
        "host ns2.a.example differs\n  host:infData/host:addr: (absent) on the old server, 192.0.2.9 on RPP",
        "contact holder-1 differs\n  contact:infData/contact:email: (contact data) on the old",
        "domain b.example differs\n  domain:infData/domain:authInfo/domain:pw: (a secret)",
        "3 of 5 objects differ",
    ]);
    let zone = "$ORIGIN example.\n@ SOA a. b. 1 2 3 4 5\n NS a.\na NS ns1.a\nns1.a A 192.0.2.1\nb NS ns1.a\n";
    let json = registry.compare(zone, &["--json", "--sessions", "3"]).expect(1);
    let findings = document(&json)["findings"].as_array().unwrap().clone();
    let address =
        json!({"element": "host:infData/host:addr", "legacy": "(absent)", "rpp": "192.0.2.9"});
    let expected = json!({"object": "host", "name": "ns2.a.example", "outcome": "differed", "differences": [address]});
    assert!(findings.len() == 3 && findings.contains(&expected), "{findings:?}");
    for value in ["lanted", "holder@", "Sesame", "secret-x"] {
        assert!(!format!("{}{}", text.output, json.output).contains(value), "{value}");
    }
}

#[test]
fn input_that_proves_nothing_does_not_pass() {
    let registry = Registry::with_one_database("2026-03", IGNORED);
    fill(&registry.stores[0]);
    let run = registry.compare("not_a_name.example\nb.example\n", &[]).expect(2);
    run.says(&[
        "names, line 1: \"not_a_name.example\" is no domain name",
        "domains 1,",
        "0 differ",
    ]);
    registry
        .compare("a.example.example", &["--verbose"])
        .expect(0)
        .says(&["a.example.example exists on neither side", "proves nothing"]);
    registry.compare("# nothing\n", &[]).expect(2).says(&["holds no domain name"]);
    registry.compare("b.example", &["absent"]).expect(2).says(&["cannot read absent"]);
    registry.compare("b.example", &["."]).expect(2).says(&["cannot read ."]);

    assert!(registry.gateway.reload(""));
    registry.compare("b.example", &[]).expect(2).says(&["legacy: is not set"]);
}

#[test]
fn ttls_are_compared_where_both_sides_have_them_and_refusals_alone_do_not_pass() {
    let sandboxes = [(); 2].map(|()| Sandbox::start("2026-03", &[]));
    let old = Gateway::start(sandboxes[0].address, "2026-03", "");
    let new = Gateway::start_with(
        old.pki.clone(),
        sandboxes[1].address,
        "2026-03",
        &settings(old.address, IGNORED),
    );
    let [mut on_legacy, _] = [&old, &new].map(fill);
    on_legacy
        .send(&(host("update", "ns1.a.example", "") + &TTL_UPDATE.replace("3600", "777")))
        .expect(1000);
    let list = old.pki.path("names");
    fs::write(&list, "b.example").unwrap();
    let run = |gateway: &Gateway| {
        let mut command = binary();
        command.args(["compare", "--account", "ClientX:secret-x", "--config"]);
        Outcome::of(command.arg(&gateway.config).arg(&list))
    };
    run(&new).expect(1).says(&["host ns1.a.example differs", "777"]);

    let script = |frame: &str| {
        Some(OldServer::response(if frame.contains("<info>") { 2201 } else { 1000 }, ""))
    };
    let refusing = OldServer::start(&old.pki, script);
    let target = sandboxes[1].address;
    let rpp = Hop::start(move |request| match request.path.contains("/domains/") {
        true => Handling::Reply(HttpReply::new(403, &[("rpp-code", "02201")], "")),
        false => Handling::Reply(request.send(target)),
    });
    let gateway = Gateway::start_with(
        old.pki.clone(),
        rpp.address,
        "2026-03",
        &settings(refusing.address, ""),
    );
    run(&gateway).expect(1).says(&["nothing was compared"]);
}

#[test]
fn names_and_the_password_may_come_from_standard_input_and_the_environment() {
    let registry = Registry::with_one_database("2026-03", IGNORED);
    fill(&registry.stores[0]);
    let list = registry.gateway.pki.path("piped");
    fs::write(&list, "b.example\n").unwrap();
    let mut command = binary();
    command.args(["compare", "--account", "ClientX", "--config"]).arg(&registry.gateway.config);
    Outcome::of(&mut command).expect(2).says(&["set EPP2RPP_PASSWORD_1"]);
    command.env("EPP2RPP_PASSWORD_1", "secret-x").stdin(File::open(list).unwrap());
    Outcome::of(&mut command).expect(0).says(&["domains 1, hosts 1, contacts 1"]);
}

#[test]
fn a_wrong_password_is_tried_once() {
    let registry = Registry::with_one_database("2026-03", "");
    let arguments = ["--account", "ClientX:not-the-one", "--sessions", "4", "--json", "-"];
    let run = registry.run("compare", &arguments).expect(1);
    assert!(document(&run)["error"].as_str().unwrap().contains("cannot log in on the old server"));
    assert_eq!(registry.old.server.received("<login>").len(), 1);
    assert!(registry.rpp.take_requests().is_empty());
}

#[test]
fn an_object_that_fails_is_listed_and_a_server_that_stays_away_ends_the_run() {
    let reads = AtomicUsize::new(0);
    let migration = Migration::with_hop("2026-03", "", move |request, to| {
        let is_away =
            request.path.contains("/domains/") && reads.fetch_add(1, Ordering::SeqCst) > 2;
        let failure = HttpReply::new(500, &[("rpp-code", "02400")], "");
        Handling::Reply(if is_away { failure } else { request.send(to) })
    });
    let list = migration.gateway.pki.path("names");
    fs::write(&list, String::from_iter((0..100).map(|n| format!("d{n}.example\n")))).unwrap();
    let mut command = binary();
    command.args(["compare", "--account", "ClientX:secret-x", "--config"]);
    let run = Outcome::of(command.arg(&migration.gateway.config).arg(list)).expect(1);
    run.says(&[
        "d3.example could not be compared: the RPP server",
        "domains 13,",
        "10 objects in a row",
    ]);
}

#[test]
fn the_rate_holds_over_all_sessions() {
    let registry = Registry::with_one_database("2026-03", "");
    let names = String::from_iter((0..21).map(|number| format!("d{number}.example\n")));
    let start = Instant::now();
    registry.compare(names, &["--rate", "20", "--sessions", "4"]).expect(0);
    assert!(start.elapsed() >= Duration::from_secs(1));
}
