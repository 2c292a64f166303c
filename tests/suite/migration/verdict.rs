//! The verdict and `compare` on an RPP database that is not the old server's: neither may pass it.

use super::*;

/// Two databases differ in these whatever they hold.
const SETTINGS: &str = "legacy.evidence = 10
    legacy.ignore = ['roid', 'crDate', 'upDate', 'exDate']
    limits.shadow_calls = 200
    route = [{ to = 'shadow' }]";

#[test]
fn a_whole_copy_is_ready() {
    let registry = copied(|_| true);
    assert_eq!(verdicts_after_traffic(&registry), ["ready"; 2]);
    assert!(registry.gateway.admin_get("/migration").text().contains("Safe to move next"));
    registry.compare(names().join("\n"), &[]).expect(0);
}

#[test]
fn an_empty_database_is_never_ready() {
    let registry = copied(|_| false);
    let mut client = registry.gateway.session("ClientX");
    ask_about_free_names(&mut client);
    let report = settled_report(&registry.gateway);
    let checks = slice(&report, "domain check");
    assert!(checks["verdict"] == "collecting" && checks["differed"] == 0, "{checks}");
    let missing = "Agreement on taken names in example: 10 more.";
    assert_eq!(checks["missing"], serde_json::json!([missing]));
    assert!(registry.gateway.admin_get("/migration").text().contains(missing));

    assert_eq!(verdicts_after_traffic(&registry), ["not_ready"; 2]);
    registry.compare(names().join("\n"), &[]).expect(1).says(&["30 of 30 objects differ"]);
}

#[test]
fn a_half_copied_database_is_not_ready_until_the_rest_has_agreed() {
    let registry = copied(|number| number >= 15);
    assert_eq!(verdicts_after_traffic(&registry), ["not_ready"; 2]);
    let report = settled_report(&registry.gateway);
    assert_eq!(slice(&report, "domain check")["missing"][0], "15 objects have an open difference.");
    registry.compare(names().join("\n"), &[]).expect(1).says(&["15 of 30 objects differ"]);

    let mut on_rpp = registry.stores[1].session("ClientX");
    for name in &names()[..15] {
        on_rpp.send(&create(name)).expect(1000);
    }
    assert_eq!(verdicts_after_traffic(&registry), ["ready"; 2]);
}

#[test]
fn a_database_that_lacks_a_zone_is_not_ready_though_nothing_in_it_was_asked_for() {
    let registry = copied(|_| true);
    registry.gateway.session("ClientX").send(&create("a.test")).expect(1000);
    assert_eq!(verdicts_after_traffic(&registry), ["collecting"; 2]);
}

#[test]
fn a_stale_database_is_not_ready_for_as_long_as_the_difference_lasts() {
    // Since the copy, the first domain was changed, or it was deleted.
    for change in [add_status("d0.example", "clientHold"), domain("delete", "d0.example", "")] {
        let registry = copied(|_| true);
        registry.stores[0].session("ClientX").send(&change).expect(1000);
        assert_eq!(verdicts_after_traffic(&registry), ["not_ready"; 2]);
        registry.compare(names().join("\n"), &[]).expect(1).says(&["domain d0.example differs"]);

        assert_eq!(settled_report(&registry.gateway)["open"][0]["name"], "d0.example");

        registry.reroute(&format!("legacy.difference_lifetime = '1ms'\n{SETTINGS}"));
        assert_eq!(settled_report(&registry.gateway)["open"][0], Value::Null);
    }
}

#[test]
fn agreement_with_one_rpp_server_does_not_count_for_another() {
    let registry = copied(|_| true);
    assert_eq!(verdicts_after_traffic(&registry), ["ready"; 2]);
    let empty = Sandbox::start("2026-03", &[]);
    registry.reroute(&format!("upstream.url = 'http://{}/rpp/v1'\n{SETTINGS}", empty.address));
    assert_eq!(slice(&settled_report(&registry.gateway), "domain info")["verdict"], "collecting");
}

fn names() -> Vec<String> {
    (0..30).map(|number| format!("d{number}.example")).collect()
}

/// The old server has all of [`names`], and RPP those with the numbers that are picked.
fn copied(is_copied: fn(usize) -> bool) -> Registry {
    let registry = Registry::with_two_databases(SETTINGS);
    let [mut old, mut rpp] = registry.stores.each_ref().map(|store| store.session("ClientX"));
    for (number, name) in names().iter().enumerate() {
        old.send(&create(name)).expect(1000);
        if is_copied(number) {
            rpp.send(&create(name)).expect(1000);
        }
    }
    registry
}

/// Those on checks and on infos. What is wrong is met first, and long runs of agreement follow.
fn verdicts_after_traffic(registry: &Registry) -> [Value; 2] {
    let mut client = registry.gateway.session("ClientX");
    for name in names() {
        client.send(&check(&[&name]));
        client.send(&info(&name));
        settled_report(&registry.gateway);
    }
    ask_about_free_names(&mut client);
    let report = settled_report(&registry.gateway);
    ["domain check", "domain info"].map(|name| slice(&report, name)["verdict"].clone())
}

fn ask_about_free_names(client: &mut Client) {
    for name in (0..30).map(|number| format!("free{number}.example")) {
        client.send(&check(&[&name])).expect(1000);
        client.send(&info(&name)).expect(2303);
    }
}
