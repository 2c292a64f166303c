//! `[upstream]`: the RPP server, its dialect, and what it does where the drafts leave it free.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use http::Uri;
use http::uri::Authority;
use serde::Deserialize;

use super::Greeting;
use super::custom_call::{CustomCommand, PasswordChange};
use super::{Error, is_segment, unit};
use crate::epp::Name;
use crate::epp::greeting::Services;
use crate::epp::namespace::SECURE_AUTH_INFO;
use crate::profile::{Disclosure, DnssecInterface, DsKey, Handling, Policy};
use crate::rpp::DialectName;
use crate::rpp::dns::DnsForm;
use crate::rpp::v2026_11::Signal;

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Upstream {
    #[serde(deserialize_with = "unit::parsed")]
    pub url: Url,
    #[serde(default)]
    pub dialect: DialectName,
    #[serde(default)]
    pub allow_plain_http: bool,
    #[serde(default)]
    pub http: HttpVersion,
    pub ca: Option<PathBuf>,
    pub cert: Option<PathBuf>,
    pub key: Option<PathBuf>,
    pub oauth: Option<OAuth>,
    pub password_change: Option<PasswordChange>,
    #[serde(default, rename = "command")]
    pub commands: Vec<CustomCommand>,

    #[serde(default = "unit::seconds::<20>", deserialize_with = "unit::duration")]
    pub timeout: Duration,
    #[serde(default = "unit::seconds::<5>", deserialize_with = "unit::duration")]
    pub connect_timeout: Duration,
    /// The default is below the five seconds after which some servers close an idle connection.
    #[serde(default = "unit::seconds::<4>", deserialize_with = "unit::duration")]
    pub idle_timeout: Duration,
    /// An older connection takes no further call, so that a change in the DNS is followed.
    #[serde(default = "unit::seconds::<30>", deserialize_with = "unit::duration")]
    pub connection_lifetime: Duration,
    #[serde(default)]
    pub change_connection: ChangeConnection,
    /// Whether `REFUSED_STREAM` proves that a change was not made. From HAProxy it does not.
    #[serde(default)]
    pub trust_refused_stream: bool,
    #[serde(default = "unit::mebibytes::<4>", deserialize_with = "unit::size")]
    pub reply_size: usize,

    #[serde(default)]
    pub disclose: Disclosure,
    #[serde(default)]
    pub statuses: Handling,
    #[serde(default)]
    pub ttls: Handling,
    #[serde(default)]
    pub max_sig_life: Handling,
    #[serde(default)]
    pub dnssec_interface: DnssecInterface,
    #[serde(default)]
    pub ds_key: DsKey,
    #[serde(default = "enabled")]
    pub read_back: bool,
    /// Whether the gateway tries to find out what became of a change that got no verdict.
    #[serde(default = "enabled")]
    pub settle: bool,

    /// This setting and the next two are for `2026-03`.
    pub contacts_collection: Option<String>,
    #[serde(default, deserialize_with = "unit::optional_count")]
    pub default_ttl: Option<usize>,
    #[serde(default)]
    pub dns_form: DnsForm,
    /// This setting and the next four are for `2026-11`.
    #[serde(default)]
    pub signal: Signal,
    #[serde(default)]
    pub host_ns_record: bool,
    #[serde(default)]
    pub merges_equal_forms: bool,
    #[serde(default = "enabled")]
    pub split_signed_create: bool,
    #[serde(default, deserialize_with = "unit::optional")]
    pub login_probe: Option<Name>,
    /// The further object namespaces of `2025-03`, each with its collection.
    #[serde(default)]
    pub collections: BTreeMap<String, String>,
}

impl Upstream {
    /// The defaults, for a dialect that is only shown and never called.
    pub fn offline(dialect: DialectName) -> Self {
        let defaults = toml::from_str("url = 'https://rpp.example/rpp/v1'");
        Self { dialect, ..defaults.expect("every other key has a default") }
    }

