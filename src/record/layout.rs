//! Copies a frame for a recording or a reader: indented, without comments, and with secrets masked.

use std::io;
use std::ops::Range;

use aws_lc_rs::hmac;
use data_encoding::HEXLOWER;
use quick_xml::events::attributes::Attributes;

use crate::epp::namespace::Namespace;
use crate::epp::secret::{Secrets, hides_nothing, is_secret_attribute};
use crate::epp::xml::{Element, Limits, escape, parse};

/// Who a copy is for, which decides what becomes of the secrets of its exchange.
#[derive(Clone, Copy)]
pub enum Audience<'a> {
    /// The sender of the command sees everything.
    Sender,
    /// A report has [`MASK`] in the place of each secret.
    Report(&'a Secrets),
    /// A recording has stand-ins with which it still replays.
    Recording(&'a Secrets, &'a Placeholders, &'a [Substitution]),
}

/// Gives equal secrets equal stand-ins, under a key that is never stored.
pub struct Placeholders(hmac::Key);

/// A text that takes the place of a value in a recording.
pub struct Substitution {
    /// The [`Element::offset`] of the element that holds the value.
    pub offset: usize,
    /// The attribute that holds the value, if that is not the element's text.
    pub attribute: Option<&'static str>,
    pub text: String,
}

/// What an element's content is. Its descendants' content is at least as sensitive.
#[derive(Clone, Copy, PartialEq)]
enum Sensitivity {
    Plain,
    /// A server's own words, which may quote a secret.
    FreeText,
    Secret,
}

impl Audience<'_> {
    pub fn copy(self, root: &Element<'_>) -> String {
        let mut xml = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n".to_owned();
        self.write(root, Some(0), Sensitivity::Plain, &mut xml);
        xml
    }

    /// `depth` is `None` where white space must stay as it is.
    fn write(
        self,
        element: &Element<'_>,
        depth: Option<usize>,
        outer: Sensitivity,
        xml: &mut String,
    ) {
        let sensitivity = match element.name {
            _ if outer == Sensitivity::Secret || element.is_secret() => Sensitivity::Secret,
            "msg" | "reason" | "value" => Sensitivity::FreeText,
            _ => outer,
        };
        // A recording is sent again, and an extension may be under a signature.
        let may_be_signed =
            matches!(self, Self::Recording(..)) && Namespace::known(&element.namespace).is_none();
        let has_only_children =
            !element.children.is_empty() && element.text.trim_ascii().is_empty();
        let depth = depth.filter(|_| has_only_children && !may_be_signed);
        let inner = depth.map(|depth| depth + 1);

        let source = |from: usize, to| &element.source[from - element.offset..to - element.offset];
        let gap = |from, to, depth: Option<usize>| match depth {
            Some(depth) => format!("\n{}", "  ".repeat(depth)),
            None => self.text(source(from, to), sensitivity),
        };
        let content = element.content_range();
        *xml += &self.start_tag(element, source(element.offset, content.start), sensitivity);
        let mut position = content.start;
        for child in &element.children {
            *xml += &gap(position, child.offset, inner);
            self.write(child, inner, sensitivity, xml);
            position = child.offset + child.source.len();
        }
        *xml +=
            &self.substitute(element, None).unwrap_or_else(|| gap(position, content.end, depth));
        *xml += source(content.end, element.offset + element.source.len());
    }

    /// The tag on one line, without a secret in an attribute.
    fn start_tag(self, element: &Element<'_>, tag: &str, sensitivity: Sensitivity) -> String {
        let mut tag = tag.to_owned();
        for attribute in &element.attributes {
            let is_secret = is_secret_attribute(attribute.name, sensitivity == Sensitivity::Secret);
            let sensitivity = match sensitivity {
                _ if is_secret => Sensitivity::Secret,
                Sensitivity::Secret => Sensitivity::Plain,
                other => other,
            };
            let masked = || self.mask(&attribute.value, sensitivity);
            if let Some(value) = self.substitute(element, Some(attribute.name)).or_else(masked)
                && let Some(Range { start, end }) = attribute_range(&tag, attribute.name)
            {
                tag.replace_range(start - 1..=end, &format!("\"{value}\""));
            }
        }
        match self {
            Self::Recording(..) => tag,
            _ => tag.lines().map(str::trim_ascii).collect::<Vec<_>>().join(" "),
        }
    }

    /// The character data between two tags. Comments go, since people comment passwords out.
    fn text(self, source: &str, sensitivity: Sensitivity) -> String {
        if sensitivity == Sensitivity::Plain && !source.contains('<') {
            return source.to_owned();
        }
        let wrapped = format!("<text>{source}</text>");
        let text = parse(&wrapped, Limits::default()).map(|root| root.text).unwrap_or_default();
        let unmasked = || if source.contains('<') { escape(&text).into() } else { source.into() };
        self.mask(&text, sensitivity).unwrap_or_else(unmasked)
    }

    /// The XML that takes the place of a value, unless the value can stay.
    fn mask(self, value: &str, sensitivity: Sensitivity) -> Option<String> {
        let masked = match (self, sensitivity) {
            _ if hides_nothing(value) => return None,
            (Self::Sender, _) | (_, Sensitivity::Plain) => return None,
            (Self::Report(secrets), Sensitivity::FreeText) => secrets.hide(value, MASK),
            (Self::Report(_), Sensitivity::Secret) => MASK.to_owned(),
            (Self::Recording(secrets, ..), Sensitivity::FreeText) => secrets.hide(value, ELISION),
            (Self::Recording(_, placeholders, _), Sensitivity::Secret) => placeholders.of(value),
        };
        (masked != value).then(|| escape(&masked).into())
    }

    fn substitute(self, element: &Element<'_>, attribute: Option<&str>) -> Option<String> {
        let Self::Recording(.., substitutions) = self else { return None };
        let is_here = |s: &&Substitution| s.offset == element.offset && s.attribute == attribute;
        substitutions.iter().find(is_here).map(|substitution| substitution.text.clone())
    }
}

impl Placeholders {
    pub fn new() -> io::Result<Self> {
        let key = hmac::Key::generate(hmac::HMAC_SHA256, &aws_lc_rs::rand::SystemRandom::new());
        key.map(Self).map_err(|_| io::Error::other("the system has no random numbers"))
    }

    /// Sixteen characters of four classes: fit for a login and for most password policies.
    fn of(&self, secret: &str) -> String {
        let tag = hmac::sign(&self.0, secret.trim_ascii().as_bytes());
        format!("Pw-0{}", HEXLOWER.encode(&tag.as_ref()[..6]))
    }
}

/// Where an attribute's value lies in a text that begins with its element's start tag.
pub fn attribute_range(tag: &str, name: &str) -> Option<Range<usize>> {
    let attributes = Attributes::new(tag, tag.find(|c: char| c.is_ascii_whitespace())?);
    let value = attributes.flatten().find(|attribute| attribute.key.into_inner() == name)?.value;
    let start = value.as_ptr().addr() - tag.as_ptr().addr();
    Some(start..start + value.len())
}

pub const MASK: &str = "********";
/// What a recording has where free text quoted a secret.
pub const ELISION: &str = "…";
