//! What the gateway asks of an RPP server or its proxy, and what it takes from one.

use std::cell::Cell;
use std::io::{Read, Write};
use std::sync::{Arc, Barrier, Mutex};
use std::time::{Duration, Instant};

use crate::support::objects::POLL;
use crate::support::registry::{Registry, check, create, on_domain};
use crate::support::{
    Client, DIALECTS, Gateway, Handling, Hop, HttpReply, Sandbox, eventually, login,
};

#[test]
fn text_that_is_too_long_for_a_url_or_a_header_is_refused_unsent() {
    let long = "é".repeat(1024);
    let password = format!("<domain:authInfo><domain:pw>{long}x</domain:pw></domain:authInfo>");
    for dialect in DIALECTS {
        let registry = Registry::speaking(dialect, &[], |_| false);
        let gateway = registry.gateway("");
        let mut client = gateway.session("ClientX");
        client.send(&create("a.example")).expect(1000);
        for (content, named) in [
            (on_domain("info", "a.example", &password), "authInfo"),
            (on_domain("transfer op='request'", "a.example", &password), "authInfo"),
            (on_domain("transfer op='query'", "a.example", &password), "authInfo"),
            (format!("<poll op='ack' msgID='{long}'/>"), "id"),
        ] {
            registry.hop.take_requests();
            let reason = client.send(&content).expect(2306).text("reason");
            assert!(reason.contains(named) && reason.contains("too long"), "{dialect}: {reason}");
            assert!(registry.hop.take_requests().is_empty(), "{dialect}: {content}");
        }
        gateway.connect().send(&login(&long, None)).expect(2306);
        gateway.refusals("request_size", 5);
        // The longest that loginSec has room for, in ASCII.
        gateway.connect().send(&login(&"~".repeat(1024), None)).expect(2200);
    }
}

#[test]
fn retry_after_is_waited_for_or_ends_the_tries() {
    let mut rig = Rig::start();
    let asking = |status, pause| HttpReply::new(status, &[("retry-after", pause)], "");
    let started = Instant::now();
    assert_eq!(rig.play(&[asking(429, "1")], &check(&["a.example"])), (1000, String::new(), 2));
    assert!(started.elapsed() >= Duration::from_secs(1));

    for (reply, content) in [
        // The change comes first, since the replies below make an outage.
        (asking(429, "0"), create("a.example")),
        (asking(503, "120"), check(&["a.example"])),
        (asking(503, "Fri, 31 Dec 2100 23:59:59 GMT"), check(&["a.example"])),
        (HttpReply { body: vec![b' '; 5 << 20], ..asking(503, "120") }, check(&["a.example"])),
    ] {
        let (code, reason, calls) = rig.play(&[reply], &content);
        assert!((code, calls) == (2400, 1) && reason.contains("asks for a pause"), "{reason}");
    }
}

#[test]
fn a_reason_says_what_became_of_the_call() {
    let mut rig = Rig::start();
    let info = on_domain("info", "a.example", "");
    let packed = HttpReply::new(200, &[("rpp-code", "01000"), ("content-encoding", "gzip")], "?");
    for (reply, said) in [
        (HttpReply::new(404, &[], ""), "answered HTTP 404"),
        (HttpReply::new(200, &[("rpp-code", "01000")], vec![b' '; 5 << 20]), "reply is unusable"),
        (packed, "reply is unusable"),
        (HttpReply::new(200, &[("bad name", "")], ""), "reply is unusable"),
        (HttpReply::new(HANG_UP, &[], ""), "did not answer"),
    ] {
        let (code, reason, _) = rig.play(&[reply.clone(), reply.clone(), reply], &info);
        assert!(code == 2400 && reason.contains(said), "{reason}");
    }
    rig.client.send(&create("a.example")).expect(1000);
    assert!(
        rig.hop.take_requests().iter().all(|r| r.header("accept-encoding") == Some("identity"))
    );
}

