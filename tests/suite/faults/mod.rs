//! Faults between the gateway and the registry, for every kind of change in every dialect.
//!
//! Whatever happens, no change is sent twice, none that failed is answered as a success, and none
//! that was made is answered 2400. A second gateway, which meets no fault, tells what was made.
//! Settling is turned off here, so that each answer is that of the change's own call.

mod change;
mod frame;
mod relay;
mod streams;

use std::io::Write;
use std::net::{SocketAddr, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

use change::{CHANGES, Change, Order, Witness};
use relay::{Http2Fault, Relay};

use crate::support::matrix::share_of;
use crate::support::registry::{Registry, check, create, on_domain};
use crate::support::{
    Client, DIALECTS, Gate, Gateway, Handling, Hop, HttpReply, HttpRequest, Reply, Sandbox,
    Variant, command, eventually,
};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    Cut,
    CutInHead,
    CutInBody,
    Stall,
    StallInBody,
    /// The real head, and a body without end.
    EndlessBody,
    /// Answers that are not the registry's.
    Bare(u16),
    Page(u16),
    WrongJson(u16),
    EndlessPage,
}

/// Whether the request gets through to the registry before the fault strikes.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Reach {
    Lost,
    Delivered,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Answer {
    Success,
    Failed,
    Unknown,
}

use Answer::*;
use Fault::*;
use Reach::*;

#[test]
fn a_cut_connection_leaves_the_outcome_unknown_unless_the_verdict_got_through() {
    assert_outcomes(&[
        (Lost, Cut, Unknown),
        (Delivered, Cut, Unknown),
        (Delivered, CutInHead, Unknown),
        (Delivered, CutInBody, Success),
        (Delivered, EndlessBody, Success),
    ]);
}

#[test]
fn an_answer_that_is_not_the_registrys_is_no_verdict() {
    assert_outcomes(&[
        (Lost, Bare(429), Failed),
        (Lost, Page(404), Failed),
        (Lost, WrongJson(409), Failed),
        (Lost, Bare(503), Unknown),
        (Lost, Page(200), Unknown),
        (Lost, WrongJson(200), Unknown),
        (Lost, EndlessPage, Unknown),
        (Delivered, Page(502), Unknown),
        (Delivered, Bare(503), Unknown),
        (Delivered, Bare(504), Unknown),
        (Delivered, WrongJson(500), Unknown),
        (Delivered, Page(200), Unknown),
    ]);
}

#[test]
fn no_habit_changes_what_a_fault_leads_to() {
    let cases = [
        (Delivered, Cut, Unknown),
        (Delivered, CutInBody, Success),
        (Lost, Page(200), Unknown),
        (Lost, Bare(429), Failed),
    ];
    for variant in Variant::sample().filter(|variant| !variant.habit.is_empty()) {
        assert_outcomes_on(variant, &cases);
    }
}

#[test]
fn a_stall_leaves_the_outcome_unknown_and_the_late_verdict_is_logged() {
    let stall = |dialect, reach, fault| {
        let mut rig = Rig::start(Variant { dialect, habit: "" });
        let (orders, mut sessions) = rig.prepare(reach, fault);
        assert!(rig.gateway.reload("upstream = { timeout = '2s', settle = false }"));
        let mut replies = exchange(&orders, &mut sessions);

        for ((order, session), reply) in orders.iter().zip(&mut sessions).zip(&mut replies) {
            // On a busy machine, the read that comes before a write may run out of time.
            eventually("the write to be sent", || {
                let is_early = reply.code() == 2400 && rig.plan.writes(order) == 0;
                if is_early {
                    *reply = session.send(&order.content);
                }
                (!is_early).then_some(())
            });
            // So may the wait for a head, which leaves the outcome unknown after all.
            let is_success = fault == StallInBody && reply.code() < 2000;
            rig.judge(order, reply, reach, if is_success { Success } else { Unknown });
        }
        assert!(fault != StallInBody || replies.iter().any(|reply| reply.code() < 2000));

        rig.plan.gate.open();
        for order in orders.iter().filter(|_| (reach, fault) == (Delivered, Stall)) {
            let late = rig.gateway.event("the late verdict", |event| {
                event["message"] == "late verdict" && event["client_trid"] == order.label
            });
            assert_eq!(late["registrar"], order.registrar);
            assert_eq!(
                late["code"].as_str().unwrap().parse(),
                Ok(order.change.success()),
                "{late}"
            );
        }
    };
    each_dialect(|dialect| {
        thread::scope(|scope| {
            let cases = [(Lost, Stall), (Delivered, Stall), (Delivered, StallInBody)];
            for (reach, fault) in share_of(dialect, cases) {
                scope.spawn(move || stall(dialect, reach, fault));
            }
        });
    });
}