    pub fn policy(&self, greeting: &Greeting) -> Policy {
        Policy {
            disclose: self.disclose,
            statuses: self.statuses,
            ttls: self.ttls,
            signature_life: self.max_sig_life,
            dnssec_interface: self.dnssec_interface,
            ds_key: self.ds_key,
            read_back: self.read_back,
            merges_equal_forms: self.merges_equal_forms,
            withholds_passwords: greeting.announces(SECURE_AUTH_INFO),
        }
    }

    pub fn verify(&self) -> Result<(), Error> {
        let token_url =
            self.oauth.as_ref().map(|oauth| ("upstream.oauth.token_url", &oauth.token_url));
        for (key, url) in [("upstream.url", &self.url)].into_iter().chain(token_url) {
            if !url.is_secure && !url.is_loopback() && !self.allow_plain_http {
                let advice =
                    "plain http would expose passwords; use https, or set allow_plain_http = true";
                return Err(Error::new(key, advice));
            }
        }
        if self.url.path.contains('?') {
            return Err(Error::new("upstream.url", "a base URL has no query"));
        }
        self.password_change.iter().try_for_each(PasswordChange::verify)?;
        for (index, CustomCommand { element, .. }) in self.commands.iter().enumerate() {
            if self.commands[..index].iter().any(|earlier| earlier.element == *element) {
                let problem = format!("{} is listed twice", element.name);
                return Err(Error::new("upstream.command.element", problem));
            }
        }
        if !self.contacts_collection.as_deref().is_none_or(is_segment) {
            return Err(Error::new("upstream.contacts_collection", "must be one path segment"));
        }
        if !self.collections.iter().all(|(uri, name)| Services::is_uri(uri) && is_segment(name)) {
            let problem = "must map namespace URIs to single path segments";
            return Err(Error::new("upstream.collections", problem));
        }
        Ok(())
    }
}

fn enabled() -> bool {
    true
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
pub enum HttpVersion {
    /// What the server picks in the TLS handshake; HTTP/1.1 without TLS.
    #[default]
    #[serde(rename = "auto")]
    Auto,
    #[serde(rename = "1.1")]
    Http1,
    #[serde(rename = "2")]
    Http2,
}

/// Which HTTP/1.1 connection a change is sent on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ChangeConnection {
    /// One of its own. A server may close a used connection at any moment, and HTTP/1.1 cannot
    /// tell whether the request that crossed the close was read.
    #[default]
    Fresh,
    Pooled,
}

/// The client credentials grant of RFC 6749 §4.4.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct OAuth {
    #[serde(deserialize_with = "unit::parsed")]
    pub token_url: Url,
    pub scope: Option<String>,
    /// The token endpoint's CA, if it is not that of the RPP server.
    pub ca: Option<PathBuf>,
}

/// An `http` or `https` URL without credentials.
#[derive(Clone, Debug, derive_more::Display)]
#[display("{}://{authority}{path}", if *is_secure { "https" } else { "http" })]
pub struct Url {
    pub is_secure: bool,
    pub authority: Authority,
    /// The path, followed by the query if there is one.
    pub path: String,
}

impl Url {
    pub fn host(&self) -> &str {
        self.authority.host().trim_matches(['[', ']'])
    }

    pub fn port(&self) -> u16 {
        self.authority.port_u16().unwrap_or(if self.is_secure { 443 } else { 80 })
    }

    fn is_loopback(&self) -> bool {
        self.host() == "localhost"
            || self.host().parse().is_ok_and(|address: IpAddr| address.is_loopback())
    }
}

impl FromStr for Url {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const RULE: &str =
            "must be a URL such as https://rpp.example/rpp/v1, without a user or password";
        let uri: Uri = text.parse().map_err(|_| RULE)?;
        let has_valid_port = |authority: &Authority| {
            authority.port().is_some() || authority.host() == authority.as_str()
        };
        match (uri.scheme_str(), uri.authority(), uri.path_and_query()) {
            (Some(scheme @ ("http" | "https")), Some(authority), Some(path))
                if !authority.as_str().contains('@') && has_valid_port(authority) =>
            {
                let is_secure = scheme == "https";
                Ok(Self { is_secure, authority: authority.clone(), path: path.to_string() })
            }
            _ => Err(RULE),
        }
    }
}
