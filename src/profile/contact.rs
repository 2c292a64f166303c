//! Contacts. Of several phone numbers or e-mail addresses, EPP sees and changes the first.

use super::{Disclosure, Profile, convert, object, postal};
use crate::epp::contact::{self as epp, Create, Form, Info, Update};
use crate::epp::namespace::CONTACT;
use crate::epp::response::Data;
use crate::epp::value::AnyToken;
use crate::epp::{Kind, Refusal, ResultCode};
use crate::rpp::contact::{Details, Disclose, Phone, Postal};
use crate::rpp::object::Contact;
use crate::rpp::{Change, Object, Unreadable};

impl Profile {
    pub(super) fn new_contact(&self, create: &Create) -> Result<Object, Refusal> {
        let change = epp::NewValues {
            postal: postal::whole(&create.details.postal),
            voice: create.details.voice.clone().into(),
            fax: create.details.fax.clone().into(),
            email: Some(create.details.email.clone()),
            disclose: create.disclose.clone(),
            ..epp::NewValues::default()
        };
        self.validate_change(&change)?;
        Ok(Object::Contact(Box::new(Contact {
            id: create.id.to_string(),
            common: object::new_common(create.password.as_ref()),
            details: self.edit_details(&Details::default(), &change)?,
            disclose: self.disclose(&change),
        })))
    }

    pub(super) fn validate_contact_update(&self, update: &Update) -> Result<bool, Refusal> {
        let Update { add, remove, change, .. } = update;
        self.verify_statuses(Kind::Contact, [remove, add])?;
        self.validate_change(change)?;
        // A preference needs the read to tell whether it was ignored or, if there is nothing to
        // write, whether the contact exists and is the client's.
        let is_password_alone = self.disclose(change).is_none() && !change.password.is_keep();
        Ok(!add.is_empty() || !remove.is_empty() || change.edits_details() || !is_password_alone)
    }

    pub(super) fn contact_changes(
        &self,
        update: &Update,
        current: &Contact,
    ) -> Result<Vec<Change>, Refusal> {
        let statuses = [&update.remove[..], &update.add];
        let mut changes =
            Vec::from_iter(object::status_change(Kind::Contact, &current.common, statuses)?);
        if update.change.edits_details() {
            let after = self.edit_details(&current.details, &update.change)?;
            let before = current.details.clone().into();
            changes.push(Change::Details { before, after: after.into() });
        }
        changes.extend(object::password_change(&update.change.password));
        changes.extend(self.disclose(&update.change).map(Change::Disclose));
        Ok(changes)
    }

    pub(super) fn describe_contact(&self, contact: &Contact) -> Result<Data, Unreadable> {
        let Details { international, localised, voice, fax, email, .. } = &contact.details;
        let mut forms = [(Form::International, international), (Form::Localised, localised)];
        if let (Some(int), Some(loc)) = (international, localised)
            && self.capabilities.needs_international_form
            && postal::is_transliteration(int, loc)
        {
            // Many clients read the first form only, and write it back.
            forms.reverse();
        }
        let postal = forms
            .into_iter()
            .filter_map(|(form, info)| Some(postal::describe(form, info.as_ref()?)));
        let details = epp::Details {
            postal: postal.collect::<Result<_, _>>()?,
            voice: voice.first().map(describe_phone).transpose()?,
            fax: fax.first().map(describe_phone).transpose()?,
            email: convert::required(email.first(), "the e-mail address")?,
        };
        if details.postal.is_empty() {
            return Err(convert::missing("the postal data"));
        }
        let disclose = |stored: &Disclose| epp::Disclose {
            flag: stored.flag,
            items: stored.elements.iter().filter_map(|item| item.parse().ok()).collect(),
        };
        Ok(Data::Contact(Box::new(Info {
            id: convert::value(&contact.id, "the id")?,
            provenance: object::provenance(Kind::Contact, &contact.common)?,
            statuses: object::statuses(Kind::Contact, &contact.common),
            details,
            password: object::secret(&contact.common),
            disclose: contact.disclose.as_ref().map(disclose),
        })))
    }

