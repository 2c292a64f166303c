//! A contact's exceptions to the server's disclosure policy (RFC 5733 §2.9).

use std::collections::BTreeSet;

use super::Form;
use crate::epp::Refusal;
use crate::epp::value::Flag;
use crate::epp::xml::{Element, Writer};

#[derive(Clone, Debug, PartialEq)]
pub struct Disclose {
    /// Whether the items are to be published or withheld.
    pub flag: bool,
    pub items: BTreeSet<Item>,
}

/// What can be disclosed, in the schema's order. Each is spelled as its element and postal form.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, strum::AsRefStr, strum::EnumString,
)]
#[strum(serialize_all = "lowercase")]
pub enum Item {
    #[strum(serialize = "name:int")]
    NameInternational,
    #[strum(serialize = "name:loc")]
    NameLocalised,
    #[strum(serialize = "org:int")]
    OrganisationInternational,
    #[strum(serialize = "org:loc")]
    OrganisationLocalised,
    #[strum(serialize = "addr:int")]
    AddressInternational,
    #[strum(serialize = "addr:loc")]
    AddressLocalised,
    Voice,
    Fax,
    Email,
}

impl Disclose {
    /// Reads the `<disclose>` child of `parent`.
    pub(super) fn read(parent: &Element<'_>) -> Result<Option<Self>, Refusal> {
        let Some(element) = parent.optional("disclose")? else {
            return Ok(None);
        };
        element.allow(&["name", "org", "addr", "voice", "fax", "email"])?;
        let Flag(flag) = element.required_attribute("flag")?;
        let mut items = BTreeSet::new();
        for child in &element.children {
            let in_form = |form: Form| format!("{}:{form}", child.name);
            let spellings = match child.name {
                "voice" | "fax" | "email" => vec![child.name.to_owned()],
                // Some clients name no form when they withhold. To withhold both is safe, whereas
                // to publish both would be a guess.
                _ if !flag && child.optional_attribute::<Form>("type")?.is_none() => {
                    [Form::International, Form::Localised].map(in_form).into()
                }
                _ => vec![in_form(child.required_attribute("type")?)],
            };
            for spelling in spellings {
                items.insert(spelling.parse().map_err(|_| element.unexpected(child))?);
            }
        }
        Ok(Some(Self { flag, items }))
    }

    /// Makes what is said of the `int` form hold for the `loc` form too.
    pub(super) fn extend_to_localised(&mut self) {
        for (international, localised) in [
            (Item::NameInternational, Item::NameLocalised),
            (Item::OrganisationInternational, Item::OrganisationLocalised),
            (Item::AddressInternational, Item::AddressLocalised),
        ] {
            if self.items.contains(&international) {
                self.items.insert(localised);
            }
        }
    }

    pub(super) fn write(disclose: Option<&Self>, w: &mut Writer) {
        let Some(disclose) = disclose else { return };
        w.element("disclose").flag("flag", disclose.flag).children(|w| {
            for item in &disclose.items {
                match item.as_ref().split_once(':') {
                    Some((name, form)) => w.element(name).attribute("type", form).empty(),
                    None => w.element(item.as_ref()).empty(),
                }
            }
        });
    }
}
