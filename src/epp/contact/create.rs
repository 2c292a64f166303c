//! `<contact:create>` (RFC 5733 §3.2.1).

use super::{Details, Disclose, NonAsciiInt};
use crate::epp::Refusal;
use crate::epp::namespace::CONTACT;
use crate::epp::object::{read_password, write_password};
use crate::epp::value::{ClientId, Secret};
use crate::epp::xml::{Element, Writer};

#[derive(Clone, Debug, PartialEq)]
pub struct Create {
    pub id: ClientId,
    pub details: Details,
    pub password: Option<Secret>,
    pub disclose: Option<Disclose>,
}

impl Create {
    pub(in crate::epp) fn read(
        element: &Element<'_>,
        non_ascii_int: NonAsciiInt,
    ) -> Result<Self, Refusal> {
        element.allow(&["id", "postalInfo", "voice", "fax", "email", "authInfo", "disclose"])?;
        let mut create = Self {
            id: element.value_of("id")?,
            details: Details::read(element)?,
            password: read_password(element)?.into_value(),
            disclose: Disclose::read(element)?,
        };
        element.required("authInfo")?;
        let forms = create.details.postal.iter_mut().map(|info| &mut info.form).collect();
        non_ascii_int.apply(element, forms, create.disclose.as_mut())?;
        Ok(create)
    }

    pub(in crate::epp) fn write(&self, w: &mut Writer) {
        w.within(CONTACT, "create").children(|w| {
            w.leaf("id", &self.id);
            self.details.write(w);
            write_password(self.password.as_ref(), w);
            Disclose::write(self.disclose.as_ref(), w);
        });
    }
}
