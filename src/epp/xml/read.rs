//! Reading typed values out of elements, with a refusal that names whatever is wrong.
//!
//! Children may come in any order, but none may be unknown or repeated beyond the schema.

use std::str::FromStr;

use super::{Element, Fragment};
use crate::epp::namespace::Namespace;
use crate::epp::value::{Edit, Invalid, Language};
use crate::epp::{Refusal, ResultCode};

/// A type that an element's or an attribute's text can be read as.
pub trait FromText: FromStr<Err: Into<Invalid>> {}

impl<T: FromStr<Err: Into<Invalid>>> FromText for T {}

impl<'a> Element<'a> {
    /// Refuses stray text, and any child that is not one of `names` in this namespace.
    pub fn allow(&self, names: &[&str]) -> Result<(), Refusal> {
        let known =
            |child: &&Self| child.namespace == self.namespace && names.contains(&child.name);
        match self.children.iter().find(|child| !known(child)) {
            Some(child) => Err(self.unexpected(child)),
            None => self.refuse_text(),
        }
    }

    /// Response data that passes through, unless it is of a schema of ours and thus out of place.
    pub(in crate::epp) fn foreign_data(&self) -> Result<Fragment, Refusal> {
        if self.namespace.is_empty() || Namespace::known(&self.namespace).is_some() {
            return Err(self.not_response_data());
        }
        Ok(self.into())
    }

    pub(in crate::epp) fn not_response_data(&self) -> Refusal {
        Refusal::misplaced(self, format!("<{}> is not response data", self.name))
    }

    pub fn refuse_text(&self) -> Result<(), Refusal> {
        if self.text.trim_ascii().is_empty() {
            return Ok(());
        }
        Err(Refusal::misplaced(self, format!("<{}> cannot hold text", self.name)))
    }

    pub fn unexpected(&self, child: &Self) -> Refusal {
        Refusal::misplaced(child, format!("<{}> is not allowed in <{}>", child.name, self.name))
    }

    pub fn optional(&self, name: &str) -> Result<Option<&Self>, Refusal> {
        let mut found = self.children.iter().filter(|child| child.is(&self.namespace, name));
        match (found.next(), found.next()) {
            (first, None) => Ok(first),
            (_, Some(second)) => Err(Refusal::misplaced(second, format!("<{name}> is repeated"))),
        }
    }

    pub fn required(&self, name: &str) -> Result<&Self, Refusal> {
        self.optional(name)?.ok_or_else(|| Refusal::missing(self, name))
    }

    /// An optional child; one that is blank counts as absent.
    pub(in crate::epp) fn filled(&self, name: &str) -> Result<Option<&Self>, Refusal> {
        Ok(self.optional(name)?.filter(|child| !child.is_blank()))
    }

    /// Reads every child of a name, of which there may be `limit`.
    pub(in crate::epp) fn each<T>(
        &self,
        name: &str,
        limit: usize,
        read: impl FnMut(&Element<'a>) -> Result<T, Refusal>,
    ) -> Result<Vec<T>, Refusal> {
        if let Some(surplus) = self.all(name).nth(limit) {
            let reason = format!("<{}> holds at most {limit} of <{name}>", self.name);
            return Err(Refusal::new(ResultCode::ValueRange, reason).at(surplus));
        }
        self.all(name).map(read).collect()
    }

    /// The text of an element that may have no children.
    pub fn content(&self) -> Result<&str, Refusal> {
        match self.children.first() {
            Some(child) => Err(self.unexpected(child)),
            None => Ok(&self.text),
        }
    }

    pub(in crate::epp) fn value<T: FromText>(&self) -> Result<T, Refusal> {
        self.value_with(|text| text.parse().map_err(Into::into))
    }

    pub(in crate::epp) fn value_with<T>(
        &self,
        parse: impl FnOnce(&str) -> Result<T, Invalid>,
    ) -> Result<T, Refusal> {
        let text = self.content()?.trim_ascii();
        parse(text).map_err(|invalid| {
            let refusal = Refusal::invalid(format_args!("<{}>", self.name), &invalid).at(self);
            if self.is_secret() { refusal } else { refusal.quoting(text) }
        })
    }

    pub(in crate::epp) fn value_of<T: FromText>(&self, name: &str) -> Result<T, Refusal> {
        self.required(name)?.value()
    }

    /// The value of an optional child; one that is blank counts as absent.
    pub fn optional_value_of<T: FromText>(&self, name: &str) -> Result<Option<T>, Refusal> {
        match self.optional(name)? {
            Some(child) if !child.content()?.trim_ascii().is_empty() => child.value().map(Some),
            _ => Ok(None),
        }
    }

    /// Reads a child of `<chg>`, where a blank one clears the value.
    pub(in crate::epp) fn edit_of<T: FromText>(&self, name: &str) -> Result<Edit<T>, Refusal> {
        match self.optional(name)? {
            None => Ok(Edit::Keep),
            Some(_) => self.optional_value_of(name).map(Edit::from),
        }
    }

    pub(in crate::epp) fn optional_attribute<T: FromText>(
        &self,
        name: &str,
    ) -> Result<Option<T>, Refusal> {
        let Some(text) = self.attribute(name).map(str::trim_ascii).filter(|text| !text.is_empty())
        else {
            return Ok(None);
        };
        text.parse::<T>().map(Some).map_err(|invalid| {
            Refusal::invalid(format_args!("{name} of <{}>", self.name), &invalid.into()).at(self)
        })
    }

    pub(in crate::epp) fn required_attribute<T: FromText>(&self, name: &str) -> Result<T, Refusal> {
        self.optional_attribute(name)?.ok_or_else(|| {
            let reason = format!("<{}> needs the attribute {name}", self.name);
            Refusal::new(ResultCode::ParameterMissing, reason).at(self)
        })
    }

    /// The `lang` attribute of a server's text. One that is no language tag is left out.
    pub(in crate::epp) fn language(&self) -> Option<Language> {
        self.optional_attribute("lang").ok().flatten()
    }

    /// Refuses an attribute that no schema of ours gives to an element of that name, so that a
    /// misspelt one is not dropped in silence.
    pub fn verify_attributes(&self) -> Result<(), Refusal> {
        if Namespace::known(&self.namespace).is_none() {
            return Ok(());
        }
        let allowed: &[&str] = match self.name {
            // The schemas leave these open.
            "hello" | "logout" | "null" | "preData" | "postData" | "resReason" | "statement"
            | "other" => return Ok(()),
            "addr" => &["ip", "type"],
            "contact" | "org" | "postalInfo" => &["type"],
            "disclose" => &["flag"],
            "fax" | "voice" => &["x"],
            "hostAddr" => &["ip"],
            "info" => &["policy"],
            "name" => &["hosts", "type"],
            "period" => &["unit"],
            "poll" => &["op", "msgID"],
            "pw" => &["roid"],
            "restore" | "transfer" => &["op"],
            "status" => &["s", "lang"],
            "ttl" => &["for", "custom"],
            "update" => &["urgent"],
            _ => &[],
        };
        if let Some(attribute) = self.attributes.iter().find(|a| !allowed.contains(&a.name)) {
            let reason = format!("<{}> has no attribute {}", self.name, attribute.name);
            return Err(Refusal::misplaced(self, reason));
        }
        self.children.iter().try_for_each(Self::verify_attributes)
    }
}

/// The limit of a list on which the schema puts no bound. The frame's limits still apply.
pub(in crate::epp) const UNBOUNDED: usize = usize::MAX;
