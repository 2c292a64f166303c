//! Each limit, with its answer, its log line and its metric.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use crate::support::objects::{Extensible, domain, ds, host, host_objects, new_domain};
use crate::support::registry::{Registry, check, create, on_domain};
use crate::support::{Client, TIMEOUT, command, eventually};

#[test]
fn connections_are_capped_in_all_and_per_address() {
    let registry = Registry::start(&[]);
    let gateway = registry.gateway(
        "listen.proxy_protocol = ['127.0.0.1']
         limits = { connections = 3, connections_per_address = 2 }",
    );
    let mut open = Vec::from(
        ["2001:db8::1", "2001:db8::2"].map(|address| gateway.connect_from(address).unwrap()),
    );
    assert!(gateway.connect_from("2001:db8::3").is_err());
    assert_eq!(gateway.refusals("connections_per_address", 1)["address"], "2001:db8::3");

    open.push(gateway.connect_from("192.0.2.1").unwrap());
    assert!(gateway.connect_from("192.0.2.2").is_err());
    assert_eq!(gateway.refusals("connections", 1)["detail"], "limits.connections is 3");

    open.remove(0);
    eventually("the place to be free", || gateway.connect_from("2001:db8::3").ok());
}

#[test]
fn a_session_over_the_cap_is_2502() {
    let registry = Registry::start(&[]);
    let gateway = registry.gateway(
        "limits.sessions_per_registrar = 1
         registrar = [{ id = 'ClientX' }, { id = 'ClientY', sessions = 2 }]",
    );
    let [mut x, y, _other_y] = ["ClientX", "ClientY", "ClientY"].map(|id| gateway.session(id));
    for (registrar, password) in [("ClientX", "secret-x"), ("ClientY", "secret-y")] {
        let mut surplus = gateway.connect();
        surplus.login(registrar, "mistaken").expect(2200);
        surplus.login(registrar, password).expect(2502);
        assert!(surplus.is_closed());
    }
    assert_eq!(gateway.refusals("sessions_per_registrar", 2)["registrar"], "ClientX");

    x.send("<logout/>").expect(1500);
    gateway.session("ClientX");
    drop(y);
    eventually("a dropped session's place", || {
        (gateway.connect().login("ClientY", "secret-y").code() == 1000).then_some(())
    });
}

#[test]
fn a_handshake_that_does_not_end_is_cut_off() {
    let registry = Registry::start(&[]);
    let gateway = registry.gateway(
        "listen.proxy_protocol = ['127.0.0.1']
         limits.handshake_timeout = '200ms'",
    );
    let beginnings =
        [&b""[..], b"PROXY TCP4 192.", b"PROXY UNKNOWN\r\n", b"PROXY UNKNOWN\r\n\x16\x03"];
    let sockets = beginnings.map(|bytes| {
        let mut socket = TcpStream::connect(gateway.address).unwrap();
        socket.set_read_timeout(Some(TIMEOUT)).unwrap();
        socket.write_all(bytes).unwrap();
        socket
    });
    gateway.refusals("handshake_timeout", 4);
    for mut socket in sockets {
        assert_eq!(socket.read(&mut [0]).unwrap_or(0), 0);
    }
}

#[test]
fn hellos_do_not_put_off_the_login_deadline() {
    let registry = Registry::start(&[]);
    let gateway = registry.gateway("limits.login_timeout = '300ms'");
    let mut client = gateway.connect();
    eventually("the close", || client.write(HELLO).and_then(|()| client.read()).err());
    gateway.refusals("login_timeout", 1);
}

#[test]
fn an_idle_session_is_closed_but_one_that_waits_for_the_registry_is_not() {
    let registry = Registry::start(&[]);
    let gateway = registry.gateway("");
    let mut waiting = gateway.session("ClientY");
    assert!(gateway.reload("limits.idle_timeout = '200ms'"));
    start(&mut waiting, &check(&["held.example"]));
    registry.gate.await_arrivals(1);

    assert!(gateway.session("ClientX").is_closed());
    assert_eq!(gateway.refusals("idle_timeout", 1)["registrar"], "ClientX");
    registry.gate.open();
    waiting.read().unwrap().expect(1000);
}

#[test]
fn a_frame_that_trickles_in_is_cut_off() {
    let registry = Registry::start(&[]);
    let gateway = registry.gateway("limits.frame_timeout = '300ms'");
    let mut client = gateway.connect();
    client.stream.write_all(&200_000_u32.to_be_bytes()).unwrap();
    eventually("the time limit", || {
        let _ = client.stream.write_all(b" ");
        gateway
            .metric("epp2rpp_refusals_total{cause=\"frame_timeout\"}")
            .filter(|count| *count > 0.0)
    });
    assert!(client.read().unwrap().expect(2500).text("reason").contains("in time"));
    assert!(client.is_closed());
    gateway.refusals("frame_timeout", 1);
}

