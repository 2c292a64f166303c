//! Finds the frames in any text. It knows no client: a frame runs from `<epp xmlns…` to `</epp>`,
//! and whatever stands before its first line is taken off the others too.

use std::cell::OnceCell;
use std::collections::BTreeSet;
use std::iter;
use std::sync::LazyLock;

use regex::Regex;

use super::escape::{self, ESCAPED_START, EscapeForm};
use super::prefix::Prefix;
use super::{Capture, CapturedFrame, regex};
use crate::epp::xml::Malformed;
use crate::tools::script::lines::{self, NumberedLine};

impl Capture {
    /// The frames in a log or in prose, in the order of their starts.
    pub fn of_lines(lines: Vec<NumberedLine<'_>>) -> Result<Self, Malformed> {
        let mut decoded = Vec::new();
        for (index, line) in lines.iter().enumerate() {
            let text = escape::decode_strings(line.text).map_err(|form| form.at(line.number))?;
            decoded.extend(text.map(|text| (index, text)));
        }
        let mut finder = Finder { lines, ..Finder::default() };
        decoded.iter().for_each(|(index, text)| finder.lines[*index].text = text);
        (0..finder.lines.len()).try_for_each(|index| finder.search(index))?;
        Ok(finder.capture)
    }
}

#[derive(Default)]
struct Finder<'a> {
    capture: Capture,
    /// What has been read is cut from the front of each line, so that nothing is searched twice.
    lines: Vec<NumberedLine<'a>>,
    /// The process and the index of each line that names one.
    by_process: OnceCell<BTreeSet<(&'a str, usize)>>,
    /// Whether the number in the prefix has turned out to count lines, and to name no process.
    counts_lines: bool,
    /// Whether a search for `-->` has reached the end of the text.
    lacks_comment_end: bool,
}

/// The indices of a frame's lines, where it starts in the first, and where it ends in the last.
struct FrameExtent {
    indices: Vec<usize>,
    start: usize,
    end: usize,
}

impl<'a> Finder<'a> {
    /// Takes out every frame that begins in a line.
    fn search(&mut self, index: usize) -> Result<(), Malformed> {
        let line @ NumberedLine { number, text } = self.lines[index];
        // `#7` numbers a log's entry.
        let is_counted = text.trim_start().get(1..2).is_some_and(|c| c.parse::<u8>().is_ok());
        if line.is_comment() && !is_counted {
            self.capture.commented.extend(has_start(text).then_some(number));
            return Ok(());
        }

        while let Some(mark) = MARK.find(self.lines[index].text) {
            let text = self.lines[index].text;
            let after = &text[mark.end()..];
            escape::refuse_encoded(&text[..mark.start()], number)?;
            if mark.as_str() == "<!--" {
                self.lines[index].text = after;
                self.skip_comment(index);
            } else if !TAG.is_match(mark.as_str()) {
                return Err(EscapeForm::of_start(mark.as_str()).at(number));
            } else if !is_end(mark.as_str())
                && let Some(frame) = self.cut(index, mark.start())
            {
                self.capture.frames.push(frame);
            } else if is_end(mark.as_str()) || self.is_from_server(index, mark.start(), after) {
                // Without its response a command can still be sent. Half a command cannot.
                self.capture.strays.push(number);
                self.lines[index].text = after;
            } else {
                let cut_off = Malformed { problem: CUT_OFF.into(), line: number };
                let escaping = EscapeForm::of_markup(&text[mark.start()..]);
                return Err(escaping.map_or(cut_off, |form| form.at(number)));
            }
        }
        let rest = self.lines[index].content().trim();
        escape::refuse_encoded(rest, number)?;
        if self.lines[index].sender().is_some() && !rest.is_empty() && !rest.starts_with("<?") {
            self.capture.strays.push(number);
        }
        Ok(())
    }

    /// An XML comment that is never closed is none.
    fn skip_comment(&mut self, index: usize) {
        let lines = if self.lacks_comment_end { &mut [] } else { &mut self.lines[index..] };
        let Some(last) = lines.iter().position(|line| line.text.contains("-->")) else {
            self.lacks_comment_end = true;
            return;
        };
        for line in &mut lines[..=last] {
            let (comment, rest) = line.text.split_once("-->").unwrap_or((line.text, ""));
            self.capture.commented.extend(has_start(comment).then_some(line.number));
            line.text = rest;
        }
    }

    /// Takes out the frame that begins at `start` in a line, if it ends.
    fn cut(&mut self, first: usize, start: usize) -> Option<CapturedFrame> {
        let prefix = self.prefix(first, start);
        if let Some(extent) = self.extent(first, start, &prefix) {
            return Some(self.take(extent, &prefix));
        }
        if !prefix.counts_on_in(self.lines.get(first + 1)?.text) {
            return None;
        }
        self.counts_lines = true;
        self.cut(first, start)
    }

