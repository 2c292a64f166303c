//! What no output may hold: a secret, or a character that steers a terminal.

use std::fs;

use serde_json::Value;

use super::{CREATE, NAME, RECORD, client, editing_replies, recording, registry, replay};
use crate::support::{EXTENSIONS, Gateway, Outcome, Reply, Sandbox, binary, command};

#[test]
fn a_secret_is_in_no_report_and_no_recording_wherever_it_sits_and_however_it_is_quoted() {
    let sandbox = Sandbox::start("2025-03", &["--extensions"]);
    let hop = editing_replies(sandbox.address, |request, body| {
        let quote = "<extValue><value><x xmlns='urn:x' y='hunter&#38;2'>hunter&amp;2</x></value>\
            <reason>hunter&#x26;2 is weak</reason></extValue></result>";
        let is_asked =
            request.path.contains("quote") || request.body.windows(5).any(|w| w == b"quote");
        if is_asked { body.replace("</result>", quote) } else { body }
    });
    let gateway = Gateway::start(hop.address, "2025-03", &format!("{RECORD}\n{EXTENSIONS}"));
    let create = |name: &str, extension: &str| {
        format!(
            "C: <domain:create><name>{name}</name><authInfo><pw>Open-Sesame-1</pw></authInfo>\
             </domain:create>{extension}\nS: 1001\n\n"
        )
    };
    let launch = |prefix: &str| {
        format!(
            "<l:create xmlns:l='{LAUNCH}'><l:phase>sunrise</l:phase><l:codeMark>\
             <{prefix}code>hunter&amp;2</{prefix}code></l:codeMark></l:create>"
        )
    };
    let mut session = create("quote.invalid", &launch("l:")) + &create("a.example", &launch(""));
    for secret in [
        "<x xmlns='urn:x' password='hunter&#50;'/>",
        "<pw xmlns='urn:x' value='hunter2'/>",
        "<authInfo xmlns='urn:x'>hunter2<y/></authInfo>",
        "<x xmlns='urn:x'>a<!-- hunter2 --></x>",
        "<x xmlns='urn:x'>&lt;pw>hunter2&lt;/pw></x>",
    ] {
        session += &create("a.example", &format!("<e:e xmlns:e='urn:e'>{secret}</e:e>"));
    }
    fs::write(gateway.pki.path("own.epp"), session + "C: <logout/>").unwrap();

    let run = replay(&gateway, &["-v", "--html=r.html", "--junit=r.xml", "own.epp"]).expect(1);
    run.says(&["1 passed, 7 failed", "the server says: ******** is weak", "<l:code>********<"]);
    let [page, junit] =
        ["r.html", "r.xml"].map(|f| fs::read_to_string(gateway.pki.path(f)).unwrap());
    let (_, recorded) = recording(&gateway, "code=\"1500\"");
    assert!(recorded.contains("… is weak"), "{recorded}");
    for text in [run.output, page, junit, recorded] {
        assert!(!text.contains("hunter") && !text.contains("Sesame"), "{text}");
    }
}

#[test]
fn a_captured_secret_stays_hidden_wherever_a_later_step_puts_it() {
    let (_sandbox, gateway) = registry("2026-03", "");
    gateway.session("ClientX").send(CREATE).expect(1000);
    let session = "C: <domain:info><name>tulip.example</name></domain:info>
        capture auth domain:pw

        C: <contact:info><id>${auth}</id></contact:info>";
    fs::write(gateway.pki.path("own.epp"), session).unwrap();
    let run = replay(&gateway, &["-v", "own.epp"]).expect(1);
    run.says(&["got 2303 (for ********)"]);
    assert!(!run.output.contains("Sesame"), "{}", run.output);
}

#[test]
fn a_refusal_does_not_echo_what_lies_within_a_secret_of_an_extension() {
    let folder = tempfile::tempdir().unwrap();
    let schema = folder.path().join("own.xsd");
    let holder = |name| {
        format!(
            "<element name='{name}'><complexType><sequence><element name='pin' type='int'/>\
             </sequence></complexType></element>"
        )
    };
    let xsd = format!(
        "<schema xmlns='http://www.w3.org/2001/XMLSchema' targetNamespace='urn:own' \
         elementFormDefault='qualified'>{}{}</schema>",
        holder("authInfo"),
        holder("plain")
    );
    fs::write(&schema, xsd).unwrap();
    let settings = format!("extension = [{{ schema = {schema:?}, member = 'own.ext' }}]");
    let (_sandbox, gateway) = registry("2026-03", &settings);
    for (holder, is_echoed) in [("plain", true), ("authInfo", false)] {
        let extension =
            format!("<o:{holder} xmlns:o='urn:own'><o:pin>hunter2</o:pin></o:{holder}>");
        let info = format!("<domain:info>{NAME}</domain:info>{extension}");
        let run = Outcome::of(client("send", &gateway).arg(info)).expect(1);
        run.says(&["got 2005"]);
        assert_eq!(run.output.contains("hunter2"), is_echoed, "{}", run.output);
    }
}

#[test]
fn no_output_steers_a_terminal_and_json_and_xml_lose_nothing() {
    let id = "a\u{9B}b\u{202E}c\u{7F}d";
    let (_sandbox, gateway) = registry("2026-03", RECORD);
    let create =
        CREATE.replace(NAME, &format!("{NAME}<domain:registrant>{id}</domain:registrant>"));
    let translated = Outcome::with_input(binary().arg("translate"), command(&create)).expect(0);
    let body = translated.output.split_once("\n\n").unwrap().1;
    let written = serde_json::from_str::<Value>(body).unwrap().to_string();
    assert!(written.contains(id), "{written}");

    let check = format!("<contact:check><id>{id}</id></contact:check>");
    let sent = Outcome::of(client("send", &gateway).arg(&check)).expect(0);
    assert_eq!(Reply(sent.output.clone()).text("id"), id);

    fs::write(gateway.pki.path("own.epp"), format!("case {id}\nC: {check}\nS: 2xxx")).unwrap();
    let run = replay(&gateway, &["-v", "--html=r.html", "--junit=r.xml", "own.epp"]).expect(1);
    let [page, junit] =
        ["r.html", "r.xml"].map(|f| fs::read_to_string(gateway.pki.path(f)).unwrap());
    assert_eq!(Reply(junit.clone()).attributes("testcase", "name"), [id]);

    let missing = replay(&gateway, &[&format!("{id}\nFORGED.epp")]).expect(2);
    assert_eq!(missing.errors.lines().count(), 1, "{}", missing.errors);

    let (_, recorded) = recording(&gateway, "a&#x9B;b");
    for text in [translated.output, sent.output, run.output, page, junit, missing.errors, recorded]
    {
        assert!(!text.contains(['\u{9B}', '\u{202E}', '\u{7F}']), "{text:?}");
    }
}

const LAUNCH: &str = "urn:ietf:params:xml:ns:launch-1.0";