#[test]
fn a_client_that_stops_reading_is_dropped() {
    let registry = Registry::start(&[]);
    let gateway = registry.gateway("limits.write_timeout = '200ms'");
    let mut client = gateway.session("ClientX");
    client.stream.sock.set_write_timeout(Some(TIMEOUT)).unwrap();
    while client.write(HELLO).is_ok() {}
    assert_eq!(gateway.refusals("write_timeout", 1)["registrar"], "ClientX");
    eventually("the session to end", || (gateway.metric("epp2rpp_sessions")? == 0.0).then_some(()));
}

#[test]
fn a_frame_over_the_size_limit_is_2500_before_it_arrives() {
    let registry = Registry::start(&[]);
    let gateway = registry.gateway("limits.frame_size = '1KiB'");
    let mut largest = HELLO.to_vec();
    largest.resize(1024 - 4, b' ');
    assert_eq!(gateway.connect().exchange(&largest).text("svID"), "epp2rpp");

    for length in [1025, u32::MAX, 4, 0] {
        let mut client = gateway.connect();
        client.stream.write_all(&length.to_be_bytes()).unwrap();
        let reason = client.read().unwrap().expect(2500).text("reason");
        assert!(reason.contains(&length.to_string()) && client.is_closed(), "{reason}");
    }
    gateway.refusals("frame_size", 4);
}

#[cfg(target_os = "linux")]
#[test]
fn memory_grows_with_bytes_received_not_bytes_announced() {
    let registry = Registry::start(&[]);
    let gateway = registry.gateway("limits.frame_size = '4GiB'");
    // Address space rather than resident memory, which would not show an untouched buffer.
    let gibibytes = || {
        let status = std::fs::read_to_string(format!("/proc/{}/status", gateway.id())).unwrap();
        let line = status.lines().find(|line| line.starts_with("VmPeak:")).unwrap();
        line.split_whitespace().nth(1).unwrap().parse::<u64>().unwrap() >> 20
    };
    let mut client = gateway.connect();
    let before = gibibytes();
    client.stream.write_all(b"\xff\0\0\0<epp").unwrap();
    drop(client);
    gateway.event("the frame's end", |event| event["message"] == "connection lost");
    assert!(gibibytes() < before + 2);
}

#[test]
fn a_frame_too_deep_or_too_wide_is_2001_and_the_session_goes_on() {
    let registry = Registry::start(&[]);
    let gateway = registry.gateway("limits = { xml_depth = 8, xml_elements = 40 }");
    let mut client = gateway.session("ClientX");
    for (content, limit) in [
        (format!("{}{}", "<a>".repeat(7), "</a>".repeat(7)), "8"),
        ("<a>".repeat(80_000), "8"),
        (check(&["a.example"; 37]), "40"),
    ] {
        let reason = client.send(&content).expect(2001).text("reason");
        assert!(reason.contains(limit), "{reason}");
    }
    client.send(&check(&["a.example"; 36])).expect(1000);
    gateway.refusals("unreadable_frame", 3);
}

#[test]
fn a_check_of_too_many_names_makes_no_call() {
    let registry = Registry::start(&[]);
    let gateway = registry.gateway("limits.check_names = 3");
    let mut client = gateway.session("ClientX");
    client.send(&check(&["a.example"; 3])).expect(1000);
    registry.hop.take_requests();
    let reason = client.send(&check(&["a.example"; 4])).expect(2306).text("reason");
    assert!(reason.contains("at most 3") && registry.hop.take_requests().is_empty(), "{reason}");
    assert_eq!(gateway.refusals("check_names", 1)["count"], 4);
}

#[test]
fn one_registrar_cannot_starve_another() {
    for (limits, share) in [
        ("limits.upstream_calls = 6", 3),
        ("limits.upstream_calls_per_registrar = 2", 2),
        ("limits.calls_per_check = 4", 4),
    ] {
        let registry = Registry::start(&[]);
        let gateway = registry.gateway(limits);
        let mut greedy = gateway.session("ClientX");
        start(&mut greedy, &check(&["held.example"; 12]));
        registry.gate.await_arrivals(share);

        gateway.session("ClientY").send(&create("a.example")).expect(1000);
        assert_eq!(registry.gate.arrivals(), share, "{limits}");
        registry.gate.open();
        assert_eq!(greedy.read().unwrap().expect(1000).texts("name").len(), 12);
    }
}

#[test]
fn a_change_that_gets_no_turn_in_good_time_is_not_sent() {
    let registry = Registry::start(&[]);
    let gateway = registry.gateway("");
    let [mut first, mut second] = ["ClientX"; 2].map(|id| gateway.session(id));
    assert!(gateway.reload("upstream.timeout = '4s'\nlimits.upstream_calls_per_registrar = 1"));
    start(&mut first, &create("held-1.example"));
    registry.gate.await_arrivals(1);

    let reason = second.send(&create("held-2.example")).expect(2400).text("reason");
    assert!(reason.contains("nothing was changed"), "{reason}");
    assert_eq!(registry.gate.arrivals(), 1);
    assert_eq!(gateway.refusals("upstream_calls", 1)["registrar"], "ClientX");
    registry.gate.open();
}

