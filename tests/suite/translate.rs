//! `epp2rpp translate`: the calls for a command, or its refusal, without a server.

use std::fs;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::objects::*;
use crate::support::{
    DIALECTS, Gateway, Hop, Outcome, Reply, Sandbox, binary, command, schema_faults,
};

#[test]
fn a_file_standard_input_and_a_captured_frame_read_the_same() {
    let text = command(&domain("delete", "A.example", ""));
    let framed = [&u32::try_from(text.len() + 4).unwrap().to_be_bytes(), text.as_bytes()].concat();
    let wide: Vec<u8> =
        format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for content in [text.as_bytes(), &framed, &wide] {
        for arguments in [&[][..], &["-"], &["command.xml"]] {
            let input = if arguments == ["command.xml"] { &[] } else { content };
            let run = translate(arguments, input, &[("command.xml", content)]).expect(0);
            assert_eq!(run.calls(), ["DELETE /rpp/v1/domains/a.example"]);
        }
    }
}

#[test]
fn each_command_of_a_session_file_or_a_log_is_shown_under_its_title() {
    let session = "let name a.${zone}\nC: <domain:delete><name>${name}</name></domain:delete>\n\
        S: 1000\ncapture id msgQ/@id\nC: <poll op='ack' msgID='${id}'/>\n\nC: <poll op='req'/>";
    let run = translate(&[], session.as_bytes(), &[]).expect(1);
    assert_eq!(run.calls(), ["DELETE /rpp/v1/domains/a.example", "GET /rpp/v1/messages"]);
    run.says(&["# domain:delete a.example (standard input:2)", "input:5: it quotes a value"]);

    let entry = |name| format!("10:00:00 sent {}\n", command(&domain("delete", name, "")));
    let log = entry("a.example") + "10:00:01 timed out\n" + &entry("b.example");
    let run = translate(&["client.log"], b"", &[("client.log", log.as_bytes())]).expect(0);
    assert_eq!(run.calls(), ["a", "b"].map(|l| format!("DELETE /rpp/v1/domains/{l}.example")));

    translate(&[], b"C: <hello/>\nS 1000", &[]).expect(2).says(&["standard input:2: "]);
}

