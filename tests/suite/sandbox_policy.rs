//! The sandbox's policies through a gateway. The interop tests run ICANN's own vectors.

use crate::support::objects::*;
use crate::support::{DIALECTS, Rig};

#[test]
fn only_icanns_policy_refuses_these_values_in_creates_and_updates() {
    for dialect in DIALECTS {
        for policy in ["rfc", "icann"] {
            let mut rig = Rig::start(dialect, &["--policy", policy], "");
            rig.x.send(&contact("create", "holder", &details())).expect(1000);
            rig.x.send(&new_domain("a.example", "")).expect(1000);
            rig.x.send(&host("create", "ns1.a.example", "<addr>192.0.2.1</addr>")).expect(1000);
            for (command, refusal) in doubtful_commands() {
                let expected = if policy == "icann" { refusal } else { 1000 };
                assert_eq!(rig.x.send(&command).code(), expected, "{policy}: {command}");
            }
        }
    }
}

#[test]
fn a_check_shows_a_reserved_label_as_unavailable() {
    for dialect in DIALECTS {
        let mut rig = Rig::start(dialect, &["--policy", "icann"], "");
        let check = domain("check", "ab--c.example", "<name>abc--d.example</name>");
        assert_eq!(rig.x.send(&check).attributes("name", "avail"), ["0", "1"]);
    }
}

#[test]
fn a_wrong_password_is_2202_and_under_icanns_policy_no_info_shows_the_right_one() {
    let announced =
        "greeting.announce = ['urn:ietf:params:xml:ns:epp:secure-authinfo-transfer-1.0']";
    for dialect in DIALECTS {
        for (policy, shown) in [("rfc", "open-Sesame-1"), ("icann", "")] {
            let Rig { x, y, .. } = &mut Rig::start(dialect, &["--policy", policy], announced);
            x.send(&domain("create", "a.example", &password(""))).expect(1000);
            assert_eq!(x.send(&domain("info", "a.example", "")).texts("pw"), [""; 0]);
            x.send(&domain("update", "a.example", &format!("<chg>{PASSWORD}</chg>"))).expect(1000);
            x.send(&contact("create", "holder", &details())).expect(1000);
            for (kind, id) in [("domain", "<name>a.example</name>"), ("contact", "<id>holder</id>")]
            {
                let info = |content: &str| object(kind, "info", &format!("{id}{content}"));
                assert_eq!(x.send(&info("")).texts("pw"), [shown]);
                assert_eq!(y.send(&info(PASSWORD)).expect(1000).texts("pw"), [""; 0]);
                x.send(&info(&password("wrong"))).expect(2202);
            }
        }
    }
}

#[test]
fn a_ttl_is_only_for_a_type_that_belongs_above_a_zone_cut() {
    // In `2026-03` the gateway refuses a TTL that has no record to go on.
    for dialect in ["2025-03", "2026-11"] {
        let Rig { x, .. } = &mut Rig::start(dialect, &[], "");
        x.send(&new_domain("a.example", "").dnssec("create", KEY)).expect(1000);
        for record_type in ["NOSUCH", "MX", "DNSKEY"] {
            let ttl = format!("<ttl for='custom' custom='{record_type}'>600</ttl>");
            x.send(&new_domain("b.example", "").ttl("create", &ttl)).expect(2306);
            x.send(&domain("update", "a.example", "").ttl("update", &ttl)).expect(2306);
        }
    }
}

#[test]
fn an_empty_ttl_for_an_unknown_type_is_refused_wherever_it_is_seen() {
    for dialect in ["2025-03", "2026-03"] {
        let Rig { x, .. } = &mut Rig::start(dialect, &[], "");
        let ttl = "<ttl for='custom' custom='NOSUCH'/>";
        x.send(&new_domain("a.example", "").ttl("create", ttl)).expect(2306);
        x.send(&new_domain("a.example", "")).expect(1000);
        x.send(&domain("update", "a.example", "").ttl("update", ttl)).expect(2306);
    }
}

#[test]
fn the_ttl_of_an_address_can_be_reset_after_the_last_host_attribute_or_with_it() {
    let attribute = "<ns><hostAttr><hostName>ns.a.example</hostName>
        <hostAddr>192.0.2.1</hostAddr></hostAttr></ns>";
    let update = |content: &str| domain("update", "a.example", content);
    let removal = update(&format!("<rem>{attribute}</rem>"));
    let reset = |update: &str| update.to_owned().ttl("update", "<ttl for='A'/>");
    for dialect in ["2025-03", "2026-11"] {
        let Rig { x, .. } = &mut Rig::start(dialect, &[], "");
        for commands in [vec![removal.clone(), reset(&update(""))], vec![reset(&removal)]] {
            let create = new_domain("a.example", attribute);
            x.send(&create.ttl("create", "<ttl for='A'>600</ttl>")).expect(1000);
            for command in commands {
                x.send(&command).expect(1000);
            }
            x.send(&domain("info", "a.example", "").ttl("info", "")).expect(1000).shows("ttl", "");
            x.send(&reset(&update(""))).expect(2306);
            x.send(&domain("delete", "a.example", "")).expect(1000);
        }
    }
}

#[test]
fn in_2025_03_an_info_tells_the_ttl_policy() {
    let Rig { x, .. } = &mut Rig::start("2025-03", &[], "");
    x.send(&new_domain("a.example", "").ttl("create", "<ttl for='DS'>600</ttl>")).expect(1000);
    let ttl =
        |of, value| format!("<ttl for='{of}' min='60' default='3600' max='604800'>{value}</ttl>");
    x.send(&domain("info", "a.example", "").ttl("info policy='1'", ""))
        .shows("ttl", &[ttl("NS", ""), ttl("DS", "600"), ttl("DNAME", "")].concat());
}

/// Commands, each with the result code that it gets under ICANN's policy.
fn doubtful_commands() -> Vec<(String, u16)> {
    let create = |id, from, to| contact("create", id, &details().replace(from, to));
    let change = |content: &str| contact("update", "holder", &format!("<chg>{content}</chg>"));
    let add = |records: &str| {
        domain("update", "a.example", "").dnssec("update", &format!("<add>{records}</add>"))
    };
    let private = "<addr>10.0.0.1</addr>";
    let attribute = "<ns><hostAttr><hostName>ns.b.example</hostName>
        <hostAddr ip='v6'>fe80::1</hostAddr></hostAttr></ns>";
    vec![
        (create("no-voice", VOICE, ""), 2003),
        (create("no-country", ">DE<", ">UK<"), 2004),
        (create("no-domain", "mail.example", "mail"), 2005),
        (change(&LOCALISED.replace(">DE<", ">EU<")), 2004),
        (change("<email>a..b@mail.example</email>"), 2005),
        (change("<voice/>"), 2003),
        (host("create", "ns2.a.example", private), 2306),
        (host("update", "ns1.a.example", &format!("<add>{private}</add>")), 2306),
        (new_domain("b.example", attribute), 2306),
        (new_domain("ab--c.example", ""), 2306),
        (new_domain("c.example", "").dnssec("create", &KEY.replace(">257<", ">385<")), 2004),
        (new_domain("d.example", "").dnssec("create", &KEY.replace(">3<", ">2<")), 2004),
        (add(&ds(1).replace(">13<", ">0<")), 2004),
        (add(&ds(3).replace(">2<", ">0<")), 2004),
    ]
}

fn details() -> String {
    [INTERNATIONAL, VOICE, EMAIL, PASSWORD].concat()
}

const VOICE: &str = "<voice>+49.2211234567</voice>";