    fn validate_change(&self, change: &epp::NewValues) -> Result<(), Refusal> {
        for (element, edit) in [("voice", &change.voice), ("fax", &change.fax)] {
            let extension = edit.change().flatten().and_then(|phone| phone.extension.as_ref());
            if let Some(extension) = extension.filter(|x| !x.bytes().all(|b| b.is_ascii_digit())) {
                let refusal = Refusal::unsupported("RPP takes only digits as a phone extension");
                return Err(refusal.on(CONTACT, element).quoting(extension));
            }
        }
        let unicode = change.email.as_ref().filter(|email| !email.is_ascii());
        if let Some(email) = unicode.filter(|_| !self.capabilities.unicode_email) {
            let refusal = Refusal::unsupported("this registry takes only ASCII e-mail addresses");
            return Err(refusal.on(CONTACT, "email").quoting(email));
        }
        let reason = match (self.policy.disclose, &change.disclose) {
            (Disclosure::Refuse, Some(_)) => "this registry cannot store disclosure preferences",
            (Disclosure::Withheld, Some(preference)) if preference.flag => {
                "this registry publishes no contact data"
            }
            (Disclosure::Published, Some(preference)) if !preference.flag => {
                "this registry publishes all contact data"
            }
            _ => return Ok(()),
        };
        Err(Refusal::new(ResultCode::DataPolicy, reason).on(CONTACT, "disclose"))
    }

    /// The preference to send, if the registry stores them.
    fn disclose(&self, change: &epp::NewValues) -> Option<Disclose> {
        let preference =
            change.disclose.as_ref().filter(|_| self.policy.disclose == Disclosure::Forward)?;
        let elements = preference.items.iter().map(|item| item.as_ref().to_owned()).collect();
        Some(Disclose { flag: preference.flag, elements })
    }

    fn edit_details(&self, before: &Details, change: &epp::NewValues) -> Result<Details, Refusal> {
        let mut details = before.clone();
        let storage = postal::Storage {
            needs_int: self.capabilities.needs_international_form,
            merges_equal: self.policy.merges_equal_forms,
        };
        postal::edit(&mut details, change, storage)?;
        let uncovers_one = |form: &Option<Postal>| {
            form.as_ref()
                .is_some_and(|form| form.has_further_organisations && form.organisation.is_none())
        };
        if uncovers_one(&details.international) || uncovers_one(&details.localised) {
            return Err(hides_another("org"));
        }
        for (element, phones, edit) in
            [("voice", &mut details.voice, &change.voice), ("fax", &mut details.fax, &change.fax)]
        {
            match edit.change() {
                Some(None) if phones.len() > 1 => return Err(hides_another(element)),
                Some(new) => replace_first(phones, new.map(phone)),
                None => {}
            }
        }
        if let Some(email) = &change.email {
            replace_first(&mut details.email, Some(email.to_string()));
        }
        Ok(details)
    }
}

/// Once the first of several values is cleared, an info would show the second. To clear them all
/// would destroy what the client has never seen.
fn hides_another(element: &'static str) -> Refusal {
    let reason =
        format!("the registry holds more than one <{element}>, so EPP can only replace it");
    Refusal::policy(reason).on(CONTACT, element)
}

fn replace_first<T>(list: &mut Vec<T>, new: Option<T>) {
    list.splice(..list.len().min(1), new);
}

fn phone(phone: &epp::Phone) -> Phone {
    let extension = phone.extension.as_ref().map(ToString::to_string);
    Phone { number: phone.number.to_string(), extension, spelling: None }
}

fn describe_phone(phone: &Phone) -> Result<epp::Phone, Unreadable> {
    Ok(epp::Phone {
        number: convert::value(&phone.number, "a phone number")?,
        extension: convert::optional::<AnyToken>(phone.extension.as_ref(), "a phone extension")?,
    })
}
