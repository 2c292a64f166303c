//! A contact's details: `postalInfo`, `voice`, `fax` and `email`.

use serde_json::{Value, json};

use crate::rpp::contact::{Address, Details, Phone, Postal};
use crate::rpp::json::object::WireObject;
use crate::rpp::json::{Fields, texts, typed, with_unknown};
use crate::rpp::{Unknown, Unreadable};

pub(super) fn read(body: &mut WireObject) -> Result<Details, Unreadable> {
    let phones = |value: &mut Value, name| -> Result<_, Unreadable> {
        Ok(texts(value.take(), name)?.iter().map(|text| Phone::read(text)).collect())
    };
    let mut details = Details {
        voice: phones(&mut body.voice, "voice")?,
        fax: phones(&mut body.fax, "fax")?,
        email: texts(body.email.take(), "email")?,
        ..Details::default()
    };
    if !body.postal_info.is_null() {
        let mut forms = Fields::of(as_dictionary(body.postal_info.take())?, "postalInfo")?;
        details.international = read_postal(forms.take("int"))?;
        details.localised = read_postal(forms.take("loc"))?;
        details.unknown = forms.into_unknown();
    }
    Ok(details)
}

/// json-01 also shows the forms as an array: under labels (rule 11), or bare (rule 4), where only
/// their characters tell them apart.
fn as_dictionary(forms: Value) -> Result<Value, Unreadable> {
    let Value::Array(entries) = forms else {
        return Ok(forms);
    };
    let mut dictionary = Unknown::new();
    for entry in entries {
        let mut members = Fields::of(entry, "postalInfo")?;
        let label = members.text("label")?;
        let form = match members.take("object") {
            Value::Null => members.into_unknown().into(),
            object => with_unknown(object, &members.into_unknown()),
        };
        let is_international = !dictionary.contains_key("int") && form.to_string().is_ascii();
        let label = label.unwrap_or_else(|| if is_international { "int" } else { "loc" }.into());
        // Writing the dictionary back would drop one of the two.
        if dictionary.insert(label, form).is_some() {
            return Err(Unreadable::new("postalInfo has two forms of one type"));
        }
    }
    Ok(dictionary.into())
}

fn read_postal(value: Value) -> Result<Option<Postal>, Unreadable> {
    if value.is_null() {
        return Ok(None);
    }
    let mut members = Fields::of(value, "postalInfo")?;
    Ok(Some(Postal {
        name: members.text("name")?,
        organisation: members.text("org")?,
        has_further_organisations: false,
        address: read_address(members.take("addr"))?,
        unknown: members.into_unknown(),
    }))
}

fn read_address(value: Value) -> Result<Option<Address>, Unreadable> {
    if value.is_null() {
        return Ok(None);
    }
    let mut members = Fields::of(value, "addr")?;
    Ok(Some(Address {
        street: texts(members.take("street"), "street")?,
        city: members.text("city")?,
        region: members.text("sp")?,
        postcode: members.text("pc")?,
        country: members.text("cc")?,
        unknown: members.into_unknown(),
    }))
}

pub(super) fn members(details: &Details) -> [(&'static str, Value); 4] {
    let forms = [("int", &details.international), ("loc", &details.localised)];
    let forms = forms.into_iter().filter_map(|(form, info)| Some((form, postal(info.as_ref()?))));
    let phone = |phone: &Phone| phone.spelled("", " x");
    [
        ("postalInfo", with_unknown(forms.collect(), &details.unknown)),
        ("voice", details.voice.iter().map(phone).collect()),
        ("fax", details.fax.iter().map(phone).collect()),
        ("email", json!(details.email)),
    ]
}

fn postal(info: &Postal) -> Value {
    let members = [
        ("name", json!(info.name)),
        ("org", json!(info.organisation)),
        ("addr", info.address.as_ref().map(address).into()),
    ];
    with_unknown(typed("postalInfo", members), &info.unknown)
}

fn address(address: &Address) -> Value {
    let members = [
        ("street", json!(address.street)),
        ("city", json!(address.city)),
        ("sp", json!(address.region)),
        ("pc", json!(address.postcode)),
        ("cc", json!(address.country)),
    ];
    with_unknown(typed("postalAddress", members), &address.unknown)
}
