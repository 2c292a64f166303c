//! Contacts. Of several phone numbers or e-mail addresses, EPP sees and changes the first.

use super::{Disclosure, Profile, convert, object};
use crate::epp::contact::{self as epp, Create, Form, Info, PostalChange, PostalInfo, Update};
use crate::epp::namespace::CONTACT;
use crate::epp::response::Data;
use crate::epp::value::{AnyToken, Edit};
use crate::epp::{Kind, Refusal, ResultCode};
use crate::rpp::contact::{Address, Details, Disclose, Phone, Postal};
use crate::rpp::object::Contact;
use crate::rpp::{Change, Object, Unreadable};

impl Profile {
    pub(super) fn new_contact(&self, create: &Create) -> Result<Object, Refusal> {
        let whole = |info: &PostalInfo| PostalChange {
            form: info.form,
            name: Some(info.name.clone()),
            organisation: info.organisation.clone().into(),
            address: Some(info.address.clone()),
        };
        let change = epp::NewValues {
            postal: create.details.postal.iter().map(whole).collect(),
            is_relabelled: false,
            voice: create.details.voice.clone().into(),
            fax: create.details.fax.clone().into(),
            email: Some(create.details.email.clone()),
            password: Edit::Keep,
            disclose: create.disclose.clone(),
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

    /// Whether the ASCII form is there only because the dialect needs one. It then follows the
    /// other form.
    pub(super) fn is_transliterated(&self, details: &Details) -> bool {
        self.capabilities.needs_international_form
            && details.international == details.localised.as_ref().map(transliterate)
    }

    pub(super) fn describe_contact(&self, contact: &Contact) -> Result<Data, Unreadable> {
        let Details { international, localised, voice, fax, email, .. } = &contact.details;
        let mut forms = [(Form::International, international), (Form::Localised, localised)];
        if self.is_transliterated(&contact.details) {
            // Many clients read the first form only, and write it back.
            forms.reverse();
        }
        let postal = forms
            .into_iter()
            .filter_map(|(form, info)| Some(describe_postal(form, info.as_ref()?)));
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
        // A server may leave out a localised form that equals the other. A client that changes a
        // part of it knows that it is there.
        let edits_part = |edit: &PostalChange| edit.form == Form::Localised && !is_whole(edit);
        if self.capabilities.needs_international_form && change.postal.iter().any(edits_part) {
            details.localised = details.localised.or_else(|| before.international.clone());
        }
        let follows = if change.is_relabelled {
            relabel(&mut details)?
        } else {
            self.is_transliterated(&details)
                && change.postal.iter().all(|edit| edit.form == Form::Localised)
        };
        for edit in &change.postal {
            let form = match edit.form {
                Form::International => &mut details.international,
                Form::Localised => &mut details.localised,
            };
            edit_postal(form, edit)?;
        }
        if follows {
            let unknown = details.international.take().unwrap_or_default().unknown;
            details.international =
                details.localised.as_ref().map(|form| Postal { unknown, ..transliterate(form) });
        }

        for (phones, edit) in [(&mut details.voice, &change.voice), (&mut details.fax, &change.fax)]
        {
            if let Some(new) = edit.change() {
                replace_first(phones, new.map(phone));
            }
        }
        if let Some(email) = &change.email {
            replace_first(&mut details.email, Some(email.to_string()));
        }
        Ok(details)
    }
}

/// Gets ready for a change that was meant for the `int` form and goes to `loc`, and tells whether
/// there is an `int` form, which must follow.
fn relabel(details: &mut Details) -> Result<bool, Refusal> {
    let Some(international) = &details.international else { return Ok(false) };
    let localised = details.localised.get_or_insert_with(|| international.clone());
    if transliterate(localised) != transliterate(international) {
        let reason = "the int form is ASCII only, and the contact has a loc form of its own";
        return Err(Refusal::new(ResultCode::ValueSyntax, reason).on(CONTACT, "postalInfo"));
    }
    Ok(true)
}

fn edit_postal(form: &mut Option<Postal>, change: &PostalChange) -> Result<(), Refusal> {
    if form.is_none() && !is_whole(change) {
        let reason =
            format!("the contact has no {} form yet, so it needs <name> and <addr>", change.form);
        return Err(Refusal::new(ResultCode::ParameterMissing, reason).on(CONTACT, "postalInfo"));
    }
    let postal = form.get_or_insert_default();
    if let Some(name) = &change.name {
        postal.name = Some(name.to_string());
    }
    if let Some(organisation) = change.organisation.change() {
        postal.organisation = organisation.map(ToString::to_string);
    }
    if let Some(address) = &change.address {
        postal.address = Some(Address {
            street: address.street.iter().map(ToString::to_string).collect(),
            city: Some(address.city.to_string()),
            region: address.region.as_ref().map(ToString::to_string),
            postcode: address.postcode.as_ref().map(ToString::to_string),
            country: Some(address.country.to_string()),
            unknown: postal.address.take().unwrap_or_default().unknown,
        });
    }
    Ok(())
}

fn is_whole(change: &PostalChange) -> bool {
    change.name.is_some() && change.address.is_some()
}

/// The postal form in the nearest ASCII, cut to what EPP can read back.
fn transliterate(postal: &Postal) -> Postal {
    let ascii = |text: &String, limit: usize| {
        let text = deunicode::deunicode(text).replace(|c: char| c.is_ascii_control(), " ");
        let text: String = text.trim().chars().take(limit).collect();
        if text.is_empty() { "?".to_owned() } else { text.trim_end().to_owned() }
    };
    let line = |text: &Option<String>| text.as_ref().map(|text| ascii(text, 255));
    let address = |address: &Address| Address {
        street: address.street.iter().map(|text| ascii(text, 255)).collect(),
        city: line(&address.city),
        region: line(&address.region),
        postcode: address.postcode.as_ref().map(|text| ascii(text, 16)),
        ..address.clone()
    };
    Postal {
        name: line(&postal.name),
        organisation: line(&postal.organisation),
        address: postal.address.as_ref().map(address),
        ..Postal::default()
    }
}

fn replace_first<T>(list: &mut Vec<T>, new: Option<T>) {
    list.splice(..list.len().min(1), new);
}

fn phone(phone: &epp::Phone) -> Phone {
    let extension = phone.extension.as_ref().map(ToString::to_string);
    Phone { number: phone.number.to_string(), extension, spelling: None }
}

fn describe_postal(form: Form, postal: &Postal) -> Result<PostalInfo, Unreadable> {
    let address = postal.address.as_ref().ok_or_else(|| convert::missing("the address"))?;
    // EPP has three street lines; any further ones join the third.
    let lines: Vec<&str> =
        address.street.iter().map(|line| line.trim_ascii()).filter(|l| !l.is_empty()).collect();
    let (first, rest) = lines.split_at(lines.len().min(2));
    let last = rest.join(", ");
    let street = first.iter().copied().chain((!last.is_empty()).then_some(last.as_str()));
    let street = street.map(|line| convert::value(line, "a street line"));
    Ok(PostalInfo {
        form,
        name: convert::required(postal.name.as_ref(), "the name")?,
        organisation: convert::optional(postal.organisation.as_ref(), "the organisation")?,
        address: epp::Address {
            street: street.collect::<Result<_, _>>()?,
            city: convert::required(address.city.as_ref(), "the city")?,
            region: convert::optional(address.region.as_ref(), "the region")?,
            postcode: convert::optional(address.postcode.as_ref(), "the postcode")?,
            country: convert::required(address.country.as_ref(), "the country")?,
        },
    })
}

fn describe_phone(phone: &Phone) -> Result<epp::Phone, Unreadable> {
    Ok(epp::Phone {
        number: convert::value(&phone.number, "a phone number")?,
        extension: convert::optional::<AnyToken>(phone.extension.as_ref(), "a phone extension")?,
    })
}
