//! Logins and password changes while there is an old server.

use std::sync::atomic::{AtomicU16, Ordering};

use super::*;
use crate::support::{Handling, HttpReply, command, login};

#[test]
fn an_old_server_that_is_full_leaves_rpp_usable() {
    let routes = "route = [{ to = 'legacy', commands = ['renew'] }]";
    let both = Scripted::start(routes, |_| Some(OldServer::response(2502, "")));
    both.gateway.session("ClientX").send(&check(&["a.example"])).expect(1000);
}

#[test]
fn either_side_can_refuse_a_login() {
    let Scripted { gateway, .. } =
        &Scripted::start("route = [{ to = 'legacy', zones = ['test'] }]", |frame| {
            Some(OldServer::response(if frame.contains("ClientY") { 2200 } else { 1000 }, ""))
        });
    gateway.connect().login("ClientY", "secret-y").expect(2200);
    gateway.connect().login("ClientX", "not-on-rpp").expect(2200);
}

#[test]
fn a_new_password_is_set_once_and_then_serves_on_both_sides() {
    let Scripted { gateway, old, rpp, .. } =
        &Scripted::start("route = [{ to = 'legacy', zones = ['test'] }]", |frame| {
            succeed(frame).filter(|_| !frame.contains("ClientY"))
        });
    let login = |registrar: &str| {
        format!(
            "<login><clID>{registrar}</clID><pw>former-pw</pw><newPW>secret-x</newPW>
             <options><version>1.0</version><lang>en</lang></options>
             <svcs><objURI>urn:ietf:params:xml:ns:domain-1.0</objURI></svcs></login>"
        )
    };
    let mut client = gateway.connect();
    client.send(&login("ClientX")).expect(1000);
    assert!(rpp.take_requests().is_empty());
    client.send(&create("tulip.example")).expect(1000);
    old.drop_connections();
    client.send(&info("tulip.test")).expect(1000);

    let logins = old.received("<login>").into_iter().map(|login| Reply(login.text));
    let passwords: Vec<_> = logins.map(|l| [l.texts("pw"), l.texts("newPW")].concat()).collect();
    assert_eq!(passwords, [vec!["former-pw", "secret-x"], vec!["secret-x"]]);

    assert!(gateway.connect().send(&login("ClientY")).expect(2500).0.contains("unknown"));
    assert_eq!(old.received("ClientY").len(), 1);
}

#[test]
fn with_a_call_for_it_a_new_password_reaches_each_side_once() {
    // Whether RPP knows the new password by itself, what it says to the change, and the outcome.
    for (is_shared, verdict, code, changes) in
        [(true, 200, 1000, 0), (false, 200, 1000, 1), (false, 400, 2500, 1)]
    {
        let pki = Arc::new(Pki::new());
        let old = OldServer::start(&pki, succeed);
        let rpp = Hop::start(move |request| {
            let has_old = request.header("authorization") == Some("Basic Q2xpZW50WDpzZWNyZXQteA==");
            let (status, code) = match request.method.as_str() {
                "PUT" if verdict == 400 => (400, "02306"),
                _ if has_old || is_shared => (200, "01000"),
                _ => (401, "02200"),
            };
            Handling::Reply(HttpReply::new(status, &[("rpp-code", code)], ""))
        });
        let more = "route = [{ to = 'legacy', zones = ['test'] }]
                    upstream.password_change = { method = 'PUT', path = '/pw', member = 'pw' }";
        let gateway =
            Gateway::start_with(pki, rpp.address, "2026-03", &settings(old.address, more));
        gateway.connect().send(&login("secret-x", Some("brand-new"))).expect(code);
        assert_eq!(old.received("<newPW>").len(), 1);
        assert_eq!(rpp.take_requests().iter().filter(|r| r.method == "PUT").count(), changes);
    }
}

