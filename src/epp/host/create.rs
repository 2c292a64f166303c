//! `<host:create>` (RFC 5732 §3.2.1).

use std::net::IpAddr;

use super::{read_addresses, write_addresses};
use crate::epp::extension::{Extensions, ttl};
use crate::epp::namespace::HOST;
use crate::epp::xml::{Element, Writer};
use crate::epp::{Name, Refusal};

#[derive(Clone, Debug, PartialEq)]
pub struct Create {
    pub name: Name,
    pub addresses: Vec<IpAddr>,
    pub ttls: Vec<ttl::Ttl>,
}

impl Create {
    pub(in crate::epp) fn read(
        element: &Element<'_>,
        extensions: &mut Extensions<'_, '_>,
    ) -> Result<Self, Refusal> {
        element.allow(&["name", "addr"])?;
        Ok(Self {
            name: element.required("name")?.value_with(Name::requested)?,
            addresses: read_addresses(element, "addr")?,
            ttls: extensions.ttls("create")?,
        })
    }

    pub(in crate::epp) fn write(&self, w: &mut Writer) {
        w.within(HOST, "create").children(|w| {
            w.leaf("name", &self.name);
            write_addresses("addr", &self.addresses, w);
        });
    }
}