    fn prefix(&self, index: usize, start: usize) -> Prefix<'a> {
        let before = self.lines[index].text[..start].split("<?xml").next().unwrap_or_default();
        Prefix::new(before, !self.counts_lines)
    }

    /// The indices of the lines from `first` on, without the entries of other processes.
    fn own_lines(&self, first: usize, prefix: &Prefix<'a>) -> impl Iterator<Item = usize> {
        iter::successors(Some(first), move |&index| {
            if !prefix.is_foreign(self.lines.get(index + 1)?.text) {
                return Some(index + 1);
            }
            let by_process = self.by_process.get_or_init(|| {
                let processes = self.lines.iter().map(|l| Prefix::new(l.text, true).process());
                processes.zip(0..).filter_map(|(process, index)| Some((process?, index))).collect()
            });
            let own = prefix.process()?;
            by_process.range((own, index + 1)..(own, usize::MAX)).next().map(|&(_, index)| index)
        })
    }

    /// An error may quote a whole command, so one frame may stand within another. A second one
    /// shows that the end is missing.
    fn extent(&self, first: usize, start: usize, prefix: &Prefix<'a>) -> Option<FrameExtent> {
        let mut indices = Vec::new();
        let (mut starts, mut ends) = (0, 0);
        for index in self.own_lines(first, prefix) {
            indices.push(index);
            let from = if index == first { start } else { 0 };
            for tag in TAG.find_iter(&self.lines[index].text[from..]) {
                *if is_end(tag.as_str()) { &mut ends } else { &mut starts } += 1;
                if starts == ends {
                    return Some(FrameExtent { indices, start, end: from + tag.end() });
                } else if starts > 2 {
                    return None;
                }
            }
        }
        None
    }

    fn take(&mut self, extent: FrameExtent, prefix: &Prefix<'a>) -> CapturedFrame {
        let FrameExtent { indices, start, end } = extent;
        let (first, last) = (indices[0], indices[indices.len() - 1]);
        let before = &self.lines[first].text[..start];
        // The last line is surely the frame's, so it shows how much of the prefix is repeated.
        let (repeated, _) = prefix.strip(&self.lines[last].text[..end], usize::MAX);

        let mut parts = Vec::new();
        let mut numbers = Vec::new();
        for index in indices {
            let line = &mut self.lines[index];
            let (own, rest) = line.text.split_at(if index == last { end } else { line.text.len() });
            let part = match prefix.strip(own, repeated) {
                _ if index == first => &own[start..],
                (words, part) if words == repeated => part,
                // This is another line of the log, unless it has markup, which is never dropped.
                (_, other) => match other.find('<') {
                    Some(markup) => &other[markup..],
                    None => continue,
                },
            };
            parts.push(lines::without_hard_indent(part));
            numbers.push(line.number);
            line.text = rest;
        }

        let root = parts.join("\n");
        let written = [before.rfind("<?xml").map_or("", |at| &before[at..]), &root].concat();
        let next = self.lines[last..].iter().take(2).find_map(|l| l.text.chars().next());
        let quote = next.filter(|next| matches!(next, '"' | '\''));
        let escaping =
            EscapeForm::of_markup(&written).or_else(|| EscapeForm::of_literal(&written, quote?));
        // The `>` of the end tag may stand on a line of its own.
        let xml = [DECLARATION, &root, if root.ends_with('>') { "" } else { ">" }].concat();
        let process = prefix.process().map(str::to_owned);
        CapturedFrame { xml, lines: numbers, process, escaping }
    }

    /// Whether a frame without an end, whose start tag `after` follows, is the server's.
    fn is_from_server(&self, first: usize, start: usize, after: &str) -> bool {
        let prefix = self.prefix(first, start);
        let later = self.own_lines(first, &prefix).skip(1).map(|index| self.lines[index].text);
        let body = iter::once(after).chain(later).find_map(|text| BODY.find(text));
        body.is_some_and(|body| ["response", "greeting"].iter().any(|b| body.as_str().contains(b)))
    }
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
    regex(&format!("<{name}(?:[ \t\r\n]+[A-Za-z]|[ \t]*$)|</{name}[ \t\r\n]*(?:>|$)"))
});

/// Whatever matters between frames: a comment, or a root's tag, plain or escaped.
static MARK: LazyLock<Regex> =
    LazyLock::new(|| regex(&format!("<!--|{}|{}", *TAG, *ESCAPED_START)));

/// The element that says what kind of frame this is, or the next root if there is none.
static BODY: LazyLock<Regex> = LazyLock::new(|| {
    regex(&format!("[<:](?:response|greeting|command|hello|extension)[>/]|{}", *TAG))
});

const DECLARATION: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\" standalone=\"no\"?>";
const CUT_OFF: &str = "the frame that begins here has no </epp>; complete it, or remove it";
