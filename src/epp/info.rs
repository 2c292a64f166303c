//! `<info>`, for every kind of object. The answers are with the objects.

use super::domain::HostFilter;
use super::extension::ttl;
use super::object::Authorisation;
use super::xml::{Element, Writer};
use super::{Kind, Refusal, Target};

#[derive(Clone, Debug, PartialEq)]
pub struct Info {
    pub target: Target,
    pub authorisation: Option<Authorisation>,
    pub hosts: HostFilter,
    pub ttl: Option<ttl::Mode>,
}

impl Info {
    pub(super) fn read(element: &Element<'_>, kind: Kind) -> Result<Self, Refusal> {
        match kind {
            Kind::Host => element.allow(&["name"])?,
            Kind::Domain | Kind::Contact => element.allow(&[kind.key(), "authInfo"])?,
        }
        Ok(Self {
            target: Target::read(element, kind)?,
            authorisation: Authorisation::read(element)?,
            hosts: element.required(kind.key())?.optional_attribute("hosts")?.unwrap_or_default(),
            ttl: None,
        })
    }

    pub(super) fn write(&self, w: &mut Writer) {
        let kind = self.target.kind();
        let hosts = Some(self.hosts).filter(|hosts| *hosts != HostFilter::All);
        w.within(kind.namespace(), "info").children(|w| {
            w.element(kind.key()).optional("hosts", hosts).text(self.target.id());
            if let Some(Authorisation { password, roid }) = &self.authorisation {
                w.element("authInfo").children(|w| {
                    w.element("pw").optional("roid", roid.as_ref()).text(password.expose());
                });
            }
        });
    }
}
