//! One session on all three dialects: the answers are the same, but for the differences below.

use crate::support::Rig;
use crate::support::alike::{X, Y, assert_alike};
use crate::support::objects::*;

#[test]
fn a_session_gets_the_same_answers_in_every_dialect() {
    let name = "tulip.example";
    let server = "ns.tulip.example";
    let phones = "<voice x='42'>+49.2215550100</voice><fax>+49.2215550101</fax>";
    let details = [INTERNATIONAL, LOCALISED, phones, EMAIL, PASSWORD].concat();
    let members = "<period unit='y'>2</period><registrant>holder</registrant>
        <contact type='tech'>holder</contact>";
    let glue = "<ns><hostAttr><hostName>ns.iris.test</hostName>
        <hostAddr ip='v6'>2001:db8::1</hostAddr></hostAttr></ns>";
    let delegate = format!("<add>{}<status s='clientHold'/></add>", host_objects(&[server]));
    let session = [
        (X, contact("create", "holder", &details), 1000),
        (X, contact("create", "holder", &details), 2302),
        (X, contact("update", "holder", "<chg><fax/><email>b@mail.example</email></chg>"), 1000),
        (X, contact("check", "holder", "<id>nobody</id>"), 1000),
        (X, contact("info", "holder", ""), 1000),
        (Y, contact("info", "holder", ""), 2201),
        (X, new_domain(name, "<registrant>nobody</registrant>"), 2303),
        (X, new_domain(name, members).dnssec("create", KEY), 1000),
        (X, new_domain("iris.test", glue), 1000),
        (X, domain("info", "iris.test", ""), 1000),
        (X, domain("check", name, "<name>free.test</name><name>a.invalid</name>"), 1000),
        (X, host("create", server, "<addr>192.0.2.1</addr>"), 1000),
        (X, host("update", server, "<add><addr ip='v6'>2001:db8::2</addr></add>"), 1000),
        (X, domain("update", name, &delegate), 1000),
        (X, domain("update", name, &delegate), 2306),
        (Y, domain("update", name, &delegate), 2201),
        (X, host("check", server, ""), 1000),
        (X, host("info", server, ""), 1000),
        (X, host("delete", server, ""), 2305),
        (X, domain("info", name, ""), 1000),
        (X, domain("renew", name, "<curExpDate>EXPIRY</curExpDate>"), 1000),
        (X, domain("renew", name, "<curExpDate>2001-01-01</curExpDate>"), 2306),
        (Y, domain("renew", name, "<curExpDate>2001-01-01</curExpDate>"), 2201),
        (Y, domain("transfer cancel", name, ""), 2201),
        (Y, domain("transfer reject", name, ""), 2201),
        (Y, domain("transfer approve", name, ""), 2201),
        (X, domain("transfer cancel", name, ""), 2301),
        (Y, domain("info", name, ""), 1000),
        (Y, domain("info", name, PASSWORD), 1000),
        (Y, domain("transfer request", name, &password("wrong-one")), 2202),
        (Y, domain("transfer request", name, PASSWORD), 1001),
        (Y, domain("transfer cancel", name, ""), 1000),
        (Y, domain("transfer request", name, PASSWORD), 1001),
        (X, domain("transfer reject", name, ""), 1000),
        (Y, domain("transfer request", name, PASSWORD), 1001),
        (X, domain("transfer query", name, ""), 1000),
        (X, domain("transfer approve", name, ""), 1000),
        (Y, domain("info", name, ""), 1000),
        (Y, contact("transfer request", "holder", PASSWORD), 1001),
        (X, POLL.to_owned(), 1301),
        (X, acknowledge("MESSAGE"), 1000),
        (X, domain("delete", "iris.test", ""), 1001),
        (X, restore("iris.test", RESTORE_REQUEST), 1000),
        (X, domain("info", "iris.test", ""), 1000),
        (X, restore("iris.test", RESTORE_REPORT), 1000),
        (X, domain("info", "absent.test", ""), 2303),
        (X, "<logout/>".to_owned(), 1500),
    ];

    assert_alike(&session, &["--add-grace", "0s"], "");
}

