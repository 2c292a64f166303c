//! SIGTERM: the drain, the order in which sessions end, and what their last commands are told.

use std::io::Write;
use std::net::TcpStream;
use std::thread;
use std::time::{Duration, Instant};

use rustix::process::Signal;

use crate::support::registry::{Registry, check, create};
use crate::support::{Client, command, eventually};

#[test]
fn a_stop_finishes_the_command_in_flight_and_takes_no_other() {
    for signal in [Signal::TERM, Signal::INT] {
        let registry = Registry::start(&[]);
        let mut gateway = registry.gateway("");
        let [mut idle, mut busy] = ["ClientX"; 2].map(|id| gateway.session(id));
        let _silent = TcpStream::connect(gateway.address).unwrap();
        for name in ["held.example", "next.example"] {
            busy.write(command(&create(name)).as_bytes()).unwrap();
        }
        registry.gate.await_arrivals(1);
        registry.hop.take_requests();
        let health = || ["/healthz", "/readyz"].map(|path| gateway.admin_get(path).status);
        assert_eq!(health(), [200, 200]);

        gateway.signal(signal);
        gateway.event("the stop", |event| event["message"].to_string().contains("stopping"));
        assert_eq!(health(), [200, 503]);
        assert!(Client::connect(gateway.address, &gateway.pki, Some("client")).is_err());
        assert!(idle.is_closed());

        registry.gate.open();
        assert_eq!(busy.read().unwrap().expect(1000).text("name"), "held.example");
        assert!(busy.read().unwrap().expect(2500).text("reason").contains("not carried out"));
        drop((idle, busy));
        assert_eq!(gateway.exit_status().code(), Some(0));
        assert!(registry.hop.take_requests().is_empty());
        assert!(gateway.log().contains("held.example"), "the log was not written out");
    }
}

#[test]
fn while_it_drains_a_gateway_is_not_ready_and_serves_as_ever() {
    let registry = Registry::start(&[]);
    let gateway = registry.gateway("listen.drain_time = '10m'");
    let mut earlier = gateway.session("ClientX");
    gateway.signal(Signal::TERM);
    eventually("the signal", || (gateway.admin_get("/readyz").status == 503).then_some(()));
    earlier.send(&create("a.example")).expect(1000);
    gateway.session("ClientY").send(&create("b.example")).expect(1000);
}

#[test]
fn busy_sessions_are_told_one_after_the_other_and_none_meets_a_bare_close() {
    let registry = Registry::start(&[]);
    let mut gateway = registry.gateway("");
    let sessions = [(); 12].map(|()| gateway.session("ClientX"));
    let signalled_at = Instant::now();
    gateway.signal(Signal::TERM);
    let work = move |mut session: Client| loop {
        let reply = session.send(&check(&["a.example"]));
        if reply.code() != 1000 {
            assert!(reply.expect(2500).text("reason").contains("not carried out"));
            break signalled_at.elapsed();
        }
        thread::sleep(Duration::from_millis(50));
    };
    let ends = sessions.map(|session| thread::spawn(move || work(session)));
    // Lower bounds, which load cannot break.
    for (place, end) in (0..).zip(ends) {
        assert!(end.join().unwrap() >= Duration::from_millis(100) * place);
    }
    assert_eq!(gateway.exit_status().code(), Some(0));
}

#[test]
fn neither_hellos_nor_half_a_frame_hold_up_a_stop() {
    let hello = b"<epp xmlns='urn:ietf:params:xml:ns:epp-1.0'><hello/></epp>";
    let registry = Registry::start(&[]);
    let mut gateway = registry.gateway("limits.frame_timeout = '10m'");
    let [mut chatty, mut slow] = ["ClientX"; 2].map(|id| gateway.session(id));
    slow.stream.write_all(&[0, 0, 1, 0, b'<']).unwrap();
    gateway.signal(Signal::TERM);
    eventually("a refusal", || chatty.exchange(hello).texts("reason").pop());
    assert!(slow.read().unwrap().expect(2500).text("reason").contains("not carried out"));
    assert_eq!(gateway.exit_status().code(), Some(0));
}

#[test]
fn a_stop_waits_for_a_late_verdict_until_a_second_signal() {
    for is_hurried in [false, true] {
        let registry = Registry::start(&[]);
        let mut gateway = registry.gateway("upstream.timeout = '2s'\nupstream.settle = false");
        gateway.session("ClientX").send(&create("held.example")).expect(2500);
        gateway.signal(Signal::TERM);
        gateway.log_through("waiting for the verdicts that are due");
        if is_hurried {
            gateway.signal(Signal::INT)
        } else {
            registry.gate.open()
        }
        assert_eq!(gateway.exit_status().code(), Some(0));
        let has = |text| gateway.log().contains(text);
        assert_eq!([has("late verdict"), has("still due")], [!is_hurried, is_hurried]);
    }
}
