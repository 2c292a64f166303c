//! Copies a frame for a recording: indented, without comments, and without its secrets.

use std::fmt::Write;
use std::io;

use aws_lc_rs::hmac;
use data_encoding::HEXLOWER;

use crate::epp::login::REDIRECT;
use crate::epp::namespace::Namespace;
use crate::epp::value::is_secret;
use crate::epp::xml::{Element, escape};
use crate::extension::BuiltIn;

/// Gives equal secrets equal stand-ins, under a key that is never stored.
pub struct Placeholders(hmac::Key);

impl Placeholders {
    pub fn new() -> io::Result<Self> {
        let key = hmac::Key::generate(hmac::HMAC_SHA256, &aws_lc_rs::rand::SystemRandom::new());
        key.map(Self).map_err(|_| io::Error::other("the system has no random numbers"))
    }

    /// Sixteen characters of four classes: fit for a login and for most password policies.
    fn of(&self, secret: &str) -> String {
        let tag = hmac::sign(&self.0, secret.as_bytes());
        format!("Pw-0{}", HEXLOWER.encode(&tag.as_ref()[..6]))
    }
}

/// A variable of the session file that takes the place of a value.
pub struct Substitution {
    /// The [`Element::offset`] of the element that holds the value.
    pub offset: usize,
    /// Without one, the value is the element's text.
    pub attribute: Option<&'static str>,
    pub variable: String,
}

/// Copies the frames of one exchange, the command first.
pub struct Redactor<'a> {
    placeholders: &'a Placeholders,
    /// The secrets met so far, which a server's free text might quote.
    secrets: Vec<String>,
    substitutions: &'a [Substitution],
    xml: String,
}

/// A secret sits in an attribute or in mixed content, where it cannot be replaced with certainty.
pub struct Unmaskable;

impl<'a> Redactor<'a> {
    pub fn new(placeholders: &'a Placeholders) -> Self {
        Self { placeholders, secrets: Vec::new(), substitutions: &[], xml: String::new() }
    }

    pub fn copy(
        &mut self,
        root: &Element<'_>,
        substitutions: &'a [Substitution],
    ) -> Result<String, Unmaskable> {
        self.substitutions = substitutions;
        self.xml = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n".to_owned();
        self.element(root, Some(0), false)?;
        Ok(std::mem::take(&mut self.xml))
    }

    /// `depth` is `None` where white space must stay as it is, as under a signature.
    fn element(
        &mut self,
        element: &Element<'_>,
        depth: Option<usize>,
        in_secret: bool,
    ) -> Result<(), Unmaskable> {
        let is_sunrise_code = element.is(BuiltIn::Launch.namespace(), "code");
        let secret = in_secret || is_secret(element.name) || is_sunrise_code;
        let is_mixed = !element.children.is_empty() && !element.text.trim_ascii().is_empty();
        let is_risky =
            |name| is_secret(name) || (secret && !matches!(name, "roid" | "validatorID"));
        if (secret && is_mixed) || element.attributes.iter().any(|a| is_risky(a.name)) {
            return Err(Unmaskable);
        }

        let content = element.content_range();
        let substitution = self.substitutions.iter().find(|s| s.offset == element.offset);
        let start_tag = literal(&element.source[..content.start - element.offset]);
        match substitution {
            Some(Substitution { attribute: Some(name), variable, .. }) => {
                let value = escape(element.attribute(name).unwrap_or_default());
                let tag = ['"', '\''].iter().fold(start_tag, |tag, quote| {
                    tag.replace(&format!("{quote}{value}{quote}"), &format!("\"${{{variable}}}\""))
                });
                self.xml.push_str(&tag);
            }
            _ => self.xml.push_str(&start_tag),
        }
        match substitution {
            _ if !element.children.is_empty() => {
                let is_plain = !is_mixed && Namespace::known(&element.namespace).is_some();
                self.children(element, depth.filter(|_| is_plain), secret)?;
            }
            Some(Substitution { attribute: None, variable, .. }) => {
                if secret {
                    self.remember(element.text.trim_ascii());
                }
                let _ = write!(self.xml, "${{{variable}}}");
            }
            _ => self.text(element, secret),
        }
        self.xml.push_str(&element.source[content.end - element.offset..]);
        Ok(())
    }

    fn children(
        &mut self,
        parent: &Element<'_>,
        depth: Option<usize>,
        secret: bool,
    ) -> Result<(), Unmaskable> {
        let gap = |from: usize, to: usize, depth: Option<usize>| match depth {
            Some(depth) => format!("\n{}", "  ".repeat(depth)),
            None => without_comments(&parent.source[from - parent.offset..to - parent.offset]),
        };
        let content = parent.content_range();
        let inner = depth.map(|depth| depth + 1);
        let mut position = content.start;
        for child in &parent.children {
            self.xml.push_str(&literal(&gap(position, child.offset, inner)));
            self.element(child, inner, secret)?;
            position = child.offset + child.source.len();
        }
        self.xml.push_str(&literal(&gap(position, content.end, depth)));
        Ok(())
    }

    fn text(&mut self, leaf: &Element<'_>, secret: bool) {
        let trimmed = leaf.text.trim_ascii();
        // An empty password (RFC 9154) and RFC 8807's marker have meanings, and hide nothing.
        let text = if secret && !trimmed.is_empty() && trimmed != REDIRECT {
            self.remember(trimmed);
            self.placeholders.of(trimmed)
        } else if matches!(leaf.name, "msg" | "reason" | "value") {
            let mask = |text: String, secret: &String| text.replace(secret, "…");
            self.secrets.iter().fold(leaf.text.to_string(), mask)
        } else {
            leaf.text.to_string()
        };
        self.xml.push_str(&literal(&escape(&text)));
    }

    fn remember(&mut self, secret: &str) {
        if !secret.is_empty() && self.secrets.len() < MAX_REMEMBERED {
            self.secrets.push(secret.to_owned());
        }
    }
}

/// Keeps text from being read as a variable.
fn literal(text: &str) -> String {
    text.replace("${", "$${")
}

/// Character data without comments and processing instructions: people comment passwords out.
fn without_comments(mut source: &str) -> String {
    let mut kept = String::new();
    while let Some(start) = source.find('<') {
        kept.push_str(&source[..start]);
        let markup = &source[start..];
        let kinds = [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>")];
        let found = kinds.iter().find_map(|(open, close)| {
            Some((*close, markup.strip_prefix(open)?.split_once(close)?))
        });
        let Some((close, (inside, rest))) = found else { return kept };
        if close == "]]>" {
            kept.push_str(&escape(inside));
        }
        source = rest;
    }
    kept + source
}

/// More than any command has; it bounds the search through free text.
const MAX_REMEMBERED: usize = 16;