#[test]
fn a_server_that_is_down_is_2400_and_the_sessions_outlive_its_restart() {
    each_dialect(|dialect| {
        let (_sandbox, mut witness, mut relay, gateway) = relayed(dialect, "1.1");
        let orders = CHANGES.map(|change| witness.prepare(change));
        let mut sessions = orders.each_ref().map(|order| gateway.session(order.registrar));

        relay.stop();
        // A query takes the gateway through the dead connections that it had kept.
        sessions[0].send(&check(&["a.example"])).expect(2400);
        gateway.connect().login("ClientX", "secret-x").expect(2400);
        for (order, reply) in orders.iter().zip(exchange(&orders, &mut sessions)) {
            reply.expect(2400);
            // Looking would acknowledge the message; the success below shows that it stayed.
            assert!(order.change == Change::Acknowledge || !witness.is_applied(order), "{order:?}");
        }

        relay.start();
        for (order, reply) in orders.iter().zip(exchange(&orders, &mut sessions)) {
            reply.expect(order.change.success());
            assert!(witness.is_applied(order), "{order:?}");
        }
        assert_eq!(gateway.metric("epp2rpp_unknown_outcomes_total"), Some(0.0));
    });
}

#[test]
fn a_change_after_a_restart_does_not_go_into_a_dead_connection() {
    for version in ["1.1", "2"] {
        let (_sandbox, _witness, mut relay, gateway) = relayed("2026-03", version);
        let mut session = gateway.session("ClientX");
        relay.stop();
        relay.start();
        // Once it has served this, the gateway has also heard of the close that came before.
        gateway.connect();
        session.send(&create("a.example")).expect(1000);
    }
}

#[test]
fn http2_sends_a_change_again_only_if_the_server_says_it_was_not_processed() {
    use Http2Fault::*;
    each_dialect(|dialect| {
        let (_sandbox, mut witness, relay, gateway) = relayed(dialect, "2");
        let cases = [
            (&[GoAwayWithout][..], Success),
            (&[GoAwayAndAnswer], Success),
            (&[GoAwayWithout; 9], Failed),
            (&[GoAwayAndClose], Unknown),
            (&[Reset], Unknown),
        ];
        for (script, answer) in share_of(dialect, cases) {
            for change in CHANGES {
                let order = witness.prepare(change);
                let mut session = gateway.session(order.registrar);
                relay.inject(script);
                let reply = session.send(&order.content);
                let case = format!("{dialect}, {:?}, {change:?}", script[0]);
                assert!(relay.inject(&[]).len() < script.len(), "{case}: no fault struck");
                verify_answer(&case, &order, &reply, answer);
                assert_eq!(witness.is_applied(&order), answer != Failed, "{case}");
            }
        }
    });
}

#[test]
fn http2_carries_many_calls_at_once_and_bounds_each_reply() {
    each_dialect(|dialect| {
        let (_sandbox, _witness, _relay, gateway) = relayed(dialect, "2");
        let mut session = gateway.session("ClientX");
        session.send(&create("a.example")).expect(1000);
        assert!(gateway.reload("upstream.http = '2'\nlimits.calls_per_check = 200"));
        let names = ["a.example", "b.example"].repeat(100);
        assert_eq!(
            session.send(&check(&names)).attributes("name", "avail"),
            ["0", "1"].repeat(100)
        );

        assert!(gateway.reload("upstream = { http = '2', reply_size = '64B' }"));
        session.send(&on_domain("info", "a.example", "")).expect(2400);
        gateway.event("the cause", |event| event["cause"] == "length limit exceeded");
    });
}

#[test]
fn a_client_that_hangs_up_does_not_cancel_its_change() {
    let registry = Registry::start(&[]);
    let gateway = registry.gateway("");
    let mut client = gateway.session("ClientX");
    registry.gate.open();
    client.send(&create("held.example")).expect(1000);

    // The update is held at its read, so its write is sent after the client has gone.
    registry.gate.close();
    let passed = registry.gate.arrivals();
    let hold = "<domain:add><domain:status s='clientHold'/></domain:add>";
    client.write(command(&on_domain("update", "held.example", hold)).as_bytes()).unwrap();
    registry.gate.await_arrivals(passed + 1);
    drop(client);
    let mut other = gateway.session("ClientX");
    registry.gate.open();

    assert_eq!(gateway.event("the update", |event| event["command"] == "update")["result"], 1000);
    let info = other.send(&on_domain("info", "held.example", ""));
    assert!(info.attributes("status", "s").contains(&"clientHold".into()));
}

