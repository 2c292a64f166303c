//! `sandbox --extensions` behaves alike in each dialect, for the sponsor and for a stranger.

use crate::support::EXTENSIONS;
use crate::support::alike::{X, Y, assert_alike};
use crate::support::objects::*;

#[test]
fn a_session_with_every_extension_gets_the_same_answers_in_every_dialect() {
    let fee = |command: &str, tag, content: &str| extend(command, "epp:fee-1.0", tag, content);
    let token = |command: &str, tag, text| extend(command, "allocationToken-1.0", tag, text);
    let [premium, reserved, idn, suspended, auction] =
        ["premium-a", "reserved-a", "xn--4ca", "suspended-a", "auction-a"]
            .map(|label| format!("{label}.example"));
    let others = "<name>Claims-A.example</name><name>sunrise-a.test</name><name>-a.test</name>
        <name>reserved-a.test</name><name>a.invalid</name>";
    let check = domain("check", &premium, others);
    let quotes = "<command name='create'/><command name='restore' phase='claims'/>
        <command name='renew'><period unit='y'>11</period></command>";
    let open = "<phase>open</phase>";
    let delegated = new_domain(&auction, &host_objects(&["ns.dns.invalid"]));
    let apply = delegated.launch("create type='application'", open);
    let about = |verb, content: &str| {
        let reference = format!("{open}<applicationID>APPLICATION</applicationID>");
        domain(verb, &auction, content).launch(verb, &reference)
    };
    let request = |name| domain("transfer request", name, PASSWORD);
    let price = "<fee>600</fee>";

    let mut session = vec![
        (X, check.clone(), 1000),
        (X, fee(&check, "check", quotes), 1000),
        (X, token(&check, "allocationToken", "token-a"), 1000),
        (X, check.launch("check", "<phase>claims</phase>"), 1000),
        (X, fee(&check.launch("check type='trademark'", ""), "check", quotes), 1000),
        (X, check.launch("check type='avail'", "<phase>sunrise</phase>"), 1000),
        (X, check.launch("check type='avail'", "<phase>custom</phase>"), 2306),
        (X, fee(&new_domain(&premium, ""), "create", price), 1000),
        (
            X,
            fee(&domain("renew", &premium, "<curExpDate>EXPIRY</curExpDate>"), "renew", price),
            1000,
        ),
        (X, fee(&domain("update", &premium, ""), "update", "<fee>0</fee>"), 1000),
        (Y, fee(&domain("update", &premium, ""), "update", "<fee>0</fee>"), 2201),
        (Y, fee(&request(&premium), "transfer", price), 1001),
        (Y, domain("transfer query", &premium, ""), 1000),
        (X, domain("transfer query", &premium, ""), 1000),
        (X, domain("transfer approve", &premium, ""), 1000),
        (Y, domain("delete", &premium, ""), 1001),
        (Y, restore(&premium, RESTORE_REQUEST), 1000),
        (Y, restore(&premium, RESTORE_REPORT), 1000),
        (X, token(&new_domain(&reserved, ""), "allocationToken", "token-a"), 1000),
        (X, token(&domain("info", &reserved, ""), "info", ""), 1000),
        (Y, token(&domain("info", &reserved, PASSWORD), "info", ""), 2201),
        (Y, token(&request(&reserved), "allocationToken", "token-a"), 1001),
        (X, domain("transfer reject", &reserved, ""), 1000),
        (X, domain("info", &reserved, "").launch("info", open), 1000),
        (Y, domain("info", &reserved, "").launch("info", open), 2201),
        (X, extend(&new_domain(&idn, ""), "idn-1.0", "data", "<table>latn</table>"), 1000),
        (X, domain("info", &idn, ""), 1000),
        (Y, domain("info", &idn, ""), 1000),
        (X, domain("delete", &idn, ""), 1000),
        (X, new_domain(&suspended, "").dnssec("create", KEY), 1000),
        (Y, domain("info", &suspended, ""), 1000),
        (X, host("create", "ns.dns.invalid", ""), 1000),
        (X, apply.clone(), 1001),
        (X, about("info", ""), 1000),
        (X, about("update", "<add><status s='clientHold'/></add>"), 1000),
        (Y, about("info", PASSWORD), 2201),
        (X, about("delete", ""), 1000),
        (Y, apply.clone(), 1001),
        (X, apply, 1001),
    ];
    for (who, messages) in [(X, 6), (Y, 3)] {
        for _ in 0..messages {
            session.extend([(who, POLL.to_owned(), 1301), (who, acknowledge("MESSAGE"), 1000)]);
        }
        session.extend([(who, POLL.to_owned(), 1300), (who, domain("info", &auction, ""), 1000)]);
    }
    assert_alike(&session, &["--extensions"], EXTENSIONS);
    let announced =
        "greeting.announce = ['urn:ietf:params:xml:ns:epp:secure-authinfo-transfer-1.0']";
    assert_alike(&session, &["--policy", "icann"], &format!("{announced}\n{EXTENSIONS}"));
}
