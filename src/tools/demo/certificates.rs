//! A throw-away CA, with a certificate for the gateway and one for its clients.

use std::fs;
use std::path::Path;

use rcgen::{
    BasicConstraints, CertificateParams, CertifiedIssuer, DnType, ExtendedKeyUsagePurpose, IsCa,
    KeyPair, KeyUsagePurpose,
};

use super::DemoError;

pub fn write(folder: &Path) -> Result<(), DemoError> {
    let mut authority = named("epp2rpp demo CA", &[])?;
    authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    authority.key_usages = vec![KeyUsagePurpose::KeyCertSign];
    let authority = CertifiedIssuer::self_signed(authority, KeyPair::generate()?)?;
    fs::write(folder.join("ca.pem"), authority.pem())?;

    for (name, hosts, usage) in [
        ("server", &["localhost", "127.0.0.1"][..], ExtendedKeyUsagePurpose::ServerAuth),
        ("client", &[], ExtendedKeyUsagePurpose::ClientAuth),
    ] {
        let mut leaf = named(&format!("epp2rpp demo {name}"), hosts)?;
        let key = KeyPair::generate()?;
        leaf.extended_key_usages = vec![usage];
        // Python's strict verification asks for it.
        leaf.use_authority_key_identifier_extension = true;
        fs::write(folder.join(format!("{name}.pem")), leaf.signed_by(&key, &authority)?.pem())?;
        fs::write(folder.join(format!("{name}.key")), key.serialize_pem())?;
    }
    Ok(())
}

fn named(common_name: &str, hosts: &[&str]) -> Result<CertificateParams, rcgen::Error> {
    let mut parameters =
        CertificateParams::new(hosts.iter().map(ToString::to_string).collect::<Vec<_>>())?;
    parameters.distinguished_name.push(DnType::CommonName, common_name);
    Ok(parameters)
}