#[test]
fn a_query_without_a_verdict_is_tried_again_and_then_2400() {
    each_dialect(|dialect| {
        let sandbox = Sandbox::start(dialect, &[]);
        let script: Arc<Mutex<Vec<Fault>>> = Arc::default();
        let target = sandbox.address;
        let faults = script.clone();
        let hop = Hop::start(move |request| {
            let reply = request.send(target);
            match request.path.contains("a.example").then(|| faults.lock().unwrap().pop()).flatten()
            {
                Some(fault) => fault.inject(Some(reply), Gate::default()),
                None => Handling::Reply(reply),
            }
        });
        let gateway = Gateway::start(hop.address, dialect, "");
        let mut client = gateway.session("ClientX");
        client.send(&create("a.example")).expect(1000);

        let info = on_domain("info", "a.example", "");
        let check = check(&["a.example"]);
        for fault in [Cut, CutInHead, CutInBody, Bare(503)] {
            *script.lock().unwrap() = vec![fault];
            client.send(&info).expect(1000);
        }
        for fault in [Cut, Bare(404), Bare(429), Page(200), Page(404), Page(502), WrongJson(200)] {
            for query in [&info, &check] {
                *script.lock().unwrap() = vec![fault; 99];
                assert_eq!(client.send(query).code(), 2400, "{dialect}, {fault:?}, {query}");
            }
        }
    });
}

/// Puts every change through each fault.
fn assert_outcomes(cases: &[(Reach, Fault, Answer)]) {
    each_dialect(|dialect| {
        let cases = share_of(dialect, cases.iter().copied());
        assert_outcomes_on(Variant { dialect, habit: "" }, &cases);
    });
}

fn assert_outcomes_on(variant: Variant, cases: &[(Reach, Fault, Answer)]) {
    let mut rig = Rig::start(variant);
    for &(reach, fault, answer) in cases {
        let (orders, mut sessions) = rig.prepare(reach, fault);
        let replies = exchange(&orders, &mut sessions);
        for ((order, reply), session) in orders.iter().zip(&replies).zip(&mut sessions) {
            rig.judge(order, reply, reach, answer);
            if answer == Unknown {
                assert!(reply.text("reason").starts_with("outcome unknown") && session.is_closed());
            }
        }
    }
    let unknown = cases.iter().filter(|case| case.2 == Unknown).count() * CHANGES.len();
    assert_eq!(rig.gateway.metric("epp2rpp_unknown_outcomes_total"), Some(unknown as f64));
    let logged = || Some(rig.gateway.log().matches("outcome unknown").count());
    assert_eq!(eventually("the log", || logged().filter(|count| *count >= unknown)), unknown);
}

/// A gateway whose writes meet a fault on their way to the sandbox.
struct Rig {
    variant: Variant,
    gateway: Gateway,
    witness: Witness,
    plan: Arc<Plan>,
    _servers: (Hop, Sandbox),
}

#[derive(Default)]
struct Plan {
    fault: Mutex<Option<(Reach, Fault)>>,
    /// The transaction ids of the writes that have had their effect, if any.
    writes: Mutex<Vec<String>>,
    gate: Gate,
}

impl Rig {
    fn start(variant: Variant) -> Self {
        let dialect = variant.dialect;
        let sandbox = variant.sandbox(&Witness::SANDBOX_FLAGS);
        let target = sandbox.address;
        let plan = Arc::new(Plan::default());
        let shared = plan.clone();
        let hop = Hop::start(move |request| shared.handle(request, target));
        Self {
            variant,
            gateway: Gateway::start(
                hop.address,
                dialect,
                &variant.settings("upstream.reply_size = '64KiB'\nupstream.settle = false"),
            ),
            witness: Witness::new(Gateway::start(target, dialect, &variant.settings(""))),
            plan,
            _servers: (hop, sandbox),
        }
    }

    fn prepare(&mut self, reach: Reach, fault: Fault) -> (Vec<Order>, Vec<Client>) {
        *self.plan.fault.lock().unwrap() = Some((reach, fault));
        let orders = CHANGES.map(|change| self.witness.prepare(change));
        let sessions = orders.iter().map(|order| self.gateway.session(order.registrar)).collect();
        (orders.into(), sessions)
    }

