//! The schemas' simple types. A value is checked once, when it is made, and is valid ever after.

use std::borrow::Cow;
use std::fmt;
use std::num::{IntErrorKind, ParseIntError};
use std::ops::Deref;
use std::str::FromStr;

/// Why a text is not a value of some type.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Invalid {
    #[error("{0}")]
    Syntax(Cow<'static, str>),
    #[error("{0}")]
    Range(Cow<'static, str>),
}

impl Invalid {
    pub fn syntax(rule: impl Into<Cow<'static, str>>) -> Self {
        Self::Syntax(rule.into())
    }

    pub fn range(rule: impl Into<Cow<'static, str>>) -> Self {
        Self::Range(rule.into())
    }
}

impl From<strum::ParseError> for Invalid {
    fn from(_: strum::ParseError) -> Self {
        Self::syntax("is not one of the values that the schema lists")
    }
}

impl From<ParseIntError> for Invalid {
    fn from(error: ParseIntError) -> Self {
        match error.kind() {
            IntErrorKind::PosOverflow | IntErrorKind::NegOverflow => Self::range("is out of range"),
            _ => Self::syntax("must be a whole number"),
        }
    }
}

/// Text of `MIN` to `MAX` characters on one line, without white space at its ends.
/// With `COLLAPSE`, as for XML Schema's `token`, runs of white space become one space.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Text<const MIN: usize, const MAX: usize, const COLLAPSE: bool>(String);

pub type Token<const MIN: usize, const MAX: usize> = Text<MIN, MAX, true>;
pub type Line<const MAX: usize> = Text<1, MAX, false>;

/// A registrar's or a contact's identifier.
pub type ClientId = Token<3, 16>;
pub type TransactionId = Token<3, 64>;
/// An object's name or identifier as its sender spelled it.
pub type Label = Token<1, 255>;
pub type AnyToken = Token<1, { usize::MAX }>;
pub type AnyLine = Line<{ usize::MAX }>;

impl<const MIN: usize, const MAX: usize, const COLLAPSE: bool> Text<MIN, MAX, COLLAPSE> {
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// As much of `text` as fits, or `None` if that is too little.
    pub fn cut(text: &str) -> Option<Self> {
        text.parse()
            .or_else(|_| Self::normalise(text).chars().take(MAX).collect::<String>().parse())
            .ok()
    }

    fn normalise(text: &str) -> String {
        let text = text.trim_ascii();
        if !text.bytes().any(|byte| byte.is_ascii_whitespace()) {
            text.to_owned()
        } else if COLLAPSE {
            text.split_ascii_whitespace().collect::<Vec<_>>().join(" ")
        } else {
            text.replace(['\t', '\n', '\r'], " ")
        }
    }
}

impl<const MIN: usize, const MAX: usize, const C: bool> FromStr for Text<MIN, MAX, C> {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let text = Self::normalise(text);
        match text.chars().count() {
            length if (MIN..=MAX).contains(&length) => Ok(Self(text)),
            0 => Err(Invalid::range("must not be empty")),
            _ if MAX == usize::MAX => {
                Err(Invalid::range(format!("needs {MIN} characters or more")))
            }
            _ => Err(Invalid::range(format!("must have {MIN} to {MAX} characters"))),
        }
    }
}

impl<const MIN: usize, const MAX: usize, const C: bool> Deref for Text<MIN, MAX, C> {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

// The derived form would look for padding, once for each value of each response.
impl<const MIN: usize, const MAX: usize, const C: bool> fmt::Display for Text<MIN, MAX, C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// A password. It has no `Display`, and its `Debug` says nothing.
#[derive(Clone, PartialEq, Eq)]
pub struct Secret(String);

impl Secret {
    pub fn new(text: impl Into<String>) -> Self {
        Self(text.into())
    }

    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret")
    }
}

/// A repository object identifier: `(\w|_){1,80}-\w{1,8}`, where XML Schema's `\w` takes in
/// symbols but no punctuation.
#[derive(Clone, Debug, PartialEq, derive_more::Display)]
pub struct Roid(String);

impl FromStr for Roid {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let word = |c: char| c.is_alphanumeric() || "$+<=>^`|~".contains(c);
        match text.split_once('-') {
            Some((local, repository))
                if (1..=80).contains(&local.chars().count())
                    && (1..=8).contains(&repository.chars().count())
                    && local.chars().all(|c| word(c) || c == '_')
                    && repository.chars().all(word) =>
            {
                Ok(Self(text.to_owned()))
            }
            _ => Err(Invalid::syntax("must be a roid, such as D123-EXAMPLE")),
        }
    }
}

/// XML Schema's `language`.
#[derive(Clone, Debug, PartialEq, derive_more::Display)]
pub struct Language(String);

impl Language {
    pub fn english() -> Self {
        Self("en".to_owned())
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for Language {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let valid = text.split('-').enumerate().all(|(index, part)| {
            let allowed = |c: char| c.is_ascii_alphabetic() || (index > 0 && c.is_ascii_digit());
            (1..=8).contains(&part.len()) && part.chars().all(allowed)
        });
        valid.then(|| Self(text.to_owned())).ok_or(Invalid::syntax("must be a language tag"))
    }
}

/// XML Schema's `boolean`.
pub struct Flag(pub bool);

impl FromStr for Flag {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        match text {
            "1" | "true" => Ok(Self(true)),
            "0" | "false" => Ok(Self(false)),
            _ => Err(Invalid::syntax("must be 0, 1, false or true")),
        }
    }
}

/// What a `<chg>` says about one value: absent, empty and set all differ.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Edit<T> {
    #[default]
    Keep,
    Clear,
    Set(T),
}

impl<T> Edit<T> {
    pub fn is_keep(&self) -> bool {
        matches!(self, Self::Keep)
    }

    pub fn into_value(self) -> Option<T> {
        match self {
            Self::Keep | Self::Clear => None,
            Self::Set(value) => Some(value),
        }
    }

    /// The new value, unless the old one stays.
    pub fn change(&self) -> Option<Option<&T>> {
        match self {
            Self::Keep => None,
            Self::Clear => Some(None),
            Self::Set(value) => Some(Some(value)),
        }
    }
}

impl<T> From<Option<T>> for Edit<T> {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Clear, Self::Set)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lengths_count_characters_after_collapsing() {
        assert!("é".repeat(16).parse::<ClientId>().is_ok());
        assert!("é".repeat(17).parse::<ClientId>().is_err());
        assert_eq!(" a \n\t b ".parse::<ClientId>().unwrap().as_str(), "a b");
        assert_eq!(" a  b ".parse::<AnyLine>().unwrap().as_str(), "a  b");
    }

    #[test]
    fn cutting_leaves_a_valid_token() {
        assert_eq!(Token::<1, 4>::cut("abc defg").unwrap().as_str(), "abc");
        assert_eq!(Token::<1, 4>::cut(" \n"), None);
    }

    #[test]
    fn a_roid_has_one_hyphen_and_a_short_suffix() {
        assert!("D_1-EXAMPLE".parse::<Roid>().is_ok());
        for text in ["D1", "D-1-X", "D1-TOOLONGXX", "D.1-X", "D1-A_B"] {
            assert!(text.parse::<Roid>().is_err(), "{text}");
        }
    }
}
