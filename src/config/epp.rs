//! `[greeting]` and `[epp]`: what the gateway offers to clients, and what it takes from them.

use serde::Deserialize;

use super::namespace::NamespaceUri;
use super::{Error, unit};
use crate::epp::Kind;
use crate::epp::contact::NonAsciiInt;
use crate::epp::greeting::{DataPolicy, ServerId};
use crate::epp::namespace::Namespace;
use crate::epp::value::Language;

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Greeting {
    #[serde(deserialize_with = "unit::parsed")]
    pub server_id: ServerId,
    #[serde(deserialize_with = "unit::parsed_list")]
    pub languages: Vec<Language>,
    pub policy: DataPolicy,
    /// The objects and extensions that this registry lacks.
    #[serde(deserialize_with = "unit::parsed_list")]
    pub hide: Vec<NamespaceUri>,
    /// Practices that have a namespace and no elements.
    #[serde(deserialize_with = "unit::parsed_list")]
    pub announce: Vec<NamespaceUri>,
}

impl Default for Greeting {
    fn default() -> Self {
        Self {
            server_id: "epp2rpp".parse().expect("seven characters are a valid server id"),
            languages: Vec::new(),
            policy: DataPolicy::default(),
            hide: Vec::new(),
            announce: Vec::new(),
        }
    }
}

impl Greeting {
    pub fn hides(&self, uri: &str) -> bool {
        self.hide.iter().any(|hidden| hidden.as_str() == uri)
    }

    pub fn announces(&self, uri: &str) -> bool {
        self.announce.iter().any(|own| own.as_str() == uri)
    }

    pub(super) fn verify(&self) -> Result<(), Error> {
        if Kind::ALL.iter().all(|kind| self.hides(kind.namespace().uri)) {
            return Err(Error::new("greeting.hide", "a greeting must offer some object"));
        }
        for uri in &self.announce {
            let problem = if self.hides(uri.as_str()) {
                "is also in greeting.hide"
            } else if Namespace::known(uri.as_str()).is_some() {
                "has elements, and is offered wherever it can be carried"
            } else {
                continue;
            };
            return Err(Error::new("greeting.announce", format!("{uri} {problem}")));
        }
        Ok(())
    }

    /// Clients take the first language, and our own texts are in English.
    pub(super) fn put_english_first(&mut self) {
        self.languages.retain(|language| *language != Language::english());
        self.languages.insert(0, Language::english());
    }
}

/// What clients may send, and how they are told of a refusal.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Epp {
    pub non_ascii_int: NonAsciiInt,
    pub reason_in_msg: bool,
    pub host_attributes: HostAttributes,
}

/// Whether host attributes are taken. A registry has them or host objects (RFC 5731 §1.1).
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum HostAttributes {
    #[default]
    Accept,
    Refuse,
}
