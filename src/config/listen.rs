//! `[listen]`: where the gateway listens, what it presents, and whose certificates it takes.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use serde::Deserialize;

use super::network::Network;
use super::{Error, Registrar, unit};
use crate::net::tls::{self, Identity};

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Listen {
    pub address: SocketAddr,
    pub cert: PathBuf,
    pub(super) key: Option<PathBuf>,
    /// The key file that is used when `key` is not set and `cert` holds no key.
    #[serde(skip)]
    pub(super) default_key: PathBuf,
    pub client_auth: ClientAuth,
    pub client_ca: Option<PathBuf>,
    pub client_crl: Option<PathBuf>,
    /// Connections from these networks must begin with a PROXY protocol header.
    #[serde(deserialize_with = "unit::parsed_list")]
    pub proxy_protocol: Vec<Network>,
    /// How long a stopping gateway goes on serving, for a load balancer to notice.
    #[serde(deserialize_with = "unit::duration_or_zero")]
    pub drain_time: Duration,
    /// The longest time over which a stopping gateway then spreads the ends of its sessions.
    #[serde(deserialize_with = "unit::duration_or_zero")]
    pub close_time: Duration,
}

impl Default for Listen {
    fn default() -> Self {
        Self {
            address: ([0, 0, 0, 0], 700).into(),
            cert: "server.pem".into(),
            key: None,
            default_key: "server.key".into(),
            client_auth: ClientAuth::Required,
            client_ca: None,
            client_crl: None,
            proxy_protocol: Vec::new(),
            drain_time: Duration::ZERO,
            close_time: Duration::from_secs(3),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ClientAuth {
    Required,
    None,
}

impl Listen {
    pub fn identity(&self) -> Result<Identity, Error> {
        let with = |key| Identity::load(&self.cert, key);
        let identity = match with(self.key.as_ref().unwrap_or(&self.cert)) {
            Err(error) if self.key.is_none() && self.default_key.exists() => match error {
                tls::TlsFileError::CertificateAlone(_) => with(&self.default_key),
                _ => with(&self.default_key).or(Err(error)),
            },
            outcome => outcome,
        };
        identity.map_err(|error| Error::new(error.blames("listen.cert", "listen.key"), &error))
    }

    pub(super) fn verify(&self, registrars: &[Registrar]) -> Result<(), Error> {
        let refuse = |key, problem: &str| Err(Error::new(key, problem));
        if self.client_auth == ClientAuth::None {
            return match registrars.iter().find(|registrar| registrar.is_tied_to_certificate()) {
                Some(tied) => refuse(
                    "listen.client_auth",
                    &format!("is \"none\", but {} is tied to a certificate", tied.id),
                ),
                None => Ok(()),
            };
        }
        if self.client_ca.is_some() {
            return Ok(());
        }
        if self.client_crl.is_some() {
            return refuse("listen.client_crl", "a revocation list needs client_ca");
        }
        if registrars.is_empty() {
            let advice =
                "name the registrars' CA, or pin their certificates, or set client_auth = \"none\"";
            return refuse("listen.client_ca", advice);
        }
        match registrars.iter().find(|r| !r.has_pins() || r.has_names()) {
            Some(unpinned) => refuse(
                "listen.client_ca",
                &format!("is needed for {}, which does not go by pins alone", unpinned.id),
            ),
            None => Ok(()),
        }
    }
}
