//! The lives of domains, hosts and contacts, in every dialect and under every habit, with each
//! value read back.

use aws_lc_rs::digest::{SHA256, digest};
use jiff::ToSpan;
use jiff::civil::DateTime;

use crate::support::objects::*;
use crate::support::{Applied, Client, Reply, Rig, Variant};

#[test]
fn a_domain_is_created_changed_and_deleted() {
    for mut rig in Rig::each_with_habits() {
        let [first, second] = ["first", "second"].map(|id| rig.add_contact(id));
        let old_role = rig.loosely(&format!("<contact type='tech'>{first}</contact>"));
        let x = &mut rig.x;
        for name in ["ns1.dns.invalid", "ns2.dns.invalid"] {
            x.send(&host("create", name, "")).expect(1000);
        }
        assert!(is_free(x, &domain("check", NAME, "")));

        let members = host_objects(&["ns1.dns.invalid"])
            + &format!(
                "<registrant>{first}</registrant>
               <contact type='admin'>{first}</contact><contact type='tech'>{first}</contact>"
            );
        let create = new_domain(NAME, &format!("<period unit='y'>3</period>{members}"));
        let created = x.send(&create).expect(1000).shows("name", "<name>tulip.example</name>");
        assert_eq!(time(&created, "exDate"), time(&created, "crDate") + 3.years());
        x.send(&create).expect(2302);
        assert!(!is_free(x, &domain("check", NAME, "")));
        let shown = info(x)
            .shows("ns registrant contact authInfo", &(members + PASSWORD))
            .shows("status rgpStatus", "<status s='ok'/><rgpStatus s='addPeriod'/>")
            .shows("clID crID upID", "<clID>ClientX</clID><crID>ClientX</crID>");
        assert_eq!(shown.text("exDate"), created.text("exDate"));

        let (old, new) = (host_objects(&["ns1.dns.invalid"]), host_objects(&["ns2.dns.invalid"]));
        let secret = password("another-Secret-2");
        let change = format!(
            "<add>{new}<contact type='billing'>{second}</contact></add>
             <rem>{old}{old_role}</rem>
             <chg><registrant>{second}</registrant>{secret}</chg>"
        );
        x.send(&domain("update", NAME, &change)).expect(1000);
        let expected = format!(
            "{new}{secret}<registrant>{second}</registrant><upID>ClientX</upID>
             <contact type='admin'>{first}</contact><contact type='billing'>{second}</contact>"
        );
        info(x).shows("ns registrant contact authInfo upID", &expected);

        let clear = format!("<rem>{new}</rem><chg><registrant/><authInfo><null/></authInfo></chg>");
        let applied = rig.clear(&domain("update", NAME, &clear));
        let x = &mut rig.x;
        if applied == Applied::Wholly {
            let shown = info(x).shows("ns registrant authInfo", "");
            assert!(shown.attributes("status", "s").contains(&"inactive".to_owned()));
        } else {
            info(x).shows("ns registrant contact authInfo upID", &expected);
        }

        x.send(&contact("delete", &first, "")).expect(2305);
        x.send(&domain("delete", NAME, "")).expect(1000);
        x.send(&domain("info", NAME, "")).expect(2303);
        x.send(&contact("delete", &first, "")).expect(1000);
        assert!(is_free(x, &domain("check", NAME, "")));
    }
}

#[test]
fn a_check_answers_each_name_in_the_order_and_spelling_asked() {
    for mut rig in Rig::each_with_habits() {
        rig.x.send(&new_domain("bücher.example", "")).expect(1000);
        let names = ["free.test", "XN--BCHER-KVA.example", "-bad-.example", "Bücher.example."];
        let content = names.map(|name| format!("<name>{name}</name>")).concat();
        let checked = rig.y.send(&object("domain", "check", &content)).expect(1000);
        assert_eq!(checked.texts("name"), names);
        assert_eq!(checked.attributes("name", "avail"), ["1", "0", "0", "0"]);
        assert_eq!(checked.texts("reason").len(), 3);
    }
}

