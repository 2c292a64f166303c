//! One session in each dialect, with the answers held equal by meaning.

use super::{DIALECTS, Reply, Rig};

/// Plays commands, each with its registrar and its result code, and compares the dialects' answers.
pub fn assert_alike(session: &[(char, String, u16)], sandbox_flags: &[&str], settings: &str) {
    let answers = DIALECTS.map(|dialect| {
        let mut rig = Rig::start(dialect, sandbox_flags, settings);
        let mut replies = Vec::new();
        for (who, content, code) in session {
            let client = if *who == X { &mut rig.x } else { &mut rig.y };
            replies.push(client.send(&fill(content, &replies)).expect(*code));
        }
        Vec::from_iter(replies.iter().map(meaning))
    });
    for (step, (_, content, _)) in session.iter().enumerate() {
        for other in [0, 2] {
            assert_eq!(answers[other][step], answers[1][step], "{}: {content}", DIALECTS[other]);
        }
    }
}

/// Puts in the values that a command takes from the latest answer that has them.
fn fill(content: &str, replies: &[Reply]) -> String {
    let latest = |find: fn(&Reply) -> Vec<String>| {
        replies.iter().rev().find_map(|reply| find(reply).pop()).unwrap_or_default()
    };
    content
        .replace("EXPIRY", latest(|reply| reply.texts("exDate")).get(..10).unwrap_or_default())
        .replace("MESSAGE", &latest(|reply| reply.attributes("msgQ", "id")))
        .replace("APPLICATION", &latest(|reply| reply.texts("applicationID")))
}

/// Without times, transaction ids and what is worded for people.
fn meaning(reply: &Reply) -> String {
    reply.meaning(&[
        "crDate", "upDate", "exDate", "trDate", "reDate", "acDate", "qDate", "paDate", "date",
        "svTRID", "extValue",
    ])
}

/// The two registrars.
pub const X: char = 'X';
pub const Y: char = 'Y';
