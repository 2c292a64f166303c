//! Writes XML whose nesting follows the code's, and in which no value can become markup.

use std::borrow::Cow;
use std::fmt::{self, Display, Write};
use std::ops::Range;

use super::is_xml_char;
use crate::epp::namespace::Namespace;

/// Builds a document. Element names take the prefix of the innermost [`Writer::within`].
#[derive(Debug)]
pub struct Writer {
    xml: String,
    prefix: &'static str,
}

impl Writer {
    /// Writes a whole document, with its declaration.
    pub fn document(namespace: Namespace, root: &str, content: impl FnOnce(&mut Self)) -> String {
        let mut writer = Self { xml: String::with_capacity(2048), prefix: "" };
        writer.xml.push_str("<?xml version=\"1.0\" encoding=\"UTF-8\" standalone=\"no\"?>\n");
        writer.within(namespace, root).children(content);
        writer.xml
    }

    /// Starts an element that declares `namespace` for itself and its descendants.
    pub fn within(&mut self, namespace: Namespace, name: &str) -> Tag<'_> {
        let outer = std::mem::replace(&mut self.prefix, namespace.prefix);
        let mut tag = self.element(name);
        tag.outer = outer;
        let colon = if namespace.prefix.is_empty() { "" } else { ":" };
        tag.writer.xml.extend([" xmlns", colon, namespace.prefix, "=\"", namespace.uri, "\""]);
        tag
    }

    /// Starts an element in a namespace that has no usual prefix.
    pub fn within_unknown(&mut self, uri: &str, name: &str) -> Tag<'_> {
        let outer = std::mem::take(&mut self.prefix);
        let mut tag = self.element(name).attribute("xmlns", uri);
        tag.outer = outer;
        tag
    }

    pub fn element(&mut self, name: &str) -> Tag<'_> {
        self.xml.push('<');
        let start = self.xml.len();
        if !self.prefix.is_empty() {
            self.xml.push_str(self.prefix);
            self.xml.push(':');
        }
        self.xml.push_str(name);
        let name = start..self.xml.len();
        Tag { outer: self.prefix, writer: self, name }
    }

    pub fn leaf(&mut self, name: &str, text: impl Display) {
        self.element(name).text(text);
    }

    /// Writes one leaf for each value: none for `None`, several for a list.
    pub fn leaves<T: Display>(&mut self, name: &str, texts: impl IntoIterator<Item = T>) {
        for text in texts {
            self.leaf(name, text);
        }
    }

    /// Writes an element, unless `content` writes nothing.
    pub fn unless_empty(&mut self, name: &str, content: impl FnOnce(&mut Self)) {
        let start = self.xml.len();
        let mut filled = false;
        self.element(name).children(|writer| {
            let before = writer.xml.len();
            content(writer);
            filled = writer.xml.len() > before;
        });
        if !filled {
            self.xml.truncate(start);
        }
    }

    /// Appends content that is already well-formed and declares its own namespaces.
    pub fn verbatim(&mut self, xml: &str) {
        self.xml.push_str(xml);
    }

    fn escaped(&mut self, text: impl Display) {
        // Writing to a String cannot fail.
        let _ = write!(Escaping(&mut self.xml), "{text}");
    }
}

/// An element whose start tag is still open.
#[must_use = "an element ends with text, children or empty"]
pub struct Tag<'w> {
    writer: &'w mut Writer,
    /// Where the start tag spells the name.
    name: Range<usize>,
    outer: &'static str,
}

impl Tag<'_> {
    pub fn attribute(self, name: &str, value: impl Display) -> Self {
        self.writer.xml.extend([" ", name, "=\""]);
        self.writer.escaped(value);
        self.writer.xml.push('"');
        self
    }

    pub fn optional(self, name: &str, value: Option<impl Display>) -> Self {
        match value {
            Some(value) => self.attribute(name, value),
            None => self,
        }
    }

    /// Adds a boolean attribute as `0` or `1`: to Net::EPP, `false` is true.
    pub fn flag(self, name: &str, value: bool) -> Self {
        self.attribute(name, if value { "1" } else { "0" })
    }

    pub fn text(self, text: impl Display) {
        self.children(|writer| writer.escaped(text));
    }

    pub fn optional_text(self, text: Option<impl Display>) {
        match text {
            Some(text) => self.text(text),
            None => self.empty(),
        }
    }

    pub fn children(self, content: impl FnOnce(&mut Writer)) {
        self.writer.xml.push('>');
        content(self.writer);
        self.writer.xml.push_str("</");
        self.writer.xml.extend_from_within(self.name);
        self.writer.xml.push('>');
        self.writer.prefix = self.outer;
    }

    pub fn empty(self) {
        self.writer.xml.push_str("/>");
        self.writer.prefix = self.outer;
    }
}

/// Makes text safe as character data or as a double-quoted attribute value. A character that
/// XML cannot hold at all becomes U+FFFD.
pub fn escape(text: &str) -> Cow<'_, str> {
    if text.bytes().all(|byte| PLAIN[usize::from(byte)]) {
        return text.into();
    }
    let mut escaped = String::with_capacity(text.len() + 16);
    for c in text.chars() {
        match c {
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '&' => escaped.push_str("&amp;"),
            '"' => escaped.push_str("&quot;"),
            '\r' => escaped.push_str("&#13;"),
            _ if is_xml_char(c) => escaped.push(c),
            _ => escaped.push(char::REPLACEMENT_CHARACTER),
        }
    }
    escaped.into()
}

/// The bytes that never need escaping. 0xEF begins U+FFFE and U+FFFF, which XML forbids.
const PLAIN: [bool; 256] = {
    let mut plain = [false; 256];
    let mut byte = b' ';
    while byte < 0xEF {
        plain[byte as usize] = !matches!(byte, b'<' | b'>' | b'&' | b'"');
        byte += 1;
    }
    plain
};

struct Escaping<'a>(&'a mut String);

impl Write for Escaping<'_> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.0.push_str(&escape(text));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::epp::namespace::{EPP, HOST};

    #[test]
    fn prefixes_follow_the_nesting_and_values_stay_text() {
        let xml = Writer::document(EPP, "epp", |w| {
            w.within(HOST, "info")
                .children(|w| w.element("name").attribute("a", "\"").text("<\0&"));
            w.element("after").empty();
        });
        let expected =
            "<host:name a=\"&quot;\">&lt;\u{FFFD}&amp;</host:name></host:info><after/></epp>";
        assert!(xml.ends_with(expected), "{xml}");
    }
}