#[test]
fn host_attributes_keep_their_glue_until_they_go() {
    let inside = "<hostAttr><hostName>ns.tulip.example</hostName>
        <hostAddr ip='v4'>192.0.2.1</hostAddr><hostAddr ip='v6'>2001:db8::1</hostAddr></hostAttr>";
    let outside = "<hostAttr><hostName>ns.dns.invalid</hostName></hostAttr>";
    let moved = "<hostAttr><hostName>ns.tulip.example</hostName>
        <hostAddr ip='v4'>192.0.2.2</hostAddr></hostAttr>";
    for mut rig in Rig::each_with_habits() {
        // The strict server keeps host attributes as host objects, and their glue on those.
        let are_objects = rig.habit == "strict";
        let expect = |x: &mut Client, attributes: &[&str]| {
            let hosts = format!("<ns>{}</ns>", attributes.concat());
            if !are_objects {
                return drop(info(x).shows("ns dsData", &(hosts + &ds(1))));
            }
            let sent = Reply(hosts);
            let names = sent.texts("hostName");
            let names = Vec::from_iter(names.iter().map(String::as_str));
            info(x).shows("ns dsData", &(host_objects(&names) + &ds(1)));
            assert_eq!(x.send(&host("info", names[0], "")).texts("addr"), sent.texts("hostAddr"));
        };
        let x = &mut rig.x;
        x.send(&new_domain(NAME, &format!("<ns>{inside}{outside}</ns>"))).expect(1000);
        x.send(&domain("update", NAME, "").dnssec("update", &format!("<add>{}</add>", ds(1))))
            .expect(1000);
        expect(x, &[inside, outside]);

        let by_name = "<ns><hostAttr><hostName>ns.tulip.example</hostName></hostAttr></ns>";
        let renumber = format!("<add><ns>{moved}</ns></add><rem>{by_name}</rem>");
        x.send(&domain("update", NAME, &renumber)).expect(1000);
        expect(x, &[moved, outside]);
        x.send(&domain("update", NAME, &format!("<rem>{by_name}</rem>"))).expect(1000);
        expect(x, &[outside]);
    }
}

#[test]
fn ds_records_are_added_rolled_and_removed() {
    let update = |content: String| domain("update", NAME, "").dnssec("update", &content);
    for mut rig in Rig::each_with_habits() {
        let x = &mut rig.x;
        x.send(&new_domain(NAME, "").dnssec("create", &(ds(1) + &ds(2)))).expect(1000);
        info(x).shows("dsData", &(ds(1) + &ds(2)));
        x.send(&update(format!("<rem>{}</rem><add>{}</add>", ds(1), ds(3)))).expect(1000);
        x.send(&update(format!("<rem>{}</rem><add>{}</add>", ds(1), ds(4)))).expect(2306);
        x.send(&update(format!("<add>{}</add>", ds(2)))).expect(2306);
        info(x).shows("dsData", &(ds(2) + &ds(3)));
        x.send(&update(format!("<rem><all>true</all></rem><add>{}</add>", ds(2)))).expect(1000);
        info(x).shows("dsData", &ds(2));
        x.send(&update("<rem><all>false</all></rem>".into())).expect(1000);
        let is_gone = rig.clear(&update("<rem><all>true</all></rem>".into())) == Applied::Wholly;
        info(&mut rig.x).shows("dsData keyData", &if is_gone { String::new() } else { ds(2) });
    }
}

