//! Which side a command goes to, and what holds while the routes change.

use aws_lc_rs::digest::{SHA256, digest};

use super::*;
use crate::support::command;

#[test]
fn each_key_narrows_a_rule_and_the_first_match_wins() {
    let migration = Scripted::start("", succeed);
    let mut x = migration.gateway.session("ClientX");
    let host = "<info><host:info><host:name>ns.a.test</host:name></host:info></info>".to_owned();
    let unsigning =
        "<secDNS:update><secDNS:rem><secDNS:all>true</secDNS:all></secDNS:rem></secDNS:update>";
    let signed = format!("{}<extension>{unsigning}</extension>", domain("update", "a.example", ""));
    let commands = [info("a.example"), info("A.TEST"), host, signed, POLL.to_owned()];

    for (rules, on_legacy) in [
        ("{ to = 'legacy' }", &[0, 1, 2, 3, 4][..]),
        ("{ to = 'legacy', commands = ['update', 'poll'] }", &[3, 4]),
        ("{ to = 'legacy', objects = ['host'] }", &[2]),
        ("{ to = 'legacy', registrars = ['ClientX'] }", &[0, 1, 2, 3, 4]),
        ("{ to = 'legacy', registrars = ['ClientY'] }", &[]),
        ("{ to = 'legacy', zones = ['test'] }", &[1, 2]),
        ("{ to = 'legacy', extensions = ['secDNS'] }", &[3]),
        ("{ to = 'legacy', zones = ['test'], objects = ['domain'] }", &[1]),
        ("{ to = 'rpp', zones = ['test'] }, { to = 'legacy', commands = ['info'] }", &[0]),
        ("{ to = 'rpp', objects = ['domain'] }, { to = 'legacy' }", &[2, 4]),
    ] {
        migration.reroute(&format!("route = [{rules}]"));
        let found = (0..commands.len()).filter(|index| is_from_script(&x.send(&commands[*index])));
        assert_eq!(found.collect::<Vec<_>>(), on_legacy, "{rules}");
    }
}

#[test]
fn no_spelling_evades_a_route_and_the_old_server_gets_the_name_as_it_was_spelled() {
    let routes = "route = [{ to = 'legacy', zones = ['ｔｅｓｔ', 'bücher.example'] }]";
    let migration = Scripted::start(routes, succeed);
    let mut client = migration.gateway.session("ClientX");
    for name in ["wren™.test", "a.te\u{AD}st", "a。test", "a.bu\u{308}cher.example"] {
        assert!(is_from_script(&client.send(&create(name))), "{name}");
        assert_eq!(migration.old.received(name).len(), 1, "{name}");
    }
    client.send(&create("wren™.example")).expect(2005);
}

#[test]
fn a_percentage_depends_on_the_name_alone() {
    let migration = Scripted::start("route = [{ to = 'legacy', percent = 40 }]", succeed);
    let mut client = migration.gateway.session("ClientX");
    for name in (0..30).map(|number| format!("d{number}.example")) {
        let start = digest(&SHA256, name.as_bytes()).as_ref()[..4].try_into().unwrap();
        let is_within = u32::from_be_bytes(start) % 100 < 40;
        for command in [info(&name.to_uppercase()), create(&name)] {
            assert_eq!(is_from_script(&client.send(&command)), is_within, "{command}");
        }
    }
}

#[test]
fn a_check_over_all_sides_is_split_and_answered_in_the_order_asked() {
    let Migration { gateway, rpp, old, .. } = &Migration::start(
        "route = [{ to = 'shadow', zones = ['b.test'] }, { to = 'legacy', zones = ['test'] }]",
    );
    let mut client = gateway.session("ClientX");
    for name in ["a.test", "b.example"] {
        client.send(&create(name)).expect(1000);
    }
    rpp.take_requests();

    let names = ["a.example", "a.test", "b.example", "b.test", "c.test", "a.test"];
    let reply = client.send(&format!("{}<clTRID>split</clTRID>", check(&names))).expect(1000);
    assert_eq!(reply.texts("name"), names);
    assert_eq!(reply.attributes("name", "avail"), ["1", "0", "0", "1", "1", "0"]);
    assert_eq!(reply.text("clTRID"), "split");

    assert_eq!(old.event("the old half", |event| event["command"] == "check")["names"], 4);
    report(gateway, |report| slice(report, "domain check")["agreed"] == 1);
    let mut asked: Vec<_> = rpp.take_requests().into_iter().map(|request| request.path).collect();
    asked.sort();
    let path = |name| format!("/rpp/v1/domains/{name}/availability");
    assert_eq!(asked, ["a.example", "b.example", "b.test"].map(path));
}

