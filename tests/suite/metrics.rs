//! What `/metrics` tells of the program and its process.

use crate::support::registry::Registry;
use crate::support::{binary, eventually};

#[test]
fn the_version_is_that_of_the_binary() {
    let registry = Registry::start(&[]);
    let gateway = registry.gateway("");
    let printed = String::from_utf8(binary().arg("--version").output().unwrap().stdout).unwrap();
    let version = printed.split_whitespace().nth(1).unwrap();
    assert_eq!(gateway.metric(&format!("epp2rpp_build_info{{version=\"{version}\"}}")), Some(1.0));
}

#[test]
fn a_counter_that_must_alert_at_its_first_increase_starts_at_zero() {
    let registry = Registry::start(&[]);
    let gateway = registry.gateway("");
    for series in [
        "unknown_outcomes_total",
        "partial_outcomes_total",
        "dropped_log_lines_total",
        r#"reloads_total{result="failure"}"#,
        r#"refusals_total{cause="lockout"}"#,
    ] {
        assert_eq!(gateway.metric(&format!("epp2rpp_{series}")), Some(0.0), "{series}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn the_process_metrics_agree_with_the_kernel() {
    let before = jiff::Timestamp::now().as_second() as f64;
    let registry = Registry::start(&[]);
    let gateway = registry.gateway("");
    let metric = |name: &str| gateway.metric(&format!("process_{name}")).expect(name);
    let now = jiff::Timestamp::now().as_second() as f64;
    assert!((before..=now).contains(&metric("start_time_seconds")));

    let cpu = metric("cpu_seconds_total");
    let _sessions = Vec::from_iter((0..20).map(|_| gateway.session("ClientX")));
    assert!(metric("cpu_seconds_total") > cpu);

    let folder = format!("/proc/{}", gateway.id());
    let entries = |name| std::fs::read_dir(format!("{folder}/{name}")).unwrap().count() as f64;
    let numbers = |name, prefix| -> Vec<f64> {
        let text = std::fs::read_to_string(format!("{folder}/{name}")).unwrap();
        let line = text.lines().find_map(|line| line.strip_prefix(prefix)).unwrap();
        line.split_whitespace().map_while(|word| word.parse().ok()).collect()
    };
    assert_eq!(metric("max_fds"), numbers("limits", "Max open files")[0]);
    // The scrape has a connection of its own.
    eventually("the files", || (metric("open_fds") == entries("fd") + 1.0).then_some(()));
    eventually("the threads", || (metric("threads") == entries("task")).then_some(()));
    for (name, column) in [("virtual_memory_bytes", 0), ("resident_memory_bytes", 1)] {
        let bytes = || numbers("statm", "")[column] * rustix::param::page_size() as f64;
        eventually(name, || ((metric(name) / bytes() - 1.0).abs() < 0.02).then_some(()));
    }
}
