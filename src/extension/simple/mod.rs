//! Simple types: which texts an attribute or a leaf may hold, and what they are in JSON.

mod decimal;
mod pattern;
mod primitive;

use std::borrow::Cow;
use std::cmp::Ordering::{Greater, Less};
use std::sync::Arc;

use serde_json::Value;

pub use decimal::Decimal;
pub use pattern::Pattern;
pub use primitive::Primitive;

use crate::epp::value::Invalid;
use crate::epp::xml::is_xml_char;

/// A type with the facets of all its bases.
#[derive(Clone, Debug, Default)]
pub struct SimpleType {
    pub variety: Variety,
    pub white_space: WhiteSpace,
    pub min_length: usize,
    pub max_length: Option<usize>,
    /// The patterns, all of which a value must match.
    pub patterns: Vec<Pattern>,
    /// The values that are allowed, or none if any will do.
    pub enumeration: Vec<String>,
    pub lower: Option<Bound>,
    pub upper: Option<Bound>,
    pub total_digits: Option<usize>,
    pub fraction_digits: Option<usize>,
}

#[derive(Clone, Debug)]
pub enum Variety {
    Atomic(Primitive),
    List(Arc<SimpleType>),
    Union(Vec<Arc<SimpleType>>),
}

impl Default for Variety {
    fn default() -> Self {
        Self::Atomic(Primitive::String)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, strum::EnumString)]
#[strum(serialize_all = "lowercase")]
pub enum WhiteSpace {
    #[default]
    Preserve,
    Replace,
    Collapse,
}

#[derive(Clone, Debug)]
pub struct Bound {
    pub text: String,
    pub ordinal: Decimal,
    pub is_inclusive: bool,
}

impl SimpleType {
    pub fn new(variety: Variety) -> Self {
        let keeps_space = |member: &Arc<Self>| member.white_space != WhiteSpace::Collapse;
        let white_space = match &variety {
            Variety::Atomic(Primitive::String) => WhiteSpace::Preserve,
            Variety::Union(members) if members.iter().any(keeps_space) => WhiteSpace::Preserve,
            _ => WhiteSpace::Collapse,
        };
        Self { variety, white_space, ..Self::default() }
    }

    /// One of XML Schema's own types, unless its values mean nothing outside their document.
    pub fn built_in(name: &str) -> Option<Self> {
        let atomic = |primitive| Self::new(Variety::Atomic(primitive));
        let text = |white_space| Self { white_space, ..Self::default() };
        let bound = |limit: Option<i128>| {
            let text = limit?.to_string();
            Some(Bound { ordinal: Decimal::parse(&text)?, text, is_inclusive: true })
        };
        let integer =
            |min, max| Self { lower: bound(min), upper: bound(max), ..atomic(Primitive::Integer) };
        let signed = |bits: u32| integer(Some(-(1 << (bits - 1))), Some((1 << (bits - 1)) - 1));
        let unsigned = |bits: u32| integer(Some(0), Some((1 << bits) - 1));
        Some(match name {
            "anySimpleType" => text(WhiteSpace::Preserve),
            "normalizedString" => text(WhiteSpace::Replace),
            "token" => text(WhiteSpace::Collapse),
            "NMTOKENS" => {
                let list = Variety::List(atomic(Primitive::NameToken).into());
                Self { min_length: 1, ..Self::new(list) }
            }
            "nonNegativeInteger" => integer(Some(0), None),
            "positiveInteger" => integer(Some(1), None),
            "nonPositiveInteger" => integer(None, Some(0)),
            "negativeInteger" => integer(None, Some(-1)),
            "byte" => signed(8),
            "short" => signed(16),
            "int" => signed(32),
            "long" => signed(64),
            "unsignedByte" => unsigned(8),
            "unsignedShort" => unsigned(16),
            "unsignedInt" => unsigned(32),
            "unsignedLong" => unsigned(64),
            _ => atomic(name.parse().ok()?),
        })
    }

    pub fn primitive(&self) -> Option<Primitive> {
        if let Variety::Atomic(primitive) = self.variety { Some(primitive) } else { None }
    }

