//! Checks with an extension, split between the two servers or compared, for a client that has named
//! no extension at login.

use super::*;
use crate::support::login;

#[test]
fn a_split_check_has_a_price_or_its_lack_for_each_name_as_it_was_asked() {
    let (_both, mut client) = start(BY_ZONE);
    let names = ["A.test", "-bad.example", "premium-b.example", "silent.test", "a.test.", "A.test"];
    let reply = client.send(&(check(&names) + FEE_CHECK)).expect(1000);
    assert_eq!([reply.texts("name"), reply.texts("objID")], [names, names]);
    assert_eq!(reply.texts("class"), ["old", "premium", "old", "old"]);
    assert_eq!(reply.texts("reason"), ["Invalid name", "Invalid name", "No price was given"]);
}

#[test]
fn a_part_without_a_price_leaves_the_currency_to_the_other() {
    let (_both, mut client) = start(BY_ZONE);
    let reply = client.send(&(check(&["a.test", "-bad.example"]) + FEE_CHECK)).expect(1000);
    assert_eq!(reply.text("currency"), "EUR");
    assert_eq!(reply.texts("objID"), ["a.test", "-bad.example"]);
}

#[test]
fn the_old_server_may_answer_for_a_name_in_its_mapped_form() {
    let (_both, mut client) = start(BY_ZONE);
    let names = ["ｗren.test", "b.example"];
    assert_eq!(client.send(&check(&names)).expect(1000).texts("name"), names);
}

#[test]
fn the_old_server_has_no_say_on_other_names_or_in_extensions_that_nobody_asked_for() {
    let (_both, mut client) = start(BY_ZONE);
    client.send(&create("held.example")).expect(1000);
    let reply = client.send(&check(&["held.example", "a.test"])).expect(1000);
    assert_eq!(reply.attributes("name", "avail"), ["0", "1"]);
    assert!(reply.texts("extension").is_empty());
}

#[test]
fn a_split_claims_check_tells_no_availability_and_needs_the_claims_of_both_sides() {
    let (_both, mut client) = start(BY_ZONE);
    let names = ["A.test", "plain.example", "-bad.example", "claims-b.example"];
    let reply = client.send(&(check(&names) + CLAIMS_CHECK)).expect(1000);
    assert!(reply.texts("resData").is_empty());
    assert_eq!(reply.texts("name"), names);
    assert_eq!(reply.attributes("name", "exists"), ["1", "0", "0", "1"]);
    client.send(&(check(&["plain.example", "silent.test"]) + CLAIMS_CHECK)).expect(2400);
}

#[test]
fn neither_a_spelling_nor_an_extension_held_back_by_the_login_is_a_difference() {
    let ((gateway, _old, _sandbox), mut client) = start(ALL_SHADOW);
    client.send(&(check(&["Claims-A.example"]) + CLAIMS_CHECK)).expect(1000);
    client.send(&(check(&["silent.example"]) + FEE_CHECK)).expect(1000);
    let checks = slice(&settled_report(&gateway), "domain check");
    assert_eq!([&checks["agreed"], &checks["skipped"], &checks["differed"]], [1, 1, 0]);
}

fn start(routes: &str) -> ((Gateway, OldServer, Sandbox), Client) {
    let pki = Arc::new(Pki::new());
    let old = OldServer::start(&pki, |frame| Some(OldServer::response(1000, &answer(frame))));
    old.offer(&["domain-1.0"], &["epp:fee-1.0", "launch-1.0"]);
    let sandbox = Sandbox::start("2026-11", &["--extensions"]);
    let settings = settings(old.address, &format!("{routes}\n{EXTENSIONS}"));
    let gateway = Gateway::start_with(pki, sandbox.address, "2026-11", &settings);
    let mut client = gateway.connect();
    client.send(&login("secret-x", None)).expect(1000);
    ((gateway, old, sandbox), client)
}

/// The old server answers in lower case, calls every name free, and `held.example` too. It has a
/// claim, or else a price, for each name that is not silent.
fn answer(frame: &str) -> String {
    let names = Reply(frame.to_lowercase().replace('ｗ', "w")).texts("name");
    let names = names.iter().map(|name| name.trim_end_matches('.'));
    let free = names.clone().chain(["held.example"]);
    let free: String = free.map(|name| format!("<cd><name avail='1'>{name}</name></cd>")).collect();
    let (uri, head, entry) = match frame.contains("launch-1.0") {
        true => (
            "launch-1.0",
            "<phase>claims</phase>",
            "<cd><name exists='1'>NAME</name><claimKey>notice-a</claimKey></cd>",
        ),
        false => (
            "epp:fee-1.0",
            "<currency>EUR</currency>",
            "<cd><objID>NAME</objID><class>old</class></cd>",
        ),
    };
    let told = names.filter(|name| !name.contains("silent"));
    let entries: String = told.map(|name| entry.replace("NAME", name)).collect();
    let data =
        |uri, content| format!("<chkData xmlns='{}'>{content}</chkData>", OldServer::uri(uri));
    let mut answer = format!("<resData>{}</resData>", data("domain-1.0", free));
    if !entries.is_empty() {
        answer += &format!("<extension>{}</extension>", data(uri, format!("{head}{entries}")));
    }
    answer
}

const BY_ZONE: &str = "route = [{ to = 'legacy', zones = ['test'] }]";
const CLAIMS_CHECK: &str = "<extension><check xmlns='urn:ietf:params:xml:ns:launch-1.0'>\
                            <phase>claims</phase></check></extension>";