#[test]
fn a_split_check_fails_whole_if_a_side_refuses_or_leaves_a_name_out() {
    let Scripted { gateway, .. } =
        &Scripted::start("route = [{ to = 'legacy', zones = ['test'] }]", |frame| {
            Some(OldServer::response(if frame.contains("refused.test") { 2306 } else { 1000 }, ""))
        });
    let mut client = gateway.session("ClientX");
    for (name, code) in [("refused.test", 2306), ("forgotten.test", 2400)] {
        assert!(client.send(&check(&["a.example", name])).expect(code).texts("cd").is_empty());
    }
}

#[test]
fn an_ack_is_refused_while_its_id_comes_from_the_other_side() {
    let migration = Scripted::start("", |frame| match frame.contains("op='req'") {
        true => Some(OldServer::response(1301, "<msgQ count='1' id='1'/>")),
        false => succeed(frame),
    });
    let Scripted { gateway, old, rpp, .. } = &migration;
    let (mut x, mut y) = (gateway.session("ClientX"), gateway.session("ClientY"));
    let ack =
        |reply: Reply| format!("<poll op='ack' msgID='{}'/>", reply.attributes("msgQ", "id")[0]);

    // From the old server to RPP. A poll that finds nothing there gives the client no other id.
    migration.reroute(ALL_LEGACY);
    let stale = ack(x.send(POLL).expect(1301));
    migration.reroute("");
    x.send(&stale).expect(2002);
    x.send(POLL).expect(1300);
    x.send(&create("tulip.example")).expect(1000);
    y.send(&domain("transfer op='request'", "tulip.example", PASSWORD)).expect(1001);
    x.send(&stale).expect(2002);

    // The same when the old server leaves the configuration, and when it enters it.
    assert!(gateway.reload(""));
    x.send(&stale).expect(2002);
    let fresh = ack(x.send(POLL).expect(1301));
    migration.reroute(ALL_LEGACY);
    x.send(&fresh).expect(2002);
    assert!(old.received("op='ack'").is_empty());
    assert!(rpp.take_requests().iter().all(|request| request.method != "DELETE"));

    migration.reroute("");
    x.send(&fresh).expect(1000);
}

#[test]
fn an_update_on_either_side_holds_the_objects_lock() {
    let gate = Gate::default();
    let held = gate.clone();
    let rules = "route = [{ to = 'legacy', commands = ['update'] }]";
    let migration = Scripted::start(rules, move |frame| {
        if frame.contains("clientHold") {
            held.pass();
        }
        succeed(frame)
    });
    let Scripted { gateway, old, .. } = &migration;
    let [mut holder, mut other] = ["ClientX"; 2].map(|registrar| gateway.session(registrar));
    other.send(&create("tulip.example")).expect(1000);
    holder.write(command(&add_status("TULIP.example", "clientHold")).as_bytes()).unwrap();
    eventually("the first update", || old.received("clientHold").pop());

    // A command waits for a lock as long as for RPP.
    let second = add_status("tulip.example", "clientRenewProhibited");
    for rules in ["", rules] {
        migration.reroute(&format!("upstream.timeout = '200ms'\n{rules}"));
        assert!(other.send(&second).expect(2400).0.contains("another command is changing"));
    }
    other.send(&add_status("other.example", "clientRenewProhibited")).expect(1000);

    migration.reroute("");
    gate.open();
    holder.read().unwrap().expect(1000);
    other.send(&second).expect(1000);
}

#[test]
fn one_session_lives_through_a_migration_and_its_rollback_with_each_change_made_once() {
    let migration = Migration::start(ALL_LEGACY);
    let mut client = migration.gateway.session("ClientX");
    let half = "route = [{ to = 'rpp', percent = 50 }, { to = 'legacy' }]";
    let stages =
        [(ALL_LEGACY, 0..=0), (ALL_SHADOW, 0..=0), (half, 1..=7), ("", 8..=8), (ALL_LEGACY, 0..=0)];
    let names = (0..8).map(|number| format!("d{number}.example"));
    let created = names.map(|name| (client.send(&create(&name)).text("exDate"), name));
    let created: Vec<_> = created.collect();

    for (years, (routes, on_rpp)) in (0..).zip(stages) {
        migration.reroute(routes);
        for (first_expiry, name) in &created {
            let year = |time: &str| time[..4].parse::<u32>().unwrap();
            let expiry = client.send(&info(name)).expect(1000).text("exDate");
            assert_eq!(year(&expiry), year(first_expiry) + years);
            let date = format!("<domain:curExpDate>{}</domain:curExpDate>", &expiry[..10]);
            client.send(&domain("renew", name, &date)).expect(1000);
        }
        let requests = migration.rpp.take_requests();
        let renewals = requests.iter().filter(|request| request.method == "POST").count();
        assert!(on_rpp.contains(&renewals), "{renewals} renewals on RPP with {routes}");
    }
}

