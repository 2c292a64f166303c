//! `<host:infData>` (RFC 5732 §3.1.2).

use std::net::IpAddr;

use super::{read_addresses, write_addresses};
use crate::epp::namespace::HOST;
use crate::epp::object::Provenance;
use crate::epp::status::Status;
use crate::epp::xml::{Element, Writer};
use crate::epp::{Kind, Name, Refusal};

#[derive(Clone, Debug, PartialEq)]
pub struct Info {
    pub name: Name,
    pub provenance: Provenance,
    pub statuses: Vec<Status>,
    pub addresses: Vec<IpAddr>,
}

impl Info {
    pub(in crate::epp) fn read(element: &Element<'_>) -> Result<Self, Refusal> {
        Ok(Self {
            name: element.required("name")?.value_with(Name::registered)?,
            provenance: Provenance::read(element, Kind::Host)?,
            statuses: Status::read_all(element, Kind::Host)?,
            addresses: read_addresses(element, "addr")?,
        })
    }

    pub(in crate::epp) fn write(&self, w: &mut Writer) {
        w.within(HOST, "infData").children(|w| {
            w.leaf("name", &self.name);
            w.leaf("roid", &self.provenance.roid);
            Status::write_at_least_one(&self.statuses, w);
            write_addresses("addr", &self.addresses, w);
            self.provenance.write(None, w);
        });
    }
}
