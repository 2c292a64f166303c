//! Objects and extensions, as settings name them.

use std::str::FromStr;

use crate::epp::greeting::Services;
use crate::epp::namespace::{KNOWN, Namespace};
use crate::extension::BuiltIn;

/// A namespace URI. One of ours may be given by its usual prefix, such as `domain` or `fee`.
#[derive(Clone, Debug, PartialEq, derive_more::Display)]
#[display("{}", Namespace::known(_0).map_or(self.as_str(), |known| known.prefix))]
pub struct NamespaceUri(String);

impl NamespaceUri {
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for NamespaceUri {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let is_meant = |prefix: &str| !text.is_empty() && prefix.eq_ignore_ascii_case(text);
        let known = KNOWN.iter().find(|known| is_meant(known.prefix)).map(|known| known.uri);
        let built_in = || BuiltIn::ALL.into_iter().find(|own| is_meant(&own.to_string()));
        match known.or_else(|| built_in().map(BuiltIn::namespace)) {
            Some(uri) => Ok(Self(uri.to_owned())),
            None if Services::is_uri(text) => Ok(Self(text.to_owned())),
            None => Err("must be domain, host, contact, secDNS, rgp, ttl, \
                         the name of a built-in extension, or a namespace URI"),
        }
    }
}
