//! `epp2rpp check` while there is an old server.

use std::fs;
use std::sync::atomic::{AtomicU16, Ordering};

use base64::prelude::{BASE64_STANDARD, Engine};

use super::*;
use crate::support::HttpReply;

/// Checks the gateway's configuration with `more` in place of its routes, and reloads nothing.
pub fn check_with(gateway: &Gateway, more: &str, flags: &[&str]) -> Outcome {
    let mut config: toml::Table = fs::read_to_string(&gateway.config).unwrap().parse().unwrap();
    config.remove("route");
    config.extend(more.parse::<toml::Table>().unwrap());
    config["admin"]["address"] = gateway.admin.to_string().into();
    let path = gateway.pki.path("next.toml");
    fs::write(&path, config.to_string()).unwrap();
    Outcome::of(binary().args(["check", "--config"]).arg(path).args(flags))
}

#[test]
fn a_real_registrars_id_is_tried_only_when_asked() {
    let registry = Registry::with_one_database("2026-03", "");
    let more = format!("{ALL_SHADOW}\nregistrar = [{{ id = 'ClientX', subject = 'CN=client' }}]");
    for (flags, tried) in [(&[][..], "epp2rpp-check"), (&["--registrar", "ClientX"], "ClientX")] {
        check_with(&registry.gateway, &more, flags).expect(0);
        let login = Reply(registry.old.server.received("<login>").pop().unwrap().text);
        assert_eq!(login.text("clID"), tried);
        let calls = registry.rpp.take_requests();
        let proofs =
            calls.iter().filter_map(|call| call.header("authorization")?.strip_prefix("Basic "));
        let proofs = Vec::from_iter(proofs.map(|proof| BASE64_STANDARD.decode(proof).unwrap()));
        assert!(proofs.len() == 1 && proofs[0].starts_with(tried.as_bytes()));
    }
    assert_eq!(registry.old.server.received("<login>").len(), 2);
}

#[test]
fn any_refusal_of_a_made_up_registrar_is_a_refusal() {
    static CODE: AtomicU16 = AtomicU16::new(0);
    let Scripted { gateway, .. } = &Scripted::start("", |_| {
        Some(CODE.load(Ordering::SeqCst))
            .filter(|code| *code > 0)
            .map(|code| OldServer::response(code, ""))
    });
    for code in [0, 2002, 2201, 2303, 2306, 2400, 2501, 2502] {
        CODE.store(code, Ordering::SeqCst);
        check_with(gateway, ALL_LEGACY, &[])
            .expect(0)
            .says(&["legacy: a wrong password is refused"]);
    }
    CODE.store(2303, Ordering::SeqCst);
    check_with(gateway, ALL_LEGACY, &["--registrar", "ClientX"])
        .expect(1)
        .says(&["cannot be judged"]);

    for (status, code) in [(404, Some("02303")), (400, Some("02005")), (403, None)] {
        let headers = Vec::from_iter(code.map(|code| ("rpp-code", code)));
        let rpp = Hop::start(move |_| Handling::Reply(HttpReply::new(status, &headers, "")));
        let upstream = format!("upstream.url = 'http://{}/rpp/v1'", rpp.address);
        check_with(gateway, &upstream, &[])
            .expect(0)
            .says(&["credentials: a wrong password is refused"]);
    }
}

#[test]
fn a_side_may_be_down_exactly_if_no_route_reaches_it() {
    let Scripted { gateway, old, .. } =
        &Scripted::start("", |_| Some(OldServer::response(2201, "")));
    let silent = Hop::start(|_| Handling::Raw(Box::new(|_| {})));
    let behind_a_proxy = Hop::start(|_| Handling::Reply(HttpReply::new(503, &[], "")));
    for down in [silent, behind_a_proxy] {
        let upstream = format!("upstream.url = 'http://{}/rpp/v1'\n", down.address);
        let run = |routes: &str| check_with(gateway, &(upstream.clone() + routes), &[]);
        run(ALL_LEGACY).expect(0).says(&["no route needs it now"]);
        run(ALL_SHADOW).expect(1);
        run("route = [{ to = 'legacy', commands = ['poll'] }]").expect(1);
    }

    old.go_down();
    check_with(gateway, "", &[]).expect(0).says(&["warn  legacy", "no route needs it now"]);
    check_with(gateway, "route = [{ to = 'legacy', percent = 1 }]", &[])
        .expect(1)
        .says(&["FAIL  legacy"]);
}

#[test]
fn the_menu_is_held_against_the_old_servers_and_against_the_running_gateways() {
    let Scripted { gateway, .. } =
        &Scripted::start(ALL_LEGACY, |_| Some(OldServer::response(2201, "")));
    let same = check_with(gateway, ALL_SHADOW, &[]).expect(0);
    same.says(&[
        "ok    menu: the greeting offers what the old",
        "ok    reload: the greeting would keep",
    ]);

    let fee = OldServer::FEE;
    let rules = "{ to = 'rpp', commands = ['check'] }, { to = 'shadow' }";
    check_with(gateway, &format!("route = [{rules}]"), &[]).expect(0).says(&[
        &format!("warn  menu: {fee} is offered by the old server, and not here"),
        &format!("to = \"legacy\", extensions = [\"{fee}\"]"),
        &format!("warn  reload: a reload would take {fee} away"),
    ]);
    let cured = format!("route = [{{ to = 'legacy', extensions = ['{fee}'] }}, {rules}]");
    assert!(!check_with(gateway, &cured, &[]).expect(0).output.contains(fee));
    check_with(gateway, "", &[]).expect(0).says(&[
        "ok    menu: urn:ietf:params:xml:ns:epp:ttl-1.0 is offered, and the old server does not",
        "a reload would take the language fr away",
    ]);
}