#[test]
fn a_key_and_its_ds_record_come_and_go_together() {
    // RFC 4034 §5.1.4 and appendix B, for `KEY`.
    let record: Vec<u8> = [1, 1, 3, 15].into_iter().chain(0..32).collect();
    let hash = digest(&SHA256, &[b"\x05tulip\x07example\0", &record[..]].concat());
    let sum: u32 = record.chunks(2).map(|pair| u32::from(pair[0]) << 8 | u32::from(pair[1])).sum();
    let fields = format!(
        "<keyTag>{}</keyTag><alg>15</alg><digestType>2</digestType><digest>{}</digest>",
        (sum + (sum >> 16)) & 0xFFFF,
        data_encoding::HEXUPPER.encode(hash.as_ref())
    );
    let bare = format!("<dsData>{fields}</dsData>");
    let pair = format!("<dsData>{fields}{KEY}</dsData>");

    let update = |list: &str, content: &str| {
        domain("update", NAME, "").dnssec("update", &format!("<{list}>{content}</{list}>"))
    };
    for mut rig in Rig::each_with_habits() {
        let x = &mut rig.x;
        x.send(&new_domain(NAME, "").dnssec("create", KEY)).expect(1000);
        info(x).shows("dsData keyData", &pair);
        if rig.clear(&update("rem", &bare)) != Applied::Wholly {
            info(&mut rig.x).shows("dsData keyData", &pair);
            continue;
        }
        let x = &mut rig.x;
        info(x).shows("dsData keyData", "");
        x.send(&update("add", &pair)).expect(1000);
        if rig.habit == "strict" {
            // There the key inside the DS is left out.
            info(x).shows("dsData keyData", &bare);
            continue;
        }
        info(x).shows("dsData keyData", &pair);
        x.send(&update("rem", KEY)).expect(1000);
        info(x).shows("dsData keyData", "");
    }
}

#[test]
fn ttls_are_set_changed_and_reset() {
    let glue = "<ns><hostAttr><hostName>ns.tulip.example</hostName>
        <hostAddr ip='v4'>192.0.2.1</hostAddr></hostAttr></ns>";
    let (ns, a) = ("<ttl for='NS'>7200</ttl>", "<ttl for='A'>600</ttl>");
    for mut rig in Rig::each_with_habits() {
        // The XML dialect has no way to ask for them, so there the sandbox shows them unasked.
        let must_ask = rig.dialect != "2025-03";
        let read = |x: &mut Client, info: String, expected: &str| {
            let info = if must_ask { info.ttl("info", "") } else { info };
            x.send(&info).expect(1000).shows("ttl", expected);
        };
        // On the strict server the glue is a host object's.
        let [glue_ttl, new_glue_ttl] =
            if rig.habit == "strict" { ["", ""] } else { [a, "<ttl for='A'>900</ttl>"] };
        let x = &mut rig.x;
        let all = format!("{ns}{glue_ttl}<ttl for='DS'>300</ttl>");
        x.send(&new_domain(NAME, glue).dnssec("create", &ds(1)).ttl("create", &all)).expect(1000);
        read(x, domain("info", NAME, ""), &all);

        let update = |ttls: &str| domain("update", NAME, "").ttl("update", ttls);
        x.send(&update(&format!("<ttl for='DS'/>{new_glue_ttl}"))).expect(1000);
        x.send(&update("<ttl for='NS'>59</ttl>")).expect(2004);
        read(x, domain("info", NAME, ""), &format!("{ns}{new_glue_ttl}"));

        let name = "ns2.tulip.example";
        x.send(&host("create", name, "<addr>192.0.2.2</addr>").ttl("create", a)).expect(1000);
        x.send(&host("update", name, "<add><addr>192.0.2.3</addr></add>")).expect(1000);
        read(x, host("info", name, ""), a);
        x.send(&host("update", name, "").ttl("update", "<ttl for='A'/>")).expect(1000);
        read(x, host("info", name, ""), "");
    }
}

