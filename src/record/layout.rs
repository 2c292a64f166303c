//! Copies a frame for a recording or a reader: indented, without comments, and with secrets masked.

use std::ops::Range;

use aws_lc_rs::hmac;
use data_encoding::HEXLOWER;
use quick_xml::events::attributes::Attributes;

use crate::epp::namespace::Namespace;
use crate::epp::secret::{Secrets, hides_nothing, is_secret_attribute};
use crate::epp::xml::{Element, TreeLimits, escape, parse};

/// Who a copy is for, which decides what becomes of the secrets of its exchange.
#[derive(Clone, Copy)]
pub enum Audience<'a> {
    /// The sender of the command sees everything.
    Sender,
    /// A report has [`MASK`] in the place of each secret.
    Report(&'a Secrets),
    /// A recording has stand-ins with which it still replays.
    Recording(&'a Secrets, &'a hmac::Key, &'a [Substitution]),
}

/// Where a value lies in a document, and the variable that takes its place, with any filter.
pub type Substitution = (Range<usize>, String);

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
        let variable = self.variable(|range| *range == content).map(|(_, variable)| variable);
        *xml += &variable.unwrap_or_else(|| gap(position, content.end, depth));
        *xml += source(content.end, element.offset + element.source.len());
    }

    /// The tag on one line, with a variable or a mask in the place of an attribute that needs one.
    fn start_tag(self, element: &Element<'_>, tag: &str, sensitivity: Sensitivity) -> String {
        let within = element.offset + 1..element.offset + tag.len();
        let mut tag = tag.to_owned();
        if let Some((range, variable)) = self.variable(|range| within.contains(&range.start)) {
            let quoted = range.start - 1 - element.offset..=range.end - element.offset;
            tag.replace_range(quoted, &format!("\"{variable}\""));
        }
        for attribute in &element.attributes {
            let is_secret = is_secret_attribute(attribute.name, sensitivity == Sensitivity::Secret);
            let sensitivity = match sensitivity {
                _ if is_secret => Sensitivity::Secret,
                Sensitivity::Secret => Sensitivity::Plain,
                other => other,
            };
            if let Some(value) = self.mask(&attribute.value, sensitivity)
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
        let text = parse(&wrapped, TreeLimits::default()).map(|root| root.text).unwrap_or_default();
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
            (Self::Recording(_, key, _), Sensitivity::Secret) => placeholder(key, value),
        };
        (masked != value).then(|| escape(&masked).into())
    }

    /// The variable whose place `is_here` accepts, as a recording writes it.
    fn variable(self, is_here: impl Fn(&Range<usize>) -> bool) -> Option<Substitution> {
        let Self::Recording(.., substitutions) = self else { return None };
        let (range, name) = substitutions.iter().find(|(range, _)| is_here(range))?;
        Some((range.clone(), format!("{VARIABLE}{name}}}")))
    }
}

/// Gives equal secrets equal stand-ins. Sixteen characters of four classes are fit for a login and
/// for most password policies.
fn placeholder(key: &hmac::Key, secret: &str) -> String {
    let tag = hmac::sign(key, secret.trim_ascii().as_bytes());
    format!("Pw-0{}", HEXLOWER.encode(&tag.as_ref()[..6]))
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
/// Opens a variable until a frame's own `${` has been escaped. XML cannot hold this character.
pub const VARIABLE: char = '\0';
