//! `[listen]` and `[[registrar]]`: where the gateway listens, and who may come in.

use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use aws_lc_rs::digest;
use data_encoding::HEXLOWER;
use ipnet::IpNet;
use serde::Deserialize;

use super::{Error, unit};
use crate::epp::value::ClientId;

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Listen {
    pub address: SocketAddr,
    pub cert: PathBuf,
    pub key: PathBuf,
    pub client_auth: ClientAuth,
    pub client_ca: Option<PathBuf>,
    pub client_crl: Option<PathBuf>,
    /// Connections from these networks must begin with a PROXY protocol header.
    #[serde(deserialize_with = "unit::parsed_list")]
    pub proxy_protocol: Vec<Network>,
    /// How long a stopping gateway goes on serving, for a load balancer to notice.
    #[serde(deserialize_with = "unit::duration_or_zero")]
    pub drain_time: Duration,
    /// The longest time over which it then spreads the ends of its sessions.
    #[serde(deserialize_with = "unit::duration_or_zero")]
    pub close_time: Duration,
}

impl Default for Listen {
    fn default() -> Self {
        Self {
            address: ([0, 0, 0, 0], 700).into(),
            cert: "server.pem".into(),
            key: "server.key".into(),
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
    pub(super) fn verify(&self, registrars: &[Registrar]) -> Result<(), Error> {
        let refuse = |key, problem: &str| Err(Error::new(key, problem));
        let mut names =
            registrars.iter().flat_map(|registrar| [&registrar.subject, &registrar.san]);
        if names.any(|name| name.as_ref().is_some_and(|name| name.trim().is_empty())) {
            return refuse("registrar", "an empty subject or san would match nobody");
        }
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
        match registrars
            .iter()
            .find(|r| r.certificates.is_empty() || r.subject.is_some() || r.san.is_some())
        {
            Some(unpinned) => refuse(
                "listen.client_ca",
                &format!(
                    "is needed for {}, which does not go by pinned certificates alone",
                    unpinned.id
                ),
            ),
            None => Ok(()),
        }
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Registrar {
    #[serde(deserialize_with = "unit::parsed")]
    pub id: ClientId,
    #[serde(default, deserialize_with = "unit::parsed_list")]
    pub certificates: Vec<Fingerprint>,
    /// What a certificate from the CA must bear.
    pub subject: Option<String>,
    pub san: Option<String>,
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
        !self.certificates.is_empty() || self.subject.is_some() || self.san.is_some()
    }
}

/// The SHA-256 digest of a certificate's DER.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Fingerprint([u8; 32]);

impl Fingerprint {
    pub fn of(der: &[u8]) -> Self {
        let mut bytes = [0; 32];
        bytes.copy_from_slice(digest::digest(&digest::SHA256, der).as_ref());
        Self(bytes)
    }
}

impl FromStr for Fingerprint {
    type Err = &'static str;

    /// Takes OpenSSL's upper case and colons as well.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let digits = text
            .trim()
            .to_ascii_lowercase()
            .strip_prefix("sha256:")
            .map(|hex| hex.replace(':', ""));
        let bytes =
            digits.and_then(|digits| HEXLOWER.decode(digits.as_bytes()).ok()?.try_into().ok());
        bytes.map(Self).ok_or("must be sha256: and 64 hexadecimal digits")
    }
}

impl fmt::Display for Fingerprint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "sha256:{}", HEXLOWER.encode(&self.0))
    }
}

/// A network in CIDR notation, or a single address.
#[derive(Clone, Copy, Debug)]
pub struct Network(IpNet);

impl Network {
    pub fn contains(&self, address: IpAddr) -> bool {
        self.0.contains(&address)
    }
}

impl FromStr for Network {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let network = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
        network.map(Self).map_err(|_| "must be an address or a network, such as 192.0.2.0/24")
    }
}
