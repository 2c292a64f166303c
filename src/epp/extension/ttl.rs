//! The TTL extension of RFC 9803.

use std::str::FromStr;

use crate::epp::Refusal;
use crate::epp::namespace::TTL;
use crate::epp::value::{AnyToken, Flag, Invalid};
use crate::epp::xml::{Element, Writer};

#[derive(Clone, Debug, PartialEq)]
pub struct Ttl {
    pub record_type: RecordType,
    /// The TTL, or `None` for the server's default.
    pub seconds: Option<Seconds>,
    /// The server's `min`, `default` and `max`, in a response to [`Mode::Policy`].
    pub policy: [Option<Seconds>; 3],
}

/// What `<ttl:info>` asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// The values that differ from the server's defaults.
    Default,
    Policy,
}

impl Mode {
    pub(super) fn read(element: &Element<'_>) -> Result<Self, Refusal> {
        element.allow(&[])?;
        let policy = element.optional_attribute::<Flag>("policy")?.is_some_and(|flag| flag.0);
        Ok(if policy { Self::Policy } else { Self::Default })
    }

    pub(in crate::epp) fn write(self, w: &mut Writer) {
        w.within(TTL, "info").flag("policy", self == Self::Policy).empty();
    }
}

/// A record type's mnemonic, in upper case.
#[derive(Clone, Debug, PartialEq)]
pub struct RecordType(String);

impl RecordType {
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Whether the schema lacks a name for it. A list has room for only one such type.
    pub fn is_custom(&self) -> bool {
        !["NS", "DS", "DNAME", "A", "AAAA"].contains(&self.as_str())
    }
}

impl FromStr for RecordType {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let valid = text.starts_with(|c: char| c.is_ascii_uppercase())
            && (text == "A" || text.len() > 1)
            && !text.ends_with('-')
            && text.chars().all(|c| c.is_ascii_uppercase() || c.is_ascii_digit() || c == '-');
        valid.then(|| Self(text.to_owned())).ok_or(Invalid::syntax("must be a DNS record type"))
    }
}

/// A TTL from 0 to 2³¹−1 seconds (RFC 2181 §8).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Seconds(u32);

impl Seconds {
    pub fn new(seconds: u32) -> Option<Self> {
        i32::try_from(seconds).is_ok().then_some(Self(seconds))
    }

    pub fn get(self) -> u32 {
        self.0
    }
}

impl FromStr for Seconds {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let seconds = u32::try_from(text.parse::<i64>()?).ok().and_then(Self::new);
        seconds.ok_or(Invalid::range("must be from 0 to 2147483647"))
    }
}

pub(super) fn read(container: &Element<'_>) -> Result<Vec<Ttl>, Refusal> {
    container.allow(&["ttl"])?;
    container.first("ttl").ok_or_else(|| Refusal::missing(container, "ttl"))?;
    let mut seen: Vec<&str> = Vec::new();
    let mut ttls: Vec<Ttl> = Vec::new();
    for element in container.all("ttl") {
        let purpose = element.attribute("for").unwrap_or_default().trim_ascii();
        let record_type = read_record_type(element)?;
        if seen.contains(&purpose) || ttls.iter().any(|ttl| ttl.record_type == record_type) {
            return Err(Refusal::misplaced(element, format!("two TTLs for {purpose}")));
        }
        seen.push(purpose);
        let [min, default, max] = POLICY.map(|name| element.optional_attribute(name));
        let seconds = (!element.is_blank()).then(|| element.value()).transpose()?;
        ttls.push(Ttl { record_type, seconds, policy: [min?, default?, max?] });
    }
    Ok(ttls)
}

fn read_record_type(element: &Element<'_>) -> Result<RecordType, Refusal> {
    if element.required_attribute::<AnyToken>("for")?.as_str() == "custom" {
        return element.required_attribute("custom");
    }
    let record_type: RecordType = element.required_attribute("for")?;
    if record_type.is_custom() || element.attribute("custom").is_some() {
        let rule =
            Invalid::syntax("must be NS, DS, DNAME, A or AAAA, or custom beside that attribute");
        return Err(Refusal::invalid("for of <ttl>", &rule).at(element));
    }
    Ok(record_type)
}

/// Writes the extension's element `name`, or nothing for an empty list.
pub(in crate::epp) fn write(name: &str, ttls: &[Ttl], w: &mut Writer) {
    if ttls.is_empty() {
        return;
    }
    w.within(TTL, name).children(|w| {
        for ttl in ttls {
            let mnemonic = ttl.record_type.as_str();
            let mut tag = if ttl.record_type.is_custom() {
                w.element("ttl").attribute("for", "custom").attribute("custom", mnemonic)
            } else {
                w.element("ttl").attribute("for", mnemonic)
            };
            for (name, value) in POLICY.into_iter().zip(ttl.policy) {
                tag = tag.optional(name, value.map(Seconds::get));
            }
            tag.optional_text(ttl.seconds.map(Seconds::get));
        }
    });
}

const POLICY: [&str; 3] = ["min", "default", "max"];
