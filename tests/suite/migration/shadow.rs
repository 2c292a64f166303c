//! Shadowed queries, and the readiness page that reports on them.

use super::*;
use crate::support::{DIALECTS, HttpReply};

#[test]
fn equal_sides_agree_and_changes_and_polls_are_not_doubled() {
    for dialect in DIALECTS {
        let Migration { gateway, rpp, .. } =
            &Migration::with_hop(dialect, ALL_SHADOW, |request, to| {
                Handling::Reply(request.send(to))
            });
        let (mut x, mut y) = (gateway.session("ClientX"), gateway.session("ClientY"));
        x.send(&create("tulip.example")).expect(1000);
        x.send(&add_status("tulip.example", "clientHold")).expect(1000);
        y.send(&domain("transfer op='request'", "tulip.example", PASSWORD)).expect(1001);
        let id = x.send(POLL).expect(1301).attributes("msgQ", "id").remove(0);
        x.send(&format!("<poll op='ack' msgID='{id}'/>")).expect(1000);

        x.send(&check(&["tulip.example", "free.example"])).expect(1000);
        x.send(&info("tulip.example")).expect(1000);
        x.send(&info("free.example")).expect(2303);
        x.send(&domain("transfer op='query'", "tulip.example", "")).expect(1000);
        let agreed = [("domain check", 1), ("domain info", 2), ("domain transfer_query", 1)];
        report(gateway, |report| {
            assert_eq!(report["differences"][0], Value::Null, "{dialect}");
            agreed.iter().all(|(name, count)| slice(report, name)["agreed"] == *count)
        });
        for HttpRequest { method, path, .. } in rpp.take_requests() {
            let is_query = ["GET", "HEAD", "OPTIONS"].contains(&&*method);
            assert!(is_query && !path.contains("messages"), "{method} {path}");
        }
    }
}

#[test]
fn a_planted_difference_is_named_everywhere_and_its_values_nowhere() {
    let Migration { gateway, .. } = &Migration::with_hop("2026-03", ALL_SHADOW, |request, to| {
        let mut reply = request.send(to);
        reply.body = reply.text().replace("holder@", "planted@").replace("Sesame", "Barley").into();
        Handling::Reply(reply)
    });
    let mut client = gateway.session("ClientX");
    let id = "<contact:id>&lt;b&gt;x&amp;y</contact:id>";
    let create = format!(
        "<create><contact:create>{id}<contact:postalInfo type='int'>
         <contact:name>Example Holder</contact:name>
         <contact:addr><contact:city>Exampleton</contact:city>
         <contact:cc>NL</contact:cc></contact:addr></contact:postalInfo>
         <contact:email>holder@example.com</contact:email>{}</contact:create></create>",
        PASSWORD.replace("domain", "contact")
    );
    client.send(&create).expect(1000);
    let answer = client.send(&format!("<info><contact:info>{id}</contact:info></info>"));
    assert_eq!(answer.text("email"), "holder@example.com");

    let elements = ["contact:infData/contact:authInfo/contact:pw", "contact:infData/contact:email"];
    let report = report(gateway, |report| slice(report, "contact info")["differed"] == 1);
    assert_eq!(slice(&report, "contact info")["verdict"], "not_ready");
    let logged = gateway.event("the difference", |e| e["message"] == "shadow answers differ");
    assert_eq!(logged["elements"], elements.join(" "));
    let page = gateway.admin_get("/migration").text();
    for (index, element) in elements.into_iter().enumerate() {
        let labels = format!("command=\"info\",element=\"{element}\"");
        let counted = gateway.metric(&format!("epp2rpp_shadow_differences_total{{{labels}}}"));
        assert_eq!(counted, Some(1.0));
        assert_eq!(report["differences"][index]["element"], element);
        assert_eq!(report["differences"][index]["example"], "<b>x&y");
        assert!(page.contains(element));
    }
    assert!(page.contains("&lt;b&gt;x&amp;y") && !page.contains("<b>"), "{page}");

    let all = [gateway.log(), gateway.admin_get("/metrics").text(), report.to_string(), page];
    for value in ["holder@", "planted@", "Sesame", "Barley", "Exampleton", "secret-x"] {
        assert!(!all.concat().contains(value), "{value}");
    }
}

#[test]
fn a_notice_of_waiting_messages_is_no_difference() {
    let Scripted { gateway, .. } = &Scripted::start(ALL_SHADOW, |frame| {
        let code = if frame.contains("<info>") { 2303 } else { 1000 };
        Some(OldServer::response(code, "<msgQ count='3' id='7'/>"))
    });
    gateway.session("ClientX").send(&info("free.example")).expect(2303);
    let report =
        report(gateway, |report| slice(report, "domain info")["verdict"] != "not_compared");
    assert_eq!(slice(&report, "domain info")["agreed"], 1, "{report}");
}

