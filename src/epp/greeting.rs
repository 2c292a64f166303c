//! The `<greeting>` (RFC 5730 §2.4): who the server is, what it offers, and its data policy.

use std::collections::BTreeSet;

use serde::Deserialize;

use super::namespace::{EPP, Namespace, RGP, SECDNS};
use super::value::{Language, Text};
use super::xml::{Element, Writer};
use super::{Kind, Time};

#[derive(Clone, Debug)]
pub struct Greeting<'a> {
    pub server_id: &'a ServerId,
    pub time: Time,
    pub languages: &'a [Language],
    pub services: &'a Services,
    pub policy: &'a DataPolicy,
}

pub type ServerId = Text<3, 64, false>;

impl Greeting<'_> {
    pub fn to_xml(&self) -> String {
        self.to_xml_in(EPP, "epp")
    }

    /// The same greeting under another root element, as draft-wullink-restful-epp-02 has it.
    pub fn to_xml_in(&self, envelope: Namespace, root: &str) -> String {
        Writer::document(envelope, root, |w| {
            w.element("greeting").children(|w| {
                w.leaf("svID", self.server_id);
                w.leaf("svDate", self.time);
                w.element("svcMenu").children(|w| {
                    w.leaf("version", "1.0");
                    w.leaves("lang", self.languages);
                    self.services.write(w);
                });
                w.element("dcp").children(|w| self.policy.write(w));
            });
        })
    }
}

/// A greeting's `<svcMenu>`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Menu {
    pub languages: Vec<Language>,
    pub services: Services,
}

impl Menu {
    /// Reads the menu of a document whose root holds a greeting.
    pub fn offered_in(root: &Element<'_>) -> Option<Self> {
        let menu = root.first("greeting")?.first("svcMenu")?;
        let languages = menu.all("lang").filter_map(|tag| tag.text.trim_ascii().parse().ok());
        Some(Self { languages: languages.collect(), services: Services::read(menu) })
    }

    pub fn speaks(&self, language: &Language) -> bool {
        self.languages.iter().any(|own| own.as_str().eq_ignore_ascii_case(language.as_str()))
    }

    /// The namespaces and languages that `other` does not offer.
    pub fn beyond(&self, other: &Self) -> Self {
        let mut extra = self.clone();
        extra.languages.retain(|language| !other.speaks(language));
        extra.services.retain(|uri| !other.services.contains(uri));
        extra
    }

    /// The menu's namespaces and languages, worded for a message.
    pub fn entries(&self) -> Vec<String> {
        let uris = self.services.objects.iter().chain(&self.services.extensions).cloned();
        uris.chain(self.languages.iter().map(|tag| format!("the language {tag}"))).collect()
    }
}

/// Object and extension namespaces: those a server offers, or those a client names at login.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Services {
    pub objects: Vec<String>,
    pub extensions: Vec<String>,
}

impl Services {
    /// Domains, hosts and contacts, with the given extensions.
    pub fn standard(extensions: &[Namespace]) -> Self {
        Self {
            objects: Kind::ALL.map(|kind| kind.namespace().uri.to_owned()).into(),
            extensions: extensions.iter().map(|namespace| namespace.uri.to_owned()).collect(),
        }
    }

    /// The services that nearly every registry has, assumed of a server until it lists its own.
    pub fn usual() -> Self {
        Self::standard(&[SECDNS, RGP])
    }

    /// Reads the services of a document whose root holds a greeting.
    pub fn offered_in(root: &Element<'_>) -> Option<Self> {
        Menu::offered_in(root).map(|menu| menu.services)
    }

    pub fn contains(&self, uri: &str) -> bool {
        self.objects.iter().chain(&self.extensions).any(|known| known == uri)
    }

    pub fn add_object(&mut self, uri: &str) {
        if !self.contains(uri) {
            self.objects.push(uri.to_owned());
        }
    }

    pub fn add_extension(&mut self, uri: &str) {
        if !self.contains(uri) {
            self.extensions.push(uri.to_owned());
        }
    }

    pub fn retain(&mut self, keep: impl Fn(&str) -> bool) {
        self.objects.retain(|uri| keep(uri));
        self.extensions.retain(|uri| keep(uri));
    }

