//! `epp2rpp send`, but for its shell, which needs a terminal and is among the interop tests.

use std::fs;

use super::{CREATE, INFO, client, registry};
use crate::support::{DIALECTS, Outcome, Reply, command, schema_faults};

#[test]
fn every_form_of_input_gives_the_indented_response_and_nothing_else() {
    let (_sandbox, gateway) = registry("2026-03", "");
    gateway.session("ClientX").send(CREATE).expect(1000);
    let short = "<domain:info><name>tulip.example</name></domain:info>";
    let texts = [command(INFO), short.into(), format!("C: {short}"), "info tulip.example".into()];

    let send = || client("send", &gateway);
    let mut runs = vec![Outcome::of(send().args(["info", "domain", "tulip.example"]))];
    for text in texts {
        fs::write(gateway.pki.path("input.xml"), &text).unwrap();
        runs.push(Outcome::of(send().arg("input.xml")));
        runs.push(Outcome::of(send().arg(&text)));
        runs.push(Outcome::with_input(&mut send(), &text));
        runs.push(Outcome::with_input(send().arg("-"), &text));
    }
    for run in runs {
        let run = run.expect(0);
        assert_eq!((schema_faults(&run.output), &*run.errors), (Vec::new(), ""));
        run.says(&["\n        <domain:name>tulip.example</domain:name>\n", "Open-Sesame-1"]);
    }
}

#[test]
fn words_take_objects_through_their_lives() {
    let words = "create contact holder name='Ä Name' street=One street=Two city=Town cc=NL \
            email=a@example.com voice=+31.201234567 auth=Contact-1
        update contact holder add status=clientDeleteProhibited chg email=b@example.com
        create host ns1.example.com
        create tulip.example period=2 ns=ns1.example.com registrant=holder tech=holder auth=Domain-1
        create host ns1.tulip.example addr=192.0.2.1,2001:db8::1
        update host ns1.tulip.example rem addr=192.0.2.1 chg rename=ns2.tulip.example
        update tulip.example add ns=ns2.tulip.example admin=holder rem tech=holder chg auth=Domain-2
        create bare.example
        delete bare.example
        as ClientY  # the second account
        transfer request tulip.example period=1 auth=Domain-2
        as 1
        poll
        ack 1
        transfer approve tulip.example
        hello
        logout";
    for dialect in DIALECTS {
        let (_sandbox, gateway) = registry(dialect, "");
        let send = || {
            let mut command = client("send", &gateway);
            command.arg("--account=ClientY:secret-y");
            command
        };
        Outcome::with_input(&mut send(), words).expect(0);
        let info = gateway.session("ClientY").send(INFO).expect(1000);
        assert_eq!(info.attributes("contact", "type"), ["admin"]);
        assert!(info.0.contains(">ns2.tulip.example<") && info.text("clID") == "ClientY");

        let renew = format!("as 2\nrenew tulip.example expiry={}", &info.text("exDate")[..10]);
        Outcome::with_input(&mut send(), &renew).expect(0);
        Outcome::with_input(&mut send(), &renew).expect(1);
    }
}

#[test]
fn a_refusal_is_printed_and_exits_with_1_and_a_mistake_sends_nothing() {
    let (_sandbox, gateway) = registry("2026-03", "");
    let send = || client("send", &gateway);
    let run = Outcome::of(send().args(["info", "absent.example"])).expect(1);
    run.says(&["got 2303 (for absent.example)"]);
    Reply(run.output).expect(2303);

    Outcome::with_input(&mut send(), "hello\nas 3\nhello").expect(1).says(&["needs account 3"]);

    let mistaken = "create tulip.example\ninfo tulip.example now";
    Outcome::with_input(&mut send(), mistaken).expect(2).says(&["standard input:2: info takes"]);
    Outcome::of(send().args(["chekc", "a.example"])).expect(2).says(&["no file and no command"]);
    Outcome::of(send().arg("<domain:info><name>")).expect(2).says(&[":1: "]);
    Outcome::with_input(&mut send(), "").expect(2).says(&["holds no command"]);
    gateway.session("ClientX").send(INFO).expect(2303);
}
