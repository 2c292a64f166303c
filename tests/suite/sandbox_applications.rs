//! Launch applications (RFC 8334) in `sandbox --extensions`, through a gateway of each dialect.

use crate::support::objects::*;
use crate::support::{Client, DIALECTS, EXTENSIONS, Rig};

#[test]
fn each_application_for_a_name_has_its_own_content() {
    for mut rig in rigs() {
        let Rig { x, y, .. } = &mut rig;
        for server in SERVERS {
            x.send(&host("create", server, "")).expect(1000);
        }
        let [first, second] = [0, 1].map(|n| apply(x, NAME, &host_objects(&SERVERS[n..=n])));
        let foreign = apply(y, NAME, "");
        assert!(first != second && second != foreign);

        let add =
            format!("<add>{}</add><chg>{}</chg>", host_objects(&SERVERS[2..]), password("new-1"));
        let update =
            on("update", NAME, &add, &second).dnssec("update", &format!("<add>{}</add>", ds(1)));
        x.send(&update).expect(1000);
        let changed = x.send(&on("info", NAME, "", &second)).expect(1000);
        assert_eq!(changed.texts("hostObj"), SERVERS[1..]);
        assert_eq!([changed.text("pw"), changed.text("keyTag")], ["new-1", "1"]);
        assert_eq!(changed.attributes("status", "s"), ["pendingCreate", "pendingAllocation"]);
        assert_eq!(changed.text("applicationID"), second);
        let other = x.send(&on("info", NAME, "", &first)).expect(1000);
        assert_eq!(other.texts("hostObj"), SERVERS[..1]);
        other.shows("authInfo dsData exDate", PASSWORD);

        x.send(&host("delete", SERVERS[0], "")).expect(2305);
        x.send(&on("delete", NAME, "", &first)).expect(1000);
        x.send(&host("delete", SERVERS[0], "")).expect(1000);
        x.send(&on("info", NAME, "", &first)).expect(2303);
        x.send(&on("info", NAME, "", &second)).expect(1000);
    }
}

#[test]
fn an_application_is_not_the_domain() {
    for mut rig in rigs() {
        let Rig { x, y, .. } = &mut rig;
        let id = apply(x, NAME, "");
        assert_eq!(x.send(&domain("check", NAME, "")).attributes("name", "avail"), ["1"]);
        x.send(&domain("info", NAME, "")).expect(2303);
        x.send(&domain("info", NAME, "").launch("info", OPEN)).expect(2303);
        x.send(&domain("update", NAME, HOLD)).expect(2303);
        x.send(&domain("delete", NAME, "")).expect(2303);
        x.send(&host("create", &format!("ns.{NAME}"), "")).expect(2303);
        y.send(&domain("transfer request", NAME, PASSWORD)).expect(2303);

        y.send(&new_domain(NAME, "")).expect(1000);
        x.send(&application(NAME, "")).expect(2302);
        x.send(&on("update", NAME, HOLD, &id)).expect(1000);
        x.send(&on("delete", NAME, "", &id)).expect(1000);
        y.send(&domain("info", NAME, "")).expect(1000).shows("status", "<status s='inactive'/>");
    }
}

#[test]
fn a_command_must_name_the_phase_the_name_and_an_id_of_its_own() {
    for mut rig in rigs() {
        let Rig { x, y, .. } = &mut rig;
        let id = apply(x, NAME, "");
        x.send(&new_domain("iris.example", "")).expect(1000);
        for (verb, content) in [("info", PASSWORD), ("update", HOLD), ("delete", "")] {
            let command = on(verb, NAME, content, &id);
            y.send(&command).expect(2201);
            x.send(&command.replace(">open<", ">claims<")).expect(2306);
            x.send(&command.replace(">open<", ">landrush<")).expect(2306);
            x.send(&on(verb, NAME, content, "unknown")).expect(2303);
            x.send(&on(verb, "iris.example", content, &id)).expect(2303);
        }
        x.send(&on("info", NAME, "", &id)).expect(1000);

        x.send(&application("sunrise-a.example", "")).expect(2306);
        x.send(&application("claims-a.example", "")).expect(2003);
        x.send(&application(NAME, "<period unit='y'>11</period>")).expect(2306);
        x.send(&application(NAME, "<registrant>nobody</registrant>")).expect(2303);
    }
}