    /// Whether `text` can stand in a menu, and in a comma-separated HTTP header.
    pub fn is_uri(text: &str) -> bool {
        let Some((scheme, rest)) = text.split_once(':') else {
            return false;
        };
        let has_only = |text: &str, marks: &str| {
            text.chars().all(|c| c.is_ascii_alphanumeric() || marks.contains(c))
        };
        // RFC 3986 §3.2, but for the empty port, which some validators refuse.
        let is_authority = |text: &str| {
            let host = text.split_once('@').map_or(text, |(_user, host)| host);
            let is_port = |port: &str| has_only(port, "") && port.parse::<u16>().is_ok();
            !host.contains('@') && host.split_once(':').is_none_or(|(_, port)| is_port(port))
        };
        let authority = rest.strip_prefix("//").and_then(|rest| rest.split(['/', '?', '#']).next());
        scheme.starts_with(|c: char| c.is_ascii_alphabetic())
            && has_only(scheme, "+-.")
            && has_only(rest, "-._~:/?#@!$&'()*+;=")
            && rest.matches('#').count() <= 1
            && authority.is_none_or(is_authority)
    }

    pub fn read(parent: &Element<'_>) -> Self {
        let uris = |parent: &Element<'_>, name| -> Vec<String> {
            let texts = parent.all(name).map(|uri| uri.text.trim_ascii());
            texts.filter(|text| Self::is_uri(text)).map(str::to_owned).collect()
        };
        Self {
            objects: uris(parent, "objURI"),
            extensions: parent.all("svcExtension").flat_map(|list| uris(list, "extURI")).collect(),
        }
    }

    pub(super) fn write(&self, w: &mut Writer) {
        w.leaves("objURI", &self.objects);
        if !self.extensions.is_empty() {
            w.element("svcExtension").children(|w| w.leaves("extURI", &self.extensions));
        }
    }
}

/// The data collection policy, `<dcp>`, with one statement.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct DataPolicy {
    access: Access,
    purposes: BTreeSet<Purpose>,
    recipients: BTreeSet<Recipient>,
    retention: Retention,
}

impl Default for DataPolicy {
    fn default() -> Self {
        Self {
            access: Access::All,
            purposes: [Purpose::Admin, Purpose::Prov].into(),
            recipients: [Recipient::Ours, Recipient::Public].into(),
            retention: Retention::Stated,
        }
    }
}

impl DataPolicy {
    fn write(&self, w: &mut Writer) {
        write_choices("access", [&self.access], w);
        w.element("statement").children(|w| {
            write_choices("purpose", &self.purposes, w);
            write_choices("recipient", &self.recipients, w);
            write_choices("retention", [&self.retention], w);
        });
    }
}

fn write_choices<'c, T: AsRef<str> + 'c>(
    name: &str,
    choices: impl IntoIterator<Item = &'c T>,
    w: &mut Writer,
) {
    w.element(name).children(|w| choices.into_iter().for_each(|c| w.element(c.as_ref()).empty()));
}

/// Defines the empty elements of one part of `<dcp>`, in the schema's order.
macro_rules! choices {
    ($name:ident: $($variant:ident),+) => {
        #[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, strum::AsRefStr)]
        #[serde(rename_all = "camelCase")]
        #[strum(serialize_all = "camelCase")]
        enum $name { $($variant),+ }
    };
}

choices!(Access: All, None, Null, Other, Personal, PersonalAndOther);
choices!(Purpose: Admin, Contact, Other, Prov);
choices!(Recipient: Other, Ours, Public, Same, Unrelated);
choices!(Retention: Business, Indefinite, Legal, None, Stated);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_uri_can_stand_in_a_menu() {
        for uri in ["urn:example:a-1.0", "https://u:p@nic.example:8443/a:b@c?d#e", "http://a"] {
            assert!(Services::is_uri(uri), "{uri}");
        }
        for text in [
            "http://nic.example:ext/a",
            "http://nic.example:/a",
            "http://nic.example:99999999999/",
            "http://a@b@nic.example/",
            "urn:a#b#c",
            "a_b:c",
            "a/b:c",
            "urn:a,b",
            "urn:a b",
            "fee-1.0",
        ] {
            assert!(!Services::is_uri(text), "{text}");
        }
    }
}
