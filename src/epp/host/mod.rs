//! The host mapping of RFC 5732.

mod create;
mod info;
mod update;

pub use create::Create;
pub use info::Info;
pub use update::Update;

use std::net::IpAddr;

use super::Refusal;
use super::value::Invalid;
use super::xml::read::UNBOUNDED;
use super::xml::{Element, Writer};

#[derive(Clone, Copy, PartialEq, strum::EnumString)]
#[strum(serialize_all = "lowercase")]
enum IpVersion {
    V4,
    V6,
}

/// Reads the addresses in the children called `name`. Without `ip`, either version is accepted.
pub(super) fn read_addresses(parent: &Element<'_>, name: &str) -> Result<Vec<IpAddr>, Refusal> {
    parent.each(name, UNBOUNDED, |element| {
        let version = element.optional_attribute("ip")?;
        element.value_with(|text| match (text.parse(), version) {
            (Ok(IpAddr::V4(_)), Some(IpVersion::V6)) => {
                Err(Invalid::syntax("is not an IPv6 address"))
            }
            (Ok(IpAddr::V6(_)), Some(IpVersion::V4)) => {
                Err(Invalid::syntax("is not an IPv4 address"))
            }
            (Ok(address), _) => Ok(address),
            (Err(_), _) => Err(Invalid::syntax("is not an IP address")),
        })
    })
}

pub(super) fn write_addresses(name: &str, addresses: &[IpAddr], w: &mut Writer) {
    for address in addresses {
        let tag = w.element(name).attribute("ip", if address.is_ipv4() { "v4" } else { "v6" });
        match address {
            // Written as "::" it would fall short of the schema's three characters.
            IpAddr::V6(address) if address.is_unspecified() => tag.text("::0"),
            _ => tag.text(address),
        }
    }
}
