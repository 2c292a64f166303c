//! The numbered lines of a text, without the page breaks of an RFC.

#[derive(Clone, Copy, Debug)]
pub struct NumberedLine<'a> {
    pub number: usize,
    pub text: &'a str,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sender {
    Client,
    Server,
}

impl<'a> NumberedLine<'a> {
    /// Who sends a line that begins with `C:` or `S:`.
    pub fn sender(&self) -> Option<Sender> {
        match self.text.trim_start().get(..2)? {
            "C:" => Some(Sender::Client),
            "S:" => Some(Sender::Server),
            _ => None,
        }
    }

    /// The line without its `C:` or `S:`, and without the space after that.
    pub fn content(&self) -> &'a str {
        if self.sender().is_none() {
            return self.text;
        }
        let content = &self.text.trim_start()[2..];
        without_hard_indent(content.strip_prefix(' ').unwrap_or(content))
    }

    pub fn is_blank(&self) -> bool {
        self.text.trim().is_empty()
    }

    pub fn is_comment(&self) -> bool {
        self.text.trim_start().starts_with('#')
    }
}

pub fn numbered(text: &str) -> Vec<NumberedLine<'_>> {
    numbered_from(1, text)
}

/// A page break is a footer, a form feed and a header, with the blank lines around them. Copying
/// from a browser loses the form feed, and a selection may begin or end anywhere in it.
pub fn numbered_from(first: usize, text: &str) -> Vec<NumberedLine<'_>> {
    let mut lines: Vec<NumberedLine<'_>> = Vec::new();
    let mut in_break = false;
    for (number, text) in (first..).zip(text.lines()) {
        let line = NumberedLine { number, text };
        let is_form_feed = line.is_blank() && text.contains('\x0C');
        if is_footer(line) || is_form_feed || is_header(text) {
            while lines.pop_if(|line| line.is_blank()).is_some() {}
            in_break = true;
        } else if !(in_break && line.is_blank()) {
            lines.push(line);
            in_break = false;
        }
    }
    lines
}

/// A web page indents with no-break spaces, which are not white space to XML.
pub fn without_hard_indent(text: &str) -> &str {
    let rest = text.trim_start();
    if text[..text.len() - rest.len()].contains('\u{A0}') { rest } else { text }
}

/// Whether a line is like `Author      Standards Track      [Page 12]`.
fn is_footer(line: NumberedLine<'_>) -> bool {
    let page = line.text.trim_end().strip_suffix(']').and_then(|text| text.rsplit_once("  [Page "));
    let is_number = |page: &str| page.bytes().all(|byte| byte.is_ascii_digit());
    line.sender().is_none() && page.is_some_and(|(_, page)| is_number(page))
}

/// Whether a line is like `RFC 5730      EPP      August 2009`.
fn is_header(text: &str) -> bool {
    let text = text.trim();
    let year = text.rsplit(' ').next().unwrap_or_default();
    (text.starts_with("RFC ") || text.starts_with("Internet-Draft "))
        && text.contains("  ")
        && year.len() == 4
        && year.bytes().all(|byte| byte.is_ascii_digit())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_page_break_goes_with_or_without_its_form_feed_and_other_blank_lines_stay() {
        for feed in ["\x0C\n", "\x0C", "\n", ""] {
            let text = format!(
                "a\n\n\nAuthor    Standards Track    [Page 7]\n{feed}\
                 RFC 9999    A Mapping    May 2030\n\n\nb\n\nRFC 9999 is of May 2030"
            );
            let kept: Vec<_> = numbered(&text).iter().map(|line| line.text).collect();
            assert_eq!(kept, ["a", "b", "", "RFC 9999 is of May 2030"], "{feed:?}");
        }
    }
}
