//! Who waits for an object's lock, and who does not.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use super::{add_status, await_gauge, start};
use crate::support::objects::{Extensible, ds, host, host_objects, new_domain};
use crate::support::registry::{DOMAIN_PASSWORD, Registry, check, create, on_domain};
use crate::support::{
    DIALECTS, Gate, Gateway, Handling, Hop, HttpReply, HttpRequest, Sandbox, eventually,
};

#[test]
fn another_registrars_slow_refusals_do_not_keep_the_sponsor_waiting() {
    let delegated = new_domain(NAME, &host_objects(&["ns.dns.invalid"]));
    let attempts = [
        add_status(NAME, "clientHold"),
        on_domain("transfer op='request'", NAME, DOMAIN_PASSWORD),
        on_domain("transfer op='reject'", NAME, ""),
        delegated.dnssec("create", &ds(1)),
    ];
    for dialect in DIALECTS {
        let registry = Registry::speaking(dialect, &[], is_a_command_of_y);
        let gateway = registry.gateway("");
        let mut sponsor = gateway.session("ClientX");
        sponsor.send(&host("create", "ns.dns.invalid", "")).expect(1000);
        sponsor.send(&create(NAME)).expect(1000);
        for attempt in &attempts {
            let mut others = ["ClientY"; 3].map(|id| gateway.session(id));
            let earlier = registry.gate.arrivals();
            registry.gate.close();
            let attempt = attempt.replace("Tr4nsfer-word", "Mistaken-w0rd");
            others.iter_mut().for_each(|other| start(other, &attempt));
            registry.gate.await_arrivals(earlier + 1);

            let change = format!("<domain:chg>{DOMAIN_PASSWORD}</domain:chg>");
            sponsor.send(&on_domain("update", NAME, &change)).expect(1000);
            registry.gate.open();
            assert!(others.iter_mut().all(|other| other.read().unwrap().code() >= 2000));
        }
    }
}

#[test]
fn without_etags_no_update_is_lost_between_the_sponsor_and_its_second_login() {
    let sandbox = Sandbox::start("2026-11", &[]);
    let (target, gate) = (sandbox.address, Gate::default());
    let held = gate.clone();
    let server = Hop::start(move |request| {
        if request.method == "PATCH" {
            held.pass();
        }
        let mut as_x = request.clone();
        as_x.headers.retain(|(name, _)| name != "authorization");
        as_x.headers.push(("authorization".into(), basic("ClientX:secret-x")));
        Handling::Reply(as_x.send(target))
    });
    let gateway = Gateway::start(server.address, "2026-11", "");
    let [mut x, mut y] = ["ClientX", "ClientY"].map(|id| gateway.session(id));
    x.send(&create(NAME)).expect(1000);
    for (writes, status) in [(1, "clientHold"), (2, "clientRenewProhibited")] {
        gate.close();
        assert!(gateway.reload(""));
        start(&mut y, &add_status(NAME, status));
        gate.await_arrivals(writes);

        assert!(gateway.reload("upstream.timeout = '2s'"));
        x.send(&add_status(NAME, "clientDeleteProhibited")).expect(2400);
        gateway.refusals("object_lock", writes);
        assert_eq!(gate.arrivals(), writes);
        gate.open();
        y.read().unwrap().expect(1000);
        std::mem::swap(&mut x, &mut y);
    }
}

#[test]
fn once_the_server_has_refused_a_registrar_its_writes_do_not_keep_the_sponsor_waiting() {
    let registry = Registry::speaking("2026-11", &[], |it| it.method == "PATCH" && is_from_y(it));
    let gateway = registry.gateway("");
    let [mut x, mut y] = ["ClientX", "ClientY"].map(|id| gateway.session(id));
    x.send(&create(NAME)).expect(1000);
    registry.gate.open();
    y.send(&add_status(NAME, "clientHold")).expect(2201);

    registry.gate.close();
    start(&mut y, &add_status(NAME, "clientHold"));
    registry.gate.await_arrivals(2);
    x.send(&add_status(NAME, "clientRenewProhibited")).expect(1000);
    registry.gate.open();
    y.read().unwrap().expect(2201);
}

