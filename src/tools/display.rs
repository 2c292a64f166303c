//! Frames laid out for people to read.

use std::fmt::Write;

use crate::epp::value::is_secret;
use crate::epp::xml::{self, Element, Limits};

/// A frame with one element to a line. What is not well-formed stays as it is.
pub fn indent(frame: &str) -> String {
    match xml::parse(frame, Limits::default()) {
        Ok(root) => Layout { secrets: None, text: String::new() }.document(&root),
        Err(_) => printable(frame),
    }
}

/// Indents the frames of one exchange, the command first, and hides their passwords.
#[derive(Default)]
pub struct Masker {
    /// Those met so far, which a server's free text might quote.
    secrets: Vec<String>,
}

impl Masker {
    pub fn show(&mut self, frame: &str) -> String {
        match xml::parse(frame, Limits::default()) {
            Ok(root) => {
                Layout { secrets: Some(&mut self.secrets), text: String::new() }.document(&root)
            }
            Err(fault) if holds_secret(frame) => {
                format!("(not shown: this frame may hold a password, and is malformed: {fault})")
            }
            Err(_) => printable(frame),
        }
    }
}

/// Whether any markup in a text, well-formed or not, has the name of a secret.
pub fn holds_secret(text: &str) -> bool {
    let tags = text.split('<').skip(1).filter_map(|rest| rest.split('>').next());
    // The values of attributes are no names: a namespace may well have "token" in it.
    let outside_values = tags.flat_map(|tag| tag.split(['"', '\'']).step_by(2));
    outside_values.flat_map(|text| text.split([' ', '\n', '\t', ':', '/', '='])).any(is_secret)
}

struct Layout<'s> {
    /// `None` where secrets are shown.
    secrets: Option<&'s mut Vec<String>>,
    text: String,
}

impl Layout<'_> {
    fn document(mut self, root: &Element<'_>) -> String {
        self.text.push_str("<?xml version=\"1.0\" encoding=\"UTF-8\"?>");
        self.element(root, 0, false);
        printable(&self.text)
    }

    fn element(&mut self, element: &Element<'_>, depth: usize, in_secret: bool) {
        let margin = "  ".repeat(depth);
        let is_secret = self.secrets.is_some() && (in_secret || is_secret(element.name));
        let content = element.content_range();
        let (start_tag, rest) = element.source.split_at(content.start - element.offset);
        let (inside, end_tag) = rest.split_at(content.len());
        let start_tag = self.start_tag(element, start_tag);
        let _ = write!(self.text, "\n{margin}{start_tag}");

        let text = element.text.trim_ascii();
        if text.is_empty() && !element.children.is_empty() {
            element.children.iter().for_each(|child| self.element(child, depth + 1, is_secret));
            let _ = write!(self.text, "\n{margin}");
        } else if let Some(secrets) = &mut self.secrets {
            if (is_secret && !text.is_empty()) || holds_secret(inside) {
                secrets.push(text.to_owned());
                self.text.push_str(MASK);
            } else {
                let is_free_text = matches!(element.name, "msg" | "reason" | "value");
                let quoted = secrets.iter().filter(|secret| is_free_text && !secret.is_empty());
                let mask =
                    |text: String, secret: &String| text.replace(&*xml::escape(secret), MASK);
                self.text.push_str(&quoted.fold(inside.to_owned(), mask));
            }
        } else {
            self.text.push_str(inside);
        }
        self.text.push_str(end_tag);
    }

    /// The tag on one line, without a secret in an attribute.
    fn start_tag(&self, element: &Element<'_>, tag: &str) -> String {
        let tag = tag.lines().map(str::trim_ascii).collect::<Vec<_>>().join(" ");
        let attributes = element.attributes.iter().filter(|_| self.secrets.is_some());
        let secrets = attributes.filter(|a| is_secret(a.name) && !a.value.is_empty());
        secrets.fold(tag, |tag, secret| tag.replace(&*xml::escape(&secret.value), MASK))
    }
}

/// A server's text must not steer the terminal.
fn printable(text: &str) -> String {
    let text = text.trim_ascii().replace('\r', "");
    text.replace(|c: char| c.is_control() && !matches!(c, '\n' | '\t'), "\u{FFFD}")
}

const MASK: &str = "********";

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_space_between_elements_changes() {
        let frame = "<a xmlns:x='urn:x'\n   y='1'> <x:b> one &amp; two </x:b><c/><d>mixed <e/> text</d></a>";
        let lines = [
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>",
            "<a xmlns:x='urn:x' y='1'>",
            "  <x:b> one &amp; two </x:b>",
            "  <c/>",
            "  <d>mixed <e/> text</d>",
            "</a>",
        ];
        assert_eq!(indent(frame), lines.join("\n"));
        assert_eq!(indent("<a>\x1B[2J"), "<a>\u{FFFD}[2J");
    }

    #[test]
    fn no_password_is_shown_wherever_it_sits() {
        for frame in [
            "<a><pw>hunter2</pw><newPW><![CDATA[hunter3]]></newPW></a>",
            "<authInfo><ext><key>hunter2</key></ext></authInfo>",
            "<a password='hunter2'/>",
            "<a>mixed <pw>hunter2</pw></a>",
            "<a><!-- <pw>hunter2</pw> --></a>",
            "<a><pw>hunter2</a>",
        ] {
            let shown = Masker::default().show(frame);
            assert!(!shown.contains("hunter"), "{shown}");
        }
        let mut masker = Masker::default();
        masker.show("<pw>hunter&amp;2</pw>");
        assert!(
            masker.show("<msg>hunter&amp;2 is weak</msg>").ends_with("<msg>******** is weak</msg>")
        );
    }
}
