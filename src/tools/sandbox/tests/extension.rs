//! The extensions and the password change, where a gateway would not send what a test needs.

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use super::*;

fn extended(dialect: DialectName) -> SandboxClient {
    SandboxClient::with(dialect, &["--extensions"])
}

fn parameter(member: &str, value: &Value) -> String {
    format!("{member}={}", utf8_percent_encode(&value.to_string(), NON_ALPHANUMERIC))
}

fn field(member: &str, value: &Value) -> String {
    format!("{member}={}", BASE64_STANDARD.encode(value.to_string()))
}

fn fee_check() -> Value {
    json!({"@type": "check", "command": [{"name": "renew", "period": {"unit": "m", "value": 18}}]})
}

fn agreement(verb: &str, amount: Value) -> Value {
    json!({"@type": verb, "fee": [{"value": amount}]})
}

#[test]
fn a_query_takes_any_member_from_the_url_or_the_header() {
    let token = json!({"@type": "allocationToken", "value": "token-a"});
    let both = [("epp2rpp.fee", fee_check()), ("epp2rpp.allocationToken", token)];
    let query = both.each_ref().map(|(member, value)| parameter(member, value)).join("&");
    let header = both.each_ref().map(|(member, value)| field(member, value)).join(", ");
    for (dialect, collection) in [(V2026_03, "domains"), (V2026_11, "domainNames")] {
        let client = extended(dialect);
        let line = format!("GET ~/{collection}/reserved-a.example/availability");
        let in_url = client.send(&format!("{line}?{query}"), "");
        assert_eq!(in_url.outcome(), (200, "01000"));
        assert_eq!(client.send_with(&line, &[("rpp-extension", &header)], "").body, in_url.body);

        let taken = client.send(&format!("{line}?{}", parameter("epp2rpp.fee", &fee_check())), "");
        assert_eq!(taken.outcome(), (404, "01000"));
        let quote = json!({
            "name": "renew",
            "period": {"unit": "m", "value": 18},
            "phase": "open",
            "standard": true,
            "fee": [{"value": "18.00", "description": "renew", "refundable": true, "grace-period": "P5D"}],
        });
        assert_eq!(taken.value()["epp2rpp.fee"]["cd"][0]["command"], json!([quote]));
    }
}

#[test]
fn a_claims_or_trademark_check_has_no_availability_and_keeps_the_clients_spelling() {
    for form in ["claims", "trademark"] {
        let check = json!({"@type": "check", "type": form, "phase": {"value": "claims"}});
        let query = parameter("epp2rpp.launch", &check);
        for (dialect, collection) in [(V2026_03, "domains"), (V2026_11, "domainNames")] {
            let line = format!("GET ~/{collection}/Premium-a.example/availability?{query}");
            let answer = extended(dialect).send(&line, "");
            assert_eq!(answer.outcome(), (200, "01000"));
            assert_eq!(
                Vec::from_iter(answer.value().as_object().unwrap().keys()),
                ["epp2rpp.launch"]
            );
            assert!(answer.says("Premium-a.example"));
        }
        let extension = format!(
            "<extension><check xmlns='urn:ietf:params:xml:ns:launch-1.0' type='{form}'>
               <phase>claims</phase></check></extension>"
        );
        let body = envelope("check", "", &extension).replace("a.example", "A.example");
        let answer = extended(V2025_03).send("POST ~/domains/a.example", body);
        assert!(answer.says(">A.example<") && !answer.says("resData"));
        assert!(!answer.headers.contains_key("rpp-check-avail"));
    }
}

#[test]
fn an_application_has_an_entity_tag_of_its_own() {
    let client = extended(V2026_03);
    let phase = json!({"value": "open"});
    let create = json!({"@type": "create", "type": "application", "phase": phase});
    let applied = client.send("POST ~/domains", domain_with("epp2rpp.launch", create));
    assert_eq!((applied.outcome(), applied.headers.get("location")), ((202, "01001"), None));
    let registered = client.send("POST ~/domains", domain());

    let id = &applied.value()["epp2rpp.launch"]["applicationID"];
    let line = |method, verb| {
        let reference = json!({"@type": verb, "phase": phase, "applicationID": id});
        format!("{method} ~/domains/a.example?{}", parameter("epp2rpp.launch", &reference))
    };
    for (read, status) in [(registered, 412), (client.send(&line("GET", "info"), ""), 200)] {
        let condition = [("if-match", read.headers["etag"].to_str().unwrap())];
        let deleted = client.send_with(&line("DELETE", "delete"), &condition, "");
        assert_eq!(deleted.status, status);
    }
}

#[test]
fn an_extension_that_does_not_fit_its_schema_or_its_command_is_refused() {
    let good = agreement("create", json!("12"));
    for (dialect, collection) in [(V2026_03, "domains"), (V2026_11, "domainNames")] {
        let client = extended(dialect);
        let create = format!("POST ~/{collection}");
        for (member, value, code) in [
            ("epp2rpp.fee", agreement("create", json!(12.5)), "02005"),
            ("epp2rpp.fee", json!({"@type": "create", "fee": {"value": "12"}}), "02005"),
            ("epp2rpp.fee", json!([]), "02005"),
            ("epp2rpp.fee", agreement("renew", json!("12")), "02103"),
            ("epp2rpp.fee", json!([good, good]), "02103"),
            ("epp2rpp.other", good.clone(), "02001"),
        ] {
            let answer = client.send(&create, domain_with(member, value.clone()));
            assert_eq!(answer.code(), Some(code), "{dialect} {value}");
        }
        for header in ["epp2rpp.fee", "epp2rpp.fee=*", "epp2rpp.fee=ew==", "other=e30="] {
            let answer = client.send_with(&create, &[("rpp-extension", header)], domain());
            assert_eq!(answer.code(), Some("02001"), "{header}");
        }
        let check = parameter("epp2rpp.fee", &fee_check());
        for line in ["GET ~/messages", "GET ~/hosts/ns.example.net/availability"] {
            assert_eq!(client.send(&format!("{line}?{check}"), "").code(), Some("02103"));
        }
        assert_eq!(client.send(&create, domain_with("epp2rpp.fee", json!([good]))).status, 201);
    }
}

