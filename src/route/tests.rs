use super::matcher::bucket;
use super::*;
use crate::config::NamespaceUri;
use crate::epp::greeting::Services;
use crate::epp::transfer::TransferOperation;

/// Each rule is TOML with "; " for a line break.
fn routes(rules: &[&str]) -> Routes {
    let parse = |rule: &&str| toml::from_str(&rule.replace("; ", "\n")).unwrap();
    Routes::new(&Vec::from_iter(rules.iter().map(parse)), &[])
}

fn side(routes: &Routes, verb: Verb, kind: Option<Kind>, name: Option<&str>) -> Side {
    let object = kind.map(|kind| kind.namespace().uri.into());
    let outline = Outline { verb, object, names: vec![], extensions: vec![], client_trid: None };
    routes.side(&"ClientX".parse().unwrap(), &outline, name)
}

#[test]
fn a_name_keeps_its_bucket_in_every_release() {
    // The first four bytes of SHA-256("abc") are ba7816bf.
    assert_eq!(u32::from(bucket("abc")), 0xba78_16bf % 100);
}

#[test]
fn a_percentage_takes_about_its_share_however_names_are_spelled() {
    let routes = routes(&["to = 'legacy'; percent = 30"]);
    let side = |name: String| side(&routes, Verb::Info, Some(Kind::Domain), Some(&name));
    let share = (0..2000).filter(|n| side(format!("d{n}.example")) == Side::Legacy).count();
    assert!((540..660).contains(&share), "{share}");
    assert!((0..100).all(|n| side(format!("d{n}.example")) == side(format!("D{n}.Example."))));
}

#[test]
fn a_zone_holds_domains_and_hosts_but_no_contacts() {
    let routes = routes(&["to = 'legacy'; zones = ['test']"]);
    assert_eq!(side(&routes, Verb::Info, Some(Kind::Host), Some("ns.a.TEST")), Side::Legacy);
    assert_eq!(side(&routes, Verb::Info, Some(Kind::Domain), Some("a.latest")), Side::Rpp);
    assert_eq!(side(&routes, Verb::Info, Some(Kind::Contact), Some("a.test")), Side::Rpp);
}

#[test]
fn a_poll_passes_over_rules_about_objects() {
    let routes =
        routes(&["to = 'rpp'; percent = 99", "to = 'rpp'; objects = ['domain']", "to = 'legacy'"]);
    assert_eq!(side(&routes, Verb::Poll { acknowledge: true }, None, None), Side::Legacy);
}

#[test]
fn a_registrar_that_is_only_shadowed_does_not_reach_rpp() {
    let routes = routes(&[
        "to = 'shadow'; registrars = ['ClientX']; objects = ['domain', 'host', 'contact']",
        "to = 'legacy'; commands = ['poll']; registrars = ['ClientX', 'ClientY']",
    ]);
    let reach = |id: &str| {
        let id = id.parse().unwrap();
        (routes.reach_rpp(&id), routes.reach_legacy(&id))
    };
    assert_eq!(
        ["ClientX", "ClientY", "ClientZ"].map(reach),
        [(false, true), (true, true), (true, false)]
    );
}

#[test]
fn rules_that_cannot_match_are_found() {
    let routes = routes(&[
        "to = 'rpp'; commands = ['check']; zones = ['example']; percent = 50",
        "to = 'legacy'; commands = ['check']; zones = ['co.example']; percent = 20",
        "to = 'legacy'; commands = ['check']; zones = ['example']; percent = 60",
        "to = 'legacy'; commands = ['renew']; objects = ['host']",
        "to = 'legacy'; commands = ['poll']; zones = ['example']",
        "to = 'legacy'; objects = ['contact']; zones = ['example']",
        "to = 'legacy'; extensions = []",
        "to = 'legacy'; commands = ['info']",
        "to = 'legacy'; commands = ['delete']",
        "to = 'shadow'; commands = ['info', 'delete']; objects = ['host']",
        "to = 'legacy'",
        "to = 'rpp'; registrars = ['ClientX']",
    ]);
    let dead: Vec<_> = routes.dead_rules().into_iter().map(|(number, _)| number).collect();
    assert_eq!(dead, [2, 4, 5, 6, 7, 10, 12]);
}