#[test]
fn each_client_status_prohibits_its_command_until_it_is_removed() {
    let locks = ["Delete", "Renew", "Transfer", "Update"]
        .map(|verb| format!("<status s='client{verb}Prohibited'/>"))
        .concat();
    let hold = "<status s='clientHold'/>";
    let update = |list, content| domain("update", NAME, &format!("<{list}>{content}</{list}>"));
    for mut rig in Rig::each_with_habits() {
        let Rig { x, y, habit, .. } = &mut rig;
        x.send(&host("create", "ns.dns.invalid", "")).expect(1000);
        let created = x.send(&new_domain(NAME, &host_objects(&["ns.dns.invalid"]))).expect(1000);
        x.send(&update("add", &*locks)).expect(1000);
        info(x).shows("status", &locks);

        x.send(&domain("delete", NAME, "")).expect(2304);
        x.send(&renew(&created, "")).expect(2304);
        x.send(&update("add", hold)).expect(2304);
        y.send(&domain("transfer request", NAME, PASSWORD)).expect(2304);
        y.send(&update("rem", &locks)).expect(2201);

        if *habit == "empty-means-absent" {
            // The last statuses cannot go, so the update is one that the lock prohibits.
            x.send(&update("rem", &locks)).expect(2304);
            continue;
        }
        x.send(&update("rem", &locks)).expect(1000);
        info(x).shows("status", "<status s='ok'/>");
        x.send(&update("add", "<status s='serverHold'/>")).expect(2306);
        x.send(&update("add", hold)).expect(1000);
        info(x).shows("status", hold);
    }
}

#[test]
fn a_renewal_extends_the_expiry_once() {
    for mut rig in Rig::each_with_habits() {
        let Rig { x, y, .. } = &mut rig;
        let created = x.send(&new_domain(NAME, "")).expect(1000);
        let command = renew(&created, "<period unit='y'>2</period>");
        y.send(&command).expect(2201);
        let renewed = x.send(&command).expect(1000);
        assert_eq!(time(&renewed, "exDate"), time(&created, "exDate") + 2.years());

        x.send(&command).expect(2306);
        x.send(&renew(&renewed, "<period unit='y'>8</period>")).expect(2306);
        let shown = info(x);
        assert_eq!(shown.text("exDate"), renewed.text("exDate"));
        assert!(shown.attributes("rgpStatus", "s").contains(&"renewPeriod".to_owned()));

        for period in ["", "<period unit='m'>12</period>"] {
            let before = info(x);
            let after = x.send(&renew(&before, period)).expect(1000);
            assert_eq!(time(&after, "exDate"), time(&before, "exDate") + 1.year());
        }
    }
}

#[test]
fn an_approved_transfer_moves_a_domain_with_its_hosts_and_tells_both_registrars() {
    let parties = "<reID>ClientY</reID><acID>ClientX</acID>";
    for mut rig in Rig::each_with_habits() {
        let Rig { x, y, .. } = &mut rig;
        let created = x.send(&new_domain(NAME, "")).expect(1000);
        x.send(&host("create", "ns.tulip.example", "<addr>192.0.2.1</addr>")).expect(1000);
        y.send(&domain("info", NAME, "")).expect(1000).shows("host authInfo", "");
        y.send(&domain("info", NAME, &password("wrong-one"))).expect(2202);
        let shown = y.send(&domain("info", NAME, PASSWORD)).expect(1000);
        shown.shows("host authInfo", "<host>ns.tulip.example</host>");

        y.send(&domain("transfer request", NAME, &password("wrong-one"))).expect(2202);
        let request =
            domain("transfer request", NAME, &format!("<period unit='y'>2</period>{PASSWORD}"));
        let requested = y.send(&request).expect(1001).shows("reID acID", parties);
        assert_eq!(time(&requested, "acDate"), time(&requested, "reDate") + 5.days());
        y.send(&request).expect(2300);
        assert!(info(x).attributes("status", "s").contains(&"pendingTransfer".to_owned()));
        for party in [&mut *x, &mut *y] {
            let state = party.send(&domain("transfer query", NAME, "")).expect(1000);
            assert_eq!(state.shows("reID acID", parties).text("trStatus"), "pending");
        }

        y.send(&domain("transfer approve", NAME, "")).expect(2201);
        let approved = x.send(&domain("transfer approve", NAME, "")).expect(1000);
        assert_eq!(approved.text("trStatus"), "clientApproved");
        let shown = info(y).shows(
            "clID authInfo rgpStatus",
            "<clID>ClientY</clID><rgpStatus s='transferPeriod'/>",
        );
        assert_eq!(time(&shown, "exDate"), time(&created, "exDate") + 2.years());
        assert_eq!(shown.text("trDate"), approved.text("acDate"));
        assert_eq!(y.send(&host("info", "ns.tulip.example", "")).text("clID"), "ClientY");
        x.send(&domain("delete", NAME, "")).expect(2201);

        assert_eq!(drain(x, "name", NAME), ["pending", "clientApproved"]);
        assert_eq!(drain(y, "name", NAME), ["clientApproved"]);
    }
}

