//! The built-in suite on servers that keep to the RFCs in other ways than the sandbox does.

use std::sync::Arc;

use super::{registry, replay, without};
use crate::support::{
    Client, DIALECTS, EXTENSIONS, Gateway, OldServer, Outcome, Sandbox, Variant, binary, matrix,
};

#[test]
fn what_the_rfcs_leave_to_a_server_is_a_note_and_no_failure() {
    let run = suite_on(&[], |frame, forward| {
        let has = |text: &str| frame.contains(text);
        match () {
            () if has("<clID>no-") => answer(frame, 2201),
            () if has("type=\"other\"") => answer(frame, 2003),
            () if has("<domain:delete") && has(">parent-") => answer(frame, 1000),
            () if has("<domain:renew") && has(">9<") => answer(frame, 1000),
            () if has("<secDNS:create") => answer(frame, 2306),
            () if has("op=\"request\"") && has("<domain:transfer") => answer(frame, 2106),
            () if has("<poll op=\"req\"></command>") => answer(frame, 2500),
            () if has("<domain:check") && frame.matches("<domain:name>").count() == 2 => {
                let reply = forward(frame);
                let parts: Vec<_> = reply.split("<domain:cd>").collect();
                let (second, end) = parts[2].split_once("</domain:chkData>").unwrap();
                format!(
                    "{}<domain:cd>{second}<domain:cd>{}</domain:chkData>{end}",
                    parts[0], parts[1]
                )
            }
            () => without(&forward(frame), "domain:host", |host| host.starts_with("<domain:host>")),
        }
    });
    run.expect(0).says(&[
        "pass  An unknown registrar is refused\n        note: result/@code: expected 2200 or 2501, got 2201",
        "pass  A domain with a subordinate host cannot be deleted\n        note: RFC 5731 §3.2.2",
        "note: RFC 5731 §3.1.2 has a domain list its subordinate hosts",
        "note: clients expect the answers in the order asked",
        "note: most registries limit a term to ten years",
        "skip  A domain is created with a DS record: the server's policy",
        "got 2306 Parameter value policy error",
        "skip  A cancelled transfer cannot be approved: it builds on",
    ]);
}

#[test]
fn a_server_that_refuses_documentation_addresses_is_given_others() {
    let is_refused = |frame: &str| frame.contains(">192.0.2.") || frame.contains(">2001:db8:");
    let edit = move |frame: &str, forward: Forward| match is_refused(frame) {
        true => answer(frame, 2005),
        false => forward(frame),
    };
    suite_on(&[], edit).expect(0).says(&[
        "give others with --glue",
        "skip  A host gains an IPv6 address: it builds on \"A subordinate host is created",
        "pass  A renamed host keeps its delegations",
    ]);
    let run = suite_on(&["--glue", "10.1.1.1,fd00::1,10.1.1.2"], edit).expect(0);
    assert!(run.lines("  skip").all(|line| line.contains("the greeting")), "{}", run.output);
}

#[test]
fn one_broken_command_fails_one_case() {
    let commands = [
        ["<contact:create", ">h-"],
        ["<domain:create", ">main-"],
        ["<host:create", ">ns1.dns-"],
        ["<host:update", ">ns2.dns-"],
        ["<domain:update", "<domain:rem><domain:status s=\"clientUpdateProhibited"],
        ["<secDNS:create", ""],
        ["<domain:transfer", "<transfer op=\"reject\""],
    ];
    for words in matrix::sample(2, commands) {
        let run = suite_on(&[], move |frame, forward| {
            let is_broken = words.iter().all(|word| frame.contains(word));
            if is_broken { answer(frame, 2400) } else { forward(frame) }
        });
        let run = run.expect(1);
        assert_eq!(run.lines("  FAIL").count(), 1, "{words:?}: {}", run.output);
    }
}

#[test]
fn what_the_rfcs_require_still_fails() {
    let run = suite_on(&[], |frame, forward| match frame.contains("<extension><thing:") {
        true => answer(frame, 1000),
        false => forward(frame),
    });
    run.expect(1).says(&["FAIL  An unknown extension is refused", " 1 failed"]);

    let run = suite_on(&[], |frame, forward| match forward(frame) {
        reply if reply.matches(":cd>").count() > 2 => reply.replace("avail=\"0\"", "avail=\"1\""),
        reply => reply,
    });
    run.expect(1).says(&["FAIL  A contact check", "FAIL  A domain check", "FAIL  A host check"]);

    let is_info = |frame: &str| frame.contains("<domain:info");
    let run =
        suite_on(&[], move |f, forward| if is_info(f) { answer(f, 2003) } else { forward(f) });
    run.expect(1).says(&["FAIL  A domain is created, and reads back"]);
}

