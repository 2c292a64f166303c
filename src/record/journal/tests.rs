use std::fs;
use std::sync::Arc;

use futures_util::FutureExt;
use tempfile::TempDir;

use super::line::LineFault;
use super::*;
use crate::epp::{Command, Request};

/// A line of format 1 with every member.
const SAMPLE: &str = r#"{"format":1,"time":"2027-01-04T14:02:09.5Z","id":"3f9a01c2-17","event":"unknown","registrar":"ClientX","command":"renew","object":"domain","name":"rose.example","client_trid":"ABC-1","sent_at":"2027-01-04T14:02:01Z","sent_trid":"ABC-1.x","side":"rpp","result":2500,"server_trid":"gw-1","settled":"read"}"#;

struct Scene {
    folder: TempDir,
    settings: config::Journal,
}

impl Scene {
    fn new() -> Self {
        let folder = TempDir::new().unwrap();
        let settings = config::Journal { file: folder.path().join("changes.jsonl"), fsync: false };
        Self { folder, settings }
    }

    fn start(&self) -> Arc<Journal> {
        Journal::open(&self.settings).unwrap().into()
    }

    fn reader(&self) -> Reader {
        Reader::load(&self.settings.file).unwrap().unwrap()
    }

    fn open_names(&self) -> Vec<String> {
        let reader = self.reader();
        assert_eq!(reader.first_fault, None);
        reader.entries().into_iter().filter_map(|line| line.name.clone()).collect()
    }

    fn text(&self) -> String {
        fs::read_to_string(&self.settings.file).unwrap()
    }

    fn move_to(&self, name: &str) {
        fs::rename(&self.settings.file, self.folder.path().join(name)).unwrap();
    }
}

fn delete(name: &str) -> Command {
    let frame = format!(
        "<epp xmlns='urn:ietf:params:xml:ns:epp-1.0'><command><delete>\
         <delete xmlns='urn:ietf:params:xml:ns:domain-1.0'><name>{name}</name></delete>\
         </delete></command></epp>"
    );
    match Request::parse(frame.as_bytes(), Default::default(), Default::default()) {
        Request::Command(command) => *command,
        other => panic!("{other:?}"),
    }
}

fn send(journal: &Arc<Journal>, name: &str) -> Result<Entry, FileError> {
    let entry = Entry::new(journal.clone(), &"ClientX".parse().unwrap(), &delete(name));
    entry.begin(None, None).now_or_never().unwrap().map(|()| entry)
}

fn conclude(entry: &Entry, event: Event) {
    entry.conclude(Outcome { event, result: 1000, server_trid: None, settled: None }).unwrap();
}

#[test]
fn format_1_is_read_and_written_as_it_is() {
    let line = Line::parse(SAMPLE.as_bytes()).unwrap().unwrap();
    assert_eq!(serde_json::to_string(&line).unwrap(), SAMPLE);
    for (event, is_open) in [("sent", true), ("answered", false), ("late_verdict", false)] {
        let line = Line::parse(SAMPLE.replace("unknown", event).as_bytes()).unwrap().unwrap();
        assert_eq!(line.event.leaves_open(), is_open);
    }
    let later = SAMPLE.replace(":1,", ":2,");
    assert_eq!(Line::parse(later.as_bytes()), Err(LineFault::LaterFormat(2)));
    for damaged in ["text", "{}", &SAMPLE.replace("unknown", "other"), &SAMPLE.repeat(2)] {
        assert_eq!(Line::parse(damaged.as_bytes()), Err(LineFault::Damaged), "{damaged}");
    }
}

#[test]
fn a_line_that_is_cut_off_anywhere_spoils_nothing() {
    let line = SAMPLE.replace("rose", r"rosé\u009b");
    for length in 0..line.len() {
        assert_eq!(Line::parse(&line.as_bytes()[..length]), Ok(None), "{length}");
    }
    for tail in [&SAMPLE[..40], "\0\0\0\0"] {
        let scene = Scene::new();
        fs::write(&scene.settings.file, format!("\u{FEFF}{SAMPLE}\r\n{tail}")).unwrap();
        assert_eq!(scene.open_names(), ["rose.example"]);
        send(&scene.start(), "next.example").unwrap();
        assert!(scene.open_names().contains(&"next.example".to_owned()));
    }
}

