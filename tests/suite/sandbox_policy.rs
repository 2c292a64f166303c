//! `sandbox --policy icann` through a gateway. The interop tests run ICANN's own vectors.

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
