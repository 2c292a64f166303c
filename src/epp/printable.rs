//! Makes foreign text safe for a terminal. XML allows characters, such as U+009B, with which a
//! peer could otherwise move the cursor, forge a line or reorder what a reader sees.

/// What a text is, which decides what takes the place of such a character.
#[derive(Clone, Copy, PartialEq)]
pub enum TextFormat {
    /// U+FFFD takes its place, and a space that of a line end or a tab.
    Line,
    /// U+FFFD takes its place. Here and below, line ends and tabs stay.
    Lines,
    /// It is escaped, so that a parser reads the same value.
    Json,
    /// It becomes a character reference, so that a parser reads the same value.
    Xml,
}

pub fn printable(text: &str, format: TextFormat) -> String {
    let mut safe = String::with_capacity(text.len());
    for c in text.replace("\r\n", "\n").chars() {
        match (c, format) {
            _ if !steers_terminal(c) => safe.push(c),
            ('\t' | '\n' | '\r', TextFormat::Line) => safe.push(' '),
            ('\t', _) => safe.push(c),
            ('\n' | '\r', _) => safe.push('\n'),
            (_, TextFormat::Json) => safe += &format!("\\u{:04x}", u32::from(c)),
            ('\x7F'.., TextFormat::Xml) => safe += &format!("&#x{:X};", u32::from(c)),
            _ => safe.push(char::REPLACEMENT_CHARACTER),
        }
    }
    safe
}

/// A rendered page, with askama's numbered references under the names that a reader knows.
pub fn printable_page(page: &impl askama::Template) -> String {
    let names = [("&#60;", "&lt;"), ("&#62;", "&gt;"), ("&#38;", "&amp;")];
    let page = printable(&page.to_string(), TextFormat::Lines);
    names.iter().fold(page, |page, (number, name)| page.replace(number, name))
}

/// C0, DEL and C1, the separators of lines and paragraphs, and the overrides of direction.
fn steers_terminal(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
}
