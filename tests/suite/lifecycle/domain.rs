//! A domain with its name servers, DNSSEC data, TTLs and statuses.

use aws_lc_rs::digest::{SHA256, digest};
use jiff::ToSpan;

use super::{NAME, info, is_free, renew, time};
use crate::support::objects::*;
use crate::support::{Applied, Client, Reply, Rig};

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