#[test]
fn an_entry_gets_a_line_for_each_new_id_and_stays_closed_after_a_late_verdict() {
    let scene = Scene::new();
    let entry = send(&scene.start(), "a.example").unwrap();
    for id in ["second", "second"] {
        entry.begin(Some(id), None).now_or_never().unwrap().unwrap();
    }
    assert_eq!(scene.reader().entries()[0].sent_trid.as_deref(), Some("second"));
    conclude(&entry, Event::LateVerdict);
    conclude(&entry, Event::Unknown);
    assert_eq!((scene.text().lines().count(), scene.open_names().len()), (3, 0));
}

#[test]
fn a_new_file_gets_each_open_entry_once() {
    let displacements: [fn(&Scene); 3] = [
        |scene| scene.move_to("changes.jsonl.1"),
        |scene| fs::remove_file(&scene.settings.file).unwrap(),
        |scene| fs::write(&scene.settings.file, "").unwrap(),
    ];
    for displace in displacements {
        let scene = Scene::new();
        send(&scene.start(), "earlier.example").unwrap();
        let journal = scene.start();
        let [flying, unknown, answered, closed] =
            ["flying", "unknown", "answered", "closed"].map(|name| send(&journal, name).unwrap());
        conclude(&unknown, Event::Unknown);
        conclude(&answered, Event::Answered);
        let reader = scene.reader();
        reader.close(&[reader.entry(&closed.id().unwrap()).unwrap()]).unwrap();
        let before = scene.text();
        assert_eq!((journal.follow().unwrap(), scene.text()), (2, before));

        displace(&scene);
        assert_eq!([journal.follow().unwrap(), journal.follow().unwrap()], [2, 2]);
        assert_eq!(scene.text().lines().count(), 3);
        conclude(&flying, Event::Answered);
        assert_eq!(scene.open_names(), ["earlier.example", "unknown"]);
    }
}

#[test]
fn a_rotation_while_no_gateway_runs_loses_nothing() {
    let scene = Scene::new();
    for name in ["closed.example", "open.example"] {
        send(&scene.start(), name).unwrap();
    }
    scene.move_to("changes.jsonl.1");
    let reader = scene.reader();
    reader.close(&reader.entries()[..1]).unwrap();
    assert_eq!(scene.open_names(), ["open.example"]);
    assert!(!scene.settings.file.exists());
    scene.start();
    assert!(scene.text().contains("open.example") && !scene.text().contains("closed.example"));
}

#[test]
fn an_empty_file_in_the_journals_place_hides_no_entry() {
    let scene = Scene::new();
    send(&scene.start(), "open.example").unwrap();
    scene.move_to("changes.jsonl.1");
    fs::write(&scene.settings.file, "").unwrap();
    assert_eq!(scene.open_names(), ["open.example"]);
    scene.start();
    assert!(scene.text().contains("open.example"));
}

#[test]
fn an_outcome_that_found_the_disk_full_is_written_later() {
    let scene = Scene::new();
    let journal = scene.start();
    let entry = send(&journal, "a.example").unwrap();
    let full = Output::open(Path::new("/dev/full")).unwrap();
    let working = std::mem::replace(&mut journal.writer.lock().output, full);
    let outcome =
        Outcome { event: Event::Answered, result: 1000, server_trid: None, settled: None };
    assert!(entry.conclude(outcome).is_err());

    journal.writer.lock().output = working;
    assert_eq!(scene.open_names(), ["a.example"]);
    journal.follow().unwrap();
    assert!(scene.open_names().is_empty());
}

#[test]
fn no_entry_is_begun_in_a_file_that_has_lost_its_place() {
    let scene = Scene::new();
    let journal = scene.start();
    let [answered, _open] = ["answered", "open"].map(|name| send(&journal, name).unwrap());
    scene.move_to("elsewhere");
    fs::create_dir(&scene.settings.file).unwrap();
    assert!(journal.follow().is_err() && send(&journal, "refused").is_err());
    conclude(&answered, Event::Answered);

    fs::remove_dir(&scene.settings.file).unwrap();
    journal.follow().unwrap();
    send(&journal, "next").unwrap();
    assert_eq!(scene.open_names(), ["open", "next"]);
}

#[test]
fn a_probe_creates_nothing() {
    let scene = Scene::new();
    probe(&scene.settings.file).unwrap();
    assert_eq!(fs::read_dir(scene.folder.path()).unwrap().count(), 0);
    assert!(probe(scene.folder.path()).is_err());
    assert!(probe(&scene.folder.path().join("missing/changes.jsonl")).is_err());
}