#[test]
fn a_table_is_read_with_any_delimiter_and_its_errors_name_their_lines() {
    let cell = |text: &str| format!("\"{}\"", text.replace('"', "\"\""));
    for delimiter in [",", ";", "\t"] {
        let row = |name, password| {
            let notes = cell(r#"{"a":"b","c":"d","e":"f"}"#);
            ["1".into(), cell(&answer(1000)), notes, cell(&create(name, password))].join(delimiter)
        };
        let title = "\u{FEFF}Commands, and responses; all of May\r\n\r\n\r\n";
        let table = format!("{title}{}\r\n\r\n{}\r\n", row("a", "a,\"b\";\\n"), row("b", "x"));
        let files = [("day/1.CSV", table.as_bytes()), ("day/prices.csv", b"name,price\na,1")];
        let run = translate(&["day"], b"", &files).expect(0);
        run.says(&["a.example (day/1.CSV:6)", "b.example (day/1.CSV:12)", r#""a,\"b\";\\n""#]);
        assert_eq!(run.errors.lines().count(), 1, "{}", run.errors);
        run.says(&["left out day/prices.csv"]);

        translate(&["day/prices.csv"], b"", &files).expect(2).says(&["no cell"]);
        translate(&[], table.as_bytes(), &[]).expect(2).says(&["input:4: ", "doubled", ".csv"]);
        let cut = &table.as_bytes()[..table.len() - 20];
        translate(&["a.csv"], b"", &[("a.csv", cut)]).expect(2).says(&["a.csv:12: ", "no </epp>"]);
    }
}

#[test]
fn an_escaped_form_that_is_not_read_is_refused_with_its_line_and_cause() {
    let frame = create("a", "O'Brien");
    let line = frame.replace('\n', "");
    let json = |text: &str| json!({"xml": text}).to_string();
    for (escaped, cause) in [
        (frame.replace('\n', "\\n"), "backslash"),
        (frame.replace('\n', "\\\n"), "backslash"),
        (line.replace("><", ">\\t<"), "backslash"),
        (line.replace('"', "\\\""), "backslash"),
        (line.replace("<epp ", "<epp\\n "), "backslash"),
        (format!("'{}',", frame.replace('\'', "\\'")), "backslash"),
        (format!("('{}');", frame.replace('\'', "''")), "doubled"),
        (format!("(E'{}');", frame.replace('\'', "''").replace('\n', "\\n")), "backslash"),
        (line.replace('"', "''"), "doubled"),
        (line.replace('<', "&lt;"), "entities"),
        (line.replace('"', "&quot;"), "entities"),
        (line.replace('<', "%3C").replace(' ', "%20"), "percent"),
        (frame.replace('\n', "#012"), "#012"),
        (json(&json(&frame)), "twice"),
        (json!(Vec::from_iter(frame.lines())).to_string(), "several"),
        (frame.lines().map(|line| format!("{line:?}\n")).collect(), "several"),
        (format!("b'{}'", line.replace('\'', "\\xe9")), "do not decode"),
    ] {
        for (before, number) in [("", 1), ("C: ", 1), ("Log\n", 2), (&format!("{line}\n1\t"), 2)] {
            let text = format!("{before}{escaped}");
            let run = translate(&[], text.as_bytes(), &[]).expect(2);
            let names_it = run.errors.contains(&format!("input:{number}: "));
            // A session file ends a frame at a line without `C:`.
            let is_ambiguous = before == "C: " && escaped.contains('\n');
            assert!(is_ambiguous || names_it && run.errors.contains(cause), "{}{text}", run.errors);
            assert_eq!(run.output, "");
        }
    }
}

#[test]
fn a_value_keeps_its_backslashes_and_quotes_in_a_log_and_in_a_json_or_python_string() {
    for password in ["\\n", "C:\\new\\table", "a=\\\"b\"\"", "#012 %0A ''", "é\u{A0}'"] {
        let frame = create("a", password);
        let python = frame.replace('\\', "\\\\").replace('\n', "\\n").replace('\'', "\\'");
        let bytes = frame.as_bytes().escape_ascii();
        for log in [
            frame.clone(),
            format!("can't wait for 'them': {} 'done'", frame.replace('\n', "")),
            json!([["it's", frame], answer(1000)]).to_string(),
            format!("DEBUG:epp:{{'xml': '{}'}}", python.replace('\u{A0}', "\\xa0")),
            format!("DEBUG:epp:b'\\x00\\x00\\x01\\xf0{bytes}'"),
            format!("DEBUG:epp:'{bytes}'"),
        ] {
            let run = translate(&[], log.as_bytes(), &[]).expect(0);
            assert!(run.output.contains(&json!(password).to_string()), "{log}\n{}", run.output);
        }
    }
}

#[test]
fn a_command_that_was_really_sent_with_escapes_is_kept_with_its_syntax_error() {
    let log = |code| format!("{}\n{}", create("a", "x").replace('\n', "\\n"), answer(code));
    translate(&[], log(2001).as_bytes(), &[]).expect(1).says(&["refused with 2001"]);
    translate(&[], log(2302).as_bytes(), &[]).expect(2).says(&["backslash"]);
}

#[test]
fn cut_off_responses_of_many_processes_leave_their_commands_whole() {
    let entry = |n: usize| {
        let frame = create("a", "Flat(12)").replace('\n', &format!("\n[{n}] "));
        format!("[{n}] {frame}\n[{n}] {}\nmore\n", &answer(1000)[..60])
    };
    let log = String::from_iter((100..140).step_by(2).map(entry));
    let run = translate(&[], log.as_bytes(), &[]).expect(0);
    assert_eq!(run.calls().len(), 20);
    run.says(&["input:4: left out XML", "and 19 more"]);

    let log = format!("[7] {}", create("a", "Flat(12)"));
    translate(&[], log.as_bytes(), &[]).expect(0).says(&["Flat(12)"]);
}

#[test]
fn each_dialect_shows_its_own_calls() {
    let expected = [
        ["HEAD /rpp/v1/domains/a.example", "HEAD /rpp/v1/domains/b.example"],
        [
            "GET /rpp/v1/domains/a.example/availability",
            "GET /rpp/v1/domains/b.example/availability",
        ],
        [
            "GET /rpp/v1/domainNames/a.example/availability",
            "GET /rpp/v1/domainNames/b.example/availability",
        ],
    ];
    for (dialect, calls) in DIALECTS.into_iter().zip(expected) {
        let check = domain("check", "a.example", "<name>b.example</name>");
        assert_eq!(in_dialect(dialect, &check, None).expect(0).calls(), calls);
    }
}

#[test]
fn a_create_is_shown_with_its_headers_and_body() {
    let create = new_domain("a.example", "<period unit='y'>2</period>") + "<clTRID>abc-1</clTRID>";
    let run = in_dialect("2026-03", &create, None).expect(0);
    let (head, body) = run.output.split_once("\n\n").unwrap();
    for line in ["POST /rpp/v1/domains", "content-type: application/rpp+json", "rpp-cltrid: abc-1"]
    {
        assert!(head.lines().any(|shown| shown == line), "{line} in {head}");
    }
    let body: Value = serde_json::from_str(body).unwrap();
    assert_eq!(body["name"], "a.example");
    assert_eq!(body["period"], json!({"@type": "period", "value": 2, "unit": "y"}));
}

#[test]
fn the_calls_shown_are_those_that_the_gateway_makes() {
    let name = "a.example";
    for dialect in DIALECTS {
        let sandbox = Sandbox::start(dialect, &[]);
        let hop = Hop::before(sandbox.address);
        let gateway = Gateway::start(hop.address, dialect, "");
        let [mut x, mut y] = ["ClientX", "ClientY"].map(|registrar| gateway.session(registrar));
        let expiry = x.send(&new_domain(name, "")).expect(1000).text("exDate");
        for (is_sponsor, content) in [
            (true, new_contact("holder")),
            (true, host("create", "ns.a.example", "<addr>192.0.2.1</addr>")),
            (true, domain("info", name, "")),
            (true, domain("update", name, "<add><status s='clientHold'/></add>")),
            (true, domain("update", name, "<chg><registrant>holder</registrant></chg>")),
            (true, domain("renew", name, &format!("<curExpDate>{}</curExpDate>", &expiry[..10]))),
            (false, domain("transfer request", name, PASSWORD)),
            (true, POLL.to_owned()),
            (true, domain("transfer approve", name, "")),
        ] {
            x.send(&domain("info", name, "")).expect(1000);
            let current = hop.take_requests().pop().unwrap().send(sandbox.address).body;
            assert!(if is_sponsor { &mut x } else { &mut y }.send(&content).code() < 2000);
            let mut made = hop.take_requests();
            made.retain(|request| request.header("authorization").is_some());

            let run = in_dialect(dialect, &content, Some(&current)).expect(0);
            let lines = made.iter().map(|request| format!("{} {}", request.method, request.path));
            assert_eq!(run.calls(), Vec::from_iter(lines), "{dialect}");
            let body = &made.last().unwrap().body;
            let body = match serde_json::from_slice::<Value>(body) {
                Ok(json) => format!("{json:#}"),
                Err(_) => String::from_utf8(body.clone()).unwrap(),
            };
            assert!(run.output.contains(&body), "{body} in {}", run.output);
        }
    }
}

#[test]
fn a_create_that_writes_twice_shows_both_writes() {
    let create = new_domain("a.example", &host_objects(&["ns.b.example"])).dnssec("create", &ds(1));
    let run = in_dialect("2026-11", &create, None).expect(0);
    assert_eq!(run.calls(), ["POST /rpp/v1/domainNames", "PATCH /rpp/v1/domainNames/a.example"]);
    assert_eq!(run.errors, "");
}

#[test]
fn a_command_that_reads_first_asks_for_the_current_object() {
    let update = domain("update", "a.example", "<add><status s='clientHold'/></add>");
    let renew = domain("renew", "a.example", "<curExpDate>2030-01-31</curExpDate>");
    let reject = domain("transfer reject", "a.example", "");
    for (dialect, content) in [("2025-03", &reject), ("2026-03", &update), ("2026-11", &renew)] {
        let run = in_dialect(dialect, content, None).expect(1);
        assert!(run.errors.contains("--current"), "{}", run.errors);
        assert!(matches!(run.calls()[..], [call] if call.starts_with("GET ")), "{}", run.output);
    }
}

#[test]
fn a_refusal_is_printed_as_the_response_and_exits_with_1() {
    let current = json!({
        "@type": "domainName",
        "name": "a.example",
        "provisioningMetadata": {"repositoryId": "D1-EX", "sponsoringClientId": "ClientX"},
        "expiryDate": "2030-01-31T12:00:00Z",
    });
    let life = "<chg><maxSigLife>60</maxSigLife></chg>";
    for (dialect, content, code) in [
        ("2026-03", "<unclosed>".to_owned(), 2001),
        ("2026-11", new_domain("a.example", "<period unit='y'>0</period>"), 2004),
        ("2026-03", domain("update", "a.example", "").dnssec("update", life), 2102),
        ("2025-03", domain("delete", "a.example", "").ttl("info", ""), 2103),
        ("2026-03", domain("renew", "a.example", "<curExpDate>2029-01-31</curExpDate>"), 2306),
        ("2026-03", domain("update", "a.example", "<rem><status s='clientHold'/></rem>"), 2306),
    ] {
        let run = in_dialect(dialect, &content, Some(current.to_string().as_bytes())).expect(1);
        let response = &run.output[run.output.find("<?xml").unwrap()..];
        assert_eq!(schema_faults(response), [""; 0]);
        let reason = Reply(response.to_owned()).expect(code).text("reason");
        assert!(run.errors.contains(&format!("{code}: {reason}")), "{}", run.errors);
        assert!(run.calls().iter().all(|call| call.starts_with("GET ")), "{}", run.output);
    }
}

#[test]
fn a_current_object_that_cannot_be_read_is_blamed() {
    let update = domain("update", "a.example", "<add><status s='clientHold'/></add>");
    let run = in_dialect("2026-03", &update, Some(b"{ not JSON")).expect(2);
    assert!(run.errors.contains("--current"), "{}", run.errors);
}

#[test]
fn session_commands_show_no_password() {
    let login = "<login><clID>ClientX</clID><pw>secret-x</pw>
        <options><version>1.0</version><lang>en</lang></options>
        <svcs><objURI>urn:ietf:params:xml:ns:domain-1.0</objURI></svcs></login>";
    for dialect in DIALECTS {
        let run = in_dialect(dialect, login, None).expect(0);
        assert_eq!(run.calls().len(), 1);
        assert!(run.output.contains("authorization: Basic <") && !run.output.contains("secret-x"));
        assert!(in_dialect(dialect, "<logout/>", None).expect(0).output.starts_with("# No call"));
    }
}

#[test]
fn settings_come_from_a_configuration_and_flags_outrank_it() {
    let config = b"listen.client_auth = 'none'
        [upstream]\nurl = 'https://rpp.example/api'\ncontacts_collection = 'people'";
    let wish = "<disclose flag='0'><email/></disclose>";
    let create =
        command(&contact("create", "holder", &[INTERNATIONAL, EMAIL, PASSWORD, wish].concat()));
    let run = |flags: &[&str]| {
        let arguments = [&["--config", "gateway.toml"], flags].concat();
        translate(&arguments, create.as_bytes(), &[("gateway.toml", config)])
    };
    assert!(run(&[]).expect(1).errors.contains("2308"));
    assert_eq!(run(&["--disclose", "forward"]).expect(0).calls(), ["POST /api/people"]);
}

#[test]
fn the_second_write_of_a_signed_application_is_shown_with_a_placeholder_for_its_id() {
    let config = b"listen.client_auth = 'none'\nextension = [{ name = 'launch' }]
        [upstream]\nurl = 'https://rpp.example'\ndialect = '2026-11'";
    let create = new_domain("a.example", &host_objects(&["ns.b.example"]))
        .dnssec("create", &ds(1))
        .launch("create type='application'", "<phase>open</phase>");
    let files = [("gateway.toml", &config[..])];
    let run =
        translate(&["--config", "gateway.toml"], command(&create).as_bytes(), &files).expect(0);
    run.says(&["ID-FROM-THE-REPLY"]);
    assert_eq!(run.calls(), ["POST /domainNames", "PATCH /domainNames/a.example"]);
}

#[test]
fn bad_usage_exits_with_2_and_names_the_cause() {
    for arguments in [
        &["absent.xml"][..],
        &["--current", "absent.json"],
        &["--config", "absent.toml"],
        &["--dialect", "1999-01"],
    ] {
        let run = translate(arguments, b"", &[]).expect(2);
        assert!(run.errors.contains(arguments.last().unwrap()), "{}", run.errors);
        assert_eq!(run.output, "");
    }
}

impl Outcome {
    fn calls(&self) -> Vec<&str> {
        let is_method =
            |word: &str| !word.is_empty() && word.bytes().all(|b| b.is_ascii_uppercase());
        let is_call = |line: &&str| line.split_once(" /").is_some_and(|(word, _)| is_method(word));
        self.output.lines().filter(is_call).collect()
    }
}

/// A domain create of three lines, with double quotes around its attributes.
fn create(label: &str, password: &str) -> String {
    format!(
        "<epp xmlns=\"urn:ietf:params:xml:ns:epp-1.0\"><command><create>\n\
         <create xmlns=\"urn:ietf:params:xml:ns:domain-1.0\"><name>{label}.example</name>\n\
         <authInfo><pw>{password}</pw></authInfo></create></create></command></epp>"
    )
}

/// A response of three lines.
fn answer(code: u16) -> String {
    format!(
        "<epp xmlns=\"urn:ietf:params:xml:ns:epp-1.0\"><response><result code=\"{code}\">\n\
         <msg>Done, or not; see the code</msg>\n</result></response></epp>"
    )
}

fn in_dialect(dialect: &str, content: &str, current: Option<&[u8]>) -> Outcome {
    let mut arguments = vec!["--dialect", dialect];
    arguments.extend(current.iter().flat_map(|_| ["--current", "current"]));
    translate(&arguments, command(content).as_bytes(), &[("current", current.unwrap_or_default())])
}

/// Runs in a folder that holds `files`.
fn translate(arguments: &[&str], input: &[u8], files: &[(&str, &[u8])]) -> Outcome {
    let folder = TempDir::new().unwrap();
    for (name, content) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }
    Outcome::with_input(binary().arg("translate").args(arguments).current_dir(&folder), input)
}