#[test]
fn what_a_reply_holds_beyond_its_use_takes_no_memory() {
    let mut rig = Rig::start();
    let zeros = format!("[{}0]", "0,".repeat(2_000_000));
    let info = on_domain("info", "a.example", "");
    let before = rig.peak_mebibytes();
    for (content, status, code, body) in [
        (check(&["a.example"]), 400, "02306", zeros.clone()),
        (create("a.example"), 400, "02306", format!(r#"{{"errors":{zeros}}}"#)),
        (create("a.example"), 400, "02306", format!(r#"{{"errors":[{{"reason":{zeros}}}]}}"#)),
        (on_domain("transfer op='query'", "a.example", ""), 200, "01000", zeros.clone()),
        ("<poll op='req'/>".to_owned(), 200, "01301", format!(r#"[{{"id":1}},{zeros}]"#)),
        (info.clone(), 200, "01000", format!(r#"{{"@type":"domainName","voice":{zeros}}}"#)),
        (info, 200, "01000", format!(r#"{{"@type":"domainName","dns":{{"x":{zeros}}}}}"#)),
    ] {
        let (_, _, calls) =
            rig.play(&[HttpReply::new(status, &[("rpp-code", code)], body)], &content);
        assert_eq!(calls, 1);
    }
    // A message is delivered all the same, or it would block the queue.
    let message = format!(r#"[{{"id":1,"data":{{"x":{zeros}}}}}]"#);
    let reply = HttpReply::new(200, &[("rpp-code", "01301")], message);
    assert_eq!(rig.play(&[reply], "<poll op='req'/>").0, 1301);
    // As a tree, each of them takes 137 MiB.
    let growth = rig.peak_mebibytes() - before;
    assert!(growth < 80, "{growth} MiB");
}

#[test]
fn an_object_with_too_many_values_is_refused_by_name_and_a_change_keeps_its_verdict() {
    let mut rig = Rig::start();
    let info = on_domain("info", "a.example", "");
    let domain = |member: &str, element: &str, count| {
        let list = vec![element; count].join(",");
        let metadata = r#"{"repositoryId":"D1-NIC","sponsoringClientId":"ClientX"}"#;
        let body =
            format!(r#"{{"name":"a.example","provMetadata":{metadata},"{member}":[{list}]}}"#);
        [HttpReply::new(200, &[("rpp-code", "01000")], body)]
    };
    let nested = format!(r#"{{"id":"ns.a.example","x":{}0{}}}"#, "[".repeat(99), "]".repeat(99));
    let before = rig.peak_mebibytes();
    for (member, element, count) in [
        ("status", r#""ok""#, 800_000),
        ("contacts", r#""abc""#, 600_000),
        ("nameservers", &nested, 15_000),
        ("dns", r#"{"type":"X"}"#, 300_000),
        ("subordinateHosts", r#""a.b""#, 600_000),
    ] {
        let (code, reason, _) = rig.play(&domain(member, element, count), &info);
        assert!(code == 2400 && reason.contains("the body has more than"), "{member}: {reason}");
    }
    for member in ["subordinateHosts", "history"] {
        assert_eq!(rig.play(&domain(member, &nested, 15_000), &info).0, 1000);
    }
    let growth = rig.peak_mebibytes() - before;
    assert!(growth < 128, "{growth} MiB");
    rig.client.send(&create("a.example")).expect(1000);
    assert_eq!(rig.play(&domain("status", r#""ok""#, 800_000), &create("a.example")).0, 1000);
}

#[test]
fn the_short_values_in_the_replies_to_one_check_count_together() {
    let mut rig = Rig::start();
    assert!(rig.gateway.reload("extension = [{ name = 'fee' }]"));
    rig.client = rig.gateway.session("ClientX");
    let body = format!(r#"{{"epp2rpp.fee":[{}0]}}"#, "0,".repeat(40_000));
    let replies = vec![HttpReply::new(200, &[("rpp-code", "01000")], body); 4];
    let names = ["a.example", "b.example", "c.example", "d.example"];
    let (code, reason, _) = rig.play(&replies, &check(&names));
    assert!(code == 2400 && reason.contains("ask for fewer names"), "{reason}");
}

#[test]
fn xml_data_beyond_a_limit_fails_a_query_but_costs_no_verdict_and_no_message() {
    let mut rig = Rig::speaking("2025-03");
    for (uri, count, said) in [("urn:a", 200_000, "elements"), (&"u".repeat(500), 50_000, "URIs")] {
        let reply = |code: u16, queue: &str| {
            let body = format!(
                "<rpp xmlns='urn:ietf:params:xml:ns:rpp-1.0' xmlns:a='{uri}'><response>
                   <result code='{code}'><msg>Done</msg></result>{queue}<resData>{}</resData>
                 </response></rpp>",
                "<a:a/>".repeat(count)
            );
            [HttpReply::new(200, &[], body)]
        };
        let (code, reason, _) = rig.play(&reply(1000, ""), &on_domain("info", "a.example", ""));
        assert!(code == 2400 && reason.contains(said), "{reason}");
        assert_eq!(rig.play(&reply(1000, ""), "<poll op='ack' msgID='1'/>").0, 1000);
        let (code, reason, _) = rig.play(&reply(1301, "<msgQ count='1' id='1'/>"), POLL);
        assert!(code == 1301 && reason.contains(said), "{reason}");
    }
}

#[test]
fn a_login_needs_no_body_if_the_head_proves_the_password() {
    for dialect in DIALECTS {
        let script: Arc<Mutex<(u16, bool, String, bool)>> = Arc::default();
        let current = script.clone();
        let hop = Hop::start(move |request| {
            if request.method == "OPTIONS" {
                return Handling::Reply(HttpReply::new(404, &[], ""));
            }
            let (status, has_code, rest, stalls) = current.lock().unwrap().clone();
            let code = if has_code { "rpp-code: 01000\r\nrpp-eppcode: 1000\r\n" } else { "" };
            Handling::Raw(Box::new(move |socket| {
                let _ = write!(socket, "HTTP/1.1 {status} X\r\nconnection: close\r\n{code}{rest}");
                if stalls {
                    let _ = socket.read(&mut [0]);
                }
            }))
        });
        let gateway = Gateway::start(hop.address, dialect, "upstream.timeout = '10m'");
        let log_in = |status, has_code, rest: &str, stalls| {
            *script.lock().unwrap() = (status, has_code, rest.to_owned(), stalls);
            gateway.connect().login("ClientX", "secret-x").code()
        };
        let cut = "content-length: 99\r\n\r\n[{";
        let long = format!("\r\n{}", " ".repeat(5 << 20));
        for rest in [cut, &long, "\r\n{\"available\":", "content-encoding: gzip\r\n\r\n?"] {
            assert_eq!(log_in(200, true, rest, false), 1000, "{dialect}: {rest:.30}");
            assert_eq!(log_in(200, false, rest, false), 2400, "{dialect}: {rest:.30}");
            assert_eq!(log_in(500, true, rest, false), 2400, "{dialect}: {rest:.30}");
        }
        assert_eq!(log_in(200, true, cut, true), 1000, "{dialect}");
        let denial = match dialect {
            "2025-03" => {
                "\r\n<rpp xmlns='urn:ietf:params:xml:ns:rpp-1.0'><response>
                          <result code='2200'/></response></rpp>"
            }
            _ => "\r\n{\"type\":\"urn:ietf:params:rpp:error\"}",
        };
        assert_eq!(log_in(200, true, denial, false), 2400, "{dialect}");
    }
}

#[test]
fn a_queue_beyond_reply_size_gives_its_first_message() {
    let message = |id| format!(r#"{{"id":"{id}","data":{{"message":"{:1000}"}}}}"#, "Notice");
    let queue = format!("[{}]", Vec::from_iter((7..5000).map(message)).join(","));
    for dialect in ["2026-03", "2026-11"] {
        let mut rig = Rig::speaking(dialect);
        let headers = [("rpp-code", "01301"), ("rpp-queue-size", "4993")];
        *rig.script.lock().unwrap() = vec![HttpReply::new(200, &headers, queue.clone())];
        let reply = rig.client.send(POLL).expect(1301);
        assert_eq!(["id", "count"].map(|name| reply.attributes("msgQ", name)), [["7"], ["4993"]]);
    }
}

#[test]
fn a_query_does_not_spend_its_tries_on_the_http_1_connections_of_a_server_that_has_reloaded() {
    thread_local!(static IS_OLD: Cell<bool> = const { Cell::new(false) });
    let sandbox = Sandbox::start("2026-03", &[]);
    let (target, together) = (sandbox.address, Barrier::new(5));
    // Each connection has a thread. Those that have served the check close under the next request.
    let hop = Hop::start(move |request| {
        let is_check = request.path.contains("availability");
        if IS_OLD.replace(is_check) {
            return Handling::Raw(Box::new(|_| {}));
        }
        if is_check {
            together.wait();
        }
        Handling::Reply(request.send(target))
    });
    let gateway = Gateway::start(hop.address, "2026-03", "upstream.idle_timeout = '10m'");
    let mut client = gateway.session("ClientX");
    client
        .send(&check(&["a.example", "b.example", "c.example", "d.example", "e.example"]))
        .expect(1000);
    client.send(POLL).expect(1300);
}

#[test]
fn a_connection_in_constant_use_is_retired_by_its_age() {
    let sandbox = Sandbox::start("2026-03", &[]);
    for version in ["1.1", "2"] {
        let settings = format!(
            "upstream = {{ http = '{version}', idle_timeout = '10m', connection_lifetime = '200ms' }}"
        );
        let gateway = Gateway::start(sandbox.address, "2026-03", &settings);
        let mut client = gateway.session("ClientX");
        eventually("three connections in turn", || {
            client.send(&check(&["a.example"])).expect(1000);
            let opened = gateway.metric(r#"epp2rpp_upstream_connects_total{result="success"}"#)?;
            (opened >= 3.0 && gateway.metric("epp2rpp_upstream_connections")? == 1.0).then_some(())
        });
    }
}

#[test]
fn changes_share_connections_only_on_request() {
    for (setting, closes) in [("fresh", Some("close")), ("pooled", None)] {
        let registry = Registry::start(&[]);
        let gateway = registry.gateway(&format!("upstream.change_connection = '{setting}'"));
        gateway.session("ClientX").send(&create("a.example")).expect(1000);
        let create = registry.hop.take_requests().into_iter().find(|r| r.method == "POST").unwrap();
        assert_eq!(create.header("connection"), closes);
    }
}

/// A session, and a hop that gives scripted replies before it lets calls through to the sandbox.
struct Rig {
    client: Client,
    gateway: Gateway,
    hop: Hop,
    script: Arc<Mutex<Vec<HttpReply>>>,
    _sandbox: Sandbox,
}

impl Rig {
    fn start() -> Self {
        Self::speaking("2026-03")
    }

    fn speaking(dialect: &str) -> Self {
        let sandbox = Sandbox::start(dialect, &[]);
        let target = sandbox.address;
        let script: Arc<Mutex<Vec<HttpReply>>> = Arc::default();
        let replies = script.clone();
        let hop = Hop::start(move |request| match replies.lock().unwrap().pop() {
            Some(reply) if reply.status == HANG_UP => Handling::Raw(Box::new(|_| {})),
            reply => Handling::Reply(reply.unwrap_or_else(|| request.send(target))),
        });
        let gateway = Gateway::start(hop.address, dialect, "");
        Self { client: gateway.session("ClientX"), gateway, hop, script, _sandbox: sandbox }
    }

    /// Gives the result code, the reason, and the number of calls.
    fn play(&mut self, replies: &[HttpReply], content: &str) -> (u16, String, usize) {
        *self.script.lock().unwrap() = replies.to_vec();
        self.hop.take_requests();
        let reply = self.client.send(content);
        (reply.code(), reply.texts("reason").concat(), self.hop.take_requests().len())
    }

    fn peak_mebibytes(&self) -> u64 {
        let status =
            std::fs::read_to_string(format!("/proc/{}/status", self.gateway.id())).unwrap();
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
        peak.trim().trim_end_matches(" kB").parse::<u64>().unwrap() >> 10
    }
}

/// In a script, this status stands for a connection that closes without a reply.
const HANG_UP: u16 = 0;
