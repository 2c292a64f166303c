//! Which values are compared but never shown.

use crate::epp::namespace::{CONTACT, Namespace};
use crate::epp::secret::is_secret_attribute;
use crate::epp::xml::Element;
use crate::extension::BuiltIn;

/// What is done with people's names and addresses. Secrets are always withheld.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum ContactData {
    #[default]
    Shown,
    /// They are withheld, in an extension as far as they can be guessed at.
    Withheld,
    /// So is every extension's value, since a contact's may hold anything about a person.
    WithheldWithExtensions,
}

/// What stands for the values in an element, if they are not to be shown.
pub fn mask(element: &Element<'_>, contact_data: ContactData) -> Option<&'static str> {
    let is_personal = match (contact_data, Namespace::known(&element.namespace)) {
        (ContactData::Shown, _) => false,
        (_, Some(CONTACT)) => !IMPERSONAL.contains(&element.name),
        (_, Some(_)) => false,
        (ContactData::Withheld, None) => {
            let is_own = BuiltIn::of(&element.namespace).is_none();
            suggests_a_person(element.name)
                || element.text.contains('@')
                || (is_own && PERSONAL_NAMES.contains(&&*element.name.to_ascii_lowercase()))
        }
        (ContactData::WithheldWithExtensions, None) => true,
    };
    if element.is_secret() { Some(SECRET) } else { is_personal.then_some(PERSONAL) }
}

/// What stands for an attribute's value, if it is not to be shown.
pub fn mask_by_name(name: &str, contact_data: ContactData) -> Option<&'static str> {
    let is_personal = contact_data != ContactData::Shown && suggests_a_person(name);
    if is_secret_attribute(name, false) { Some(SECRET) } else { is_personal.then_some(PERSONAL) }
}

pub fn is_mask(text: &str) -> bool {
    [SECRET, PERSONAL].contains(&text)
}

/// Whether a log has put `XXXX` or `****` in the place of a secret.
pub fn has_masked_secret(element: &Element<'_>) -> bool {
    let text = element.text.trim_ascii();
    let is_masked =
        text.len() >= 3 && ['X', 'x', '*'].iter().any(|&c| text.trim_matches(c).is_empty());
    (is_masked && element.is_secret()) || element.children.iter().any(has_masked_secret)
}

fn suggests_a_person(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    PERSONAL_WORDS.iter().any(|word| name.contains(word))
}

pub const SECRET: &str = "(a secret)";
const PERSONAL: &str = "(contact data)";

/// What the contact mapping says of the object rather than of the person.
#[rustfmt::skip]
const IMPERSONAL: [&str; 19] = [
    "infData", "chkData", "trnData", "cd", "id", "roid", "status", "clID", "crID", "crDate", "upID",
    "upDate", "trDate", "trStatus", "reID", "reDate", "acID", "acDate", "disclose",
];
#[rustfmt::skip]
const PERSONAL_WORDS: [&str; 26] = [
    "contact", "registrant", "owner", "holder", "person", "ident", "birth", "firstname", "lastname",
    "surname", "company", "vatid", "mail", "voice", "phone", "mobile", "fax", "postal", "address",
    "street", "city", "zip", "passport", "fullname", "organi", "citizen",
];
/// These must be the whole name, as they are too short to be looked for within one.
#[rustfmt::skip]
const PERSONAL_NAMES: [&str; 12] = [
    "name", "org", "addr", "pc", "tel", "admin", "tech", "billing", "nin", "ssn", "dob", "pin",
];
