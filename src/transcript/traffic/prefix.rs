//! What a log or an RFC puts before each line of a frame, such as `C:` or
//! `Wed Dec 23 04:47:02 2026 (27847): C: `.

use std::sync::LazyLock;

use regex::Regex;

/// The words before a frame's first line. Its other lines may repeat all of them, the first few,
/// or none.
pub struct Prefix<'a> {
    words: Vec<&'a str>,
}

impl<'a> Prefix<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { words: text.split_whitespace().collect() }
    }

    /// The number of the process that wrote the frame, if the log gives one.
    pub fn process(&self) -> Option<&'a str> {
        self.words.iter().find_map(|word| process(word))
    }

    /// Whether another process wrote this line into the same log.
    pub fn is_foreign(&self, line: &str) -> bool {
        let mut pairs = self.words.iter().zip(line.split_whitespace());
        let numbers = pairs.find_map(|(own, word)| Some((process(own)?, process(word))));
        numbers.is_some_and(|(own, other)| other.is_some_and(|other| other != own))
    }

    /// Takes at most `limit` of the words off a line, and says how many the line had.
    pub fn strip<'l>(&self, mut line: &'l str, limit: usize) -> (usize, &'l str) {
        for (index, own) in self.words.iter().take(limit).enumerate() {
            let rest = line.trim_start();
            let word = rest.split_whitespace().next().unwrap_or_default();
            // The last may touch the XML, as in the RFCs.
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
        Regex::new(&format!("[0-9]+|{days}|{months}")).expect("the pattern is valid")
    });
    one == other || VARYING.replace_all(one, "0") == VARYING.replace_all(other, "0")
}

/// A number alone in brackets, as in `(27847):` or `client[27847]:`. A longer one is a time.
fn process(word: &str) -> Option<&str> {
    let (_, rest) = word.split_once(['(', '['])?;
    let (number, _) = rest.split_once([')', ']'])?;
    let is_number = (1..=7).contains(&number.len()) && number.bytes().all(|b| b.is_ascii_digit());
    is_number.then_some(number)
}
