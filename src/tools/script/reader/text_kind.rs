//! Tells a session file with a mistake in it from other text with frames in it.
//!
//! Neither reads as a session file, but the first must be an error: playing its frames without
//! the lines around them would test something else than its author meant, or as another account.

use crate::tools::script::frame;
use crate::tools::script::lines::{NumberedLine, Sender};
use crate::tools::script::session_file::KEYWORDS;

/// What a text looks like, whether or not it can be read as such.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TextKind {
    /// It has what only a session file has, or more lines like a session file's than unlike.
    Session,
    /// It has only whole frames on `C:` and `S:` lines, as a session file or a log may.
    Frames,
    /// It is a log, or prose.
    Other,
}

impl TextKind {
    pub fn of(lines: &[NumberedLine<'_>]) -> Self {
        if has_session_syntax(lines) {
            return Self::Session;
        }

        let mut directives = 0;
        let mut prose = 0;
        let mut before = LineBefore::Break;
        for line in lines {
            before = if line.is_blank() || line.is_comment() {
                LineBefore::Break
            } else if line.sender().is_some() {
                LineBefore::Frame
            } else if is_surely_directive(line.text.trim(), before) {
                return Self::Session;
            } else if resembles_directive(line.text.trim(), before) {
                directives += 1;
                LineBefore::Break
            } else {
                prose += 1;
                LineBefore::Prose
            };
        }
        match (directives, prose) {
            // A client's own messages may resemble anything.
            _ if lines.iter().all(|line| line.sender().is_none()) => Self::Other,
            (0, 0) => Self::Frames,
            _ if directives >= prose => Self::Session,
            _ => Self::Other,
        }
    }
}

/// What the line before was. A blank line, a comment and a directive are breaks.
#[derive(Clone, Copy, PartialEq)]
enum LineBefore {
    Break,
    Frame,
    Prose,
}

/// Whether a `C:` or `S:` line has a variable, a command in the short form, or a result code.
fn has_session_syntax(lines: &[NumberedLine<'_>]) -> bool {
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

/// Whether a line decides who sends a frame or what it must get, as no line of prose or a log does.
fn is_surely_directive(line: &str, before: LineBefore) -> bool {
    let is_code = |word: &str| word.len() == 4 && word.bytes().all(|byte| byte.is_ascii_digit());
    match Vec::from_iter(line.split_whitespace())[..] {
        ["as", _] | ["session", _, "as", _] => !line.ends_with(['.', ':', ',']),
        ["case", _, ..] | ["cleanup"] => before != LineBefore::Prose,
        ["s:", code, ..] => is_code(code),
        _ => false,
    }
}

fn resembles_directive(line: &str, before: LineBefore) -> bool {
    let word = line.split_whitespace().next().unwrap_or_default();
    if KEYWORDS.contains(&word) {
        return true;
    }
    if before == LineBefore::Prose || line.ends_with(':') {
        return false;
    }
    let lower = word.to_lowercase();
    let is_misspelt =
        |keyword: &&str| keyword.len() > 3 && strsim::osa_distance(keyword, &lower) <= 1;
    let is_bad_prefix = matches!(lower.trim_end_matches([':', ';', '.']), "c" | "s");
    let is_markup = line.starts_with('<') && line.ends_with('>');
    let lacks_prefix = before == LineBefore::Frame
        && (is_markup || line.starts_with(|c: char| c.is_ascii_digit()));
    let is_terse = line.starts_with(char::is_alphabetic)
        && !line.ends_with(['.', ','])
        && line.split_whitespace().count() <= 3;
    KEYWORDS.iter().any(is_misspelt) || is_bad_prefix || lacks_prefix || is_terse
}