    fn judge(&mut self, order: &Order, reply: &Reply, reach: Reach, answer: Answer) {
        let case = format!(
            "{:?}, {:?}, {:?}",
            self.variant,
            self.plan.fault.lock().unwrap(),
            order.change
        );
        verify_answer(&case, order, reply, answer);
        let writes = eventually(&case, || Some(self.plan.writes(order)).filter(|count| *count > 0));
        assert_eq!((writes, self.witness.is_applied(order)), (1, reach == Delivered), "{case}");
    }
}

impl Plan {
    fn handle(&self, request: &HttpRequest, target: SocketAddr) -> Handling {
        if matches!(request.method.as_str(), "GET" | "HEAD" | "OPTIONS") {
            return Handling::Reply(request.send(target));
        }
        let (reach, fault) = self.fault.lock().unwrap().unwrap();
        let reply = (reach == Delivered).then(|| request.send(target));
        self.writes.lock().unwrap().push(request.header("rpp-cltrid").unwrap().to_owned());
        fault.inject(reply, self.gate.clone())
    }

    fn writes(&self, order: &Order) -> usize {
        self.writes.lock().unwrap().iter().filter(|id| id.starts_with(&order.label)).count()
    }
}

impl Fault {
    /// `reply` is the registry's, if the request got that far.
    fn inject(self, reply: Option<HttpReply>, gate: Gate) -> Handling {
        let answer = |status, media_type, body: &str| {
            Handling::Reply(HttpReply::new(status, &[("content-type", media_type)], body))
        };
        match self {
            Bare(status) => Handling::Reply(HttpReply::new(status, &[], "")),
            Page(status) => answer(status, "text/html", "<html><p>Under maintenance</p></html>"),
            WrongJson(status) => answer(status, "application/json", r#"{"message": "noted"}"#),
            _ => Handling::Raw(Box::new(move |socket| drop(self.garble(reply, &gate, socket)))),
        }
    }

    fn garble(
        self,
        reply: Option<HttpReply>,
        gate: &Gate,
        socket: &mut TcpStream,
    ) -> std::io::Result<()> {
        if self == Stall {
            gate.pass();
        }
        let page = (self == EndlessPage)
            .then(|| HttpReply::new(200, &[("content-type", "text/html")], ""));
        let Some(mut reply) = page.or(reply).filter(|_| self != Cut) else {
            return Ok(());
        };
        if self == Stall {
            return socket.write_all(&reply.to_bytes());
        }

        // Every reply gets a body, so that there is one to damage.
        reply.status = if reply.status == 204 { 200 } else { reply.status };
        let headers: String =
            reply.headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")).collect();
        write!(socket, "HTTP/1.1 {} -\r\n{headers}", reply.status)?;
        if self == CutInHead {
            return Ok(());
        }
        write!(socket, "content-length: {}\r\n\r\n", 1_u64 << 40)?;
        socket.write_all(&reply.body[..reply.body.len() / 2])?;
        match self {
            StallInBody => gate.pass(),
            EndlessBody | EndlessPage => loop {
                socket.write_all(&[b' '; 1 << 14])?;
            },
            _ => {}
        }
        Ok(())
    }
}

fn verify_answer(case: &str, order: &Order, reply: &Reply, answer: Answer) {
    let (code, reason) = match answer {
        Success => (order.change.success(), ""),
        Failed => (2400, "nothing was changed"),
        Unknown => (2500, "query the object before retrying"),
    };
    assert!(reply.code() == code && reply.0.contains(reason), "{case}: {}", reply.0);
    assert_eq!(reply.text("clTRID"), order.label);
}

/// Sends all the orders before it waits for any answer.
fn exchange(orders: &[Order], sessions: &mut [Client]) -> Vec<Reply> {
    for (order, session) in orders.iter().zip(&mut *sessions) {
        session.write(command(&order.content).as_bytes()).unwrap();
    }
    sessions.iter_mut().map(|session| session.read().unwrap()).collect()
}

fn relayed(dialect: &str, http: &str) -> (Sandbox, Witness, Relay, Gateway) {
    let sandbox = Sandbox::start(dialect, &Witness::SANDBOX_FLAGS);
    let witness = Witness::new(Gateway::start(sandbox.address, dialect, ""));
    let relay = Relay::before(sandbox.address);
    let gateway = Gateway::start(
        relay.address,
        dialect,
        &format!("upstream = {{ http = '{http}', settle = false }}"),
    );
    (sandbox, witness, relay, gateway)
}

fn each_dialect(test: impl Fn(&'static str) + Sync) {
    let test = &test;
    thread::scope(|scope| {
        for dialect in DIALECTS {
            scope.spawn(move || test(dialect));
        }
    });
}
