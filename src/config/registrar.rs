//! `[[registrar]]`: who may log in, from where, and with which certificates.

use std::path::PathBuf;

use serde::Deserialize;

use super::network::Network;
use super::{Error, unit};
use crate::epp::RegistrarId;
use crate::net::tls::{AltNames, Fingerprint, KeyPin, Subject};

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Registrar {
    #[serde(deserialize_with = "unit::parsed")]
    pub id: RegistrarId,
    #[serde(default, deserialize_with = "unit::parsed_list")]
    pub certificates: Vec<Fingerprint>,
    #[serde(default, deserialize_with = "unit::parsed_list")]
    pub public_keys: Vec<KeyPin>,
    /// The subject and the alternative names that a certificate from the CA must bear.
    #[serde(default, deserialize_with = "unit::optional")]
    pub subject: Option<Subject>,
    #[serde(default, deserialize_with = "unit::optional")]
    pub san: Option<AltNames>,
    /// Whether the certificate with those names may be one for TLS servers only.
    #[serde(default)]
    pub allow_server_usage: bool,
    #[serde(default, deserialize_with = "unit::optional_list")]
    pub networks: Option<Vec<Network>>,
    #[serde(default, deserialize_with = "unit::optional_count")]
    pub sessions: Option<usize>,
    #[serde(default, deserialize_with = "unit::optional_count")]
    pub commands_per_second: Option<usize>,
    pub legacy_cert: Option<PathBuf>,
    pub legacy_key: Option<PathBuf>,
}

impl Registrar {
    pub fn is_tied_to_certificate(&self) -> bool {
        self.has_pins() || self.has_names()
    }

    pub fn has_pins(&self) -> bool {
        !self.certificates.is_empty() || !self.public_keys.is_empty()
    }

    pub fn has_names(&self) -> bool {
        self.subject.is_some() || self.san.is_some()
    }

    pub(super) fn verify(&self) -> Result<(), Error> {
        if self.allow_server_usage && !self.has_names() {
            let problem = format!(
                "{} needs san or subject with it, or any web server's certificate from client_ca \
                 would do; a pinned certificate or key does not need this setting",
                self.id
            );
            return Err(Error::new("registrar.allow_server_usage", problem));
        }
        Ok(())
    }
}
