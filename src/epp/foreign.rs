//! Commands on objects of a namespace that the gateway has no model of.
//!
//! EPP mappings follow the pattern of RFC 5731 closely enough to find what the XML dialect
//! needs for a URL. The rest travels untouched.

use super::check::Availability;
use super::domain::Period;
use super::namespace::EPP;
use super::object::Authorisation;
use super::response::Data;
use super::time::Day;
use super::value::Label;
use super::xml::{self, Element, Fragment, Writer};
use super::{Refusal, ResultCode, Verb};

#[derive(Clone, Debug, PartialEq)]
pub struct ForeignCommand {
    pub xml: Fragment,
    /// The name of the identifying element: the first child.
    pub key: String,
    /// The text of every such element. Only a check has several.
    pub ids: Vec<Label>,
    pub authorisation: Option<Authorisation>,
    pub current_expiry: Option<Day>,
    pub period: Option<Period>,
    /// The first element with something that none of the fields above stands for.
    pub further_element: Option<String>,
}

impl ForeignCommand {
    pub fn read(verb: Verb, element: &Element<'_>) -> Result<Self, Refusal> {
        let key = element.children.first().map_or("", |first| first.name);
        let ids: Vec<Label> = element.all(key).filter_map(|id| id.value().ok()).collect();
        if ids.iter().any(|id| matches!(id.as_str(), "." | "..")) {
            let reason = "an identifier cannot be . or ..";
            return Err(Refusal::new(ResultCode::ValueSyntax, reason).at(element));
        }
        let mut command = Self {
            xml: element.into(),
            key: key.to_owned(),
            ids,
            authorisation: Authorisation::read(element).unwrap_or_default(),
            current_expiry: element.optional_value_of("curExpDate").unwrap_or_default(),
            period: Period::read(element).unwrap_or_default(),
            further_element: None,
        };
        let understood = |child: &&Element<'_>| match (child.name, verb) {
            _ if child.namespace != element.namespace => false,
            ("authInfo", Verb::Info | Verb::Transfer(_)) => command.authorisation.is_some(),
            ("curExpDate", Verb::Renew) => command.current_expiry.is_some(),
            ("period", Verb::Renew | Verb::Transfer(_)) => command.period.is_some(),
            (name, _) => {
                name == key && child.attributes.is_empty() && child.value::<Label>().is_ok()
            }
        };
        let attributed = (!element.attributes.is_empty()).then_some(element);
        let further =
            attributed.or_else(|| element.children.iter().find(|child| !understood(child)));
        command.further_element = further.map(|further| further.name.to_owned());
        Ok(command)
    }

    /// A check with only one of its ids, and all else as it was.
    pub fn narrowed_to(&self, id: &Label) -> Self {
        let mut xml = self.xml.as_str().to_owned();
        if let Ok(root) = self.xml.parse() {
            let own = root.all(&self.key).find(|key| key.value().as_ref() == Ok(id));
            let is_other = |key: &&Element<'_>| own.is_none_or(|own| own.offset != key.offset);
            let others: Vec<_> = root.all(&self.key).filter(is_other).collect();
            for other in others.into_iter().rev() {
                xml.replace_range(other.offset..other.offset + other.source.len(), "");
            }
        }
        let xml = Fragment::new(self.xml.namespace.clone(), &self.xml.name, xml);
        Self { xml, ids: vec![id.clone()], ..self.clone() }
    }

    /// The `<chkData>` for a check, on the pattern that every EPP mapping follows.
    pub fn checked(&self, answers: &[Availability]) -> Option<Data> {
        let document = Writer::document(EPP, "resData", |w| {
            w.within_unknown(&self.xml.namespace, "chkData").children(|w| {
                answers.iter().for_each(|answer| answer.write(&self.key, w));
            });
        });
        let root = xml::parse(&document, xml::TreeLimits::default()).ok()?;
        Some(Data::Foreign(root.children.first()?.into()))
    }
}
