//! `<host:update>` (RFC 5732 §3.2.5).

use std::net::IpAddr;

use super::{read_addresses, write_addresses};
use crate::epp::extension::{Extensions, ttl};
use crate::epp::namespace::HOST;
use crate::epp::status::Status;
use crate::epp::xml::{Element, Writer};
use crate::epp::{Kind, Name, Refusal};

#[derive(Clone, Debug, PartialEq)]
pub struct Update {
    pub name: Name,
    pub add: AddOrRemove,
    pub remove: AddOrRemove,
    pub new_name: Option<Name>,
    pub ttls: Vec<ttl::Ttl>,
}

/// The content of `<add>` or `<rem>`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct AddOrRemove {
    pub addresses: Vec<IpAddr>,
    pub statuses: Vec<Status>,
}

impl Update {
    pub(in crate::epp) fn is_empty(&self) -> bool {
        self.add == AddOrRemove::default()
            && self.remove == AddOrRemove::default()
            && self.new_name.is_none()
            && self.ttls.is_empty()
    }

    pub(in crate::epp) fn read(
        element: &Element<'_>,
        extensions: &mut Extensions<'_, '_>,
    ) -> Result<Self, Refusal> {
        element.allow(&["name", "add", "rem", "chg"])?;
        let change = element.optional("chg")?;
        change.map(|change| change.allow(&["name"])).transpose()?;
        let new_name = change.map(|change| change.filled("name")).transpose()?.flatten();
        Ok(Self {
            name: element.required("name")?.value_with(Name::requested)?,
            add: AddOrRemove::read(element.optional("add")?)?,
            remove: AddOrRemove::read(element.optional("rem")?)?,
            new_name: new_name.map(|name| name.value_with(Name::requested)).transpose()?,
            ttls: extensions.ttls("update")?,
        })
    }

    pub(in crate::epp) fn write(&self, w: &mut Writer) {
        w.within(HOST, "update").children(|w| {
            w.leaf("name", &self.name);
            w.unless_empty("add", |w| self.add.write(w));
            w.unless_empty("rem", |w| self.remove.write(w));
            w.unless_empty("chg", |w| w.leaves("name", &self.new_name));
        });
    }
}

impl AddOrRemove {
    fn read(element: Option<&Element<'_>>) -> Result<Self, Refusal> {
        let Some(element) = element else {
            return Ok(Self::default());
        };
        element.allow(&["addr", "status"])?;
        Ok(Self {
            addresses: read_addresses(element, "addr")?,
            statuses: Status::read_all(element, Kind::Host)?,
        })
    }

    fn write(&self, w: &mut Writer) {
        write_addresses("addr", &self.addresses, w);
        Status::write_all(&self.statuses, w);
    }
}
