//! No change is sent while the server's calls end without a result.

use std::sync::{Arc, LazyLock, Mutex};

use super::{add_status, await_gauge, start};
use crate::support::registry::{create, on_domain};
use crate::support::{
    Client, DIALECTS, Gate, Gateway, Handling, Hop, HttpReply, HttpRequest, Sandbox,
};

/// The sandbox, behind a hop that answers some requests by itself.
struct Proxied {
    hop: Hop,
    rule: Arc<Mutex<Rule>>,
    gateway: Gateway,
    _sandbox: Sandbox,
}

/// The status with which the hop answers a request, if it does.
type Rule = fn(&HttpRequest) -> Option<u16>;

impl Proxied {
    fn start(dialect: &str, settings: &str) -> Self {
        let sandbox = Sandbox::start(dialect, &[]);
        let rule = Arc::new(Mutex::new((|_| None) as Rule));
        let (target, current) = (sandbox.address, rule.clone());
        let hop = Hop::start(move |request| {
            let rule = *current.lock().unwrap();
            let own = rule(request).map(|status| HttpReply::new(status, &[], "no result"));
            Handling::Reply(own.unwrap_or_else(|| request.send(target)))
        });
        let gateway = Gateway::start(hop.address, dialect, settings);
        Self { hop, rule, gateway, _sandbox: sandbox }
    }

    fn answer(&self, rule: Rule) {
        *self.rule.lock().unwrap() = rule;
    }

    fn fail_queries(&self, client: &mut Client, count: usize) {
        for _ in 0..count {
            client.send(&on_domain("info", "bad.example", "")).expect(2400);
        }
        self.hop.take_requests();
    }

    fn take_methods(&self) -> Vec<String> {
        let methods = self.hop.take_requests().into_iter().map(|request| request.method);
        methods.filter(|method| method != "OPTIONS").collect()
    }
}

#[test]
fn every_kind_of_change_is_held_back_and_the_first_after_the_outage_is_sent() {
    let changes = [
        create("a.example"),
        on_domain("delete", "a.example", ""),
        on_domain("transfer op='approve'", "a.example", ""),
        add_status("a.example", "clientHold"),
        "<poll op='ack' msgID='1'/>".to_owned(),
    ];
    for dialect in DIALECTS {
        let server = Proxied::start(dialect, "upstream.settle = false");
        let mut client = server.gateway.session("ClientX");
        server.answer(|_| Some(503));
        server.fail_queries(&mut client, 3);
        assert_eq!(server.gateway.metric("epp2rpp_upstream_outage"), Some(1.0));
        for change in &changes {
            let reason = client.send(change).expect(2400).text("reason");
            assert!(reason.ends_with("HTTP 503 without a result; nothing was changed"), "{reason}");
        }
        assert!(server.take_methods().iter().all(|method| method == "GET"), "{dialect}");
        server.gateway.event("the cause", |event| event["cause"] == "upstream_outage");

        server.answer(|_| None);
        client.send(&create("a.example")).expect(1000);
        assert_eq!(server.gateway.metric("epp2rpp_upstream_outage"), Some(0.0));
    }
}

#[test]
fn two_failed_queries_or_any_number_of_429s_are_no_outage() {
    for (rule, count) in [((|_| Some(503)) as Rule, 2), (|_| Some(429), 5)] {
        let server = Proxied::start("2026-03", "");
        let mut client = server.gateway.session("ClientX");
        server.answer(rule);
        server.fail_queries(&mut client, count);
        server.answer(|_| None);
        client.send(&create("a.example")).expect(1000);
        assert_eq!(server.take_methods()[0], "POST");
    }
}

#[test]
fn an_object_that_always_fails_shuts_nobody_out_even_if_the_harmless_call_is_refused() {
    let server = Proxied::start("2026-03", "");
    let mut client = server.gateway.session("ClientX");
    server.answer(|request| match &*request.path {
        path if path.contains("bad.example") => Some(500),
        path => path.contains("/messages").then_some(403),
    });
    server.fail_queries(&mut client, 3);
    client.send(&create("a.example")).expect(1000);
    assert_eq!(server.take_methods()[..2], ["GET", "POST"]);
}

#[test]
fn a_proxys_401_does_not_end_an_outage() {
    let server = Proxied::start("2026-03", "");
    let mut client = server.gateway.session("ClientX");
    server.answer(|_| Some(503));
    server.fail_queries(&mut client, 3);
    server.answer(|_| Some(401));
    server.gateway.connect().login("ClientY", "mistyped").expect(2200);
    server.answer(|_| Some(503));
    client.send(&create("a.example")).expect(2400);
    assert!(server.take_methods().iter().all(|method| method == "GET"));
}

#[test]
fn a_storm_of_changes_shares_its_probes() {
    let server = Proxied::start("2026-03", "");
    let mut clients = ["ClientX"; 30].map(|id| server.gateway.session(id));
    server.answer(|_| Some(503));
    server.fail_queries(&mut clients[0], 3);
    clients.iter_mut().for_each(|client| start(client, &create("a.example")));
    clients.iter_mut().for_each(|client| drop(client.read().unwrap().expect(2400)));
    let methods = server.take_methods();
    assert!(methods.len() < 15 && methods.iter().all(|method| method == "GET"), "{methods:?}");
}

#[test]
fn a_change_that_was_queued_when_the_outage_began_is_held_back() {
    let server = Proxied::start("2026-03", "limits.upstream_calls_per_registrar = 1");
    let [mut first, mut queued, mut other] =
        ["ClientX", "ClientX", "ClientY"].map(|id| server.gateway.session(id));
    server.answer(|request| {
        if request.path.contains("held.example") {
            HELD.pass();
        }
        Some(503)
    });
    start(&mut first, &on_domain("info", "held.example", ""));
    HELD.await_arrivals(1);
    start(&mut queued, &create("a.example"));
    await_gauge(&server.gateway, "upstream_queued_calls", 1);
    server.fail_queries(&mut other, 3);
    HELD.open();
    queued.read().unwrap().expect(2400);
    assert!(server.take_methods().iter().all(|method| method == "GET"));
}

static HELD: LazyLock<Gate> = LazyLock::new(Gate::default);
