//! Finds the frames in any text. It knows no client: a frame runs from `<epp xmlns…` to `</epp>`,
//! and whatever stands before its first line is taken off the others too.

use std::sync::LazyLock;

use regex::Regex;

use super::prefix::Prefix;
use super::{Capture, escape};
use crate::epp::xml::Malformed;
use crate::tools::script::lines::{self, Line};

/// A frame as it was sent, as far as the text tells.
#[derive(Debug)]
pub struct Frame {
    pub xml: String,
    /// The number in the text of each of its lines.
    lines: Vec<usize>,
    /// Who wrote it, in a log that several processes share.
    pub process: Option<String>,
}

/// The frames come in the order of their starts.
pub fn find(text: &str) -> Result<Capture, Malformed> {
    let escaped = lines::numbered(text);
    let texts: Vec<_> = escaped.iter().map(|line| escape::undo(line.text)).collect();
    // What a frame takes is cut from here, and the rest is searched on.
    let mut lines: Vec<_> =
        escaped.iter().zip(&texts).map(|(line, text)| Line { text, ..*line }).collect();

    let mut finder = Finder { capture: Capture::default(), tells_processes_apart: true };
    for index in 0..lines.len() {
        finder.search(&mut lines[index..])?;
    }
    Ok(finder.capture)
}

struct Finder {
    capture: Capture,
    /// Until the number in the prefix turns out to count lines.
    tells_processes_apart: bool,
}

impl Finder {
    /// Takes out every frame that begins in the first line.
    fn search(&mut self, lines: &mut [Line<'_>]) -> Result<(), Malformed> {
        let number = lines[0].number;
        // `#7` numbers a log's entry.
        let is_counted =
            lines[0].text.trim_start().get(1..2).is_some_and(|c| c.parse::<u8>().is_ok());
        if lines[0].is_comment() && !is_counted {
            self.capture.commented.extend(has_start(lines[0].text).then_some(number));
            return Ok(());
        }

        loop {
            let tag = TAG.find(lines[0].text);
            let comment =
                lines[0].text.find("<!--").filter(|&at| tag.is_none_or(|t| at < t.start()));
            match (comment, tag) {
                (Some(start), _) => self.skip_comment(lines, start),
                (None, Some(tag)) if is_end(tag.as_str()) => {
                    self.skip_stray(&mut lines[0], tag.end())
                }
                (None, Some(tag)) => match self.cut(lines, tag.start()) {
                    Some(frame) => self.capture.frames.push(frame),
                    // Without its response a command can still be sent. Half a command cannot.
                    None if is_from_server(lines, tag.end()) => {
                        self.skip_stray(&mut lines[0], tag.end());
                    }
                    None => return Err(Malformed { problem: CUT_OFF.into(), line: number }),
                },
                (None, None) => break,
            }
        }
        let rest = lines[0].content().trim();
        if lines[0].sender().is_some() && !rest.is_empty() && !rest.starts_with("<?") {
            self.capture.strays.push(number);
        }
        Ok(())
    }

    fn skip_stray(&mut self, line: &mut Line<'_>, end: usize) {
        self.capture.strays.push(line.number);
        line.text = &line.text[end..];
    }

    /// An XML comment that is never closed is none.
    fn skip_comment(&mut self, lines: &mut [Line<'_>], start: usize) {
        lines[0].text = &lines[0].text[start + "<!--".len()..];
        let Some(last) = lines.iter().position(|line| line.text.contains("-->")) else { return };
        for line in &mut lines[..=last] {
            let (comment, rest) = line.text.split_once("-->").unwrap_or((line.text, ""));
            self.capture.commented.extend(has_start(comment).then_some(line.number));
            line.text = rest;
        }
    }

    /// Takes the frame that begins at `start` in the first line out of `lines`, if it ends.
    fn cut(&mut self, lines: &mut [Line<'_>], start: usize) -> Option<Frame> {
        let before = lines[0].text[..start].split("<?xml").next().unwrap_or_default();
        let mut prefix = Prefix::new(before, self.tells_processes_apart);
        let mut end = find_end(lines, start, &prefix);
        if end.is_none() && prefix.process().is_some() && prefix.counts_on_in(lines.get(1)?.text) {
            self.tells_processes_apart = false;
            prefix = Prefix::new(before, false);
            end = find_end(lines, start, &prefix);
        }
        let (last, end) = end?;
        Some(take(&mut lines[..=last], start, end, &prefix))
    }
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

/// Takes out the frame from `start` in the first of these lines to `end` in the last.
fn take(lines: &mut [Line<'_>], start: usize, end: usize, prefix: &Prefix<'_>) -> Frame {
    let last = lines.len() - 1;
    // The last line is surely the frame's, so it shows how much of the prefix is repeated.
    let (repeated, _) = prefix.strip(&lines[last].text[..end], usize::MAX);

    let mut parts = Vec::new();
    let mut numbers = Vec::new();
    for (index, line) in lines.iter_mut().enumerate() {
        let (own, rest) = line.text.split_at(if index == last { end } else { line.text.len() });
        let part = match prefix.strip(own, repeated) {
            _ if index == 0 => &own[start..],
            _ if prefix.is_foreign(own) => continue,
            (words, part) if words == repeated => part,
            // Some other line of the log, unless it holds markup, which is never dropped.
            (_, other) => match other.find('<') {
                Some(markup) => &other[markup..],
                None => continue,
            },
        };
        parts.push(lines::without_hard_indent(part));
        numbers.push(line.number);
        line.text = rest;
    }

    let mut xml = format!("{DECLARATION}{}", parts.join("\n"));
    // The `>` of the end tag may stand on a line of its own.
    if !xml.ends_with('>') {
        xml.push('>');
    }
    Frame { xml, lines: numbers, process: prefix.process().map(str::to_owned) }
}

/// The index of the line that ends the frame, and where in it. An error may quote a whole command,
/// so one frame may stand within it. A second one shows that the end is missing.
fn find_end(lines: &[Line<'_>], start: usize, prefix: &Prefix<'_>) -> Option<(usize, usize)> {
    let mut starts = 0;
    let mut ends = 0;
    for (index, line) in lines.iter().enumerate() {
        if prefix.is_foreign(line.text) {
            continue;
        }
        for tag in TAG.find_iter(line.text).filter(|tag| index > 0 || tag.start() >= start) {
            *if is_end(tag.as_str()) { &mut ends } else { &mut starts } += 1;
            if starts == ends {
                return Some((index, tag.end()));
            } else if starts > 2 {
                return None;
            }
        }
    }
    None
}

/// Whether what follows a root's start tag is a response or a greeting.
fn is_from_server(lines: &[Line<'_>], after: usize) -> bool {
    static BODY: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new("[<:](response|greeting|command|hello|extension)[>/]")
            .expect("the pattern is valid")
    });
    let mut texts = [&lines[0].text[after..]].into_iter().chain(lines[1..].iter().map(|l| l.text));
    let body = texts.find_map(|text| BODY.captures(text));
    body.is_some_and(|body| matches!(&body[1], "response" | "greeting"))
}

fn has_start(text: &str) -> bool {
    TAG.find_iter(text).any(|tag| !is_end(tag.as_str()))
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
