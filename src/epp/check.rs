//! `<check>` and its answer, for every kind of object.

use super::value::{ClientId, Flag, Label, Language, Token};
use super::xml::read::UNBOUNDED;
use super::xml::{self, Element, Writer};
use super::{Kind, Refusal, Target};

#[derive(Clone, Debug, PartialEq)]
pub struct Check {
    pub kind: Kind,
    /// The names as the client spelled them, which is how they are answered.
    pub names: Vec<Label>,
}

impl Check {
    pub(super) fn read(element: &Element<'_>, kind: Kind) -> Result<Self, Refusal> {
        element.allow(&[kind.key()])?;
        let names = element.each(kind.key(), UNBOUNDED, |name| read_name(name, kind))?;
        if names.is_empty() {
            return Err(Refusal::missing(element, kind.key()));
        }
        Ok(Self { kind, names })
    }

    pub(super) fn write(&self, w: &mut Writer) {
        w.within(self.kind.namespace(), "check")
            .children(|w| w.leaves(self.kind.key(), &self.names));
    }

    /// The object behind a name, or `None` if no object can have that name.
    pub fn target(&self, name: &Label) -> Option<Target> {
        Target::parse(self.kind, name).ok()
    }
}

/// A check frame with only the names at the positions that `keep` marks, and all else as it was.
pub fn narrow(frame: &[u8], keep: &[bool]) -> Option<String> {
    let text = xml::decode(frame).ok()?;
    let root = xml::parse(&text, xml::TreeLimits::default()).ok()?;
    let names = &root.first("command")?.first("check")?.children.first()?.children;

    // The declaration is left behind: it may name the encoding that the frame came in.
    let mut narrowed = String::new();
    let mut position = root.offset;
    for (name, _) in names.iter().zip(keep).filter(|(_, keep)| !**keep) {
        narrowed.push_str(&text[position..name.offset]);
        position = name.offset + name.source.len();
    }
    Some(narrowed + &text[position..])
}

/// The answer to a check: `<chkData>`.
#[derive(Clone, Debug, PartialEq)]
pub struct Checked {
    pub kind: Kind,
    pub answers: Vec<Availability>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Availability {
    pub name: Label,
    pub available: bool,
    pub reason: Option<Token<1, 32>>,
    /// The language of the reason.
    pub language: Option<Language>,
}

impl Availability {
    pub fn free(name: Label) -> Self {
        Self { name, available: true, reason: None, language: None }
    }

    pub fn taken(name: Label, reason: Option<&str>) -> Self {
        Self { name, available: false, reason: reason.and_then(Token::cut), language: None }
    }

    pub fn invalid(name: Label) -> Self {
        Self::taken(name, Some("Invalid name"))
    }

    pub(super) fn write(&self, key: &str, w: &mut Writer) {
        w.element("cd").children(|w| {
            w.element(key).flag("avail", self.available).text(&self.name);
            match &self.reason {
                Some(text) => {
                    w.element("reason").optional("lang", self.language.as_ref()).text(text)
                }
                // pyepp crashes on an unavailable name without a reason.
                None if !self.available => w.leaf("reason", "In use"),
                None => {}
            }
        });
    }
}

impl Checked {
    pub(super) fn read(element: &Element<'_>, kind: Kind) -> Result<Self, Refusal> {
        element.first("cd").ok_or_else(|| Refusal::missing(element, "cd"))?;
        let answers = element.each("cd", UNBOUNDED, |cd| {
            let name = cd.required(kind.key())?;
            Ok(Availability {
                name: read_name(name, kind)?,
                available: name.required_attribute::<Flag>("avail")?.0,
                reason: cd.first("reason").and_then(|reason| Token::cut(&reason.text)),
                language: cd.first("reason").and_then(Element::language),
            })
        })?;
        Ok(Self { kind, answers })
    }

    pub(super) fn write(&self, w: &mut Writer) {
        w.within(self.kind.namespace(), "chkData").children(|w| {
            self.answers.iter().for_each(|answer| answer.write(self.kind.key(), w));
        });
    }
}

fn read_name(element: &Element<'_>, kind: Kind) -> Result<Label, Refusal> {
    if kind == Kind::Contact {
        element.value::<ClientId>()?;
    }
    element.value()
}