#[test]
fn only_the_sponsor_rejects_and_only_the_requester_cancels() {
    type Builder = fn(&str, &str, &str) -> String;
    for mut rig in Rig::each_with_habits() {
        let holder = rig.add_contact("holder");
        let objects: [(Builder, _, _); 2] = [(domain, "name", NAME), (contact, "id", &*holder)];
        let Rig { x, y, .. } = &mut rig;
        x.send(&new_domain(NAME, "")).expect(1000);
        for (build, key, id) in objects {
            let [reject, cancel] = ["transfer reject", "transfer cancel"].map(|v| build(v, id, ""));
            y.send(&build("transfer request", id, PASSWORD)).expect(1001);
            x.send(&cancel).expect(2201);
            y.send(&reject).expect(2201);
            assert_eq!(x.send(&reject).expect(1000).text("trStatus"), "clientRejected");

            y.send(&build("transfer request", id, PASSWORD)).expect(1001);
            assert_eq!(y.send(&cancel).expect(1000).text("trStatus"), "clientCancelled");
            y.send(&cancel).expect(2301);
            x.send(&build("transfer approve", id, "")).expect(2301);

            assert_eq!(x.send(&build("info", id, "")).text("clID"), "ClientX");
            assert_eq!(
                drain(x, key, id),
                ["pending", "clientRejected", "pending", "clientCancelled"]
            );
            assert_eq!(drain(y, key, id), ["clientRejected", "clientCancelled"]);
        }
    }
}

#[test]
fn a_deleted_domain_is_restored_by_a_request_and_a_report() {
    for variant in Variant::all() {
        let mut rig = Rig::of(variant, &["--add-grace", "0s"], "");
        let Rig { x, y, .. } = &mut rig;
        x.send(&host("create", "ns.dns.invalid", "")).expect(1000);
        let servers = host_objects(&["ns.dns.invalid"]);
        x.send(&new_domain(NAME, &servers).dnssec("create", &ds(1))).expect(1000);
        x.send(&restore(NAME, RESTORE_REQUEST)).expect(2304);

        x.send(&domain("delete", NAME, "")).expect(1001);
        let deleted = "<status s='pendingDelete'/><rgpStatus s='redemptionPeriod'/>";
        info(x).shows("status rgpStatus", deleted);
        assert!(!is_free(y, &domain("check", NAME, "")));
        y.send(&restore(NAME, RESTORE_REQUEST)).expect(2201);

        let pending = "<rgpStatus s='pendingRestore'/>";
        x.send(&restore(NAME, RESTORE_REQUEST)).expect(1000).shows("rgpStatus", pending);
        info(x).shows("rgpStatus", pending);
        x.send(&restore(NAME, RESTORE_REPORT)).expect(1000).shows("rgpStatus", "");
        info(x).shows("status rgpStatus ns dsData", &format!("<status s='ok'/>{servers}{}", ds(1)));
    }
}