#[test]
fn only_an_outage_of_the_old_server_lets_a_registrar_in_without_it() {
    static CODE: AtomicU16 = AtomicU16::new(0);
    let both = Scripted::start("route = [{ to = 'legacy', commands = ['renew'] }]", |_| {
        Some(OldServer::response(CODE.load(Ordering::SeqCst), ""))
    });
    for (theirs, ours) in
        [(2201, 2200), (2202, 2200), (2501, 2200), (2304, 2304), (2400, 1000), (2500, 1000)]
    {
        CODE.store(theirs, Ordering::SeqCst);
        both.gateway.connect().login("ClientX", "secret-x").expect(ours);
    }
    both.gateway.refusals("password", 3);
}

#[test]
fn a_long_password_goes_only_to_an_old_server_that_offers_login_security() {
    const LONG: &str = "more than sixteen characters";
    let Scripted { gateway, old, .. } = &Scripted::start(ALL_LEGACY, succeed);
    for content in [login("secret-x", Some(LONG)), login(LONG, None), login(LONG, Some("shorter"))]
    {
        assert!(gateway.connect().send(&content).expect(2102).text("reason").contains("16"));
    }
    assert!(old.received("<login>").is_empty());

    // A second gateway offers it.
    let sandbox = Sandbox::start("2026-03", &["--account", &format!("ClientX:{LONG}")]);
    let old = Gateway::start(sandbox.address, "2026-03", "");
    let settings = settings(old.address, ALL_LEGACY);
    let gateway = Gateway::start_with(old.pki.clone(), sandbox.address, "2026-03", &settings);
    gateway.connect().send(&login(LONG, None)).expect(1000);
}

#[test]
fn guesses_with_a_new_password_stop_at_the_lockout_even_side_by_side() {
    let gate = Gate::default();
    let barrier = gate.clone();
    let settings = format!("{ALL_LEGACY}\nlimits.login_failures = 3");
    let Scripted { gateway, old, .. } = &Scripted::start(&settings, move |_| {
        barrier.pass();
        Some(OldServer::response(2200, ""))
    });
    let mut clients = [(); 12].map(|()| gateway.connect());
    for client in &mut clients {
        client.write(command(&login("a-guess", Some("taken-over"))).as_bytes()).unwrap();
    }
    eventually("the first guess", || old.received("<login>").pop());
    gate.open();
    let codes = clients.map(|mut client| client.read().unwrap().code());
    assert_eq!(codes.iter().filter(|code| **code == 2501).count(), 9, "{codes:?}");
    assert_eq!(old.received("<login>").len(), 3);
    gateway.connect().login("ClientX", "secret-x").expect(2501);
}

#[test]
fn a_logins_extension_reaches_the_old_server_and_its_notice_the_client() {
    let migration = Scripted::start("", |_| {
        let notice = "<extension><expiry xmlns='urn:example:otp'>soon</expiry></extension>";
        Some(OldServer::response(1000, notice))
    });
    let Scripted { gateway, old, .. } = &migration;
    let named = "<svcExtension><extURI>urn:example:otp</extURI></svcExtension></svcs>";
    let extended = login("secret-x", None).replace("</svcs>", named)
        + "<extension><code xmlns='urn:example:otp'>271828</code></extension>";
    let both = "route = [{ to = 'legacy', commands = ['renew'] }]";
    migration.reroute(both);
    gateway.connect().send(&extended).expect(2103);

    old.offer(&["domain-1.0"], &["urn:example:otp"]);
    migration.reroute(both);
    assert_eq!(gateway.connect().send(&extended).expect(1000).text("expiry"), "soon");
    assert_eq!(old.received("271828").len(), 1);
    assert!(
        gateway.connect().send(&login("secret-x", None)).expect(1000).texts("expiry").is_empty()
    );

    // RPP alone cannot verify it.
    old.go_down();
    gateway.connect().send(&extended).expect(2400);
    migration.reroute("");
    gateway.connect().send(&extended).expect(2103);
}