#[test]
fn the_dialects_differ_in_what_they_can_carry() {
    let update = || domain("update", "a.example", "");
    let sign = |tag, content: &str| update().dnssec(tag, content);
    let ttl = |content| update().ttl("update", content);
    let change = |content: &str| contact("update", "holder", &format!("<chg>{content}</chg>"));

    // The codes are for 2025-03, 2026-03 and 2026-11.
    let differences = [
        (
            "maxSigLife",
            sign("update", "<chg><maxSigLife>86400</maxSigLife></chg>"),
            [1000, 2102, 1000],
        ),
        ("urgent", sign("update urgent='1'", &format!("<add>{}</add>", ds(2))), [1000, 1000, 2102]),
        ("reading TTLs", domain("info", "a.example", "").ttl("info", ""), [1000, 1000, 1000]),
        (
            "TTL policy",
            domain("info", "a.example", "").ttl("info policy='1'", ""),
            [1000, 2102, 2102],
        ),
        ("a TTL without records", ttl("<ttl for='NS'>600</ttl>"), [1000, 2102, 1000]),
        // The sandbox has a minimum, so 2004 shows that the value reached it.
        ("a TTL of 0", ttl("<ttl for='DS'>0</ttl>"), [2004, 2004, 2102]),
        ("disclose", change("<disclose flag='0'><voice/></disclose>"), [1000, 2308, 2308]),
        ("non-ASCII e-mail", change("<email>bücher@mail.example</email>"), [1000, 1000, 2102]),
        (
            "a spaced password",
            domain("info", "a.example", &password(" spaced ")),
            [2102, 1000, 1000],
        ),
    ];
    let mut rigs = Vec::from_iter(Rig::each());
    for Rig { x, .. } in &mut rigs {
        x.send(&new_contact("holder")).expect(1000);
        x.send(&host("create", "ns.dns.invalid", "")).expect(1000);
        let members = host_objects(&["ns.dns.invalid"]) + &password(" spaced ");
        x.send(&domain("create", "a.example", &members).dnssec("create", &ds(1))).expect(1000);
    }
    let found = differences.each_ref().map(|(feature, content, _)| {
        (*feature, [0, 1, 2].map(|index| rigs[index].x.send(content).code()))
    });
    assert_eq!(found, differences.map(|(feature, _, codes)| (feature, codes)));
}

#[test]
fn in_2025_03_ttls_are_shown_unasked() {
    let ttl = "<ttl for='DS'>600</ttl>";
    for mut rig in Rig::each() {
        let create = new_domain("a.example", "").dnssec("create", &ds(1)).ttl("create", ttl);
        rig.x.send(&create).expect(1000);
        let shown = rig.x.send(&domain("info", "a.example", "")).expect(1000);
        shown.shows("ttl", if rig.dialect == "2025-03" { ttl } else { "" });
    }
}

#[test]
fn in_2026_11_a_lone_local_form_has_a_transliteration_that_follows_it() {
    let ascii = "<postalInfo type='int'><name>Beispiel Handler</name>
        <addr><street>Musterstrasse 1</street><city>Koln</city><cc>DE</cc></addr></postalInfo>";
    let rename = |form, name| {
        let change =
            format!("<chg><postalInfo type='{form}'><name>{name}</name></postalInfo></chg>");
        contact("update", "holder", &change)
    };
    for mut rig in Rig::each() {
        let derived = if rig.dialect == "2026-11" { ascii } else { "" };
        let x = &mut rig.x;
        let info = contact("info", "holder", "");
        x.send(&contact("create", "holder", &[LOCALISED, EMAIL, PASSWORD].concat())).expect(1000);
        x.send(&info).shows("postalInfo", &[derived, LOCALISED].concat());

        x.send(&rename("loc", "Beispiel Käufer")).expect(1000);
        let expected =
            derived.replace("Handler", "Kaufer") + &LOCALISED.replace("Händler", "Käufer");
        x.send(&info).shows("postalInfo", &expected);

        // Once the registrar has written the ASCII form, it is the registrar's.
        x.send(&contact("update", "holder", &format!("<chg>{INTERNATIONAL}</chg>"))).expect(1000);
        x.send(&rename("loc", "Beispiel Händler")).expect(1000);
        x.send(&info).shows("postalInfo", &[INTERNATIONAL, LOCALISED].concat());
    }
}

#[test]
fn in_2026_03_a_ttl_goes_with_its_last_record_and_the_default_is_not_shown() {
    for (dialect, is_kept) in [("2026-03", false), ("2026-11", true)] {
        let mut rig = Rig::start(dialect, &[], "");
        let x = &mut rig.x;
        let update = domain("update", "a.example", "");
        let info = domain("info", "a.example", "").ttl("info", "");
        let (short, default) = ("<ttl for='DS'>600</ttl>", "<ttl for='DS'>3600</ttl>");
        x.send(&new_domain("a.example", "").dnssec("create", &ds(1)).ttl("create", short))
            .expect(1000);
        x.send(&update.dnssec("update", "<rem><all>1</all></rem>")).expect(1000);
        x.send(&update.dnssec("update", &format!("<add>{}</add>", ds(2)))).expect(1000);
        x.send(&info).expect(1000).shows("ttl", if is_kept { short } else { "" });
        x.send(&update.ttl("update", default)).expect(1000);
        x.send(&info).expect(1000).shows("ttl", if is_kept { default } else { "" });
    }
}
