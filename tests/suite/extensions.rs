//! A registry's own extension, from its XSD. The built-in ones have golden conversations.

use std::fs;
use std::path::Path;

use serde_json::{Value, json};

use crate::support::registry::{check, create};
use crate::support::{Gateway, Handling, Hop, HttpReply, HttpRequest, Outcome, binary, command};

const NIC: &str = "https://nic.example/account-1.0";
const XSD: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/schemas/account.xsd");

fn declared(more: &str) -> String {
    format!("[[extension]]\nschema = '{XSD}'\nmember = 'nic.account'\n{more}")
}

/// Every call succeeds, and those below `/accounts` with `body`.
fn server(body: &str) -> Hop {
    let body = body.to_owned();
    Hop::start(move |request| {
        let code = if request.path.ends_with("/messages") { "1300" } else { "1000" };
        let headers = [("rpp-code", code), ("rpp-eppcode", code), ("rpp-check-avail", "1")];
        let body = if request.path.contains("/accounts") { &body } else { "" };
        Handling::Reply(HttpReply::new(200, &headers, body))
    })
}

/// The calls since the last look, with their queries decoded.
fn calls(hop: &Hop) -> Vec<String> {
    let line = |HttpRequest { method, path, .. }| {
        let path = percent_encoding::percent_decode_str(&path).decode_utf8_lossy();
        format!("{method} {}", &path["/rpp/v1".len()..])
    };
    let is_asked = |call: &String| {
        !["OPTIONS", "/messages", "login-probe"].iter().any(|own| call.contains(own))
    };
    let mut calls: Vec<_> = hop.take_requests().into_iter().map(line).filter(is_asked).collect();
    calls.sort();
    calls
}

fn quote(names: &[&str]) -> String {
    let items: String = names.iter().map(|n| format!("<item><name>{n}</name></item>")).collect();
    format!("<extension><quote xmlns='{NIC}'>{items}</quote></extension>")
}

