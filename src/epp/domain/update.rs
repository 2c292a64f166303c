//! `<domain:update>` (RFC 5731 §3.2.5).

use super::{Contact, Nameservers};
use crate::epp::extension::{Extensions, rgp, secdns, ttl};
use crate::epp::namespace::{DOMAIN, RGP, SECDNS};
use crate::epp::object::{read_password, write_password};
use crate::epp::status::Status;
use crate::epp::value::{ClientId, Edit, Invalid, Secret};
use crate::epp::xml::{Element, Writer};
use crate::epp::{Kind, Name, Refusal};

#[derive(Clone, Debug, PartialEq)]
pub struct Update {
    pub name: Name,
    pub add: AddOrRemove,
    pub remove: AddOrRemove,
    pub registrant: Edit<ClientId>,
    pub password: Edit<Secret>,
    pub dnssec: secdns::Update,
    pub ttls: Vec<ttl::Ttl>,
    pub restore: Option<rgp::Restore>,
}

/// The content of `<add>` or `<rem>`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct AddOrRemove {
    pub nameservers: Option<Nameservers>,
    pub contacts: Vec<Contact>,
    pub statuses: Vec<Status>,
}

impl Update {
    /// Whether the update asks for anything but a restore.
    pub fn changes_members(&self) -> bool {
        self.edits_lists() || !self.registrant.is_keep() || !self.password.is_keep()
    }

    pub(in crate::epp) fn is_empty(&self) -> bool {
        !self.changes_members() && self.restore.is_none() && self.dnssec.remove_all.is_none()
    }

    /// Whether the update's result depends on what the domain holds now.
    pub fn edits_lists(&self) -> bool {
        self.add != AddOrRemove::default()
            || self.remove != AddOrRemove::default()
            || !self.dnssec.is_empty()
            || !self.ttls.is_empty()
    }

    pub(in crate::epp) fn read(
        element: &Element<'_>,
        extensions: &mut Extensions<'_, '_>,
    ) -> Result<Self, Refusal> {
        element.allow(&["name", "add", "rem", "chg"])?;
        let (registrant, password) = match element.optional("chg")? {
            None => (Edit::Keep, Edit::Keep),
            Some(change) => {
                change.allow(&["registrant", "authInfo"])?;
                (change.edit_of("registrant")?, read_password(change)?)
            }
        };
        let dnssec = extensions.take(SECDNS, "update").map(secdns::Update::read).transpose()?;
        Ok(Self {
            name: element.required("name")?.value_with(Name::requested)?,
            add: AddOrRemove::read(element.optional("add")?, Name::requested)?,
            remove: AddOrRemove::read(element.optional("rem")?, Name::to_remove)?,
            registrant,
            password,
            dnssec: dnssec.unwrap_or_default(),
            ttls: extensions.ttls("update")?,
            restore: extensions.take(RGP, "update").map(rgp::Restore::read).transpose()?,
        })
    }

    pub(in crate::epp) fn write(&self, w: &mut Writer) {
        w.within(DOMAIN, "update").children(|w| {
            w.leaf("name", &self.name);
            w.unless_empty("add", |w| self.add.write(w));
            w.unless_empty("rem", |w| self.remove.write(w));
            if self.restore.is_some() && !self.changes_members() {
                // RFC 3915 §4.2.5 wants one empty element beside a restore.
                w.element("chg").empty();
            }
            w.unless_empty("chg", |w| {
                if let Some(registrant) = self.registrant.change() {
                    w.element("registrant").optional_text(registrant);
                }
                match &self.password {
                    Edit::Keep => {}
                    Edit::Clear => w.element("authInfo").children(|w| w.element("null").empty()),
                    Edit::Set(password) => write_password(Some(password), w),
                }
            });
        });
    }

    pub(in crate::epp) fn write_extensions(&self, w: &mut Writer) {
        self.dnssec.write(w);
        ttl::write("update", &self.ttls, w);
        if let Some(restore) = &self.restore {
            restore.write(w);
        }
    }
}

impl AddOrRemove {
    fn read(
        element: Option<&Element<'_>>,
        name: fn(&str) -> Result<Name, Invalid>,
    ) -> Result<Self, Refusal> {
        let Some(element) = element else {
            return Ok(Self::default());
        };
        element.allow(&["ns", "contact", "status"])?;
        Ok(Self {
            nameservers: Nameservers::read(element, name)?,
            contacts: Contact::read_all(element)?,
            statuses: Status::read_all(element, Kind::Domain)?,
        })
    }

    fn write(&self, w: &mut Writer) {
        Nameservers::write(self.nameservers.as_ref(), w);
        Contact::write_all(&self.contacts, w);
        Status::write_all(&self.statuses, w);
    }
}
