//! Plays the conversations of `tests/golden`, whose README describes them.

mod compare;
mod parse;
mod play;
mod script;

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::{Gateway, Handling, Hop, HttpReply, eventually};
use parse::Context;

#[test]
fn the_2025_03_wire_is_as_written() {
    play_all("2025-03");
}

#[test]
fn the_2026_03_wire_is_as_written() {
    play_all("2026-03");
}

#[test]
fn the_2026_11_wire_is_as_written() {
    play_all("2026-11");
}

/// Not a conversation, because no command brings the call about.
#[test]
fn a_public_menu_reaches_the_greeting_without_a_login() {
    let menu = context("2025-03").expand("$MENU");
    let hop = Hop::start(move |_| Handling::Reply(HttpReply::new(200, &[], menu.clone())));
    let gateway = Gateway::start(hop.address, "2025-03", "");
    eventually("the upstream's menu", || {
        gateway.connect().greeting.0.contains("urn:ietf:params:xml:ns:epp:fee-1.0").then_some(())
    });
    let calls: Vec<_> = hop.take_requests().into_iter().map(|r| [r.method, r.path]).collect();
    assert_eq!(calls, [["OPTIONS", "/rpp/v1/"]]);
}

fn play_all(dialect: &str) {
    let common = context(dialect);
    let mut failures = Vec::new();
    for path in ["any", dialect].into_iter().flat_map(conversations) {
        let mut context = common.clone();
        let cases = context.read(&path);
        assert!(!cases.is_empty(), "{} has no cases", path.display());
        for (case, failure) in play::play(dialect, &context, &cases) {
            let file = path.display();
            let line = failure.line;
            failures.push(format!("{file}:{line}: {}\n{}\n", case.name, failure.text));
        }
    }
    assert!(failures.is_empty(), "{} cases failed\n\n{}", failures.len(), failures.join("\n"));
}

fn context(dialect: &str) -> Context {
    let mut context = Context::new();
    for folder in ["any", dialect] {
        assert!(context.read(&Path::new(ROOT).join(folder).join(COMMON)).is_empty());
    }
    context
}

fn conversations(folder: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(Path::new(ROOT).join(folder)).unwrap();
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| !path.ends_with(COMMON));
    paths.sort();
    paths
}

/// Cargo runs tests in the package's root.
const ROOT: &str = "tests/golden";
const COMMON: &str = "common.txt";
