//! `[upstream.password_change]` and `[[upstream.command]]`: calls that no draft defines.

use std::str::FromStr;

use http::Method;
use serde::{Deserialize, Deserializer};

use super::{Error, is_segment, unit};
use crate::epp::greeting::Services;

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PasswordChange {
    #[serde(deserialize_with = "method")]
    pub method: Method,
    #[serde(deserialize_with = "unit::parsed")]
    pub path: PathTemplate,
    pub member: String,
}

impl PasswordChange {
    pub(super) fn verify(&self) -> Result<(), Error> {
        let refuse = |key, rule| Err(Error::new(&format!("upstream.password_change.{key}"), rule));
        if !has_body(&self.method) {
            return refuse("method", "must be PUT, POST or PATCH");
        }
        if self.path.variables().any(|name| name != "id") {
            return refuse("path", "its only variable is {id}");
        }
        if self.member.is_empty() {
            return refuse("member", "must not be empty");
        }
        Ok(())
    }
}

/// The call for a protocol extension.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CustomCommand {
    #[serde(deserialize_with = "unit::parsed")]
    pub element: ElementName,
    #[serde(deserialize_with = "method")]
    pub method: Method,
    #[serde(deserialize_with = "unit::parsed")]
    pub path: PathTemplate,
}

impl CustomCommand {
    pub fn has_body(&self) -> bool {
        has_body(&self.method)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct ElementName {
    pub namespace: String,
    pub name: String,
}

impl FromStr for ElementName {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parts = text.trim().strip_prefix('{').and_then(|rest| rest.split_once('}'));
        let (namespace, name) = parts
            .filter(|(uri, name)| Services::is_uri(uri) && !name.is_empty() && !name.contains(':'))
            .ok_or("must be a namespace in braces and a name, as in {urn:example:ext}undelete")?;
        Ok(Self { namespace: namespace.to_owned(), name: name.to_owned() })
    }
}

/// A path beneath the base URL, in which a segment may be a `{variable}`.
#[derive(Clone, Debug)]
pub struct PathTemplate(Vec<String>);

impl PathTemplate {
    pub fn variables(&self) -> impl Iterator<Item = &str> {
        self.0.iter().filter_map(|segment| variable(segment))
    }

    /// The segments, with the value of each variable.
    pub fn fill<'a, E>(
        &'a self,
        mut value_of: impl FnMut(&str) -> Result<&'a str, E>,
    ) -> Result<Vec<&'a str>, E> {
        self.0
            .iter()
            .map(|segment| variable(segment).map_or(Ok(&**segment), &mut value_of))
            .collect()
    }
}

impl FromStr for PathTemplate {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let is_valid = |segment: &str| {
            let plain = variable(segment).unwrap_or(segment);
            is_segment(plain) && !plain.contains(['{', '}', '?', '#', '%'])
        };
        let path = text.strip_prefix('/').filter(|path| path.split('/').all(is_valid));
        let path = path.ok_or(
            "must be a path beneath upstream.url, such as /domains/{name}/deletion, \
             with no query and with each variable as a whole segment",
        )?;
        Ok(Self(path.split('/').map(str::to_owned).collect()))
    }
}

fn variable(segment: &str) -> Option<&str> {
    segment.strip_prefix('{')?.strip_suffix('}')
}

fn has_body(method: &Method) -> bool {
    matches!(*method, Method::POST | Method::PUT | Method::PATCH)
}

fn method<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Method, D::Error> {
    let name = String::deserialize(deserializer)?;
    let methods = [Method::GET, Method::POST, Method::PUT, Method::PATCH, Method::DELETE];
    let method = methods.into_iter().find(|method| name.eq_ignore_ascii_case(method.as_str()));
    method.ok_or_else(|| serde::de::Error::custom("must be GET, POST, PUT, PATCH or DELETE"))
}