#[test]
fn a_registrar_is_matched_whatever_its_case() {
    let routes = routes(&[
        "to = 'legacy'; registrars = ['CLIENTX', 'Büro-1']",
        "to = 'shadow'; registrars = ['clientx']",
    ]);
    assert_eq!(side(&routes, Verb::Info, Some(Kind::Domain), Some("a.example")), Side::Legacy);
    assert!(!routes.reach_rpp(&"BÜRO-1".parse().unwrap()));
    assert_eq!(routes.dead_rules()[0].0, 2);
}

#[test]
fn a_side_is_used_only_by_registrars_that_may_log_in() {
    let rules = routes(&["to = 'legacy'; registrars = ['clientx']"]).rules;
    let uses = |ids: &[&str]| {
        let listed = ids.iter().map(|id| toml::from_str(&format!("id = '{id}'")).unwrap());
        let routes = Routes::new(&rules, &Vec::from_iter(listed));
        (routes.use_legacy(), routes.use_rpp())
    };
    assert_eq!(uses(&[]), (true, true));
    assert_eq!(uses(&["ClientX"]), (true, false));
    assert_eq!(uses(&["ClientY"]), (false, true));
}

#[test]
fn a_slice_can_have_moved_in_one_zone_alone() {
    let routes = routes(&["to = 'rpp'; zones = ['test']", "to = 'shadow'"]);
    let slice = Slice { object: "domain", command: "check" };
    let has_moved = |zone: &str| routes.within(&zone.parse().unwrap()).have_moved(slice);
    assert_eq!(["test", "co.test", "example"].map(has_moved), [true, true, false]);
    assert!(!routes.have_moved(slice));
}

#[test]
fn the_menu_has_what_all_its_commands_find_on_their_side() {
    let uris = |names: &str| -> Vec<String> {
        let uri = |name: &str| name.parse::<NamespaceUri>().unwrap().as_str().to_owned();
        names.split_whitespace().map(uri).collect()
    };
    let rpp =
        Services { objects: uris("domain host contact"), extensions: uris("secDNS ttl loginSec") };
    let legacy = Services {
        objects: uris("domain host x:funds"),
        extensions: uris("secDNS fee changePoll x:own"),
    };
    let queries = "to = 'rpp'; commands = ['check', 'info']";
    let all_old = "domain host x:funds secDNS fee changePoll x:own";
    for (rules, expected) in [
        (&[][..], "domain host contact secDNS ttl loginSec"),
        (&["to = 'legacy'"], all_old),
        (&["to = 'shadow'"], all_old),
        (&["to = 'rpp'; percent = 0", "to = 'shadow'"], all_old),
        (&[queries, "to = 'shadow'"], "domain host secDNS changePoll"),
        (
            &[
                "to = 'legacy'; extensions = ['fee', 'x:own']",
                "to = 'legacy'; objects = ['x:funds']",
                queries,
                "to = 'shadow'",
            ],
            all_old,
        ),
        // An earlier rule takes some of its commands away.
        (&[queries, "to = 'legacy'; extensions = ['fee']"], "domain host contact secDNS ttl"),
        (&["to = 'legacy'; extensions = ['ttl', 'launch']"], "domain host contact secDNS"),
        (&["to = 'legacy'; extensions = ['fee']; percent = 50"], "domain host contact secDNS ttl"),
        (&["to = 'legacy'; commands = ['poll']"], "domain host contact secDNS changePoll ttl"),
        (&["to = 'legacy'; objects = ['contact']"], "domain host secDNS ttl"),
        (&["to = 'legacy'; objects = ['domain']"], "domain host contact secDNS fee"),
        (&["to = 'legacy'; zones = ['test']"], "domain host contact secDNS"),
        (&["to = 'rpp'; registrars = ['ClientX']", "to = 'legacy'"], "domain host secDNS"),
        (
            &["to = 'rpp'; zones = ['a']", "to = 'legacy'; zones = ['b']; extensions = ['fee']"],
            "domain host contact secDNS fee ttl",
        ),
        (
            &["to = 'rpp'; extensions = ['ttl']", "to = 'legacy'"],
            "domain host x:funds secDNS fee changePoll x:own ttl",
        ),
    ] {
        let menu = routes(rules).menu(&rpp, &legacy);
        assert_eq!([menu.objects, menu.extensions].concat(), uris(expected), "{rules:?}");
    }
}

