//! The five steps of `docs/migration.md`, taken with the guide's own rules under one session.

use super::*;
use crate::support::matrix;
use crate::support::objects::{self, host, host_objects, new_contact};

#[test]
fn one_session_goes_through_the_guide_and_its_greeting_is_true_at_each_step() {
    for dialect in matrix::sample(1, ["2026-11", "2026-03"]) {
        let registry = Registry::with_one_database(dialect, &step(1));
        let Registry { gateway, old, .. } = &registry;
        let old_menu = sorted(Namingo::OBJECTS.into_iter().chain(Namingo::EXTENSIONS));
        let mut client = gateway.session("ClientX");
        let is_relayed = |client: &mut Client, command: &str| {
            let before = old.server.received("<command>").len();
            client.send(command).expect(1000);
            old.server.received("<command>").len() > before
        };
        let names = Vec::from_iter((0..12).map(|number| format!("d{number}.example")));
        let portfolio = names.join("\n");
        let funds = format!("<info><info xmlns='{}'/></info>", Namingo::FUNDS);
        // The half that moves in step 4 leaves this name behind.
        let ttl_update = host("update", "ns2.d0.example", "") + TTL_UPDATE;
        let priced = check(&["free.example"]) + FEE_CHECK;
        let is_as_before = |client: &mut Client| {
            assert_eq!([&hello(client), &gateway.connect().greeting].map(offered), [&*old_menu; 2]);
            assert_eq!(client.send(&funds).expect(1000).text("balance"), "9.50");
            assert!(!client.send(&priced).expect(1000).texts("fee").is_empty());
            client.send(&ttl_update).expect(2103);
            registry
                .run("check", &[])
                .expect(0)
                .says(&["the greeting offers what the old server does"]);
        };

        // 1. Everything to the old server.
        assert_eq!(offered(&client.greeting), old_menu);
        fill(&mut client, &names);
        is_as_before(&mut client);
        assert!(registry.rpp.take_requests().iter().all(|call| call.method != "POST"));

        // 2. Shadow. All that differs is what the old server leaves out.
        registry
            .compare(&portfolio, &[])
            .expect(1)
            .says(&["domain:host: (absent) on the old server"]);
        registry.reroute(&step(2));
        for (number, name) in names.iter().enumerate() {
            client.send(&check(&[name, &format!("free{number}.example")])).expect(1000);
            client.send(&info(name)).expect(1000);
        }
        client.send(&info("free.example")).expect(2303);
        client.send(&check(&["not_a_name.example"])).expect(2005);
        client.send(&objects::contact("info", "holder-1", "")).expect(1000);
        is_as_before(&mut client);
        let report = settled_report(gateway);
        assert_eq!(report["differences"][0], Value::Null, "{report}");
        for name in ["domain check", "domain info"] {
            assert_eq!(slice(&report, name)["verdict"], "ready", "{report}");
        }
        registry.compare(&portfolio, &[]).expect(0).says(&["domains 12, hosts 1, contacts 1"]);

        // 3. Checks and infos to RPP.
        registry.reroute(&step(3));
        is_as_before(&mut client);
        assert!(!is_relayed(&mut client, &info("d0.example")));
        assert!(is_relayed(&mut client, &add_status("d0.example", "clientRenewProhibited")));

        // 4. Half of the changes to RPP.
        registry.reroute(&step(4));
        is_as_before(&mut client);
        let holds = names.iter().map(|name| add_status(name, "clientHold"));
        let relayed = holds.filter(|hold| is_relayed(&mut client, hold)).count();
        assert!((1..names.len()).contains(&relayed), "{relayed}");

        // 5. Everything to RPP, which has fee and TTLs but nothing of the registry's own.
        registry.reroute(&step(5));
        let own =
            ["epp:fee-1.0", "epp:loginSec-1.0", "epp:ttl-1.0", "epp:unhandled-namespaces-1.0"];
        let standard = ["domain-1.0", "host-1.0", "contact-1.0", "secDNS-1.1", "rgp-1.0"];
        assert_eq!(offered(&hello(&mut client)), sorted(own.into_iter().chain(standard)));
        assert!(!is_relayed(&mut client, &ttl_update) && !is_relayed(&mut client, &priced));
        client.send(&funds).expect(2307);
        let logged = gateway.event("the loss", |e| e["message"] == "the greeting now offers less");
        assert!(logged["withdrawn"].as_str().unwrap().contains(Namingo::FUNDS));

        // And back.
        registry.reroute(&step(1));
        is_as_before(&mut client);
        assert!(old.server.received("ttl:update").is_empty());
        client.send("<logout/>").expect(1500);
        assert_eq!(old.sessions(), 0);
        assert_eq!(gateway.log().matches(r#""command":"login""#).count(), 1);
    }
}

/// Domains that share a contact with few details, and a name server beneath the first.
fn fill(client: &mut Client, names: &[String]) {
    let sparse = ["<org>Example Trading</org>", "<sp>NW</sp><pc>50667</pc>"];
    let contact = sparse.iter().fold(new_contact("holder-1"), |all, part| all.replace(part, ""));
    client.send(&contact).expect(1000);
    let registrant = "<registrant>holder-1</registrant>";
    client.send(&objects::new_domain(&names[0], registrant)).expect(1000);
    client.send(&host("create", "ns2.d0.example", "<addr>192.0.2.1</addr>")).expect(1000);
    for name in &names[1..] {
        let content = host_objects(&["ns2.d0.example"]) + registrant;
        client.send(&objects::new_domain(name, &content)).expect(1000);
    }
}

/// The settings of a step, with the rules as the guide has them.
fn step(number: usize) -> String {
    let guide = include_str!("../../../docs/migration.md");
    let rules_of = |number: usize| {
        let section = guide.split(&format!("\n### {number}. ")).nth(1).unwrap();
        let example = section.split("```").nth(1).unwrap();
        Vec::from_iter(example.split("[[route]]").skip(1).map(|rule| format!("[[route]]{rule}")))
    };
    let mut rules = match number {
        1 | 2 => rules_of(number),
        3 | 4 => rules_of(2),
        _ => Vec::new(),
    };
    for added in (3..=number).filter(|_| number < 5).flat_map(rules_of) {
        rules.insert(rules.len() - 1, added);
    }
    let ignored = if number > 1 { "legacy.ignore = ['domain:host']" } else { "" };
    format!("extension = [{{ name = 'fee' }}]\nlegacy.evidence = 10\n{ignored}\n{}", rules.concat())
}
