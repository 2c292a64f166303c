//! Values that a server chooses and a later command quotes: expiry dates and message ids. Another
//! server chooses others, so a replay takes them from its own responses.

use std::collections::HashMap;
use std::ops::Range;

use jiff::civil::Date;

use super::layout::{Substitution, attribute_range};
use crate::diff::{ValuePath, result_code};
use crate::epp::namespace::DOMAIN;
use crate::epp::time::Day;
use crate::epp::xml::Element;
use crate::epp::{Name, RegistrarId};

/// The variable that stands for each such value in the responses so far.
#[derive(Default)]
pub struct ServerValues {
    /// What the names of the variables begin with.
    prefix: &'static str,
    variables: HashMap<ServerValue, String>,
}

#[derive(PartialEq, Eq, Hash)]
enum ServerValue {
    Expiry { domain: Name, date: Date },
    Message { registrar_key: String, id: String },
}

impl ServerValues {
    pub fn with_prefix(prefix: &'static str) -> Self {
        Self { prefix, variables: HashMap::new() }
    }

    /// Gives each value in a response a variable, and says where the response has it.
    pub fn capture(&mut self, response: &Element<'_>, registrar: &str) -> Vec<(String, ValuePath)> {
        let expiry = expiry(response).map(|value| (value, "expiry", ValuePath::EXPIRY));
        let message = message(response, registrar).map(|v| (v, "message", ValuePath::MESSAGE_ID));
        let capture = |(value, stem, path)| {
            let name = format!("{}{stem}{}", self.prefix, self.variables.len() + 1);
            (self.variables.entry(value).or_insert(name).clone(), path)
        };
        expiry.into_iter().chain(message).map(capture).collect()
    }

    /// The value of an earlier response that a command quotes.
    pub fn quoted(&self, root: &Element<'_>, registrar: &str) -> Option<Substitution> {
        let command = root.first("command")?;
        if let Some(poll) = command.first("poll") {
            let value = ServerValue::message(registrar, poll.attribute("msgID")?);
            let variable = self.variables.get(&value)?.clone();
            let Range { start, end } = attribute_range(poll.source, "msgID")?;
            return Some((poll.offset + start..poll.offset + end, variable));
        }
        let renew = command.first("renew")?.children.first()?;
        let date = renew.first("curExpDate")?;
        let variable = format!("{}|date", self.variables.get(&ServerValue::expiry(renew, date)?)?);
        Some((date.content_range(), variable))
    }
}

impl ServerValue {
    fn expiry(parent: &Element<'_>, date: &Element<'_>) -> Option<Self> {
        let domain = Name::registered(parent.first("name")?.text.trim_ascii()).ok()?;
        Some(Self::Expiry { domain, date: date.text.trim_ascii().parse::<Day>().ok()?.date })
    }

    /// Captured traffic may name a registrar by its position among the accounts, which is no id.
    fn message(registrar: &str, id: &str) -> Self {
        let parsed = registrar.parse::<RegistrarId>();
        let registrar_key = parsed.as_ref().map_or(registrar, RegistrarId::key).to_owned();
        Self::Message { registrar_key, id: id.trim_ascii().to_owned() }
    }
}

fn expiry(root: &Element<'_>) -> Option<ServerValue> {
    let items = &root.first("response")?.first("resData")?.children;
    let data = items.iter().find(|item| *item.namespace == *DOMAIN.uri)?;
    ServerValue::expiry(data, data.first("exDate")?)
}

fn message(root: &Element<'_>, registrar: &str) -> Option<ServerValue> {
    let queue =
        root.first("response")?.first("msgQ").filter(|_| result_code(root) == Some("1301"))?;
    Some(ServerValue::message(registrar, queue.attribute("id")?))
}