#[test]
fn a_second_application_ends_an_auction_and_each_applicant_is_told_its_outcome() {
    for mut rig in rigs() {
        let name = "auction-a.example";
        let withdrawn = apply(&mut rig.y, name, "");
        rig.y.send(&on("delete", name, "", &withdrawn)).expect(1000);
        let lost = apply(&mut rig.y, name, "");
        // Neither a login, a poll nor the reads around an update decide anything.
        rig.gateway.session("ClientX").send(POLL).expect(1300);
        let Rig { x, y, .. } = &mut rig;
        y.send(&on("update", name, HOLD, &lost)).expect(1000);
        y.send(POLL).expect(1300);

        let create = application(name, "<period unit='y'>2</period>") + "<clTRID>bid-1</clTRID>";
        let created = x.send(&create).expect(1001);
        let won = created.text("applicationID");
        let [allocated, rejected] = [&mut *x, &mut *y].map(|client| client.send(POLL).expect(1301));
        for (message, id, result, status) in
            [(&allocated, &won, "1", "allocated"), (&rejected, &lost, "0", "rejected")]
        {
            assert_eq!(message.attributes("msgQ", "count"), ["1"]);
            assert_eq!(message.attributes("name", "paResult"), [result]);
            assert_eq!(message.attributes("status", "s"), [status]);
            assert_eq!(message.text("applicationID"), *id);
        }
        assert_eq!(allocated.texts("svTRID")[0], created.text("svTRID"));
        assert_eq!(allocated.texts("clTRID")[0], "bid-1");

        let registered = x.send(&domain("info", name, "")).expect(1000);
        let year = |element| registered.text(element)[..4].parse::<u16>().unwrap();
        assert_eq!(year("exDate") - year("crDate"), 2);
        let shown = x.send(&on("info", name, "", &won)).expect(1000).attributes("status", "s");
        assert_eq!(shown, ["inactive", "allocated"]);
        x.send(&on("delete", name, "", &won)).expect(2304);
        y.send(&on("info", name, "", &lost)).expect(2303);
        assert_eq!(x.send(&domain("delete", name, "")).expect(1000).text("credit"), "-24.00");
    }
}

#[test]
fn landrush_takes_applications_and_no_registration() {
    let landrush = |command: String| command.replace(">open<", ">landrush<");
    for mut rig in rigs() {
        let Rig { x, .. } = &mut rig;
        let check = domain("check", NAME, "");
        let checked = x.send(&landrush(check.launch("check type='avail'", OPEN))).expect(1000);
        assert_eq!(checked.attributes("name", "avail"), ["1"]);
        let quote = "<command name='create' phase='landrush'/>";
        let quoted = x.send(&extend(&check, "epp:fee-1.0", "check", quote)).expect(1000);
        assert_eq!(quoted.attributes("command", "phase"), ["landrush"]);
        for tag in ["create", "create type='registration'"] {
            x.send(&landrush(new_domain(NAME, "").launch(tag, OPEN))).expect(2306);
        }
        x.send(&landrush(application("sunrise-a.example", ""))).expect(2306);

        let id = x.send(&landrush(application(NAME, ""))).expect(1001).text("applicationID");
        for (verb, content) in [("info", ""), ("update", HOLD), ("delete", "")] {
            x.send(&on(verb, NAME, content, &id)).expect(2306);
            x.send(&landrush(on(verb, NAME, content, &id))).expect(1000);
        }
    }
}

#[test]
fn the_refusal_to_restore_an_application_names_the_domain() {
    for mut rig in rigs() {
        let id = apply(&mut rig.x, NAME, "");
        let reference = format!("{OPEN}<applicationID>{id}</applicationID>");
        for step in [RESTORE_REQUEST, RESTORE_REPORT] {
            let refused = rig.x.send(&restore(NAME, step).launch("update", &reference));
            let reason = refused.expect(2304).text("reason");
            assert!(reason.contains(&format!("the domain {NAME} ")), "{reason}");
        }
    }
}

fn rigs() -> impl Iterator<Item = Rig> {
    DIALECTS.into_iter().map(|dialect| Rig::start(dialect, &["--extensions"], EXTENSIONS))
}

fn application(name: &str, content: &str) -> String {
    new_domain(name, content).launch("create type='application'", OPEN)
}

/// Makes an application, and gives its id.
fn apply(client: &mut Client, name: &str, content: &str) -> String {
    let created = client.send(&application(name, content)).expect(1001);
    assert_eq!([created.text("name"), created.text("phase")], [name, "open"]);
    created.text("applicationID")
}

/// A command about the application `id`.
fn on(verb: &str, name: &str, content: &str, id: &str) -> String {
    domain(verb, name, content).launch(verb, &format!("{OPEN}<applicationID>{id}</applicationID>"))
}

const NAME: &str = "tulip.example";
const SERVERS: [&str; 3] = ["a.dns.invalid", "b.dns.invalid", "c.dns.invalid"];
const OPEN: &str = "<phase>open</phase>";
const HOLD: &str = "<add><status s='clientHold'/></add>";
