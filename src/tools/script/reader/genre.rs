//! Tells a session file with a mistake in it from other text with frames in it.
//!
//! Neither reads as a session file, but the first must be an error: playing its frames without
//! the lines around them would test something else than its author meant, or as another account.

use crate::tools::script::frame;
use crate::tools::script::lines::{Line, Sender};
use crate::tools::script::session_file::KEYWORDS;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Genre {
    /// It has what only a session file has, or more lines like a session file's than unlike.
    Session,
    /// Whole frames on `C:` and `S:` lines and nothing else, which may be either.
    Frames,
    /// A log, or prose.
    Other,
}

impl Genre {
    pub fn of(lines: &[Line<'_>]) -> Self {
        if has_session_syntax(lines) {
            return Self::Session;
        }

        let mut directives = 0;
        let mut prose = 0;
        let mut place = Place::Start;
        for line in lines {
            place = if line.is_blank() || line.is_comment() {
                Place::Start
            } else if line.sender().is_some() {
                Place::AfterFrame
            } else if is_surely_directive(line.text.trim(), place) {
                return Self::Session;
            } else if resembles_directive(line.text.trim(), place) {
                directives += 1;
                Place::Start
            } else {
                prose += 1;
                Place::InProse
            };
        }
        match (directives, prose) {
            // A client's chatter may resemble anything.
            _ if lines.iter().all(|line| line.sender().is_none()) => Self::Other,
            (0, 0) => Self::Frames,
            _ if directives >= prose => Self::Session,
            _ => Self::Other,
        }
    }
}

/// What the line before was.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    Start,
    AfterFrame,
    InProse,
}

/// Whether a `C:` or `S:` line has a variable, a command in the short form, or a result code.
fn has_session_syntax(lines: &[Line<'_>]) -> bool {
    let mut sent = lines.iter().filter(|line| line.sender().is_some());
    // An excerpt may begin within a frame.
    let first_tag = sent.clone().map(|line| line.content().trim()).find(|t| t.contains("epp"));
    let mut in_frame = first_tag.is_some_and(|text| text.starts_with("</"));
    sent.any(|line| {
        let content = line.content().trim();
        let is_short = match line.sender() {
            _ if in_frame => false,
            Some(Sender::Client) => frame::is_short_command(content),
            _ => content.starts_with(|c: char| c.is_ascii_digit()),
        };
        in_frame = (in_frame || frame::is_whole(content)) && !content.ends_with("epp>");
        is_short
            || ["${run}", "${zone}", "${account", "${password}"].iter().any(|v| content.contains(v))
    })
}

/// Lines that prose and logs do not have, and that decide who sends a frame or what it must get.
fn is_surely_directive(line: &str, place: Place) -> bool {
    let is_code = |word: &str| word.len() == 4 && word.bytes().all(|byte| byte.is_ascii_digit());
    match Vec::from_iter(line.split_whitespace())[..] {
        ["as", _] | ["session", _, "as", _] => !line.ends_with(['.', ':', ',']),
        ["case", _, ..] | ["cleanup"] => place != Place::InProse,
        ["s:", code, ..] => is_code(code),
        _ => false,
    }
}

fn resembles_directive(line: &str, place: Place) -> bool {
    let word = line.split_whitespace().next().unwrap_or_default();
    if KEYWORDS.contains(&word) {
        return true;
    }
    if place == Place::InProse || line.ends_with(':') {
        return false;
    }
    let lower = word.to_lowercase();
    let is_misspelt =
        |keyword: &&str| keyword.len() > 3 && strsim::osa_distance(keyword, &lower) <= 1;
    let is_bad_prefix = matches!(lower.trim_end_matches([':', ';', '.']), "c" | "s");
    let is_markup = line.starts_with('<') && line.ends_with('>');
    let lacks_prefix =
        place == Place::AfterFrame && (is_markup || line.starts_with(|c: char| c.is_ascii_digit()));
    let is_terse = line.starts_with(char::is_alphabetic)
        && !line.ends_with(['.', ','])
        && line.split_whitespace().count() <= 3;
    KEYWORDS.iter().any(is_misspelt) || is_bad_prefix || lacks_prefix || is_terse
}