#[test]
fn a_server_that_breaks_a_must_of_an_extension_fails_the_case_of_that_rule() {
    let run = extended_suite_on(|frame, forward| {
        let has = |text: &str| frame.contains(text);
        let availability = "<resData><chkData xmlns='urn:ietf:params:xml:ns:domain-1.0'>\
            <cd><name avail='1'>a.example</name></cd></chkData></resData><extension>";
        match () {
            () if has("type=\"claims\"") || has("type=\"trademark\"") => {
                forward(frame).replace("<extension>", availability)
            }
            () if has("subphase=") || has("NOSUCHTYPE") || has("for=\"A\"") => answer(frame, 1000),
            () if has(">2147483647<") => answer(frame, 2306),
            () if has("<domain:transfer") && has(">other-") => answer(frame, 1001),
            () if has("<launch:delete") && has(">no-") => answer(frame, 1000),
            () => forward(frame)
                .replace(" phase=\"open\"", "")
                .replace(" grace-period=\"P5D\"", "")
                .replace("pendingCreate", "ok"),
        }
    });
    let failures = [
        "A TTL that is out of range",
        "A TTL for a record type that does not exist",
        "Where there are host objects",
        "A fee check with an unknown phase",
        "A quote names its launch phase",
        "The fee of a create",
        "The fee of a renewal",
        "A claims check",
        "A trademark check",
        "A command about an application that does not exist",
        "A second application",
        "A transfer with a token",
    ];
    assert_fails(run, &failures);
}

#[test]
fn a_server_that_ignores_or_leaves_out_what_an_extension_demands_fails() {
    let run = extended_suite_on(|frame, forward| {
        let has = |text: &str| frame.contains(text);
        let is_token_info = has("<allocationToken:info") && has(">untokened-");
        let is_unsetting = has("<domain:update") && (has("<domain:pw><") || has("<domain:null"));
        let reply = match () {
            () if is_token_info || is_unsetting => answer(frame, 1000),
            () => forward(&frame.replace(">XTS<", ">EUR<").replace("policy=\"true\"", "")),
        };
        match () {
            () if reply.contains("panData") => without(&reply, "extension", |_| true),
            () if has("<domain:info") && has(">move-") && has("pw>") => answer(frame, 1000),
            () => reply.replace("refundable=\"1\"", "refundable=\"0\""),
        }
    });
    let failures = [
        "An empty password unsets",
        "A null unsets",
        "An info in policy mode",
        "A fee in another currency",
        "The fee of a create",
        "The fee of a renewal",
        "An applicant is told",
        "An info for a token",
        "A transfer unsets the password",
    ];
    assert_fails(run, &failures);

    let run = extended_suite_on(|frame, forward| match forward(frame) {
        reply if reply.contains("<fee:creData") && frame.contains(">unpriced-") => {
            without(&reply, "extension", |_| true)
        }
        reply if frame.contains("<domain:info") && frame.contains("Dd4?") => {
            reply.replace("code=\"2202\"", "code=\"1000\"")
        }
        reply => reply.replace("paResult=\"1\"", "paResult=\"0\""),
    });
    let failures = [
        "An info with a wrong password",
        "A null unsets",
        "A create without the fee extension",
        "An applicant is told",
    ];
    assert_fails(run, &failures);
}

#[test]
fn a_fee_in_two_parts_and_a_token_that_the_server_made_fail_nothing() {
    let run = extended_suite_on(|frame, forward| {
        if frame.contains("<allocationToken:info") {
            return forward(&frame.replace(">untokened-", ">reserved-"));
        }
        let reply = forward(frame).replace("refundable=\"1\"", "refundable=\"true\"");
        let handling = "</fee:currency><fee:fee refundable='0'>0.00</fee:fee>";
        if reply.contains("<fee:chkData") {
            reply
        } else {
            reply.replace("</fee:currency>", handling)
        }
    });
    run.expect(0).says(&[
        "pass  The fee of a create",
        "skip  An info for a token that does not exist is refused: the server has given the domain",
    ]);
}

#[test]
fn the_cases_of_rfc_9154_pass_under_icanns_policy() {
    for dialect in DIALECTS {
        let sandbox = Sandbox::start(dialect, &["--policy", "icann"]);
        let settings = format!("greeting.announce = ['{SECURE_AUTH_INFO}']\n{EXTENSIONS}");
        let run = replay(&Gateway::start(sandbox.address, dialect, &settings), &[]).expect(0);
        run.says(&["pass  An empty password", "pass  A null", "pass  A transfer unsets"]);
    }
}

