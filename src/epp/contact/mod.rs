//! The contact mapping of RFC 5733.

mod create;
mod disclose;
mod info;
mod postal;
mod update;

pub use create::Create;
pub use disclose::{Disclose, Item};
pub use info::Info;
pub use postal::{Address, CountryCode, NonAsciiInt, PostalChange, PostalInfo};
pub use update::{NewValues, Update};

use std::str::FromStr;

use super::Refusal;
use super::value::{AnyToken, Edit, Invalid};
use super::xml::{Element, Writer};

/// What a contact holds, from `<postalInfo>` to `<email>`.
#[derive(Clone, Debug, PartialEq)]
pub struct Details {
    /// One or two addresses, of different forms.
    pub postal: Vec<PostalInfo>,
    pub voice: Option<Phone>,
    pub fax: Option<Phone>,
    pub email: AnyToken,
}

impl Details {
    fn read(element: &Element<'_>) -> Result<Self, Refusal> {
        let postal = element.each("postalInfo", 2, PostalInfo::read)?;
        if postal.is_empty() {
            return Err(Refusal::missing(element, "postalInfo"));
        }
        postal::verify_distinct(postal.iter().map(|info| info.form))?;
        Ok(Self {
            postal,
            voice: Phone::read(element, "voice")?.into_value(),
            fax: Phone::read(element, "fax")?.into_value(),
            email: element.value_of("email")?,
        })
    }

    fn write(&self, w: &mut Writer) {
        self.postal.iter().for_each(|info| info.write(w));
        for (name, phone) in [("voice", &self.voice), ("fax", &self.fax)] {
            if phone.is_some() {
                Phone::write(name, phone.as_ref(), w);
            }
        }
        w.leaf("email", &self.email);
    }
}

/// Which of its two forms a name and address are in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, strum::Display, strum::EnumString)]
pub enum Form {
    /// The form that is restricted to ASCII.
    #[strum(serialize = "int")]
    International,
    #[strum(serialize = "loc")]
    Localised,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Phone {
    pub number: PhoneNumber,
    pub extension: Option<AnyToken>,
}

impl Phone {
    fn read(parent: &Element<'_>, name: &str) -> Result<Edit<Self>, Refusal> {
        let Some(element) = parent.optional(name)? else {
            return Ok(Edit::Keep);
        };
        match (parent.optional_value_of(name)?, element.optional_attribute("x")?) {
            (Some(number), extension) => Ok(Edit::Set(Self { number, extension })),
            (None, None) => Ok(Edit::Clear),
            (None, Some(_)) => Err(Refusal::policy("an extension needs a number").at(element)),
        }
    }

    fn write(name: &str, phone: Option<&Self>, w: &mut Writer) {
        w.element(name)
            .optional("x", phone.and_then(|phone| phone.extension.as_ref()))
            .optional_text(phone.map(|phone| &phone.number));
    }
}

/// A telephone number in the form of RFC 5733 §2.5, such as `+45.12345678`.
#[derive(Clone, Debug, PartialEq, derive_more::Display)]
pub struct PhoneNumber(String);

impl FromStr for PhoneNumber {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let digits = |part: &str, most: usize| {
            (1..=most).contains(&part.len()) && part.bytes().all(|byte| byte.is_ascii_digit())
        };
        match text.strip_prefix('+').and_then(|rest| rest.split_once('.')) {
            Some((country, rest)) if digits(country, 3) && digits(rest, 14) && text.len() <= 17 => {
                Ok(Self(text.to_owned()))
            }
            _ => Err(Invalid::syntax("must look like +45.12345678, in 17 characters at most")),
        }
    }
}
