//! Shadowed queries, and the readiness page that reports on them.

use std::sync::atomic::{AtomicUsize, Ordering};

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
fn a_difference_in_contact_data_or_a_secret_is_named_everywhere_and_its_values_nowhere() {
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
            held.pass();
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
fn an_object_that_changes_between_the_two_reads_is_read_again() {
    // Who creates the name, whether the session is still there then, and the outcome.
    for (is_own, stays, outcome) in
        [(false, true, "agreed"), (true, true, "agreed"), (true, false, "shed")]
    {
        let gate = Gate::default();
        let held = gate.clone();
        let Migration { gateway, old, .. } =
            &Migration::with_hop("2026-03", ALL_SHADOW, move |request, to| {
                held.pass();
                Handling::Reply(request.send(to))
            });
        let mut client = gateway.session("ClientX");
        client.send(&check(&["tulip.example"])).expect(1000);
        let mut other = old.session("ClientY");
        if is_own { &mut client } else { &mut other }.send(&create("tulip.example")).expect(1000);
        if !stays {
            client.send("<logout/>").expect(1500);
        }
        gate.open();

        let report = settled_report(gateway);
        assert_eq!(slice(&report, "domain check")[outcome], 1, "{report}");
        assert_eq!(report["open"][0], Value::Null);
    }
}

#[test]
fn a_difference_counts_though_the_session_has_left_or_the_answer_is_never_the_same() {
    let gate = Gate::default();
    let held = gate.clone();
    let Migration { gateway, old, .. } =
        &Migration::with_hop("2026-03", ALL_SHADOW, move |_, _| {
            held.pass();
            Handling::Reply(HttpReply::new(404, &[("rpp-code", "02303")], ""))
        });
    old.session("ClientX").send(&create("tulip.example")).expect(1000);
    let mut client = gateway.session("ClientX");
    client.send(&info("tulip.example")).expect(1000);
    client.send("<logout/>").expect(1500);
    gate.open();
    assert_eq!(slice(&settled_report(gateway), "domain info")["differed"], 1);

    let reads = AtomicUsize::new(0);
    let Scripted { gateway, old, .. } = &Scripted::start(ALL_SHADOW, move |_| {
        let clock = format!("<now xmlns='urn:x'>{}</now>", reads.fetch_add(1, Ordering::SeqCst));
        let data = availability(&[("free.example", 1)]);
        Some(OldServer::response(1000, &format!("{data}<extension>{clock}</extension>")))
    });
    let mut client = gateway.session("ClientX");
    client.send(&check(&["free.example"])).expect(1000);
    assert_eq!(settled_report(gateway)["differences"][0]["element"], "x:now");
    assert_eq!(old.received("<check>").len(), 4);
}

#[test]
fn a_check_is_judged_name_by_name_and_a_difference_shows_both_values() {
    let Scripted { gateway, .. } = &Scripted::start(ALL_SHADOW, |_| {
        let answers = [("b.example", 0), ("not_a_name.example", 1), ("a.example", 1)];
        Some(OldServer::response(1000, &availability(&answers)))
    });
    let mut client = gateway.session("ClientX");
    client.send(&check(&["A.example", "not_a_name.example", "b.example"])).expect(1000);
    client.send(&info("b.example")).expect(1000);
    let report = settled_report(gateway);

    let differences = report["differences"].as_array().unwrap().iter();
    let seen =
        differences.map(|d| ["element", "example", "legacy", "rpp"].map(|key| d[key].clone()));
    let avail = ["domain:chkData/domain:cd/domain:name/@avail", "b.example", "0", "1"];
    assert_eq!(Vec::from_iter(seen), [avail, ["result/@code", "b.example", "1000", "2303"]]);
    let free = &slice(&report, "domain check")["zones"][0]["evidence"][1];
    assert_eq!(*free, serde_json::json!({"answer": "free", "agreed": 1, "needed": 100}));
    let logged = gateway.event("the values", |event| event["elements"] == "result/@code");
    assert_eq!(logged["values"], "result/@code: legacy 1000, rpp 2303");
    assert!(gateway.admin_get("/migration").text().contains(">1000</td><td class=\"code\">2303<"));
}

#[test]
fn a_malformed_name_or_an_old_server_in_trouble_is_not_held_against_rpp() {
    let Scripted { gateway, .. } = &Scripted::start(ALL_SHADOW, |frame| {
        let codes = [("<login>", 1000), ("busy", 2400), ("<check>", 2005), ("<info>", 2303)];
        let (_, code) = codes.into_iter().find(|(text, _)| frame.contains(text))?;
        Some(OldServer::response(code, ""))
    });
    let mut client = gateway.session("ClientX");
    for query in [
        check(&["not_a_name.example"]),
        check(&["a.example", "-b.example"]),
        check(&["busy.example"]),
        info("not_a_name.example"),
        info("busy.example"),
    ] {
        client.send(&query);
    }
    let report = settled_report(gateway);
    let skipped =
        ["domain check", "domain info"].map(|name| slice(&report, name)["skipped"].clone());
    assert_eq!(skipped, [3, 2], "{report}");

    // A name that RPP would sell and the old server refuses is a difference.
    client.send(&check(&["a.example"])).expect(2005);
    assert_eq!(slice(&settled_report(gateway), "domain check")["differed"], 1);
}

#[test]
fn an_element_that_the_operator_accepts_is_listed_and_closes_its_differences() {
    let migration = Migration::with_hop("2026-03", ALL_SHADOW, |request, to| {
        let mut reply = request.send(to);
        reply.body = reply.text().replace("Sesame", "Barley").into();
        Handling::Reply(reply)
    });
    let gateway = &migration.gateway;
    let mut client = gateway.session("ClientX");
    client.send(&create("tulip.example")).expect(1000);
    client.send(&info("tulip.example")).expect(1000);
    assert_eq!(settled_report(gateway)["open"][0]["name"], "tulip.example");

    // Another registrar is not shown the password, so its info closes nothing.
    gateway.session("ClientY").send(&info("tulip.example"));
    let report = settled_report(gateway);
    assert!(slice(&report, "domain info")["agreed"] == 1 && report["open"][0].is_object());

    migration.reroute(&format!("legacy.ignore = ['domain:authInfo']\n{ALL_SHADOW}"));
    assert_eq!(settled_report(gateway)["open"][0], Value::Null);
    client.send(&info("tulip.example")).expect(1000);
    let report = settled_report(gateway);
    assert_eq!(slice(&report, "domain info")["agreed"], 2);
    assert_eq!(report["ignore"][0], "domain:authInfo");
    assert!(gateway.admin_get("/migration").text().contains("legacy.ignore: domain:authInfo."));
}

#[test]
fn a_failure_stays_open_if_it_is_about_the_object_and_not_if_rpp_is_down() {
    for (fails_on, is_open) in [("/broken.example", true), ("/", false)] {
        let more = format!("limits.shadow_calls = 1\n{ALL_SHADOW}");
        let Migration { gateway, .. } =
            &Migration::with_hop("2026-03", &more, move |request, to| {
                let failure = HttpReply::new(500, &[("rpp-code", "02400")], "");
                Handling::Reply(if request.path.contains(fails_on) {
                    failure
                } else {
                    request.send(to)
                })
            });
        let mut client = gateway.session("ClientX");
        client.send(&info("broken.example")).expect(2303);
        // The next comparison gets its turn only once this one has ended.
        let report = eventually("the next comparison", || {
            client.send(&check(&["free.example"])).expect(1000);
            let report = settled_report(gateway);
            Some(report)
                .filter(|r| slice(r, "domain check")["shed"] != slice(r, "domain check")["shadow"])
        });
        assert_eq!(report["open"][0]["name"] == "broken.example", is_open, "{report}");
    }
}

#[test]
fn a_difference_that_every_object_has_is_not_read_again_each_time() {
    let Scripted { gateway, old, .. } = &Scripted::start(ALL_SHADOW, succeed);
    let mut client = gateway.session("ClientX");
    for number in 0..30 {
        client.send(&info(&format!("d{number}.example"))).expect(1000);
        settled_report(gateway);
    }
    assert_eq!(slice(&settled_report(gateway), "domain info")["differed"], 30);
    assert!((40..60).contains(&old.received("<info>").len()));
}

#[test]
fn a_name_that_a_policy_withholds_is_no_evidence_of_a_registered_one() {
    let migration = Scripted::start("", |_| {
        let data = availability(&[("a.example", 0), ("b.example", 0)]);
        let reason = |text| format!("</name><reason>{text}</reason></cd>");
        let data = data.replacen("</name></cd>", &reason("Reserved"), 1);
        Some(OldServer::response(1000, &data.replacen("</name></cd>", &reason("In use"), 1)))
    });
    let mut client = migration.gateway.session("ClientX");
    for name in ["a.example", "b.example"] {
        client.send(&create(name)).expect(1000);
    }
    migration.reroute(ALL_SHADOW);
    client.send(&check(&["a.example", "b.example"])).expect(1000);
    let checks = slice(&settled_report(&migration.gateway), "domain check");
    assert!(checks["agreed"] == 1 && checks["zones"][0]["evidence"][0]["agreed"] == 1, "{checks}");
}

#[test]
fn a_broken_rpp_server_fails_no_shadowed_session() {
    type Fault = fn() -> Handling;
    let faults: [(Fault, &str); 3] = [
        (|| Handling::Raw(Box::new(|_| {})), "closed"),
        (|| Handling::Reply(HttpReply::new(401, &[], "")), "the credentials were refused"),
        (|| Handling::Reply(HttpReply::new(502, &[], "<html>")), "HTTP 502"),
    ];
    for (fault, cause) in faults {
        let Migration { gateway, .. } =
            &Migration::with_hop("2026-03", ALL_SHADOW, move |_, _| fault());
        let mut client = gateway.session("ClientX");
        client.send(&info("tulip.example")).expect(2303);
        let report = report(gateway, |report| slice(report, "domain info")["failed"] == 1);
        assert_eq!(slice(&report, "domain info")["verdict"], "not_ready");
        assert_eq!(report["failures"][0]["example"], "tulip.example");
        assert!(report["failures"][0]["cause"].as_str().unwrap().contains(cause), "{report}");
        assert!(gateway.admin_get("/migration").text().contains(cause));
        client.send(&create("tulip.example")).expect(1000);
    }
}

#[test]
fn the_page_advises_a_move_once_there_is_evidence_and_until_it_is_made() {
    let migration = Migration::start(&format!("legacy.evidence = 3\n{ALL_SHADOW}"));
    let gateway = &migration.gateway;
    let advice = "Safe to move next: domain check.";
    let page = || gateway.admin_get("/migration").text();
    let mut client = gateway.session("ClientX");
    for (name, verdict) in
        [("a", "collecting"), ("b", "collecting"), ("b", "collecting"), ("c", "ready")]
    {
        let taken = format!("{name}.example");
        client.send(&create(&taken));
        client.send(&check(&[&taken, &format!("free-{taken}")])).expect(1000);
        let report = settled_report(gateway);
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
    assert!(checks["verdict"] == "on_rpp" && checks["rpp"] == 1 && checks["shadow"] == 4);
    assert_eq!(report["routes"][1]["match"]["commands"][0], "check");
    let page = page();
    assert!(!page.contains(advice) && page.contains("never matches"));
    assert!(page.contains("&lt;script&gt;") && !page.contains("<script"));
    assert!(!page.contains("src=") && !page.contains("<link"), "the page stands alone");
}

/// The data of a check's response.
fn availability(answers: &[(&str, u8)]) -> String {
    let entry =
        |(name, avail): &(&str, u8)| format!("<cd><name avail='{avail}'>{name}</name></cd>");
    let entries = String::from_iter(answers.iter().map(entry));
    format!(
        "<resData><chkData xmlns='urn:ietf:params:xml:ns:domain-1.0'>{entries}</chkData></resData>"
    )
}
