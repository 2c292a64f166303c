//! A host beneath a domain.

use super::{NAME, info, is_free};
use crate::support::objects::*;
use crate::support::{Applied, Rig};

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
