//! The greeting while there is an old server, and what is relayed to that server.

use super::*;
use crate::support::command;

#[test]
fn the_old_servers_menu_is_kept_while_it_is_down_and_followed_when_it_changes() {
    let migration = Scripted::start(ALL_LEGACY, succeed);
    let Scripted { gateway, old, .. } = &migration;
    let menu = || offered(&gateway.connect().greeting);
    let first = sorted(["domain-1.0", "secDNS-1.1", "epp:fee-1.0"]);
    assert_eq!(menu(), first);
    old.go_down();
    gateway.connect().login("ClientX", "secret-x").expect(2400);
    migration.reroute(ALL_SHADOW);
    assert_eq!(menu(), first);

    old.offer(&["domain-1.0", "host-1.0"], &["launch-1.0"]);
    gateway.session("ClientX");
    assert_eq!(menu(), sorted(["domain-1.0", "host-1.0", "launch-1.0"]));
}

#[test]
fn a_gateway_that_starts_before_the_old_server_greets_and_then_learns_its_menu() {
    let Scripted { gateway, old, rpp, .. } = &Scripted::start("", succeed);
    old.go_down();
    let settings = settings(old.address, ALL_LEGACY);
    let early = Gateway::start_with(gateway.pki.clone(), rpp.address, "2026-03", &settings);
    let usual = sorted(["domain-1.0", "host-1.0", "contact-1.0", "secDNS-1.1", "rgp-1.0"]);
    assert_eq!(offered(&early.connect().greeting), usual);

    old.offer(&["domain-1.0"], &["launch-1.0"]);
    let own = sorted(["domain-1.0", "launch-1.0"]);
    eventually("its menu", || (offered(&early.connect().greeting) == own).then_some(()));
}

#[test]
fn the_registrys_own_settings_edit_the_old_menu_too() {
    let more =
        "greeting = { hide = ['fee'], announce = ['urn:example:quiet'], languages = ['de'] }";
    let Scripted { gateway, old, .. } = &Scripted::start(&format!("{more}\n{ALL_LEGACY}"), succeed);
    let mut client = gateway.session("ClientX");
    assert_eq!(
        offered(&client.greeting),
        sorted(["domain-1.0", "secDNS-1.1", "urn:example:quiet"])
    );
    assert_eq!(client.greeting.texts("lang"), ["en", "de", "fr"]);
    client.send(&(check(&["a.example"]) + FEE_CHECK)).expect(2103);
    let quiet = "<extension><x xmlns='urn:example:quiet'/></extension>";
    client.send(&(info("a.example") + quiet)).expect(1000);

    // The old server is asked for a language that it has.
    for (asked, sent) in [("fr", "fr"), ("de", "en")] {
        let login = crate::support::login("secret-x", None).replace(">en<", &format!(">{asked}<"));
        gateway.connect().send(&login).expect(1000);
        assert_eq!(Reply(old.received("<login>").pop().unwrap().text).text("lang"), sent);
    }
}

#[test]
fn an_extension_that_the_old_server_would_ignore_is_refused_and_the_session_goes_on() {
    let migration = Scripted::start("", succeed);
    let mut client = migration.gateway.session("ClientX");
    let update = crate::support::objects::host("update", "ns.a.example", "") + TTL_UPDATE;
    for routes in [ALL_LEGACY, ALL_SHADOW, "route = [{ to = 'legacy', extensions = ['ttl'] }]"] {
        migration.reroute(routes);
        assert!(!hello(&mut client).0.contains("ttl-1.0"), "{routes}");
        assert!(client.send(&update).expect(2103).text("reason").contains("ttl-1.0"));
    }
    assert_eq!(
        [migration.old.received("<update>").len(), migration.old.received("<login>").len()],
        [0, 1]
    );
}

#[test]
fn what_only_the_old_server_may_understand_is_relayed_to_it_and_never_to_rpp() {
    let migration = Scripted::start(ALL_LEGACY, succeed);
    let mut client = migration.gateway.session("ClientX");
    let epp =
        |content: &str| format!("<epp xmlns='urn:ietf:params:xml:ns:epp-1.0'>{content}</epp>");
    let undelete = "<undelete><domain:undelete><domain:name>a.example</domain:name></domain:undelete></undelete>";
    let frames = [
        (epp("<extension><a xmlns='urn:example:x'/><b xmlns='urn:example:y'/></extension>"), 2103),
        (command(undelete), 2000),
        (command(&domain("transfer op='release'", "a.example", "")), 2005),
        (command(&(info("a.example") + "<clTRID>1</clTRID>")), 2004),
    ];
    for (frame, _) in &frames {
        assert!(is_from_script(&client.exchange(frame.as_bytes())), "{frame}");
        assert_eq!(migration.old.received(frame).len(), 1);
    }
    let two_verbs = command(&format!("{undelete}<logout/>"));
    let odd_logout = command("<logout/><clTRID>1</clTRID>");
    for frame in
        [two_verbs, odd_logout, epp("<command>"), command(&(undelete.to_owned() + TTL_UPDATE))]
    {
        assert!(!is_from_script(&client.exchange(frame.as_bytes())), "{frame}");
    }
    assert!(!is_from_script(&migration.gateway.connect().exchange(frames[1].0.as_bytes())));

    migration.reroute("");
    for (frame, code) in frames {
        client.exchange(frame.as_bytes()).expect(code);
    }
    assert!(migration.rpp.take_requests().is_empty());
}

#[test]
fn a_route_takes_a_registrar_however_it_spells_its_id() {
    let Scripted { gateway, .. } =
        &Scripted::start("route = [{ to = 'legacy', registrars = ['clientx'] }]", succeed);
    for id in ["ClientX", "CLIENTX"] {
        let mut client = gateway.connect();
        client.login(id, "secret-x").expect(1000);
        assert!(is_from_script(&client.send(&create("tulip.example"))));
    }
}
