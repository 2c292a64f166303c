//! Whether this peer may log in as this registrar, before any password is looked at.

use std::net::{IpAddr, Ipv6Addr};

use jiff::Timestamp;
use rustls::pki_types::CertificateDer;

use super::Settings;
use crate::epp::RegistrarId;
use crate::net::tls::x509::Validity;
use crate::telemetry::{Cause, Circumstances};

/// The other end of a connection.
pub struct Peer {
    /// The client's own address, also when it is behind a load balancer.
    pub address: IpAddr,
    /// The client's certificates, its own first. The list is empty if none was asked for.
    pub chain: Vec<CertificateDer<'static>>,
}

impl Peer {
    pub fn certificate_expiry(&self) -> Option<Timestamp> {
        Some(Validity::of(self.chain.first()?)?.until)
    }

    /// What the log says of this peer when it is refused.
    pub fn circumstances<'a>(&self, registrar: Option<&'a RegistrarId>) -> Circumstances<'a> {
        Circumstances { address: Some(self.address), registrar, ..Circumstances::default() }
    }

    /// Applies the list of registrars, their networks and their certificates to a login as `id`.
    pub fn verify(&self, id: &RegistrarId, settings: &Settings) -> Result<(), Cause> {
        let registrars = &settings.config.registrars;
        let registrar = settings.config.registrar(id);
        if registrar.is_none() && !registrars.is_empty() {
            return Err(Cause::UnknownRegistrar);
        }
        let networks = registrar.and_then(|registrar| registrar.networks.as_ref());
        if networks
            .is_some_and(|networks| !networks.iter().any(|network| network.contains(self.address)))
        {
            return Err(Cause::Network);
        }
        let Some(verifier) = &settings.verifier else {
            return Ok(());
        };

        let (leaf, intermediates) = self.chain.split_first().ok_or(Cause::Certificate)?;
        verifier.verify_for(id, leaf, intermediates).map_err(|fault| {
            let span =
                tracing::warn_span!("login", address = %self.address, registrar = id.as_str());
            span.in_scope(|| fault.log(leaf));
            Cause::Certificate
        })
    }
}

/// What counts as one address for limits and lockouts: whoever has an IPv6 address has its /64.
pub fn client_network(address: IpAddr) -> IpAddr {
    match address {
        IpAddr::V4(_) => address,
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_ipv6_prefix_of_64_bits_is_one_network() {
        let of = |text: &str| client_network(text.parse().unwrap());
        assert_eq!(of("2001:db8::1"), of("2001:db8::ffff:2"));
        assert_ne!(of("2001:db8::1"), of("2001:db8:0:1::1"));
        assert_ne!(of("192.0.2.1"), of("192.0.2.2"));
    }
}