#[test]
fn a_transfer_query_is_refused_as_a_read() {
    let is_refused = |rules: &[&str]| {
        let verb = Verb::Transfer(TransferOperation::Query);
        let outline =
            Outline { verb, object: None, names: vec![], extensions: vec![], client_trid: None };
        routes(rules).refusal(&"ClientX".parse().unwrap(), &outline).is_some()
    };
    assert!(!is_refused(&["to = 'refuse'; commands = ['transfer']"]));
    assert!(is_refused(&["to = 'refuse'; commands = ['info']"]));
    assert!(!is_refused(&["to = 'rpp'; commands = ['info']", "to = 'refuse'"]));
    assert!(!is_refused(&["to = 'rpp'; commands = ['transfer']", "to = 'refuse'"]));
    assert!(is_refused(&["to = 'rpp'; commands = ['check']", "to = 'refuse'"]));
}

#[test]
fn a_refusing_rule_changes_no_judgement_of_the_other_rules() {
    let offered = |uri: &str| Services { extensions: vec![uri.to_owned()], ..Services::usual() };
    let judge = |rules: &[&str]| {
        let routes = routes(rules);
        let id = "ClientX".parse().unwrap();
        let reach = [routes.reach_rpp(&id), routes.reach_legacy(&id), routes.use_rpp()];
        let has_moved = routes.have_moved(Slice { object: "domain", command: "info" });
        let menu = routes.menu(&offered("x:new"), &routes.with_named(offered("x:old")));
        let side = side(&routes, Verb::Create, Some(Kind::Domain), Some("a.test"));
        (reach, routes.use_legacy(), has_moved, menu, side, routes.dead_rules().len())
    };
    let refusals =
        ["", "registrars = ['ClientX']", "objects = ['x:old']", "extensions = ['x:old']"];
    for keys in refusals {
        let refusal = format!("to = 'refuse'; {keys}");
        for rules in [&[][..], &["to = 'legacy'"], &["to = 'shadow'; zones = ['test']"]] {
            assert_eq!(judge(&[&[&*refusal], rules].concat()), judge(rules), "{keys} {rules:?}");
        }
    }
}

/// The routes are judged as a whole by `check`, the login and the greeting. Each of those
/// judgements must hold for every single command.
#[test]
fn no_command_goes_where_the_rules_as_a_whole_say_that_none_does() {
    let keys = [
        ["commands = ['info']", "commands = ['check', 'poll']"],
        ["objects = ['domain']", "objects = ['host', 'x:funds']"],
        ["registrars = ['clientx']", "registrars = ['ClientY']"],
        ["zones = ['test']", "zones = ['co.test', 'example']"],
        ["extensions = ['x:one']", "extensions = ['x:one', 'x:two']"],
        ["percent = 30", "percent = 70"],
    ];
    let registrar = "ClientX".parse().unwrap();
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..300 {
        let rules = [(); 4].map(|()| {
            let to = ["to = 'rpp'", "to = 'legacy'"][random.usize(..2)];
            let own = keys.iter().filter_map(|values| values.get(random.usize(..6)).copied());
            Vec::from_iter([to].into_iter().chain(own)).join("; ")
        });
        let routes = routes(&rules.each_ref().map(String::as_str));
        let dead = routes.dead_rules();
        for _ in 0..50 {
            let verbs = [Verb::Info, Verb::Check, Verb::Delete, Verb::Poll { acknowledge: false }];
            let outline = Outline {
                verb: random.choice(verbs).unwrap(),
                object: random.choice(Kind::ALL).map(|kind| kind.namespace().uri.into()),
                names: vec![],
                extensions: Vec::from_iter(
                    random.choice(["x:one", "x:two", "x:no"]).map(Into::into),
                ),
                client_trid: None,
            };
            let zone = random.choice(["test", "co.test", "example", "other"]).unwrap();
            let name = format!("d{}.{zone}", random.u8(..));
            let command = one_command(&registrar, &outline, Some(&name));
            let winner = routes.rules.iter().position(|rule| command.taken_by(rule) == Taken::All);
            assert!(dead.iter().all(|(number, _)| winner != Some(number - 1)), "{rules:?}");
            match routes.side(&registrar, &outline, Some(&name)) {
                Side::Rpp => assert!(routes.reach_rpp(&registrar), "{rules:?}"),
                _ => assert!(routes.reach_legacy(&registrar), "{rules:?}"),
            }
        }
    }
}