#[test]
fn a_server_with_several_phases_and_no_applications_fails_nothing() {
    let run = extended_suite_on(|frame, forward| {
        let has = |text: &str| frame.contains(text);
        match () {
            () if has("<fee:check") && !has("phase=") => answer(frame, 2003),
            () if has("type=\"trademark\"") || has("type=\"avail\"") => answer(frame, 2307),
            () if has("type=\"application\"") => answer(frame, 2306),
            () if has("<launch:update") || has("<launch:delete") => answer(frame, 2102),
            () => forward(frame),
        }
    });
    run.expect(0).says(&[
        "skip  A fee check needs no launch phase, unless several are active: the server refuses",
        "pass  A quote has its period",
        "pass  The fee of a renewal",
        "pass  A premium name",
        "skip  A trademark check answers without availability: the server has no trademark check",
        "pass  A command about an application that does not exist",
        "skip  An application gets an id, by which it is read: the server takes no applications",
    ]);
}

#[test]
fn the_suite_passes_under_each_habit_of_the_sandbox() {
    for variant in Variant::sample().filter(|v| v.dialect == "2026-11" || !v.habit.is_empty()) {
        let sandbox = variant.sandbox(&["--extensions"]);
        let settings = variant.settings(EXTENSIONS);
        replay(&Gateway::start(sandbox.address, variant.dialect, &settings), &[]).expect(0);
    }
}

fn assert_fails(run: Outcome, titles: &[&str]) {
    let run = run.expect(1);
    assert_eq!(run.lines("  FAIL").count(), titles.len(), "{}", run.output);
    for (line, title) in run.lines("  FAIL").zip(titles) {
        assert!(line.contains(title), "{}", run.output);
    }
}

const SECURE_AUTH_INFO: &str = "urn:ietf:params:xml:ns:epp:secure-authinfo-transfer-1.0";

type Forward<'a> = &'a mut dyn FnMut(&str) -> String;

/// Runs the suite on a server that answers as `edit` does, which may ask a gateway.
fn suite_on(
    arguments: &[&str],
    edit: impl Fn(&str, Forward) -> String + Send + Sync + 'static,
) -> Outcome {
    let (_sandbox, gateway) = registry("2026-03", "");
    suite_before(&gateway, &["secDNS-1.1", "rgp-1.0"], arguments, edit)
}

/// The same on a server that also offers TTLs, fees, launch phases, tokens and RFC 9154.
fn extended_suite_on(edit: impl Fn(&str, Forward) -> String + Send + Sync + 'static) -> Outcome {
    let sandbox = Sandbox::start("2025-03", &["--policy", "icann"]);
    let offered = [
        "secDNS-1.1",
        "rgp-1.0",
        "epp:ttl-1.0",
        "epp:fee-1.0",
        "launch-1.0",
        "allocationToken-1.0",
        "epp:secure-authinfo-transfer-1.0",
    ];
    suite_before(&Gateway::start(sandbox.address, "2025-03", EXTENSIONS), &offered, &[], edit)
}

fn suite_before(
    gateway: &Gateway,
    extensions: &[&str],
    arguments: &[&str],
    edit: impl Fn(&str, Forward) -> String + Send + Sync + 'static,
) -> Outcome {
    let address = gateway.address;
    let pki = gateway.pki.clone();
    let edit = Arc::new(edit);
    let server = OldServer::with_sessions(&gateway.pki, move || {
        let mut client = Client::connect(address, &pki, Some("client")).unwrap();
        let edit = edit.clone();
        move |frame: &str| Some(edit(frame, &mut |frame| client.exchange(frame.as_bytes()).0))
    });
    server.offer(&["domain-1.0", "host-1.0", "contact-1.0"], extensions);

    let mut command = binary();
    command.current_dir(gateway.pki.folder());
    command.args(["replay", "--server", &server.address.to_string(), "--ca", "ca.pem"]);
    command.args(["--cert", "client.pem", "--key", "client.key"]).args(arguments);
    Outcome::of(command.args(["--account=ClientX:secret-x", "--account=ClientY:secret-y"]))
}

fn answer(frame: &str, code: u16) -> String {
    let id = frame.split_once("<clTRID>").and_then(|(_, rest)| rest.split_once('<'));
    let echo = id.map(|(id, _)| format!("<trID><clTRID>{id}</clTRID>")).unwrap_or("<trID>".into());
    OldServer::response(code, "").replace("<trID>", &echo)
}