#[test]
fn an_object_mapping_is_read_from_its_collection() {
    let hop = server(r#"{"balance": "12.50", "currency": "EUR"}"#);
    let gateway = Gateway::start(hop.address, "2026-11", &declared("collection = 'accounts'"));
    let mut client = gateway.session("ClientX");
    assert!(client.greeting.texts("objURI").contains(&NIC.to_owned()));

    let asked = r#"{"@type":"info","id":"A/1","since":"2030-01-01"}"#;
    for (content, call) in [
        ("", "GET /accounts".to_owned()),
        ("<id>A-1</id>", "GET /accounts/A-1".to_owned()),
        ("<id>A/1</id><since>2030-01-01</since>", format!("GET /accounts/A/1?nic.account={asked}")),
        ("<since>2030-01-01</since><id>A/1</id>", format!("GET /accounts/A/1?nic.account={asked}")),
    ] {
        let reply = client.send(&format!("<info><info xmlns='{NIC}'>{content}</info></info>"));
        assert!(
            reply.expect(1000).0.contains("<nic:currency>EUR</nic:currency><nic:balance>12.50")
        );
        assert_eq!(calls(&hop), [call]);
    }
    client.send(&format!("<info><info xmlns='{NIC}'><id>A</id></info></info>")).expect(2004);
    client.send(&format!("<delete><info xmlns='{NIC}'/></delete>")).expect(2101);
    assert_eq!(calls(&hop), [""; 0]);
}

#[test]
fn in_2025_03_it_is_read_as_xml_and_checked() {
    for (balance, code) in [("12.50", 1000), ("plenty", 2400)] {
        let hop = server(&format!(
            "<rpp xmlns='urn:ietf:params:xml:ns:rpp-1.0'><response><result code='1000'/><resData>\
             <infData xmlns='{NIC}'><currency>EUR</currency><balance>{balance}</balance></infData>\
             </resData></response></rpp>"
        ));
        let gateway = Gateway::start(hop.address, "2025-03", &declared("collection = 'accounts'"));
        gateway
            .session("ClientX")
            .send(&format!("<info><info xmlns='{NIC}'/></info>"))
            .expect(code);
        assert_eq!(calls(&hop), ["GET /accounts"]);
    }
}

#[test]
fn each_name_of_a_check_goes_with_its_own_entries() {
    let hop = server("");
    let command =
        check(&["a.example", "b.example", "c.example"]) + &quote(&["B.example", "a.example"]);
    let gateway = Gateway::start(hop.address, "2026-03", &declared(""));
    gateway.session("ClientX").send(&command).expect(1000);
    let with = |name: &str, entry: &str| {
        let quote = json!({"@type": "quote", "item": [{"name": entry}]});
        format!("GET /domains/{name}/availability?nic.account={quote}")
    };
    let plain = "GET /domains/c.example/availability".to_owned();
    assert_eq!(
        calls(&hop),
        [with("a.example", "a.example"), with("b.example", "B.example"), plain]
    );

    let gateway = Gateway::start(hop.address, "2025-03", &declared(""));
    gateway.session("ClientX").send(&command).expect(1000);
    let requests = hop.take_requests();
    let to = |name| requests.iter().find(|request| request.path.ends_with(name)).unwrap();
    let body = String::from_utf8_lossy(&to("a.example").body);
    assert!(body.contains("<nic:name>a.example") && !body.contains("B.example"), "{body}");
    assert_eq!(to("c.example").method, "HEAD");
}

#[test]
fn an_extension_in_a_url_or_a_header_is_bounded_and_never_logged() {
    let hop = server("");
    for queries in ["parameter", "header"] {
        let gateway =
            Gateway::start(hop.address, "2026-03", &declared(&format!("queries = '{queries}'")));
        let mut client = gateway.session("ClientX");
        let refusal = client.send(&(check(&["a.example"]) + &quote(&["hush"; 200]))).expect(2306);
        assert!(refusal.text("reason").starts_with("the <extension> is too long"));
        assert_eq!(calls(&hop), [""; 0]);

        client.send(&(check(&["last.example"]) + &quote(&["hush"]))).expect(1000);
        assert_eq!(calls(&hop)[0].contains("hush"), queries == "parameter");
        assert!(!gateway.log_through("\"name\":\"last.example\"").contains("hush"));
    }
}

#[test]
fn the_replies_to_one_check_are_bounded_together() {
    let item = json!({"@type": "quote", "item": [{"name": "n"}]});
    let hop = server(&json!({"nic.account": item, "padding": " ".repeat(1 << 20)}).to_string());
    let gateway = Gateway::start(hop.address, "2026-03", &declared(""));
    let mut client = gateway.session("ClientX");
    assert_eq!(client.send(&check(&["accounts.example"; 3])).expect(1000).texts("item").len(), 3);
    client.send(&check(&["accounts.example"; 5])).expect(2400);
}

#[test]
fn a_member_can_be_placed_elsewhere_but_not_over_another() {
    let hop = server("");
    let settings = declared("place = { '/amount' = '/billing/amount', '/id' = '/period' }");
    let gateway = Gateway::start(hop.address, "2026-03", &settings);
    let mut client = gateway.session("ClientX");
    let deposit = format!(
        "<extension><deposit xmlns='{NIC}'><id>A-1</id><amount>5.0</amount></deposit></extension>"
    );
    client.send(&(create("a.example") + &deposit)).expect(1000);
    let post = hop.take_requests().into_iter().find(|request| request.method == "POST").unwrap();
    let body: Value = serde_json::from_slice(&post.body).unwrap();
    assert_eq!([&body["billing"], &body["period"]], [&json!({"amount": "5.0"}), &json!("A-1")]);
    assert_eq!(body.get("nic.account"), None);

    let period = "</domain:name><domain:period unit='y'>2</domain:period>";
    client.send(&(create("a.example").replace("</domain:name>", period) + &deposit)).expect(2306);
    assert_eq!(calls(&hop), [""; 0]);
}

#[test]
fn a_protocol_extension_with_a_schema_is_carried_whole() {
    let hop = server(r#"{"@type": "infData", "balance": "17.50", "currency": "EUR"}"#);
    let rule = format!("element = '{{{NIC}}}deposit'\nmethod = 'POST'\npath = '/accounts/{{id}}'");
    let gateway =
        Gateway::start(hop.address, "2026-03", &declared(&format!("[[upstream.command]]\n{rule}")));
    let frame = format!(
        "<epp xmlns='urn:ietf:params:xml:ns:epp-1.0'><extension><deposit xmlns='{NIC}'>\
         <id>A-1</id><amount>5.0</amount></deposit></extension></epp>"
    );
    gateway.connect().exchange(frame.as_bytes()).expect(2002);
    let reply = gateway.session("ClientX").exchange(frame.as_bytes()).expect(1000);
    assert_eq!(reply.text("balance"), "17.50");
    let post = hop.take_requests().pop().unwrap();
    let body: Value = serde_json::from_slice(&post.body).unwrap();
    assert_eq!(post.path, "/rpp/v1/accounts/A-1");
    assert_eq!(body, json!({"nic.account": {"@type": "deposit", "id": "A-1", "amount": "5.0"}}));
}

#[test]
fn a_reload_reads_the_schema_again_and_keeps_the_old_one_if_that_fails() {
    let hop = server("");
    let gateway = Gateway::start(hop.address, "2026-03", "");
    let mut client = gateway.session("ClientX");
    let command = check(&["a.example"]) + &quote(&["a.example"]);
    client.send(&command).expect(2103);

    let settings = "extension = [{ schema = 'own.xsd', member = 'nic.own' }]
                    greeting = { hide = ['ttl'], announce = ['urn:example:practice'] }";
    let original = fs::read_to_string(XSD).unwrap();
    for (text, is_taken, code) in [
        (original.clone(), true, 1000),
        (original.replace("eppcom:labelType", "QName"), false, 1000),
        (original.replace("eppcom:labelType", "int"), true, 2005),
    ] {
        fs::write(gateway.pki.path("own.xsd"), text).unwrap();
        assert_eq!(gateway.reload(settings), is_taken);
        client.send(&command).expect(code);
    }
    gateway.log_through("own.xsd, line 36: the type QName cannot be mapped");
    let offered = gateway.connect().greeting.texts("extURI").join(" ");
    assert!(offered.contains(NIC) && offered.contains("practice") && !offered.contains("ttl"));
}

fn schema_in(folder: &Path, arguments: &[&str]) -> Outcome {
    Outcome::of(binary().current_dir(folder).arg("schema").args(arguments))
}

#[test]
fn imports_are_found_by_namespace_and_includes_by_name() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, attributes: &str, content: &str| {
        let text = format!(
            "\u{FEFF}<?xml version='1.0'?>\r\n<!DOCTYPE x:schema [<!ENTITY unused 'a>b'>]>\r\n\
             <x:schema xmlns:x='http://www.w3.org/2001/XMLSchema' xmlns:a='urn:a' xmlns:b='urn:b' \
             {attributes}>\r\n{content}</x:schema>"
        );
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>())
            .unwrap();
    };
    let references = "<x:include schemaLocation='parts\\top.xsd'/>\
                      <x:import namespace='urn:b' schemaLocation='https://nic.example/gone.xsd'/>";
    write("a.xsd", "targetNamespace='urn:a'", references);
    write(
        "parts/top.xsd",
        "",
        "<x:include schemaLocation='../a.xsd'/><x:element name='e' type='b:t'/>",
    );
    let short = "<x:import namespace='urn:a'/><x:simpleType name='t'>\
                 <x:restriction base='x:token'><x:maxLength value='7'/></x:restriction></x:simpleType>";
    write("more/OTHER.XSD", "targetNamespace='urn:b'", short);
    fs::write(folder.path().join("more/broken.xsd"), "<unrelated").unwrap();

    let run = |arguments: &[&str]| schema_in(folder.path(), arguments);
    run(&["a.xsd"]).expect(2).says(&["top.xsd, line 4: b:t needs the schema of urn:b"]);
    run(&["a.xsd", "--imports", "more"]).expect(0).says(&["\"maxLength\": 7"]);
    run(&["a.xsd", "--imports", "none"]).expect(2).says(&["cannot read none"]);
    run(&["fees"]).expect(2).says(&["neither a file nor one of fee, launch"]);
}

