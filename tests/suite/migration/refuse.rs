//! Routes that refuse commands, with and without an old server.

use super::check::check_with;
use super::*;
use crate::support::objects::{RESTORE_REQUEST, acknowledge, new_contact, restore};
use crate::support::{DIALECTS, HttpReply, login, registry};

#[test]
fn a_freeze_refuses_each_change_without_a_call_and_ends_with_a_reload() {
    for dialect in DIALECTS {
        let registry = registry::Registry::speaking(dialect, &[], |_| false);
        let gateway = registry.gateway("");
        let mut client = gateway.session("ClientX");
        client.send(&create("a.example")).expect(1000);
        assert!(gateway.reload(&format!("route = [{FREEZE}]")));
        registry.hop.take_requests();

        let renewal = "<domain:curExpDate>2030-01-01</domain:curExpDate>";
        let transfer = |op| domain(&format!("transfer op='{op}'"), "a.example", PASSWORD);
        let mut changes = Vec::from(["request", "approve", "reject", "cancel"].map(transfer));
        changes.extend([
            create("b.example"),
            new_contact("holder-1"),
            add_status("a.example", "clientHold"),
            domain("renew", "a.example", renewal),
            domain("delete", "a.example", ""),
            restore("a.example", RESTORE_REQUEST),
        ]);
        for change in &changes {
            assert_eq!(client.send(change).expect(2400).text("reason"), "Read-only");
        }
        assert!(registry.hop.take_requests().is_empty());
        let event = gateway.refusals("route", changes.len());
        assert_eq!([&event["registrar"], &event["detail"]], ["ClientX", "Read-only"]);
        assert_eq!(refusing_routes(&gateway), [0.0, 1.0]);

        client.send(&info("a.example")).expect(1000);
        client.send(&transfer("query")).expect(2301);
        client.send(POLL).expect(1300);
        client.send(&acknowledge("1")).expect(2303);

        assert!(gateway.reload(""));
        client.send(&create("b.example")).expect(1000);
        assert_eq!(refusing_routes(&gateway), [0.0, 0.0]);
    }
}

#[test]
fn an_earlier_route_exempts_and_one_refused_name_refuses_a_check() {
    let registry = registry::Registry::start(&[]);
    let gateway = registry.gateway(
        "route = [{ to = 'rpp', registrars = ['clienty'] }, { to = 'rpp', zones = ['co.test'] },
                  { to = 'refuse', zones = ['test'] }]",
    );
    let mut client = gateway.session("ClientX");
    client.send(&check(&["a.example", "a.co.test"])).expect(1000);
    registry.hop.take_requests();
    for name in ["a.test", "A.TEST", "a.test.", "bücher.test", "under_score.test"] {
        client.send(&check(&["a.example", name])).expect(2400);
        assert!(client.send(&info(name)).expect(2400).text("reason").contains("at present"));
    }
    assert!(registry.hop.take_requests().is_empty());
    client.send(POLL).expect(1300);
    gateway.session("ClientY").send(&check(&["a.test"])).expect(1000);
}