#[test]
fn a_host_is_renumbered_and_renamed_beneath_the_domain_that_uses_it() {
    let (old, new) = ("ns1.tulip.example", "ns2.tulip.example");
    let (v4, v6) = ("<addr ip='v4'>192.0.2.1</addr>", "<addr ip='v6'>2001:db8::1</addr>");
    for mut rig in Rig::each_with_habits() {
        let Rig { x, y, .. } = &mut rig;
        x.send(&host("create", old, v4)).expect(2303);
        x.send(&new_domain(NAME, "")).expect(1000);
        y.send(&host("create", old, v4)).expect(2201);
        let sloppy = format!("{v4}<addr ip='v6'>2001:0DB8:0:0::1</addr>");
        x.send(&host("create", "NS1.Tulip.example", &sloppy)).expect(1000);
        let before = x.send(&host("info", old, "")).expect(1000);
        let before = before.shows("addr status", &format!("{v4}{v6}<status s='ok'/>"));
        x.send(&domain("update", NAME, &format!("<add>{}</add>", host_objects(&[old]))))
            .expect(1000);

        let added = "<addr ip='v4'>192.0.2.2</addr>";
        let change = format!("<add>{added}</add><rem>{v4}</rem><chg><name>{new}</name></chg>");
        x.send(&host("update", old, &change)).expect(1000);
        let after = x.send(&host("info", new, "")).expect(1000);
        let expected = format!("{added}{v6}<status s='ok'/><status s='linked'/>");
        assert_eq!(after.shows("addr status", &expected).text("roid"), before.text("roid"));
        assert!(is_free(x, &host("check", old, "")) && !is_free(x, &host("check", new, "")));

        let delegated = host_objects(&[new]);
        let subordinate = format!("<host>{new}</host>");
        let both = format!("{delegated}{subordinate}");
        for (filter, expected) in
            [("all", &*both), ("del", &delegated), ("sub", &subordinate), ("none", "")]
        {
            let info = object("domain", "info", &format!("<name hosts='{filter}'>{NAME}</name>"));
            x.send(&info).expect(1000).shows("ns host", expected);
        }

        x.send(&host("delete", new, "")).expect(2305);
        if rig.clear(&domain("update", NAME, &format!("<rem>{delegated}</rem>"))) != Applied::Wholly
        {
            info(&mut rig.x).shows("ns", &delegated);
            continue;
        }
        let x = &mut rig.x;
        x.send(&domain("delete", NAME, "")).expect(2305);
        let lock = "<status s='clientDeleteProhibited'/>";
        x.send(&host("update", new, &format!("<add>{lock}</add>"))).expect(1000);
        x.send(&host("delete", new, "")).expect(2304);
        x.send(&host("update", new, &format!("<rem>{lock}</rem>"))).expect(1000);
        x.send(&host("delete", new, "")).expect(1000);
        x.send(&host("info", new, "")).expect(2303);
    }
}

#[test]
fn a_contact_keeps_both_forms_through_changes_and_a_transfer() {
    let phones = "<voice x='42'>+49.2215550100</voice><fax x='7'>+49.2215550101</fax>";
    let asked = "a/b?c%20d";
    let members = "postalInfo voice fax email authInfo";
    const ORG: &str = "<org>Example Trading</org>";
    for mut rig in Rig::each_with_habits() {
        let Rig { x, y, .. } = &mut rig;
        let details = [INTERNATIONAL, LOCALISED, phones, EMAIL, PASSWORD].concat();
        assert!(is_free(x, &contact("check", asked, "")));
        let id = &x.send(&contact("create", asked, &details)).expect(1000).text("id");
        assert!(!is_free(y, &contact("check", id, "")));
        x.send(&contact("info", id, "")).expect(1000).shows(members, &details);

        let reach = "<voice>+49.2215550199</voice><email>new@mail.example</email>";
        let change = format!(
            "<chg><postalInfo type='int'><org/></postalInfo>
             <postalInfo type='loc'><name>Beispiel Käufer</name></postalInfo>{reach}<fax/></chg>"
        );
        let applied = rig.clear(&contact("update", id, &change));
        let (org, fax) = match rig.habit {
            "deep-merge" => (ORG, ""),
            "empty-means-absent" => ("", "<fax x='7'>+49.2215550101</fax>"),
            _ => ("", ""),
        };
        assert_eq!(applied == Applied::Wholly, org == fax);
        let changed =
            INTERNATIONAL.replace(ORG, org) + &LOCALISED.replace("Händler", "Käufer") + reach + fax;
        let Rig { x, y, .. } = &mut rig;
        y.send(&contact("info", id, "")).expect(2201);
        y.send(&contact("info", id, PASSWORD)).expect(1000).shows(members, &changed);

        y.send(&contact("transfer request", id, PASSWORD)).expect(1001);
        assert_eq!(y.send(&contact("transfer query", id, "")).text("trStatus"), "pending");
        x.send(&contact("transfer approve", id, "")).expect(1000);
        assert_eq!(drain(y, "id", id), ["clientApproved"]);
        let shown = y.send(&contact("info", id, "")).expect(1000).shows(members, &changed);
        assert_eq!(shown.text("clID"), "ClientY");

        x.send(&contact("delete", id, "")).expect(2201);
        y.send(&contact("delete", id, "")).expect(1000);
        y.send(&contact("info", id, "")).expect(2303);
    }
}

