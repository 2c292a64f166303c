//! Finds the frames in any text. It knows no client: a frame runs from `<epp xmlns…` to `</epp>`,
//! and whatever stands before its first line is taken off the others too.

use std::sync::LazyLock;

use regex::Regex;

use super::escape;
use super::prefix::Prefix;
use crate::epp::xml::Malformed;
use crate::transcript::lines::{self, Line};

/// A frame as it was sent, as far as the text tells.
#[derive(Debug)]
pub struct Frame {
    pub xml: String,
    /// The number in the text of each of its lines.
    lines: Vec<usize>,
    /// Who wrote it, in a log that several processes share.
    pub process: Option<String>,
}

/// The frames in the order of their starts, and the lines with XML that is in none of them.
pub fn find(text: &str) -> Result<(Vec<Frame>, Vec<usize>), Malformed> {
    let escaped = lines::numbered(text);
    let texts: Vec<_> = escaped.iter().map(|line| escape::undo(line.text)).collect();
    // What a frame takes is cut from here, and the rest is searched on.
    let mut lines: Vec<_> =
        escaped.iter().zip(&texts).map(|(line, text)| Line { text, ..*line }).collect();

    let mut frames = Vec::new();
    let mut strays = Vec::new();
    for index in 0..lines.len() {
        if lines[index].is_comment() {
            continue;
        }
        while let Some(tag) = TAG.find(lines[index].text) {
            if is_end(tag.as_str()) {
                strays.push(lines[index].number);
                lines[index].text = &lines[index].text[tag.end()..];
            } else {
                frames.push(cut(&mut lines[index..], tag.start())?);
            }
        }
        let rest = lines[index].content().trim();
        let is_prolog = rest.is_empty() || rest.starts_with("<?") || rest.starts_with("<!");
        if lines[index].sender().is_some() && !is_prolog {
            strays.push(lines[index].number);
        }
    }
    Ok((frames, strays))
}

impl Frame {
    /// A text that is one frame.
    pub fn of_document(text: &str) -> Self {
        Self { xml: text.to_owned(), lines: (1..=text.lines().count()).collect(), process: None }
    }

    pub fn line(&self) -> usize {
        self.lines.first().copied().unwrap_or(1)
    }

    /// A fault in the frame, with its line in the text.
    pub fn locate(&self, fault: Malformed) -> Malformed {
        let line = self.lines.get(fault.line - 1).or(self.lines.last());
        Malformed { line: line.copied().unwrap_or(1), ..fault }
    }
}

/// Takes the frame that begins at `start` in the first line out of `lines`.
fn cut(lines: &mut [Line<'_>], start: usize) -> Result<Frame, Malformed> {
    let (before, opening) = lines[0].text.split_at(start);
    let prefix = Prefix::new(before.split("<?xml").next().unwrap_or_default());
    lines[0].text = opening;
    let Some((last, end)) = find_end(lines, &prefix) else {
        return Err(Malformed { problem: CUT_OFF.into(), line: lines[0].number });
    };
    // The last line is surely the frame's, so it shows how much of the prefix is repeated.
    let (repeated, _) = prefix.strip(&lines[last].text[..end], usize::MAX);

    let mut parts = Vec::new();
    let mut numbers = Vec::new();
    for (index, line) in lines[..=last].iter_mut().enumerate() {
        let (own, rest) = line.text.split_at(if index == last { end } else { line.text.len() });
        let part = match prefix.strip(own, repeated) {
            _ if index == 0 => own,
            _ if prefix.is_foreign(own) => continue,
            (words, part) if words == repeated => part,
            // Some other line of the log, unless it holds markup, which is never dropped.
            (_, other) => match other.find('<') {
                Some(markup) => &other[markup..],
                None => continue,
            },
        };
        parts.push(part);
        numbers.push(line.number);
        line.text = rest;
    }

    let mut xml = format!("{DECLARATION}{}", parts.join("\n"));
    // The `>` of the end tag may stand on a line of its own.
    if !xml.ends_with('>') {
        xml.push('>');
    }
    Ok(Frame { xml, lines: numbers, process: prefix.process().map(str::to_owned) })
}

/// The index of the line that ends the frame, and where in it. An error may quote a whole command,
/// so frames can nest.
fn find_end(lines: &[Line<'_>], prefix: &Prefix<'_>) -> Option<(usize, usize)> {
    let mut depth = 0_usize;
    for (index, line) in lines.iter().enumerate() {
        if index > 0 && prefix.is_foreign(line.text) {
            continue;
        }
        for tag in TAG.find_iter(line.text) {
            depth = if is_end(tag.as_str()) { depth.saturating_sub(1) } else { depth + 1 };
            if depth == 0 {
                return Some((index, tag.end()));
            }
        }
    }
    None
}

fn is_end(tag: &str) -> bool {
    tag.starts_with("</")
}

/// A root's start tag or end tag. The start must have attributes, as prose speaks of `<epp>` too.
static TAG: LazyLock<Regex> = LazyLock::new(|| {
    let name = "(?:[A-Za-z0-9_.-]+:)?epp";
    let pattern = format!("<{name}(?:[ \t\n]+[A-Za-z]|[ \t]*$)|</{name}[ \t\n]*(?:>|$)");
    Regex::new(&pattern).expect("the pattern is valid")
});

const DECLARATION: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\" standalone=\"no\"?>";
const CUT_OFF: &str = "the frame that begins here has no </epp>; complete it, or remove it";