#[test]
fn an_update_that_cannot_get_its_lock_is_not_sent() {
    let registry = Registry::start(&[]);
    let gateway = registry.gateway("");
    let [mut first, mut second] = ["ClientX"; 2].map(|id| gateway.session(id));
    let hold = |name| {
        on_domain("update", name, "<domain:add><domain:status s='clientHold'/></domain:add>")
    };
    start(&mut first, &hold("held.example"));
    registry.gate.await_arrivals(1);

    assert!(gateway.reload("upstream.timeout = '200ms'"));
    second.send(&hold("HELD.example")).expect(2400);
    assert_eq!(registry.gate.arrivals(), 1);
    assert_eq!(gateway.refusals("object_lock", 1)["object"], "domain:held.example");
    registry.gate.open();
    first.read().unwrap().expect(2303);
}

#[test]
fn no_update_comes_between_the_two_writes_of_a_signed_create() {
    let registry = Registry::speaking("2026-11", &[], |request| request.method == "PATCH");
    let gateway = registry.gateway("");
    let [mut first, mut second] = ["ClientX"; 2].map(|id| gateway.session(id));
    first.send(&host("create", "ns.dns.invalid", "")).expect(1000);
    let delegated = new_domain("a.example", &host_objects(&["ns.dns.invalid"]));
    start(&mut first, &delegated.dnssec("create", &ds(1)));
    registry.gate.await_arrivals(1);

    assert!(gateway.reload("upstream.timeout = '200ms'"));
    second.send(&domain("update", "a.example", "<add><status s='clientHold'/></add>")).expect(2400);
    assert_eq!(gateway.refusals("object_lock", 1)["object"], "domain:a.example");
    registry.gate.open();
    first.read().unwrap().expect(1000);
}

#[test]
fn the_command_rate_delays_and_does_not_fail() {
    let registry = Registry::start(&[]);
    let gateway = registry.gateway(
        "limits = { commands_per_second = 4, command_burst = 1 }
         registrar = [{ id = 'ClientX' }, { id = 'ClientY', commands_per_second = 1000000 }]",
    );
    let run = |registrar| {
        let mut sessions = [registrar; 5].map(|id| gateway.session(id));
        let began = Instant::now();
        sessions.iter_mut().for_each(|session| start(session, &check(&["a.example"])));
        sessions.iter_mut().for_each(|session| drop(session.read().unwrap().expect(1000)));
        began.elapsed()
    };

    let mut unhindered = gateway.session("ClientY");
    for _ in 0..5 {
        unhindered.send(&check(&["a.example"])).expect(1000);
    }
    let delays = || gateway.metric("epp2rpp_refusals_total{cause=\"command_rate\"}").unwrap();
    assert_eq!(delays(), 0.0);

    // The registrar's sessions share the rate: one command at once, then four in a second.
    assert!(run("ClientX") >= Duration::from_secs(1));
    assert!(delays() > 0.0);
    let event = gateway.event("the delay", |event| event["cause"] == "command_rate");
    assert_eq!(event["registrar"], "ClientX");
}

#[test]
fn another_spelling_of_an_id_shares_its_sessions_and_its_rate() {
    let registry = Registry::start(&["--account=ClientX:secret-x", "--account=CLIENTX:secret-x"]);
    let gateway = registry.gateway(
        "limits = { sessions_per_registrar = 2, commands_per_second = 1, command_burst = 1 }",
    );
    let sessions = ["ClientX", "CLIENTX"].map(|id| gateway.session(id));
    gateway.connect().login("CLIENTX", "secret-x").expect(2502);

    let began = Instant::now();
    for mut session in sessions {
        session.send(&check(&["a.example"])).expect(1000);
    }
    assert!(began.elapsed() >= Duration::from_secs(1));
}

#[test]
fn another_spelling_of_an_id_is_recorded_too() {
    let registry = Registry::start(&["--account=CLIENTX:secret-x"]);
    let gateway = registry.gateway("record = { directory = 'kept', registrars = ['ClientX'] }");
    gateway.session("CLIENTX").send(&check(&["spelled.example"])).expect(1000);
    eventually("the recording", || {
        let file = std::fs::read_dir(gateway.pki.path("kept")).unwrap().next()?.unwrap();
        std::fs::read_to_string(file.path()).unwrap().contains("spelled.example").then_some(())
    });
}

#[test]
fn a_refused_logins_id_cannot_steer_the_terminal_that_shows_the_log() {
    let registry = Registry::start(&[]);
    let gateway = registry.gateway("");
    gateway.connect().login("a\u{9B}31m\u{202E}b", "mistaken").expect(2200);
    assert_eq!(gateway.refusals("password", 1)["registrar"], "a\u{9B}31m\u{202E}b");
    assert!(gateway.log().is_ascii());
}

fn start(client: &mut Client, content: &str) {
    client.write(command(content).as_bytes()).unwrap();
}

const HELLO: &[u8] = b"<epp xmlns='urn:ietf:params:xml:ns:epp-1.0'><hello/></epp>";
