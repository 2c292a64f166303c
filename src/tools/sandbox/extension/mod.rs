//! The rules of the built-in extensions of commands, on their JSON form, whatever the dialect.
//!
//! There is no list of special names. How a name begins makes it special, as in
//! `premium-1.example`, so a test can have as many as it needs.

pub mod fee;
pub mod idn;
pub mod launch;
mod signed_mark;
pub mod token;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::epp::{Refusal, ResultCode};
use crate::extension::BuiltIn;
use crate::tools::sandbox::refusal::bad_value;

/// The top elements of a command's or a reply's extensions. Each fits its schema.
#[derive(Clone, Debug, Default)]
pub struct ExtensionElements(Vec<(BuiltIn, Value)>);

impl ExtensionElements {
    pub fn add(&mut self, extension: BuiltIn, element: impl Into<Option<Value>>) {
        self.0.extend(element.into().map(|element| (extension, element)));
    }

    /// Adds an element that came from a client as JSON, if it fits its schema.
    pub fn admit(&mut self, extension: BuiltIn, element: Value) -> Result<(), Refusal> {
        extension.schema().to_xml(&element).map_err(|mismatch| malformed(extension, mismatch))?;
        self.add(extension, element);
        Ok(())
    }

    /// Takes out the first element with this local name.
    pub fn take<T: DeserializeOwned>(
        &mut self,
        extension: BuiltIn,
        name: &str,
    ) -> Result<Option<T>, Refusal> {
        let found =
            self.iter().position(|(of, element)| of == extension && element["@type"] == name);
        let element = found.map(|index| self.0.remove(index).1);
        element.map(serde_json::from_value).transpose().map_err(|error| malformed(extension, error))
    }

    /// Refuses an element that the command had no use for.
    pub fn verify_taken(&self) -> Result<(), Refusal> {
        let Some((extension, element)) = self.iter().next() else { return Ok(()) };
        let name = element["@type"].as_str().unwrap_or_default();
        let reason = format!("{extension}:{name} is repeated, or does not apply to this command");
        Err(Refusal::new(ResultCode::UnimplementedExtension, reason))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = (BuiltIn, &Value)> {
        self.0.iter().map(|(extension, element)| (*extension, element))
    }
}

/// An element of which only the text matters.
#[derive(Deserialize)]
pub struct TextElement {
    pub value: String,
}

/// The first label of a domain's name.
pub fn label(name: &str) -> &str {
    name.split_once('.').map_or(name, |(label, _)| label)
}

fn malformed(extension: BuiltIn, cause: impl std::fmt::Display) -> Refusal {
    bad_value(format!("the {extension} extension is malformed: {cause}"))
}