#[test]
fn a_pause_before_the_read_back_lets_no_other_update_in() {
    let sandbox = Sandbox::start("2026-11", &["--habit=bodiless-replies"]);
    let (target, reads) = (sandbox.address, AtomicUsize::new(0));
    let server = Hop::start(move |request| {
        let is_read = request.method == "GET" && request.path.contains(NAME);
        // The create's read and the update's first come before it.
        Handling::Reply(match is_read && reads.fetch_add(1, Ordering::SeqCst) == 2 {
            true => HttpReply::new(429, &[("retry-after", "1")], ""),
            false => request.send(target),
        })
    });
    let gateway = Gateway::start(server.address, "2026-11", "");
    let [mut adder, mut remover] = ["ClientX"; 2].map(|id| gateway.session(id));
    adder.send(&create(NAME)).expect(1000);
    let add = add_status(NAME, "clientHold");
    start(&mut adder, &add);
    eventually("the pause", || gateway.metric("epp2rpp_upstream_replies_total{status=\"429\"}"));
    remover.send(&add.replace(":add>", ":rem>")).expect(1000);
    adder.read().unwrap().expect(1000);
}

#[test]
fn a_command_that_waits_for_a_turn_holds_no_lock() {
    let registry = Registry::start(&[]);
    let gateway = registry.gateway("limits.upstream_calls_per_registrar = 1");
    let [mut checker, mut x, mut y] =
        ["ClientX", "ClientX", "ClientY"].map(|id| gateway.session(id));
    x.send(&create(NAME)).expect(1000);
    start(&mut checker, &check(&["held.example"]));
    registry.gate.await_arrivals(1);
    start(&mut x, &add_status(NAME, "clientHold"));
    await_gauge(&gateway, "upstream_queued_calls", 1);

    y.send(&add_status(NAME, "clientHold")).expect(2201);
    assert_eq!(gateway.metric("epp2rpp_upstream_queued_calls"), Some(1.0));
    registry.gate.open();
    x.read().unwrap().expect(1000);
}

#[test]
fn a_pause_gives_the_lock_up_and_the_update_takes_it_again() {
    let sandbox = Sandbox::start("2026-03", &[]);
    let (target, gate) = (sandbox.address, Gate::default());
    let (held, is_first) = (gate.clone(), AtomicBool::new(true));
    let server = Hop::start(move |request| {
        if request.method == "PATCH" {
            held.pass();
        } else if request.path.ends_with(NAME) && is_first.swap(false, Ordering::SeqCst) {
            return Handling::Reply(HttpReply::new(429, &[("retry-after", "2")], ""));
        }
        Handling::Reply(request.send(target))
    });
    let gateway = Gateway::start(server.address, "2026-03", "");
    let [mut paused, mut other] = ["ClientX"; 2].map(|id| gateway.session(id));
    paused.send(&create(NAME)).expect(1000);
    start(&mut paused, &add_status(NAME, "clientHold"));
    eventually("the pause", || gateway.metric("epp2rpp_upstream_replies_total{status=\"429\"}"));
    start(&mut other, &add_status(NAME, "clientRenewProhibited"));
    gate.await_arrivals(1);
    let first_write = server.take_requests().pop().unwrap();
    assert!(String::from_utf8_lossy(&first_write.body).contains("clientRenewProhibited"));

    // The pause ends in this time, and the paused update must not read behind the other's back.
    std::thread::sleep(std::time::Duration::from_millis(2500));
    assert!(server.take_requests().is_empty());
    gate.open();
    other.read().unwrap().expect(1000);
    paused.read().unwrap().expect(1000);
    let info = other.send(&on_domain("info", NAME, "")).expect(1000).0.clone();
    assert!(info.contains("clientHold") && info.contains("clientRenewProhibited"));
}

fn is_a_command_of_y(request: &HttpRequest) -> bool {
    let is_login = ["/messages", "login-probe"].iter().any(|part| request.path.contains(part));
    is_from_y(request) && !is_login && request.method != "OPTIONS"
}

fn is_from_y(request: &HttpRequest) -> bool {
    request.header("authorization") == Some(&basic("ClientY:secret-y"))
}

fn basic(account: &str) -> String {
    format!("Basic {}", BASE64_STANDARD.encode(account))
}

const NAME: &str = "wren.example";
