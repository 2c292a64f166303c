//! What a log or an RFC puts before each line of a frame, such as `C:` or
//! `Wed Dec 23 04:47:02 2026 (27847): C: `.

use std::sync::LazyLock;

use regex::Regex;

use super::regex;

/// The words before a frame's first line. Its other lines may repeat all of them, the first few,
/// or none.
pub struct Prefix<'a> {
    words: Vec<&'a str>,
    /// Which word names the process or the thread that wrote the frame, and that name.
    process: Option<(usize, &'a str)>,
}

impl<'a> Prefix<'a> {
    pub fn new(text: &'a str, may_name_process: bool) -> Self {
        let words = Vec::from_iter(text.split_whitespace());
        let process = words.iter().enumerate().find_map(|(n, word)| Some((n, process(word)?)));
        Self { words, process: process.filter(|_| may_name_process) }
    }

    pub fn process(&self) -> Option<&'a str> {
        self.process.map(|(_, name)| name)
    }

    /// Whether another process wrote this line into the same log.
    pub fn is_foreign(&self, line: &str) -> bool {
        self.process_in(line).is_some_and(|(own, other)| own != other)
    }

    /// Whether what looked like a process's number is one higher in the next line.
    pub fn counts_on_in(&self, next: &str) -> bool {
        let numbers =
            self.process_in(next).map(|(own, next)| (own.parse::<u32>(), next.parse::<u32>()));
        matches!(numbers, Some((Ok(own), Ok(next))) if next == own + 1)
    }

    /// The prefix's process and that of a line. A line that begins with a tag has no prefix.
    fn process_in<'l>(&self, line: &'l str) -> Option<(&'a str, &'l str)> {
        let (place, own) = self.process?;
        let tag = line.trim_start().strip_prefix('<');
        let is_markup = tag.is_some_and(|tag| tag.starts_with(char::is_alphabetic));
        Some((own, process(line.split_whitespace().nth(place).filter(|_| !is_markup)?)?))
    }

    /// Takes at most `limit` of the words off a line, and says how many the line had.
    pub fn strip<'l>(&self, mut line: &'l str, limit: usize) -> (usize, &'l str) {
        for (index, own) in self.words.iter().take(limit).enumerate() {
            let rest = line.trim_start();
            let word = rest.split_whitespace().next().unwrap_or_default();
            // The last word may touch the XML, as in the RFCs.
            let may_touch = index + 1 == self.words.len() && !own.starts_with('<');
            line = match rest.strip_prefix(own) {
                Some(rest) if may_touch => rest,
                _ if are_alike(own, word) => &rest[word.len()..],
                _ => return (index, line),
            };
        }
        (limit.min(self.words.len()), line)
    }
}

/// Whether two words differ only as a time or a counter does from line to line.
fn are_alike(one: &str, other: &str) -> bool {
    static VARYING: LazyLock<Regex> = LazyLock::new(|| {
        let days = "Mon|Tue|Wed|Thu|Fri|Sat|Sun";
        let months = "Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec";
        regex(&format!("[0-9]+|{days}|{months}"))
    });
    one == other || VARYING.replace_all(one, "0") == VARYING.replace_all(other, "0")
}

/// The process that a word names in brackets, as in `(27847):`, `client[27847]:` or `[thread-2]`.
/// A number of more than seven digits is a time.
fn process(word: &str) -> Option<&str> {
    let (_, rest) = word.split_once(['(', '['])?;
    let (name, _) = rest.split_once([')', ']'])?;
    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
    let is_numbered = (1..=7).contains(&(name.len() - stem.len()));
    (is_numbered && (stem.is_empty() || stem.starts_with(char::is_alphabetic))).then_some(name)
}