#[test]
fn without_the_flag_no_name_is_special_and_no_extension_is_known() {
    let client = SandboxClient::of(V2026_03);
    let fee = agreement("create", json!("12"));
    let header = [("rpp-extension", &*field("epp2rpp.fee", &fee))];
    assert_eq!(client.send_with("POST ~/domains", &header, domain()).code(), Some("02001"));
    let in_body = client.send("POST ~/domains", domain_with("epp2rpp.fee", fee));
    assert_eq!(in_body.code(), Some("02001"));
    for label in ["premium-a", "claims-a", "sunrise-a", "reserved-a", "suspended-a", "xn--4ca"] {
        let body = domain_with("name", json!(format!("{label}.example")));
        let created = client.send("POST ~/domains", body);
        assert!(created.status == 201 && !created.says("epp2rpp") && !created.says("serverHold"));
    }
    let change = json!({"password": "secret-new"});
    assert_eq!(client.send("PUT ~/organisations/ClientX/password", change).code(), Some("02000"));
    assert!(!client.send("GET /.well-known/rpp", "").says("extensions"));
}

#[test]
fn discovery_lists_the_extensions_and_the_idn_tables() {
    let [older, newer] =
        [V2026_03, V2026_11].map(|d| extended(d).send("GET /.well-known/rpp", "").value());
    for document in [&older, &newer] {
        let entries = document["extensions"].as_array().unwrap();
        let fee = entries.iter().find(|entry| entry["name"] == "epp2rpp.fee").unwrap();
        assert_eq!((entries.len(), &fee["id"]), (5, &json!("urn:ietf:params:xml:ns:epp:fee-1.0")));
    }
    assert_eq!(newer["idnLgr"][0]["name"], "latn");
}

#[test]
fn an_idn_table_is_a_member_of_the_domain_in_2026_11() {
    let client = extended(V2026_11);
    let mut body = json!({"@type": "domainName", "name": "xn--4ca.example", "uName": "ä.example"});
    assert_eq!(client.send("POST ~/domainNames", &body).code(), Some("02003"));
    body["lgr"] = json!("latn");
    assert_eq!(client.send("POST ~/domainNames", &body).status, 201);
    let read = client.send("GET ~/domainNames/xn--4ca.example", "");
    assert_eq!([&read.value()["lgr"], &read.value()["uName"]], ["latn", "ä.example"]);
    assert!(!read.says("epp2rpp"));
}

#[test]
fn a_posted_query_is_about_the_object_in_its_url() {
    let client = SandboxClient::of(V2025_03);
    client.send("POST ~/domains", envelope("create", XML_PASSWORD, ""));
    let checked = client.send("POST ~/domains/A.example", envelope("check", "", ""));
    assert!(checked.says("chkData") && checked.headers["rpp-check-avail"] == "0");
    for (path, body, expected) in [
        ("a.example", envelope("info", "", ""), (200, "1000")),
        ("a.example/transfers/latest", envelope("transfer", "", ""), (422, "2301")),
        ("b.example", envelope("info", "", ""), (400, "")),
        ("b.example", envelope("check", "", ""), (400, "")),
        ("a.example", envelope("check", "<name>b.example</name>", ""), (400, "")),
        ("a.example", envelope("delete", "", ""), (422, "2000")),
    ] {
        let answer = client.send(&format!("POST ~/domains/{path}"), &body);
        assert_eq!(answer.outcome(), expected, "{body}");
    }
}

#[test]
fn a_posted_query_keeps_its_body_where_changes_have_none() {
    let client = SandboxClient::with(V2025_03, &["--habit", "bodiless-replies"]);
    assert!(client.send("POST ~/domains", envelope("create", XML_PASSWORD, "")).body.is_empty());
    assert!(client.send("POST ~/domains/a.example", envelope("info", "", "")).says("infData"));
}

#[test]
fn a_registrar_changes_its_own_password_and_no_other() {
    for dialect in [V2025_03, V2026_03, V2026_11] {
        let client = extended(dialect);
        let change = |id: &str, body: Value| {
            let answer = client.send(&format!("PUT ~/organisations/{id}/password"), body);
            answer.code().unwrap().parse::<u16>().unwrap()
        };
        assert_eq!(change("ClientY", json!({"password": "secret-new"})), 2201);
        assert_eq!(change("ClientX", json!({"secret": "secret-new"})), 2001);
        for weak in ["short-1", "onlyletters", "1234567890"] {
            assert_eq!(change("ClientX", json!({"password": weak})), 2306);
        }
        assert_eq!(change("ClientX", json!({"password": "secret-new"})), 1000);

        for (pair, works) in
            [("ClientX:secret-x", false), ("ClientX:secret-new", true), ("ClientY:secret-y", true)]
        {
            let headers = [("authorization", &*basic(pair))];
            let poll = client.send_with("GET ~/messages", &headers, "");
            let grant = client.grant(pair);
            assert_eq!([poll.status == 200, grant.status == 200], [works; 2], "{dialect} {pair}");
        }
    }
}
