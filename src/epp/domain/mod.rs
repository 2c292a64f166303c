//! The domain mapping of RFC 5731.

mod create;
mod info;
mod renew;
mod update;

pub use create::Create;
pub use info::{HostFilter, Info};
pub use renew::{Period, PeriodUnit, Renew, Renewed};
pub use update::Update;

use std::net::IpAddr;

use super::value::{ClientId, Invalid};
use super::xml::read::UNBOUNDED;
use super::xml::{Element, Writer};
use super::{Name, Refusal, host};

/// The name servers in `<ns>`: host objects or host attributes, never both.
#[derive(Clone, Debug, PartialEq)]
pub enum Nameservers {
    Objects(Vec<Name>),
    Attributes(Vec<HostAttribute>),
}

#[derive(Clone, Debug, PartialEq)]
pub struct HostAttribute {
    pub name: Name,
    pub addresses: Vec<IpAddr>,
}

impl Nameservers {
    /// Reads the `<ns>` child of `parent`, and gives `None` if it lists nothing.
    fn read(
        parent: &Element<'_>,
        name: fn(&str) -> Result<Name, Invalid>,
    ) -> Result<Option<Self>, Refusal> {
        let Some(element) = parent.optional("ns")? else {
            return Ok(None);
        };
        element.allow(&["hostObj", "hostAttr"])?;
        let objects = element.each("hostObj", UNBOUNDED, |host| host.value_with(name))?;
        let attributes = element.each("hostAttr", UNBOUNDED, |host| {
            host.allow(&["hostName", "hostAddr"])?;
            Ok(HostAttribute {
                name: host.required("hostName")?.value_with(name)?,
                addresses: host::read_addresses(host, "hostAddr")?,
            })
        })?;
        match (objects.is_empty(), attributes.is_empty()) {
            (true, true) => Ok(None),
            (false, true) => Ok(Some(Self::Objects(objects))),
            (true, false) => Ok(Some(Self::Attributes(attributes))),
            (false, false) => {
                Err(Refusal::misplaced(element, "<ns> holds <hostObj> or <hostAttr>, not both"))
            }
        }
    }

    fn write(nameservers: Option<&Self>, w: &mut Writer) {
        w.unless_empty("ns", |w| match nameservers {
            None => {}
            Some(Self::Objects(names)) => w.leaves("hostObj", names),
            Some(Self::Attributes(hosts)) => {
                for host in hosts {
                    w.element("hostAttr").children(|w| {
                        w.leaf("hostName", &host.name);
                        host::write_addresses("hostAddr", &host.addresses, w);
                    });
                }
            }
        });
    }
}

/// A domain's `<contact>`, which the schema lets go without a role.
#[derive(Clone, Debug, PartialEq)]
pub struct Contact {
    pub role: Option<Role>,
    pub id: ClientId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display, strum::EnumString)]
#[strum(serialize_all = "lowercase")]
pub enum Role {
    Admin,
    Billing,
    Tech,
}

impl Contact {
    fn read_all(parent: &Element<'_>) -> Result<Vec<Self>, Refusal> {
        parent.each("contact", UNBOUNDED, |element| {
            Ok(Self { role: element.optional_attribute("type")?, id: element.value()? })
        })
    }

    fn write_all(contacts: &[Self], w: &mut Writer) {
        for contact in contacts {
            w.element("contact").optional("type", contact.role).text(&contact.id);
        }
    }
}
