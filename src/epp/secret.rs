//! The one rule for what is secret, which recordings, reports, differences and refusals all follow.
//!
//! It goes by names, and generously, so that a wrong namespace, a misspelling or a registry's own
//! extension is covered.

use std::cmp::Reverse;

use super::login::REDIRECT;
use super::namespace::EPP;
use super::xml::{self, Element, TreeLimits};

impl Element<'_> {
    /// Whether all that this element holds is secret, by its name or because it quotes such XML.
    pub fn is_secret(&self) -> bool {
        // A sentence may name a `<pw>` without quoting one.
        let quotes_xml = || self.text.contains("</") || self.source.contains("<![CDATA[");
        is_secret_element(&self.namespace, self.name)
            || (may_hold_secret(&self.text) && quotes_xml())
    }
}

/// `namespace` is a URI or its usual prefix, or empty where it is not known.
pub fn is_secret_element(namespace: &str, name: &str) -> bool {
    // RFC 8334 §2.6.1. Without its prefix, the code falls into the namespace of the envelope.
    let is_sunrise_code =
        name == "code" && (namespace.contains("launch") || ["", EPP.uri].contains(&namespace));
    is_sunrise_code || is_secret_name(name)
}

/// Within a secret, only the attributes that say whose it is may be shown.
pub fn is_secret_attribute(name: &str, in_secret: bool) -> bool {
    is_secret_name(name) || (in_secret && !matches!(name, "roid" | "validatorID"))
}

/// Whether any markup in a text, well-formed or not, has the name of a secret.
pub fn may_hold_secret(text: &str) -> bool {
    text.split('<').skip(1).filter_map(|rest| rest.split('>').next()).any(|tag| {
        // The values of attributes are no names: a namespace may well have "token" in it.
        let outside_values = tag.split(['"', '\'']).step_by(2);
        let names = outside_values.flat_map(|text| text.split([' ', '\t', '\r', '\n', '/', '=']));
        let element = names.clone().find(|name| !name.is_empty()).unwrap_or_default();
        is_secret_element("", element.rsplit(':').next().unwrap_or_default())
            || names.flat_map(|name| name.split(':')).any(is_secret_name)
    })
}

/// Whether a secret's text hides nothing: an empty password (RFC 9154) or RFC 8807's marker.
pub fn hides_nothing(text: &str) -> bool {
    ["", REDIRECT].contains(&text.trim_ascii())
}

fn is_secret_name(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    let words = ["authinfo", "authcode", "passw", "pwd", "secret", "token"];
    name.ends_with("pw") || name == "pass" || words.iter().any(|word| name.contains(word))
}

/// The values of some secrets, to be found again where a server's free text quotes them.
#[derive(Clone, Debug, Default)]
pub struct Secrets {
    /// The longest come first, since one may contain another.
    values: Vec<String>,
    /// Whether there are more than are known, in which case any text may quote one.
    is_incomplete: bool,
    /// Whether one sits in an attribute or in mixed content, where a stand-in would not replay.
    pub is_entangled: bool,
}

impl Secrets {
    /// The secrets of these frames, which need not be well-formed.
    pub fn of<'f>(frames: impl IntoIterator<Item = &'f str>) -> Self {
        let mut secrets = Self::default();
        for frame in frames {
            match xml::parse(frame, TreeLimits::default()) {
                Ok(root) => secrets.gather(&root, false),
                Err(_) => secrets.is_incomplete |= may_hold_secret(frame),
            }
        }
        secrets
    }

    pub fn gather(&mut self, element: &Element<'_>, in_secret: bool) {
        let in_secret = in_secret || element.is_secret();
        let text = Some(&element.text).filter(|text| in_secret && !hides_nothing(text));
        let attributes = element.attributes.iter();
        let attributes = attributes.filter(|a| is_secret_attribute(a.name, in_secret));
        self.is_entangled |= attributes.clone().next().is_some();
        self.is_entangled |= text.is_some() && !element.children.is_empty();
        for value in text.into_iter().chain(attributes.map(|attribute| &attribute.value)) {
            match self.values.len() {
                ..MAX_GATHERED => self.add(value),
                _ => self.is_incomplete = true,
            }
        }
        element.children.iter().for_each(|child| self.gather(child, in_secret));
    }

    pub fn add(&mut self, secret: &str) {
        let secret = secret.trim_ascii();
        // An RPP server may quote the JSON that it was sent.
        let quoted = serde_json::Value::from(secret).to_string();
        let in_json = &quoted[1..quoted.len() - 1];
        for spelling in [secret, &xml::escape(secret), in_json, &xml::escape(in_json)] {
            if !hides_nothing(spelling) && !self.contains(spelling) {
                self.values.push(spelling.to_owned());
            }
        }
        self.values.sort_by_key(|value| Reverse(value.len()));
    }

    pub fn contains(&self, value: &str) -> bool {
        self.values.iter().any(|known| known == value)
    }

    /// `text` with `mask` in the place of each secret that it may quote.
    pub fn hide(&self, text: &str, mask: &str) -> String {
        if self.is_incomplete && !text.trim_ascii().is_empty() {
            return mask.to_owned();
        }
        self.values.iter().fold(text.to_owned(), |text, secret| text.replace(secret, mask))
    }
}

/// More than any exchange has; it bounds the search through free text.
const MAX_GATHERED: usize = 32;
