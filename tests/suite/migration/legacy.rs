//! The sessions on the old server.

use std::sync::atomic::{AtomicBool, Ordering};

use super::*;
use crate::support::command;

#[test]
fn frames_pass_unchanged_and_each_session_has_its_own_with_its_credentials_and_services() {
    let answer = OldServer::response(1000, "<resData><own xmlns='urn:x'>é &#38;</own></resData>");
    let scripted = answer.clone();
    let Scripted { gateway, old, rpp, .. } =
        &Scripted::start(ALL_LEGACY, move |_| Some(scripted.clone()));
    let (mut x, mut y) = (gateway.session("ClientX"), gateway.session("ClientY"));
    let frame = command(&format!("<!-- mine -->\r\n\t{}", create("TULIP.example")));
    for client in [&mut x, &mut y] {
        assert_eq!(client.exchange(frame.as_bytes()).0, answer);
    }
    let relayed = old.received("<create>").into_iter().map(|got| (got.connection, got.text));
    assert_eq!(relayed.collect::<Vec<_>>(), [(0, frame.clone()), (1, frame)]);

    let login = Reply(old.received("<login>").remove(1).text);
    assert_eq!([login.text("clID"), login.text("pw")], ["ClientY", "secret-y"]);
    assert_eq!(login.texts("extURI"), ["urn:ietf:params:xml:ns:secDNS-1.1", OldServer::FEE]);
    assert!(rpp.take_requests().is_empty());

    y.send("<logout/>").expect(1500);
    assert_eq!(old.received("<logout")[0].connection, 1);
    gateway.event("the log to catch up", |event| event["command"] == "logout");
    assert!(!gateway.log().contains("secret-") && !gateway.log().contains("Sesame"));
}

#[test]
fn a_registrar_may_have_its_own_certificate_there() {
    let migration = Scripted::start(ALL_LEGACY, succeed);
    let own = migration.gateway.pki.issue("own", |_| {});
    migration.reroute(&format!(
        "{ALL_LEGACY}\nregistrar = [{{ id = 'ClientX', subject = 'CN=client' }},
         {{ id = 'ClientY', subject = 'CN=client',\
            legacy_cert = 'own.pem', legacy_key = 'own.key' }}]"
    ));
    let presents_own = ["ClientX", "ClientY"].map(|registrar| {
        migration.gateway.session(registrar);
        migration.old.received(registrar)[0].certificate == *own.der()
    });
    assert_eq!(presents_own, [false, true]);
}

#[test]
fn a_quiet_session_is_kept_alive() {
    let migration = Scripted::start(&format!("legacy.keepalive = '50ms'\n{ALL_LEGACY}"), succeed);
    let mut client = migration.gateway.session("ClientX");
    eventually("two hellos", || (migration.old.received("<hello").len() >= 2).then_some(()));
    client.send(&create("tulip.example")).expect(1000);
    assert_eq!(migration.old.received("<login>").len(), 1);
}

#[test]
fn a_session_that_drops_between_commands_is_opened_again_for_a_change() {
    let Scripted { gateway, old, .. } = &Scripted::start(ALL_LEGACY, succeed);
    let mut client = gateway.session("ClientX");
    old.drop_connections();
    // A round trip, so that the gateway has seen the close before the change comes.
    gateway.session("ClientY");
    client.send(&create("tulip.example")).expect(1000);
    assert_eq!([old.received("secret-x").len(), old.received("<create>").len()], [2, 1]);
}

#[test]
fn a_query_that_loses_its_connection_is_sent_again_and_a_change_is_not() {
    let has_dropped = AtomicBool::new(false);
    let Scripted { gateway, old, .. } = &Scripted::start(ALL_LEGACY, move |frame| {
        let is_first_info = frame.contains("<info>") && !has_dropped.swap(true, Ordering::SeqCst);
        succeed(frame).filter(|_| !is_first_info && !frame.contains("<create>"))
    });
    let mut client = gateway.session("ClientX");
    client.send(&info("tulip.example")).expect(1000);

    assert!(client.send(&create("tulip.example")).expect(2500).0.contains("outcome unknown"));
    assert!(client.is_closed());
    assert_eq!([old.received("<info>").len(), old.received("<create>").len()], [2, 1]);
    assert_eq!(gateway.metric("epp2rpp_unknown_outcomes_total"), Some(1.0));
}

#[test]
fn a_change_without_a_usable_answer_is_unknown_and_a_late_verdict_is_logged() {
    let gate = Gate::default();
    let more = format!("legacy.timeout = '2s'\n{ALL_LEGACY}");
    let held = gate.clone();
    let Scripted { gateway, old, .. } = &Scripted::start(&more, move |frame| {
        if frame.contains("slow.example") {
            held.pass();
        }
        let answer = OldServer::response(1000, "");
        Some(match frame {
            _ if frame.contains("garbled.example") => "<html/>".to_owned(),
            _ if frame.contains("stray.example") => {
                answer.replace("<trID>", "<trID><clTRID>another</clTRID>")
            }
            _ => answer,
        })
    });
    for name in ["garbled.example", "stray.example", "slow.example"] {
        let change = format!("{}<clTRID>mine</clTRID>", create(name));
        assert!(gateway.session("ClientX").send(&change).expect(2500).0.contains("unknown"));
        assert_eq!(old.received(name).len(), 1);
    }
    gate.open();
    assert_eq!(gateway.event("the verdict", |e| e["message"] == "late verdict")["code"], 1000);
}

#[test]
fn an_old_server_that_is_down_changes_nothing_and_leaves_rpp_usable() {
    let Scripted { gateway, .. } =
        &Scripted::start("route = [{ to = 'legacy', zones = ['test'] }]", |_| None);
    let mut client = gateway.session("ClientX");
    assert!(client.send(&create("tulip.test")).expect(2400).0.contains("nothing was changed"));
    client.send(&create("tulip.example")).expect(1000);
}

#[test]
fn a_routed_extension_joins_the_greeting_and_its_commands_work() {
    let fee = OldServer::FEE;
    let Scripted { gateway, old, .. } = &Scripted::start(
        &format!("route = [{{ to = 'legacy', extensions = ['{fee}'] }}]"),
        succeed,
    );
    let mut client = gateway.session("ClientX");
    assert!(client.greeting.texts("extURI").contains(&fee.to_owned()));
    assert!(old.received("<login>")[0].text.contains(fee));

    let plain = check(&["a.example", "b.example"]);
    let quote = format!("<fee:check xmlns:fee='{fee}'><fee:command name='create'/></fee:check>");
    let priced = format!("{plain}<extension>{quote}</extension>");
    assert!(is_from_script(&client.send(&priced).expect(1000)));
    assert!(!is_from_script(&client.send(&plain).expect(1000)));

    assert!(gateway.reload(""));
    assert!(!gateway.connect().greeting.0.contains(fee));
    client.send(&priced).expect(2103);
}
