//! A contact with its forms and preferences.

use super::{drain, is_free};
use crate::support::objects::*;
use crate::support::{Applied, Rig};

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
