//! Rotation, reloads, and files that are not as the gateway left them.

use rustix::process::Signal;

use super::*;

/// Leaves an entry open, as a gateway does that is killed while the registry holds a create.
fn interrupted(registry: &Registry, name: &str) -> Gateway {
    let mut gateway = registry.gateway(JOURNAL);
    let mut client = gateway.session("ClientX");
    let content = format!("{}<clTRID>a&#x9B;[2J&#x202E;</clTRID>", create(name));
    client.write(command(&content).as_bytes()).unwrap();
    registry.gate.await_arrivals(1);
    gateway.signal(Signal::KILL);
    gateway.exit_status();
    gateway
}

#[test]
fn a_person_closes_an_entry_once_and_a_running_gateway_takes_note() {
    let registry = Registry::start(&[]);
    let killed = interrupted(&registry, "held.example");
    let list = outcomes(&killed, &[]).expect(1);
    list.says(&["ClientX", "create", "held.example", "a\u{FFFD}[2J"]);
    assert!(fs::read(file(&killed)).unwrap().is_ascii());

    let gateway = Gateway::start_with(killed.pki.clone(), registry.hop.address, "2026-03", JOURNAL);
    let gauge = |count| (gateway.metric("epp2rpp_journal_open_entries")? == count).then_some(());
    eventually("the entry to be counted", || gauge(1.0));
    let id = &listed(&gateway, "id")[0];
    outcomes(&gateway, &["close", id, "other"]).expect(1).says(&["no open entry has the id other"]);
    outcomes(&gateway, &["close", id]).expect(0);
    outcomes(&gateway, &["close", id]).expect(1);
    outcomes(&gateway, &[]).expect(0);
    eventually("the count to fall", || gauge(0.0));
}

#[test]
fn a_change_in_flight_follows_the_journal_wherever_it_goes() {
    let registry = Registry::start(&[]);
    let gateway = registry.gateway("journal.file = 'first.jsonl'");
    let mut client = gateway.session("ClientX");
    client.send(&create("done.example")).expect(1000);
    client.write(command(&create("held.example")).as_bytes()).unwrap();
    registry.gate.await_arrivals(1);
    let only_open = ["sent create held.example"];

    assert!(!gateway.reload("journal.file = 'missing/changes.jsonl'"));
    assert!(gateway.reload(JOURNAL) && gateway.reload(JOURNAL));
    assert_eq!(summary(&gateway), only_open);

    fs::rename(file(&gateway), gateway.pki.path("rotated")).unwrap();
    assert!(!gateway.reload("unknown = true"));
    assert_eq!(summary(&gateway), only_open);

    fs::remove_file(file(&gateway)).unwrap();
    eventually("a new file", || fs::read(file(&gateway)).ok().filter(|bytes| !bytes.is_empty()));
    assert!(gateway.reload(""));
    registry.gate.open();
    client.read().unwrap().expect(1000);
    client.send(&create("unlisted.example")).expect(1000);
    assert_eq!(summary(&gateway), [only_open[0], "answered create held.example 1000"]);
}

#[test]
fn a_line_that_cannot_be_read_is_named_and_never_passes_for_all_clear() {
    let registry = Registry::start(&[]);
    let gateway = interrupted(&registry, "held.example");
    let line = fs::read_to_string(file(&gateway)).unwrap();
    let later = line.replace("\"format\":1", "\"format\":2");
    for (text, status, phrase) in [
        (format!("{line}{}", &line[..50]), 1, "held.example"),
        (line[..50].to_owned(), 0, "known outcome"),
        (format!("\nnonsense\n{}", line.trim_end()), 1, "line 2 of"),
        (later, 2, "only a later version"),
    ] {
        fs::write(file(&gateway), text).unwrap();
        outcomes(&gateway, &[]).expect(status).says(&[phrase]);
    }

    fs::remove_file(file(&gateway)).unwrap();
    outcomes(&gateway, &[]).expect(0).says(&["no gateway has begun"]);
    outcomes(&gateway, &["close", "any"]).expect(1);
    let check = || Outcome::of(binary().args(["check", "--config"]).arg(&gateway.config));
    check().says(&["ok    journal"]);
    assert!(!file(&gateway).exists());
    fs::create_dir(file(&gateway)).unwrap();
    check().expect(1).says(&["FAIL  journal"]);
    outcomes(&registry.gateway(""), &[]).expect(2).says(&["no [journal] section"]);
}
