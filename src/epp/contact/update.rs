//! `<contact:update>` (RFC 5733 §3.2.5).

use super::{Disclose, NonAsciiInt, Phone, PostalChange, postal};
use crate::epp::namespace::CONTACT;
use crate::epp::object::{read_password, write_password};
use crate::epp::status::Status;
use crate::epp::value::{AnyToken, ClientId, Edit, Secret};
use crate::epp::xml::{Element, Writer};
use crate::epp::{Kind, Refusal};

#[derive(Clone, Debug, PartialEq)]
pub struct Update {
    pub id: ClientId,
    pub add: Vec<Status>,
    pub remove: Vec<Status>,
    pub change: NewValues,
}

/// The content of `<chg>`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct NewValues {
    pub postal: Vec<PostalChange>,
    /// Whether `postal` has one form, and `as-loc` is set, so that the other may have to follow it.
    pub is_as_loc: bool,
    /// Whether the one form in `postal` came as `int`, and was taken as `loc` for its characters.
    pub is_relabelled: bool,
    pub voice: Edit<Phone>,
    pub fax: Edit<Phone>,
    pub email: Option<AnyToken>,
    pub password: Edit<Secret>,
    pub disclose: Option<Disclose>,
}

impl Update {
    pub(in crate::epp) fn is_empty(&self) -> bool {
        self.add.is_empty() && self.remove.is_empty() && self.change == NewValues::default()
    }

    pub(in crate::epp) fn read(
        element: &Element<'_>,
        non_ascii_int: NonAsciiInt,
    ) -> Result<Self, Refusal> {
        element.allow(&["id", "add", "rem", "chg"])?;
        let statuses = |name| match element.optional(name)? {
            None => Ok(Vec::new()),
            Some(list) => {
                list.allow(&["status"]).and_then(|()| Status::read_all(list, Kind::Contact))
            }
        };
        let change = element.optional("chg")?.map(|change| NewValues::read(change, non_ascii_int));
        Ok(Self {
            id: element.value_of("id")?,
            add: statuses("add")?,
            remove: statuses("rem")?,
            change: change.transpose()?.unwrap_or_default(),
        })
    }

    pub(in crate::epp) fn write(&self, w: &mut Writer) {
        w.within(CONTACT, "update").children(|w| {
            w.leaf("id", &self.id);
            w.unless_empty("add", |w| Status::write_all(&self.add, w));
            w.unless_empty("rem", |w| Status::write_all(&self.remove, w));
            w.unless_empty("chg", |w| self.change.write(w));
        });
    }
}

impl NewValues {
    /// Whether the change touches the postal data, a phone number or the e-mail address.
    pub fn edits_details(&self) -> bool {
        !self.postal.is_empty()
            || !self.voice.is_keep()
            || !self.fax.is_keep()
            || self.email.is_some()
    }

    fn read(element: &Element<'_>, non_ascii_int: NonAsciiInt) -> Result<Self, Refusal> {
        element.allow(&["postalInfo", "voice", "fax", "email", "authInfo", "disclose"])?;
        let mut postal = element.each("postalInfo", 2, PostalChange::read)?;
        postal.retain(|change| !change.is_empty());
        postal::verify_distinct(postal.iter().map(|change| change.form))?;
        let mut disclose = Disclose::read(element)?;
        let forms = postal.iter_mut().map(|change| &mut change.form).collect();
        let is_relabelled = non_ascii_int.apply(element, forms, disclose.as_mut())?;
        Ok(Self {
            is_as_loc: non_ascii_int == NonAsciiInt::AsLoc && postal.len() == 1,
            postal,
            is_relabelled,
            voice: Phone::read(element, "voice")?,
            fax: Phone::read(element, "fax")?,
            email: element.optional("email")?.map(Element::value).transpose()?,
            password: read_password(element)?,
            disclose,
        })
    }

    fn write(&self, w: &mut Writer) {
        self.postal.iter().for_each(|change| change.write(w));
        for (name, edit) in [("voice", &self.voice), ("fax", &self.fax)] {
            if let Some(phone) = edit.change() {
                Phone::write(name, phone, w);
            }
        }
        w.leaves("email", &self.email);
        if let Some(password) = self.password.change() {
            write_password(password, w);
        }
        Disclose::write(self.disclose.as_ref(), w);
    }
}