#[test]
fn a_protocol_extension_is_refused_while_its_side_would_depend_on_its_object() {
    let frame = "<epp xmlns='urn:ietf:params:xml:ns:epp-1.0'><extension>\
                 <undelete xmlns='urn:example:x'><name>a.test</name></undelete></extension></epp>";
    let call = "{ element = '{urn:example:x}undelete', method = 'DELETE', path = '/x/{name}' }";
    let migration = Scripted::start("", succeed);
    let mut client = migration.gateway.session("ClientX");
    let by_zone = "{ to = 'legacy', zones = ['test'] }";
    for (rules, expected) in [
        ("{ to = 'legacy' }".to_owned(), "legacy"),
        ("{ to = 'shadow', commands = ['info'], objects = ['domain'] }".to_owned(), "rpp"),
        (by_zone.to_owned(), "refused"),
        ("{ to = 'rpp', percent = 50 }, { to = 'legacy' }".to_owned(), "refused"),
        (format!("{{ to = 'legacy', extensions = ['urn:example:x'] }}, {by_zone}"), "legacy"),
    ] {
        migration.reroute(&format!("upstream.command = [{call}]\nroute = [{rules}]"));
        let reply = client.exchange(frame.as_bytes());
        let side = match migration.rpp.take_requests().iter().any(|call| call.method == "DELETE") {
            true => "rpp",
            false if is_from_script(&reply) => "legacy",
            false => {
                reply.expect(2103);
                "refused"
            }
        };
        assert_eq!(side, expected, "{rules}");
    }
}

#[test]
fn the_prices_of_a_split_check_come_each_from_its_own_side_in_the_order_asked() {
    let pki = Arc::new(Pki::new());
    let fee = OldServer::FEE;
    // It also quotes a name that is not its own.
    let old = OldServer::start(&pki, move |frame| {
        let each = |entry: &dyn Fn(&str) -> String, names: &[&str]| -> String {
            names.iter().map(|name| entry(name)).collect()
        };
        let free = |name: &str| format!("<cd><name avail='1'>{name}</name></cd>");
        let price = |name: &str| format!("<cd><objID>{name}</objID><class>old</class></cd>");
        let content = format!(
            "<resData><chkData xmlns='urn:ietf:params:xml:ns:domain-1.0'>{}</chkData></resData>\
             <extension><chkData xmlns='{fee}'><currency>EUR</currency>{}</chkData></extension>",
            each(&free, &["a.test", "c.test"]),
            each(&price, &["a.test", "b.example", "c.test"]),
        );
        Some(OldServer::response(1000, if frame.contains("<check>") { &content } else { "" }))
    });
    let sandbox = Sandbox::start("2026-03", &["--extensions"]);
    let more = "extension = [{ name = 'fee' }]\nroute = [{ to = 'legacy', zones = ['test'] }]";
    let gateway =
        Gateway::start_with(pki, sandbox.address, "2026-03", &settings(old.address, more));

    let names = ["a.test", "b.example", "c.test"];
    let quote =
        format!("<extension><check xmlns='{fee}'><command name='create'/></check></extension>");
    let reply = gateway.session("ClientX").send(&(check(&names) + &quote)).expect(1000);
    assert_eq!(reply.texts("objID"), names);
    assert_eq!(reply.texts("class"), ["old", "standard", "old"]);
}

#[test]
fn results_are_counted_by_the_side_that_was_to_answer() {
    let routes = "route = [{ to = 'shadow', zones = ['test'] }]";
    let Migration { gateway, .. } = &Migration::start(routes);
    let mut client = gateway.session("ClientX");
    client.send(&create("a.test")).expect(1000);
    client.send(&create("a.test")).expect(2302);
    client.send(&create("a.example")).expect(1000);
    client.send(&check(&["a.example", "a.test"])).expect(1000);
    for (command, side, result) in [
        ("create", "legacy", 1000),
        ("create", "legacy", 2302),
        ("create", "rpp", 1000),
        ("check", "both", 1000),
    ] {
        let labels =
            format!(r#"command="{command}",object="domain",side="{side}",result="{result}""#);
        assert_eq!(gateway.metric(&format!("epp2rpp_routed_results_total{{{labels}}}")), Some(1.0));
    }
}