#[test]
fn a_route_for_everything_lets_registrars_log_in_and_tells_them_why_nothing_works() {
    let route = "epp.reason_in_msg = true
                 route = [{ to = 'refuse', reason = \"Closed <today> &\\n  tomorrow\" }]";
    let registry = registry::Registry::start(&[]);
    let gateway = registry.gateway(route);
    let mut client = gateway.session("ClientX");
    for command in [&info("a.example"), POLL, &acknowledge("1")] {
        let reply = client.send(command).expect(2400);
        assert_eq!(reply.text("msg"), "Command failed: Closed <today> & tomorrow");
    }
    assert_eq!(offered(&hello(&mut client)), offered(&registry.gateway("").connect().greeting));
    client.send("<logout/>").expect(1500);
    assert_eq!(refusing_routes(&gateway), [1.0, 0.0]);

    let down = Hop::start(|_| Handling::Reply(HttpReply::new(503, &[], "")));
    for (route, is_told) in [(route, true), (&format!("route = [{FREEZE}]"), false)] {
        let gateway = Gateway::start(down.address, "2026-03", route);
        let reasons = gateway.connect().login("ClientX", "secret-x").expect(2400).texts("reason");
        assert_eq!(reasons.len(), 1 + usize::from(is_told), "{reasons:?}");
    }
}

#[test]
fn a_frozen_password_stays_and_counts_as_no_failed_login() {
    let rules = format!("limits.login_failures = 1\nroute = [{FREEZE}, {{ to = 'legacy' }}]");
    let Scripted { gateway, old, .. } = &Scripted::start(&rules, succeed);
    let mut client = gateway.connect();
    for password in ["secret-x", "wrong-1", "wrong-2", "wrong-3"] {
        let reply = client.send(&login(password, Some("newer-1"))).expect(2400);
        assert_eq!(reply.text("reason"), "Read-only");
    }
    assert!(old.received("<login>").is_empty());
    client.login("ClientX", "secret-x").expect(1000);

    let domains_only = "{ to = 'refuse', objects = ['domain'] }, { to = 'legacy' }";
    assert!(gateway.reload(&settings(old.address, &format!("route = [{domains_only}]"))));
    gateway.connect().send(&login("secret-x", Some("newer-1"))).expect(1000);
}

#[test]
fn what_only_the_old_server_understands_does_not_slip_through() {
    let undelete = "<epp xmlns='urn:ietf:params:xml:ns:epp-1.0'><extension>\
                    <undelete xmlns='urn:example:x'><name>a.test</name></undelete></extension></epp>";
    let own_verb = crate::support::command(&domain("release", "a.test", ""));
    let unreadable = crate::support::command(&domain("create", "A.test", "<domain:own/>"));
    let migration = Scripted::start(ALL_LEGACY, succeed);
    let mut client = migration.gateway.session("ClientX");
    for (rules, codes) in [
        (FREEZE, [2400; 3]),
        ("{ to = 'refuse', zones = ['test'] }", [2400; 3]),
        ("{ to = 'refuse', zones = ['example'] }", [2400, 2400, 1000]),
        ("{ to = 'refuse', commands = ['info'], zones = ['test'] }", [1000; 3]),
        (
            &format!("{{ to = 'legacy', extensions = ['urn:example:x'] }}, {FREEZE}"),
            [1000, 2400, 2400],
        ),
    ] {
        migration.reroute(&format!("route = [{rules}, {{ to = 'legacy' }}]"));
        let replies = [undelete, &own_verb, &unreadable].map(|f| client.exchange(f.as_bytes()));
        assert_eq!(replies.each_ref().map(Reply::code), codes, "{rules}");
        assert_eq!(replies.each_ref().map(is_from_script), codes.map(|code| code == 1000));
    }
}

#[test]
fn a_refusal_leaves_the_greeting_the_login_and_the_verdicts_as_they_are() {
    let migration = Scripted::start(ALL_SHADOW, succeed);
    let Scripted { gateway, old, .. } = &migration;
    let mut client = gateway.session("ClientX");
    client.send(&info("a.example")).expect(1000);
    let before = settled_report(gateway);

    migration.reroute("route = [{ to = 'refuse' }, { to = 'shadow' }]");
    client.send(&info("b.example")).expect(2400);
    let after = settled_report(gateway);
    assert_eq!([&after["menu"], &after["slices"]], [&before["menu"], &before["slices"]]);
    assert_eq!(after["routes"][0]["to"], "refuse");
    assert_eq!(after["routes"][1], before["routes"][0]);
    gateway.session("ClientY");
    assert_eq!(old.received("<login>").len(), 2);
}

#[test]
fn check_points_out_a_refusing_route_and_what_escapes_it() {
    let registry = Registry::with_one_database("2026-03", ALL_LEGACY);
    let check = |rules: &str| check_with(&registry.gateway, &format!("route = [{rules}]"), &[]);
    let plain = check("{ to = 'legacy' }").expect(0);
    let frozen = check(
        "{ to = 'refuse', extensions = ['urn:example:x'] }, { to = 'refuse' }, \
                        { to = 'legacy' }",
    )
    .expect(0);
    assert!(plain.lines("ok").eq(frozen.lines("ok")));
    assert_eq!(frozen.lines("warn").count(), plain.lines("warn").count() + 2);

    let earlier = "{ to = 'rpp', commands = ['poll'] }, { to = 'legacy', extensions = ['fee'] }";
    check(&format!("{earlier}, {FREEZE}, {{ to = 'legacy' }}"))
        .expect(0)
        .says(&["warn  route: rule 3 refuses commands with \"Read-only\"; \
         rule 2 comes first and exempts some; remove rule 3"]);
    check(&format!("{{ to = 'legacy' }}, {FREEZE}")).expect(1).says(&["rule 2 can never match"]);
}

/// How many routes refuse everything, and how many refuse less.
fn refusing_routes(gateway: &Gateway) -> [f64; 2] {
    let count = |scope| gateway.metric(&format!("epp2rpp_refusing_routes{{scope=\"{scope}\"}}"));
    ["all", "some"].map(|scope| count(scope).unwrap())
}

const FREEZE: &str = "{ to = 'refuse', reason = 'Read-only', \
                      commands = ['create', 'update', 'delete', 'renew', 'transfer'] }";
