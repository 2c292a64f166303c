//! What each of the sandbox's habits does, and what the registrar is told under it.

use crate::support::objects::*;
use crate::support::{Applied, Gateway, Outcome, Reply, Rig, Variant, binary};

#[test]
fn a_removal_that_the_server_takes_for_nothing_is_2102_or_partly_applied() {
    let mut rig = with("2026-03", "empty-means-absent", "");
    let unsign =
        |content| domain("update", NAME, content).dnssec("update", "<rem><all>1</all></rem>");
    rig.x.send(&new_domain(NAME, "").dnssec("create", &ds(1))).expect(1000);
    assert_eq!(rig.clear(&unsign("")), Applied::NotAtAll);
    assert_eq!(rig.clear(&unsign("<add><status s='clientHold'/></add>")), Applied::InPart);
    assert_eq!(rig.gateway.metric("epp2rpp_partial_outcomes_total"), Some(1.0));
    info(&mut rig).shows("dsData", &ds(1));
}

#[test]
fn a_deep_merge_cannot_clear_a_part_of_an_address() {
    let mut rig = with("2026-03", "deep-merge", "");
    let id = rig.add_contact("holder");
    let change = |content: &str| {
        contact("update", &id, &format!("<chg><postalInfo type='int'>{content}</postalInfo></chg>"))
    };
    assert_eq!(rig.clear(&change("<org/>")), Applied::NotAtAll);
    assert_eq!(rig.clear(&change("<addr><city>Bonn</city><cc>DE</cc></addr>")), Applied::InPart);
    assert_eq!(rig.clear(&change("<name>New Holder</name>")), Applied::Wholly);
}

#[test]
fn an_assigned_id_reaches_the_registrar_even_without_a_body() {
    for dialect in crate::support::DIALECTS {
        let variant = Variant { dialect, habit: "assigned-ids" };
        let mut rig = Rig::of(variant, &["--habit", "bodiless-replies"], "");
        assert_eq!(["REG-9", "REG-1"].map(|asked| rig.add_contact(asked)), ["REG-1", "REG-2"]);
    }
}

#[test]
fn every_key_of_a_rollover_has_its_ds() {
    let second = KEY.replace("AAEC", "BBBB");
    let update = |content: String| domain("update", NAME, "").dnssec("update", &content);
    for variant in Variant::all() {
        let mut rig = Rig::of(variant, &[], "");
        let published = |rig: &mut Rig| info(rig).texts("digest").len();
        rig.x.send(&new_domain(NAME, "").dnssec("create", KEY)).expect(1000);
        rig.x.send(&update(format!("<add>{second}</add>"))).expect(1000);
        assert_eq!(published(&mut rig), 2);
        rig.x.send(&update(format!("<rem>{KEY}</rem>"))).expect(1000);
        assert_eq!(published(&mut rig), 1);
        assert!(info(&mut rig).text("pubKey").starts_with("BBBB"));
    }
}

#[test]
fn a_key_beside_a_ds_of_the_registrars_own_gets_its_ds_too() {
    for dialect in ["2026-03", "2026-11"] {
        let mut rig = with(dialect, "ds-from-keys-alone", "");
        rig.x.send(&new_domain(NAME, "").dnssec("create", &ds(1))).expect(1000);
        let add = domain("update", NAME, "").dnssec("update", &format!("<add>{KEY}</add>"));
        rig.x.send(&add).expect(1000);
        let shown = info(&mut rig);
        assert_eq!((shown.texts("digest").len(), shown.texts("pubKey").len()), (2, 1));
    }
}

#[test]
fn the_strict_server_refuses_what_its_settings_are_there_to_avoid() {
    let variant = Variant { dialect: "2026-11", habit: "strict" };
    let sandbox = variant.sandbox(&[]);
    let start = |settings| Gateway::start(sandbox.address, "2026-11", settings);
    start("").connect().login("ClientX", "secret-x").expect(2400);

    let gateway = start("upstream = { signal = 'preset', split_signed_create = false }");
    let mut x = gateway.session("ClientX");
    x.send(&host("create", "ns.dns.invalid", "")).expect(2001);
    let servers = host_objects(&["ns.dns.invalid"]);
    x.send(&new_domain(NAME, &servers).dnssec("create", &ds(1))).expect(2001);
    let with_key = ds(1).replace("</dsData>", &format!("{KEY}</dsData>"));
    x.send(&new_domain(NAME, "").dnssec("create", &with_key)).expect(2102);
}

#[test]
fn the_object_form_of_dns_gives_2026_03_signature_lifetimes_and_ns_ttls() {
    for habit in ["", "deep-merge"] {
        let mut rig = with("2026-03", habit, "upstream.dns_form = 'object'");
        let signing = format!("<maxSigLife>86400</maxSigLife>{}", ds(1));
        let ttl = "<ttl for='NS'>7200</ttl>";
        rig.x.send(&host("create", "ns.dns.invalid", "")).expect(1000);
        let create = new_domain(NAME, &host_objects(&["ns.dns.invalid"]));
        rig.x.send(&create.dnssec("create", &signing).ttl("create", ttl)).expect(1000);
        let read = domain("info", NAME, "").ttl("info", "");
        rig.x.send(&read).shows("maxSigLife dsData ttl", &(signing + ttl));

        let unsign = domain("update", NAME, "").dnssec("update", "<rem><all>1</all></rem>");
        rig.x.send(&unsign).expect(1000);
        rig.x.send(&read).shows("dsData ttl", ttl);
    }
}

#[test]
fn an_unknown_habit_is_bad_usage_and_lists_the_known_ones() {
    let arguments = ["sandbox", "--listen", "127.0.0.1:0", "--habit", "lazy"];
    Outcome::of(binary().args(arguments)).expect(2).says(&["lazy", "deep-merge"]);
}

fn with(dialect: &'static str, habit: &'static str, settings: &str) -> Rig {
    Rig::of(Variant { dialect, habit }, &[], settings)
}

fn info(rig: &mut Rig) -> Reply {
    rig.x.send(&domain("info", NAME, "")).expect(1000)
}

const NAME: &str = "tulip.example";