#[test]
fn an_example_shows_a_command_and_a_reply_in_both_forms() {
    let run = |arguments: &[&str]| schema_in(Path::new("."), arguments).expect(0);
    run(&["fee", "--example"]).says(&[
        "<fee:check ",
        "# epp2rpp.fee = {\"@type\":\"check\"",
        "\"@type\": \"chkData\"",
        "<fee:chkData ",
    ]);
    run(&["changePoll", "--example"]).says(&["GET /rpp/v1/messages", "<changePoll:changeData "]);
    run(&[XSD, "--example", "--collection", "accounts"])
        .says(&["GET /rpp/v1/accounts/", "<resData>"]);
}

#[test]
fn translate_shows_what_is_declared_and_names_a_wrong_declaration() {
    let folder = tempfile::tempdir().unwrap();
    let token =
        "<allocationToken xmlns='urn:ietf:params:xml:ns:allocationToken-1.0'>abc</allocationToken>";
    let frame = command(&format!("{}<extension>{token}</extension>", check(&["a.example"])));
    fs::write(folder.path().join("frame.xml"), frame).unwrap();
    let translate = |extensions: &str, arguments: &[&str]| {
        let base = "listen.client_auth = 'none'\nupstream.url = 'https://rpp.example'";
        fs::write(folder.path().join("c.toml"), format!("{base}\nextension = [{extensions}]"))
            .unwrap();
        let mut command = binary();
        command.current_dir(&folder).args(["translate", "frame.xml", "--config", "c.toml"]);
        Outcome::of(command.args(arguments))
    };
    translate("", &[]).expect(1).says(&["2103", "--extension"]);
    translate("", &["--extension", "allocationToken"]).expect(0).says(&[
        "rpp-extension: epp2rpp.allocationToken=",
        "# epp2rpp.allocationToken = {\"@type\":\"allocationToken\",\"value\":\"abc\"}",
    ]);

    let secdns = concat!(env!("CARGO_MANIFEST_DIR"), "/xsd/secDNS.xsd");
    for (extensions, expected) in [
        ("{}".to_owned(), "extension: needs either the `name`"),
        (format!("{{ schema = '{XSD}' }}"), "extension.member: is needed with `schema`"),
        ("{ schema = 'gone.xsd', member = 'a.b' }".to_owned(), "extension.schema: cannot read"),
        ("{ schema = 'frame.xml', member = 'a.b' }".to_owned(), "<epp> is not an XML Schema"),
        (format!("{{ schema = '{secdns}', member = 'a.b' }}"), "secDNS-1.1 by itself"),
        ("{ name = 'fee' }, { name = 'fee' }".to_owned(), "fee-1.0 is declared twice"),
        ("{ name = 'fee' }, { name = 'idn', member = 'epp2rpp.fee' }".to_owned(), "two extensions"),
        ("{ name = 'fee', member = 'status' }".to_owned(), "RPP has a member status of its own"),
        ("{ name = 'fee', member = 'a/b' }".to_owned(), "extension.member: must be made of"),
        ("{ name = 'fee', prefix = 'a:b' }".to_owned(), "extension.prefix: must be"),
        ("{ name = 'idn', place = { '/tabel' = '/lgr' } }".to_owned(), "has a member tabel"),
        ("{ name = 'idn', place = { '/table' = 'lgr' } }".to_owned(), "is not a JSON pointer"),
    ] {
        translate(&extensions, &[]).expect(2).says(&[expected]);
    }
}