#[test]
fn a_stalled_rpp_server_holds_up_no_shadowed_session_and_the_excess_is_shed() {
    for dialect in ["2025-03", "2026-03"] {
        // RPP answers only after the session, and is given longer than the client waits.
        let more = format!("upstream.timeout = '10m'\nlimits.shadow_calls = 2\n{ALL_SHADOW}");
        let gate = Gate::default();
        let held = gate.clone();
        let Migration { gateway, .. } = &Migration::with_hop(dialect, &more, move |request, to| {
            held.wait();
            Handling::Reply(request.send(to))
        });
        let mut client = gateway.session("ClientX");
        client.send(&create("tulip.example")).expect(1000);
        for _ in 0..5 {
            client.send(&info("tulip.example")).expect(1000);
        }
        client.send("<logout/>").expect(1500);
        let shed = gateway.metric("epp2rpp_shadowed_total{command=\"info\",outcome=\"shed\"}");
        assert_eq!(shed, Some(3.0));

        gate.open();
        report(gateway, |report| slice(report, "domain info")["agreed"] == 2);
    }
}

#[test]
fn a_query_that_the_sessions_next_change_overtakes_is_no_evidence() {
    let gate = Gate::default();
    let held = gate.clone();
    let Migration { gateway, .. } =
        &Migration::with_hop("2026-03", ALL_SHADOW, move |request, to| {
            held.wait();
            Handling::Reply(request.send(to))
        });
    let mut client = gateway.session("ClientX");
    client.send(&check(&["tulip.example"])).expect(1000);
    client.send(&create("tulip.example")).expect(1000);
    gate.open();

    let report =
        report(gateway, |report| slice(report, "domain check")["verdict"] != "not_compared");
    assert_eq!(slice(&report, "domain check")["shed"], 1, "{report}");
    assert_eq!(slice(&report, "domain create")["legacy"], 1, "{report}");
}

#[test]
fn a_broken_rpp_server_fails_no_shadowed_session() {
    let faults: [fn() -> Handling; 3] = [
        || Handling::Raw(Box::new(|_| {})),
        || Handling::Reply(HttpReply::new(401, &[], "")),
        || Handling::Reply(HttpReply::new(502, &[], "<html>")),
    ];
    for fault in faults {
        let Migration { gateway, .. } =
            &Migration::with_hop("2026-03", ALL_SHADOW, move |_, _| fault());
        let mut client = gateway.session("ClientX");
        client.send(&info("tulip.example")).expect(2303);
        let report = report(gateway, |report| slice(report, "domain info")["failed"] == 1);
        assert_eq!(slice(&report, "domain info")["verdict"], "not_ready");
        client.send(&create("tulip.example")).expect(1000);
    }
}

#[test]
fn the_page_advises_a_move_once_there_is_evidence_and_until_it_is_made() {
    let migration = Migration::start(&format!("limits.shadow_calls = 100\n{ALL_SHADOW}"));
    let gateway = &migration.gateway;
    let advice = "Safe to move next: domain check.";
    let page = || gateway.admin_get("/migration").text();
    let mut client = gateway.session("ClientX");
    for (checks, total, verdict) in [(99, 99, "collecting"), (1, 100, "ready")] {
        for _ in 0..checks {
            client.send(&check(&["tulip.example"])).expect(1000);
        }
        let report = report(gateway, |report| slice(report, "domain check")["agreed"] == total);
        assert_eq!(slice(&report, "domain check")["verdict"], verdict);
        assert_eq!(page().contains(advice), verdict == "ready");
    }

    migration.reroute(
        "route = [{ to = 'legacy', extensions = ['secDNS'] }, { to = 'rpp', commands = ['check'] },
                  { to = 'shadow' }, { to = 'legacy', registrars = ['<script>'] }]",
    );
    client.send(&check(&["tulip.example"])).expect(1000);
    let report = report(gateway, |_| true);
    let checks = slice(&report, "domain check");
    assert!(checks["verdict"] == "on_rpp" && checks["rpp"] == 1 && checks["shadow"] == 100);
    assert_eq!(report["routes"][1]["match"]["commands"][0], "check");
    let page = page();
    assert!(!page.contains(advice) && page.contains("never matches"));
    assert!(page.contains("&lt;script&gt;") && !page.contains("<script"));
    assert!(!page.contains("src=") && !page.contains("<link"), "the page stands alone");
}
