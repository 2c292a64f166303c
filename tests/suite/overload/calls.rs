//! The order of the calls, and their count.

use super::{await_gauge, start};
use crate::support::registry::{Registry, check, create, on_domain};
use crate::support::{DIALECTS, Gate, Gateway, Handling, Hop, HttpReply, eventually};

#[test]
fn a_change_goes_before_its_registrars_waiting_queries() {
    for dialect in DIALECTS {
        let registry = Registry::speaking(dialect, &[], |request| request.path.contains("/held"));
        let gateway = registry.gateway("limits.upstream_calls_per_registrar = 1");
        let [mut checker, mut reader, mut creator] = ["ClientX"; 3].map(|id| gateway.session(id));
        registry.hop.take_requests();
        start(&mut checker, &check(&["held.example"; 3]));
        registry.gate.await_arrivals(1);
        await_gauge(&gateway, "upstream_queued_calls", 2);
        start(&mut reader, &on_domain("info", "last.example", ""));
        start(&mut creator, &create("a.example"));
        await_gauge(&gateway, "upstream_queued_calls", 4);

        registry.gate.open();
        for (client, code) in [(&mut checker, 1000), (&mut reader, 2303), (&mut creator, 1000)] {
            client.read().unwrap().expect(code);
        }
        let mut requests = registry.hop.take_requests();
        requests.retain(|request| request.method != "OPTIONS" && !request.path.contains("/a."));
        assert_eq!(requests[1].method, "POST", "{dialect}");
        assert!(requests[4].path.contains("last.example"), "{dialect}");
    }
}

#[test]
fn a_reload_changes_the_limit_and_keeps_the_count() {
    let registry = Registry::start(&[]);
    let gateway = registry.gateway("limits.upstream_calls = 4");
    let [mut x, mut y] = ["ClientX", "ClientY"].map(|id| gateway.session(id));
    start(&mut x, &check(&["held.example"; 6]));
    registry.gate.await_arrivals(2);

    assert!(gateway.reload("limits.upstream_calls = 2"));
    start(&mut y, &check(&["held.example"; 6]));
    await_gauge(&gateway, "upstream_queued_calls", 10);
    assert_eq!(registry.gate.arrivals(), 2);

    assert!(gateway.reload("limits.upstream_calls = 6"));
    registry.gate.await_arrivals(6);
    await_gauge(&gateway, "upstream_queued_calls", 6);
    registry.gate.open();
    x.read().unwrap().expect(1000);
    y.read().unwrap().expect(1000);
}

#[test]
fn a_call_that_has_timed_out_counts_until_it_is_answered() {
    for (content, code) in [(check(&["held.example"]), 2400), (create("held.example"), 2500)] {
        let registry = Registry::start(&[]);
        let gateway = registry.gateway("");
        let mut client = gateway.session("ClientX");
        assert!(gateway.reload("upstream = { timeout = '1s', settle = false }"));
        client.send(&content).expect(code);
        assert_eq!(gateway.metric("epp2rpp_upstream_calls"), Some(1.0));
        registry.gate.open();
        await_gauge(&gateway, "upstream_calls", 0);
    }
}

#[test]
fn the_other_calls_of_a_failed_check_count_and_service_resumes_although_none_is_answered() {
    let gate = Gate::default();
    let held = gate.clone();
    let server = Hop::start(move |request| {
        if request.path.contains("/held") {
            held.pass();
        } else if request.path.contains("/failing") {
            held.await_arrivals(1);
            return Handling::Reply(HttpReply::new(500, &[("rpp-code", "02400")], ""));
        }
        Handling::Reply(HttpReply::new(200, &[("rpp-code", "01000")], "{}"))
    });
    let gateway = Gateway::start(server.address, "2026-03", "");
    let mut client = gateway.session("ClientX");
    client.send(&check(&["failing.example", "held.example"])).expect(2400);
    assert_eq!(gateway.metric("epp2rpp_upstream_calls"), Some(1.0));

    assert!(gateway.reload("limits.upstream_calls = 1"));
    eventually("an answer", || (client.send(&check(&["a.example"])).code() == 1000).then_some(()));
    gate.open();
}