    /// The text after the type's white-space rule, if that is a value of the type.
    pub fn check<'t>(&self, text: &'t str, fixed: Option<&str>) -> Result<Cow<'t, str>, Invalid> {
        let text = self.normalise(text);
        let length = self.verify_syntax(&text)?;
        self.verify_length(length)?;
        if let Some(pattern) = self.patterns.iter().find(|pattern| !pattern.matches(&text)) {
            return Err(Invalid::syntax(format!("must match {}", pattern.source)));
        }
        let listed = &self.enumeration;
        if !listed.is_empty() && !listed.iter().any(|value| self.is_same(value, &text)) {
            return Err(Invalid::syntax(format!("must be one of: {}", listed.join(", "))));
        }
        if let Some(fixed) = fixed.filter(|fixed| !self.is_same(&self.normalise(fixed), &text)) {
            return Err(Invalid::syntax(format!("must be {fixed}")));
        }
        self.verify_magnitude(&text).map(|()| text)
    }

    /// The JSON for a text that [`SimpleType::check`] has given.
    pub fn to_json(&self, text: &str) -> Value {
        match self.primitive() {
            Some(Primitive::Boolean) => matches!(text, "1" | "true").into(),
            Some(Primitive::Integer) => {
                let exact = text.parse::<i64>().ok().filter(|n| n.unsigned_abs() <= MAX_EXACT);
                exact.map_or_else(|| text.into(), Value::from)
            }
            _ => text.into(),
        }
    }

    /// The checked text for a JSON value.
    pub fn to_text<'v>(
        &self,
        value: &'v Value,
        fixed: Option<&str>,
    ) -> Result<Cow<'v, str>, Invalid> {
        let check = |text: &str| self.check(text, fixed).map(|text| text.into_owned().into());
        let is_exact = |number: &f64| number.fract() == 0.0 && number.abs() <= MAX_EXACT as f64;
        match (self.primitive(), value) {
            // To Net::EPP, `false` is true. Only a pattern can insist on it.
            (Some(Primitive::Boolean), Value::Bool(flag)) => {
                check(if *flag { "1" } else { "0" }).or_else(|_| check(&flag.to_string()))
            }
            (Some(Primitive::Boolean), _) => Err(Invalid::syntax("must be true or false")),
            (Some(Primitive::Integer), Value::Number(number)) if !number.is_f64() => {
                check(&number.to_string())
            }
            (_, Value::String(text)) if text.chars().all(is_xml_char) => self.check(text, fixed),
            (_, Value::String(_)) => Err(Invalid::syntax("has a character that XML forbids")),
            (Some(Primitive::Integer), _) => {
                let whole = value.as_f64().filter(is_exact);
                check(&whole.ok_or(Invalid::syntax("must be a whole number"))?.to_string())
            }
            _ => Err(Invalid::syntax("must be a string")),
        }
    }

    pub fn normalise<'t>(&self, text: &'t str) -> Cow<'t, str> {
        match self.white_space {
            _ if !text.bytes().any(|byte| byte.is_ascii_whitespace()) => text.into(),
            WhiteSpace::Preserve => text.into(),
            WhiteSpace::Replace => text.replace(['\t', '\n', '\r'], " ").into(),
            WhiteSpace::Collapse => {
                text.split_ascii_whitespace().collect::<Vec<_>>().join(" ").into()
            }
        }
    }

    /// Checks the spelling, and returns the length in the unit of the type.
    fn verify_syntax(&self, text: &str) -> Result<usize, Invalid> {
        match &self.variety {
            Variety::Atomic(primitive) if primitive.accepts(text) => Ok(primitive.length(text)),
            Variety::Atomic(primitive) => {
                let example = primitive.example();
                Err(Invalid::syntax(format!("must be of the type {primitive}, such as {example}")))
            }
            Variety::List(item) => text
                .split_ascii_whitespace()
                .try_fold(0, |count, word| item.check(word, None).map(|_| count + 1)),
            Variety::Union(members) => {
                let is_member = members.iter().any(|member| member.check(text, None).is_ok());
                is_member.then_some(0).ok_or(Invalid::syntax("is of none of the allowed types"))
            }
        }
    }

    fn verify_length(&self, length: usize) -> Result<(), Invalid> {
        let unit = match self.variety {
            Variety::List(_) => "items",
            Variety::Atomic(Primitive::HexBinary | Primitive::Base64Binary) => "bytes",
            _ => "characters",
        };
        Err(Invalid::range(match (self.min_length, self.max_length) {
            (min, max) if min <= length && max.is_none_or(|max| length <= max) => return Ok(()),
            _ if length == 0 => "must not be empty".to_owned(),
            (min, None) => format!("needs {min} {unit} or more"),
            (min, Some(max)) if min == max => format!("must have {min} {unit}"),
            (min, Some(max)) => format!("must have {min} to {max} {unit}"),
        }))
    }

    fn verify_magnitude(&self, text: &str) -> Result<(), Invalid> {
        let Self { lower, upper, total_digits, fraction_digits, .. } = self;
        if lower.is_none() && upper.is_none() && total_digits.or(*fraction_digits).is_none() {
            return Ok(());
        }
        let value = self.ordinal(text).ok_or(Invalid::range("is out of range"))?;
        let refuse = |rule: String| Err(Invalid::range(format!("must {rule}")));
        let limits = [(lower, Less, "at least", "above"), (upper, Greater, "at most", "below")];
        for (bound, outside, inclusive, exclusive) in limits {
            let Some(Bound { ordinal, text, is_inclusive }) = bound else { continue };
            if value.cmp(ordinal) == outside || (value == *ordinal && !is_inclusive) {
                let relation = if *is_inclusive { inclusive } else { exclusive };
                return refuse(format!("be {relation} {text}"));
            }
        }
        let (total, fraction) = value.digit_counts();
        match (*total_digits, *fraction_digits) {
            (Some(max), _) if total > max => refuse(format!("have at most {max} digits")),
            (_, Some(max)) if fraction > max => {
                refuse(format!("have at most {max} digits after the point"))
            }
            _ => Ok(()),
        }
    }

    pub fn ordinal(&self, text: &str) -> Option<Decimal> {
        self.primitive()?.ordinal(text)
    }

    fn is_same(&self, one: &str, other: &str) -> bool {
        one == other || self.ordinal(one).is_some_and(|value| Some(value) == self.ordinal(other))
    }
}

/// The largest integer that survives a reader that takes every number as a float (RFC 8259 §6).
pub const MAX_EXACT: u64 = 1 << 53;
