//! Renewal, transfer and restore.

use jiff::ToSpan;

use super::{NAME, drain, info, is_free, renew, time};
use crate::support::objects::*;
use crate::support::{Rig, Variant};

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
    for variant in Variant::sample() {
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
