//! `<contact:infData>` (RFC 5733 §3.1.2).

use super::{Details, Disclose};
use crate::epp::namespace::CONTACT;
use crate::epp::object::{Provenance, read_disclosed_password, write_password};
use crate::epp::status::Status;
use crate::epp::value::{ClientId, Secret};
use crate::epp::xml::{Element, Writer};
use crate::epp::{Kind, Refusal};

#[derive(Clone, Debug, PartialEq)]
pub struct Info {
    pub id: ClientId,
    pub provenance: Provenance,
    pub statuses: Vec<Status>,
    pub details: Details,
    pub password: Option<Secret>,
    pub disclose: Option<Disclose>,
}

impl Info {
    pub(in crate::epp) fn read(element: &Element<'_>) -> Result<Self, Refusal> {
        Ok(Self {
            id: element.value_of("id")?,
            provenance: Provenance::read(element, Kind::Contact)?,
            statuses: Status::read_all(element, Kind::Contact)?,
            details: Details::read(element)?,
            password: read_disclosed_password(element),
            disclose: Disclose::read(element)?,
        })
    }

    pub(in crate::epp) fn write(&self, w: &mut Writer) {
        w.within(CONTACT, "infData").children(|w| {
            w.leaf("id", &self.id);
            w.leaf("roid", &self.provenance.roid);
            Status::write_at_least_one(&self.statuses, w);
            self.details.write(w);
            self.provenance.write(None, w);
            if self.password.is_some() {
                write_password(self.password.as_ref(), w);
            }
            Disclose::write(self.disclose.as_ref(), w);
        });
    }
}
