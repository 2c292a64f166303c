//! A contact's name and address, in its two forms (RFC 5733 §2.3 and §2.4).

use std::str::FromStr;

use super::{Disclose, Form};
use crate::epp::namespace::CONTACT;
use crate::epp::value::{Edit, Invalid, Line, Token};
use crate::epp::xml::{Element, Writer};
use crate::epp::{Refusal, ResultCode};

#[derive(Clone, Debug, PartialEq)]
pub struct PostalInfo {
    pub form: Form,
    pub name: Line<255>,
    pub organisation: Option<Line<255>>,
    pub address: Address,
}

impl PostalInfo {
    pub(super) fn read(element: &Element<'_>) -> Result<Self, Refusal> {
        element.allow(&["name", "org", "addr"])?;
        Ok(Self {
            form: element.required_attribute("type")?,
            name: element.value_of("name")?,
            organisation: element.optional_value_of("org")?,
            address: Address::read(element.required("addr")?)?,
        })
    }

    pub(super) fn write(&self, w: &mut Writer) {
        w.element("postalInfo").attribute("type", self.form).children(|w| {
            w.leaf("name", &self.name);
            w.leaves("org", &self.organisation);
            self.address.write(w);
        });
    }
}

/// A change to one postal form: `<postalInfo>` within `<chg>`.
#[derive(Clone, Debug, PartialEq)]
pub struct PostalChange {
    pub form: Form,
    pub name: Option<Line<255>>,
    pub organisation: Edit<Line<255>>,
    pub address: Option<Address>,
}

impl PostalChange {
    pub(super) fn read(element: &Element<'_>) -> Result<Self, Refusal> {
        element.allow(&["name", "org", "addr"])?;
        element.first("addr").map(|address| address.allow(ADDRESS_PARTS)).transpose()?;
        Ok(Self {
            form: element.required_attribute("type")?,
            name: element.optional("name")?.map(Element::value).transpose()?,
            organisation: element.edit_of("org")?,
            // Net::EPP sends an address of empty elements when only the name changes.
            address: element.filled("addr")?.map(Address::read).transpose()?,
        })
    }

    pub(super) fn is_empty(&self) -> bool {
        self.name.is_none() && self.organisation.is_keep() && self.address.is_none()
    }

    pub(super) fn write(&self, w: &mut Writer) {
        w.element("postalInfo").attribute("type", self.form).children(|w| {
            w.leaves("name", &self.name);
            if let Some(organisation) = self.organisation.change() {
                w.element("org").optional_text(organisation);
            }
            if let Some(address) = &self.address {
                address.write(w);
            }
        });
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Address {
    /// The street, in three lines at most.
    pub street: Vec<Line<255>>,
    pub city: Line<255>,
    pub region: Option<Line<255>>,
    pub postcode: Option<Token<1, 16>>,
    pub country: CountryCode,
}

impl Address {
    fn read(element: &Element<'_>) -> Result<Self, Refusal> {
        element.allow(ADDRESS_PARTS)?;
        let street = element
            .each("street", 3, |line| (!line.is_blank()).then(|| line.value()).transpose())?;
        Ok(Self {
            street: street.into_iter().flatten().collect(),
            city: element.value_of("city")?,
            region: element.optional_value_of("sp")?,
            postcode: element.optional_value_of("pc")?,
            country: element.value_of("cc")?,
        })
    }

    fn write(&self, w: &mut Writer) {
        w.element("addr").children(|w| {
            w.leaves("street", &self.street);
            w.leaf("city", &self.city);
            w.leaves("sp", &self.region);
            w.leaves("pc", &self.postcode);
            w.leaf("cc", &self.country);
        });
    }
}

/// A country code of two letters, in upper case.
#[derive(Clone, Debug, PartialEq, derive_more::Display)]
pub struct CountryCode(String);

impl FromStr for CountryCode {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        if text.len() == 2 && text.bytes().all(|byte| byte.is_ascii_alphabetic()) {
            return Ok(Self(text.to_ascii_uppercase()));
        }
        Err(Invalid::syntax("must be a country code of two letters"))
    }
}

pub(super) fn verify_distinct(mut forms: impl Iterator<Item = Form>) -> Result<(), Refusal> {
    match (forms.next(), forms.next()) {
        (Some(first), Some(second)) if first == second => {
            Err(Refusal::policy(format!("two postal forms of type {first}"))
                .on(CONTACT, "postalInfo"))
        }
        _ => Ok(()),
    }
}

/// What becomes of an `int` form that is not ASCII, which RFC 5733 §2.3 forbids.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum NonAsciiInt {
    #[default]
    Refuse,
    /// The form is taken as `loc`, if the command has no other.
    AsLoc,
}

impl NonAsciiInt {
    /// Checks the `int` form among the children of `parent`, from which `forms` were read, and
    /// tells whether it is taken as `loc`.
    pub(super) fn apply(
        self,
        parent: &Element<'_>,
        forms: Vec<&mut Form>,
        disclose: Option<&mut Disclose>,
    ) -> Result<bool, Refusal> {
        let is_int = |info: &&Element<'_>| info.attribute("type").map(str::trim) == Some("int");
        let parts = parent.all("postalInfo").filter(is_int).flat_map(|info| &info.children);
        let mut lines = parts.flat_map(|part| std::iter::once(part).chain(&part.children));
        let Some(line) = lines.find(|line| !line.text.is_ascii()) else {
            return Ok(false);
        };
        let (Self::AsLoc, Ok([form])) = (self, <[_; 1]>::try_from(forms)) else {
            let reason = "the int form is ASCII only: use type=\"loc\"";
            return Err(Refusal::new(ResultCode::ValueSyntax, reason).at(line).quoting(&line.text));
        };
        *form = Form::Localised;
        if let Some(disclose) = disclose {
            disclose.extend_to_localised();
        }
        Ok(true)
    }
}

const ADDRESS_PARTS: &[&str] = &["street", "city", "sp", "pc", "cc"];