#[test]
fn a_disclosure_preference_is_stored_where_the_registry_takes_one() {
    let hide = "<disclose flag='0'><name type='loc'/><addr type='int'/><voice/></disclose>";
    let show = "<disclose flag='1'><org type='int'/><email/></disclose>";
    for (dialect, settings) in [("2025-03", ""), ("2026-03", "upstream.disclose = 'forward'")] {
        let mut rig = Rig::start(dialect, &[], settings);
        let x = &mut rig.x;
        x.send(&contact("create", "holder", &[INTERNATIONAL, EMAIL, PASSWORD, hide].concat()))
            .expect(1000);
        x.send(&contact("update", "holder", "<chg><voice>+1.5550100</voice></chg>")).expect(1000);
        x.send(&contact("info", "holder", "")).shows("disclose", hide);
        x.send(&contact("update", "holder", &format!("<chg>{show}</chg>"))).expect(1000);
        x.send(&contact("info", "holder", "")).shows("disclose", show);
    }
}

#[test]
fn a_registry_that_publishes_nothing_can_only_be_asked_to_withhold() {
    for dialect in ["2026-03", "2026-11"] {
        let mut rig = Rig::start(dialect, &[], "upstream.disclose = 'withheld'");
        let mut create = |flag| {
            let wish = format!("<disclose flag='{flag}'><email/></disclose>");
            let details = [INTERNATIONAL, EMAIL, PASSWORD, &wish].concat();
            rig.x.send(&contact("create", "holder", &details)).code()
        };
        assert_eq!([create(1), create(0)], [2308, 1000]);
    }
}

fn info(client: &mut Client) -> Reply {
    client.send(&domain("info", NAME, "")).expect(1000)
}

fn is_free(client: &mut Client, check: &str) -> bool {
    let checked = client.send(check).expect(1000);
    [checked.attributes("name", "avail"), checked.attributes("id", "avail")].concat() == ["1"]
}

/// A renewal from the expiry date in `current`.
fn renew(current: &Reply, period: &str) -> String {
    let date = time(current, "exDate").date();
    domain("renew", NAME, &format!("<curExpDate>{date}</curExpDate>{period}"))
}

fn time(reply: &Reply, name: &str) -> DateTime {
    reply.text(name).strip_suffix('Z').unwrap().parse().unwrap()
}

/// Empties a queue of transfer messages about one object, and gives the status in each.
fn drain(client: &mut Client, key: &str, id: &str) -> Vec<String> {
    let count = |reply: &Reply| reply.attributes("msgQ", "count")[0].parse::<usize>().unwrap();
    let statuses = (0..count(&client.send(POLL).expect(1301))).rev().map(|left| {
        let message = client.send(POLL).expect(1301);
        assert_eq!((count(&message), &*message.text(key)), (left + 1, id));
        let ack = acknowledge(&message.attributes("msgQ", "id")[0]);
        assert_eq!(count(&client.send(&ack).expect(1000)), left);
        client.send(&ack).expect(2303);
        message.text("trStatus")
    });
    let statuses = statuses.collect();
    client.send(POLL).expect(1300);
    statuses
}

const NAME: &str = "tulip.example";
