//! A contact's details as a JSContact card (draft-wullink-rpp-jscontact-profile-02).
//!
//! The international form is the card's top level and the localised form its one localization.
//! A card is written by editing the one that was read, so that all else in it stays.

use serde_json::{Map, Value, json};

use crate::rpp::Unreadable;
use crate::rpp::contact::{Address, Details, Phone, Postal};
use crate::rpp::json::{elements, text};

type Card = Map<String, Value>;

pub(super) fn read(value: Value) -> Result<Details, Unreadable> {
    let card = match value {
        Value::Null => return Ok(Details::default()),
        Value::Object(card) => card,
        _ => return Err(Unreadable::member("contactInfo")),
    };
    let texts = |list: CardList| list.entries(&card).into_iter().map(|(_, text)| text);
    let (international, localised) = forms(&card);
    Ok(Details {
        international,
        localised,
        had_equal_forms: has_no_language(&card),
        voice: texts(CardList::Voice).map(|text| Phone::read(&text)).collect(),
        fax: texts(CardList::Fax).map(|text| Phone::read(&text)).collect(),
        email: texts(CardList::Email).collect(),
        unknown: card,
    })
}

pub(super) fn write(details: &Details) -> Value {
    let mut card = details.unknown.clone();
    card.entry("@type").or_insert(json!("Card"));
    card.entry("version").or_insert(json!("2.0"));
    if let Some(postal) = &details.international {
        write_postal(&mut card, &Card::new(), postal);
    }
    let phone_uri = |phone: &Phone| phone.spelled("tel:", ";ext=");
    CardList::Voice.write(&mut card, details.voice.iter().map(phone_uri).collect());
    CardList::Fax.write(&mut card, details.fax.iter().map(phone_uri).collect());
    CardList::Email.write(&mut card, details.email.clone());

    if let Some(postal) = &details.localised {
        write_localization(&mut card, postal);
    }
    mark_equal_forms(&mut card, &details.unknown);
    // A card that is not about an organisation may name none, and the reverse.
    let (named, before) = (organisations(&card), organisations(&details.unknown));
    if named.is_empty() != before.is_empty() || (named != before && !card.contains_key("kind")) {
        let kind = if named.is_empty() { "individual" } else { "org" };
        card.insert("kind".to_owned(), json!(kind));
    }
    card.into()
}

fn write_localization(card: &mut Card, postal: &Postal) {
    let (tag, mut localised, inherited) = match localization(card) {
        Some((tag, members)) => (tag.clone(), members.clone(), &*card),
        // EPP's localised form names no language.
        None => (NO_LANGUAGE.to_owned(), Card::new(), &Card::new()),
    };
    write_postal(&mut localised, inherited, postal);
    if postal.organisation.is_none() && card.contains_key("organizations") {
        // Left out, it would take the top level's value.
        localised.entry("organizations").or_insert(json!({}));
    } else {
        remove_if_empty(&mut localised, "organizations");
    }
    object_at(card, "localizations").insert(tag, localised.into());
}

/// A top level that repeats the localization is in its language too (RFC 9553 §2.1.5). A server
/// may leave such a localization out, and the language is then all that tells of it.
fn mark_equal_forms(card: &mut Card, before: &Card) {
    match forms(card) {
        unchanged if unchanged == forms(before) => {}
        (top, localised) if top == localised => {
            card.entry("language").or_insert(json!(NO_LANGUAGE));
        }
        _ if has_no_language(card) => drop(card.shift_remove("language")),
        _ => {}
    }
}

fn has_no_language(card: &Card) -> bool {
    card.get("language").is_some_and(|tag| tag == NO_LANGUAGE)
}

/// The international form and the localised one.
fn forms(card: &Card) -> (Option<Postal>, Option<Postal>) {
    (read_postal(card, card), localization(card).and_then(|(_, form)| read_postal(form, card)))
}

/// The organisations of the top level and of every localization.
fn organisations(card: &Card) -> Vec<&Value> {
    let localizations = card.get("localizations").and_then(Value::as_object).into_iter().flatten();
    let forms = localizations.filter_map(|(_, form)| form.as_object()).chain([card]);
    forms.filter_map(|form| form.get("organizations")?.as_object()).flat_map(Card::values).collect()
}

fn localization(card: &Card) -> Option<(&String, &Card)> {
    let (tag, members) = card.get("localizations")?.as_object()?.iter().next()?;
    Some((tag, members.as_object()?))
}

/// Reads a postal form. A member that it lacks is taken from `fallback`.
fn read_postal(form: &Card, fallback: &Card) -> Option<Postal> {
    let member = |name| form.get(name).or(fallback.get(name));
    let first = |name, key| member(name).and_then(|map| map.get(main_key(map.as_object()?, key)));
    let organisations = member("organizations").and_then(Value::as_object).map(Card::values);
    let organisations = organisations.into_iter().flatten().filter_map(|org| text(&org["name"]));
    let organisation = first("organizations", "org").and_then(|org| text(&org["name"]));
    let postal = Postal {
        name: member("name").and_then(|name| text(&name["full"])),
        has_further_organisations: organisation.is_some() && organisations.count() > 1,
        organisation,
        address: first("addresses", "addr").map(read_address),
        ..Postal::default()
    };
    (postal != Postal::default()).then_some(postal)
}

fn read_address(address: &Value) -> Address {
    let components = |kind: &'static str| {
        let all = address["components"].as_array().into_iter().flatten();
        all.filter(move |part| part["kind"] == kind).filter_map(|part| text(&part["value"]))
    };
    Address {
        street: components("name").collect(),
        city: components("locality").next(),
        region: components("region").next(),
        postcode: components("postcode").next(),
        country: text(&address["countryCode"]),
        ..Address::default()
    }
}

/// Writes what differs from the form as it reads now.
fn write_postal(form: &mut Card, fallback: &Card, postal: &Postal) {
    let before = read_postal(form, fallback).unwrap_or_default();
    if postal.name != before.name {
        let name = object_at(form, "name");
        // What describes the parts of the old name would contradict the new one (RFC 9553 §2.2.1).
        name.retain(|member, _| !NAME_PARTS.contains(&member.as_str()));
        name.insert("full".to_owned(), json!(postal.name));
    }
    if postal.organisation != before.organisation {
        let organisations = object_at(form, "organizations");
        let key = main_key(organisations, "org").to_owned();
        match &postal.organisation {
            Some(name) => object_at(organisations, &key).insert("name".to_owned(), json!(name)),
            None => organisations.shift_remove(&key),
        };
        remove_if_empty(form, "organizations");
    }
    if let Some(address) = postal.address.as_ref().filter(|_| postal.address != before.address) {
        let addresses = object_at(form, "addresses");
        let key = main_key(addresses, "addr").to_owned();
        write_address(object_at(addresses, &key), address, &before.address.unwrap_or_default());
    }
}

/// Components of other kinds, such as a landmark, describe the place, and stay as long as it does.
fn write_address(members: &mut Card, address: &Address, before: &Address) {
    let street = address.street.iter().map(|line| ("name", Some(line)));
    let rest =
        [("locality", &address.city), ("region", &address.region), ("postcode", &address.postcode)];
    let mut parts: Vec<_> =
        street.chain(rest.map(|(kind, value)| (kind, value.as_ref()))).collect();
    let has_moved = address.street != before.street || address.city != before.city;

    let mut components = Vec::new();
    for mut old in elements(members.shift_remove("components").unwrap_or_default()) {
        match parts.iter().position(|(kind, _)| old["kind"] == *kind) {
            Some(index) => {
                let Some(value) = parts.remove(index).1 else { continue };
                old["value"] = json!(value);
            }
            None if old["kind"] == "country" && address.country != before.country => continue,
            None if has_moved => continue,
            None => {}
        }
        components.push(old);
    }
    for (kind, value) in parts.into_iter().filter_map(|(kind, value)| Some((kind, value?))) {
        let rank = |kind: &Value| ADDRESS_PARTS.iter().position(|known| kind == known);
        let place = components.iter().position(|other| rank(&other["kind"]) > rank(&json!(kind)));
        components.insert(place.unwrap_or(components.len()), json!({"kind": kind, "value": value}));
    }
    members.shift_remove("full");
    members.insert("countryCode".to_owned(), json!(address.country));
    members.insert("components".to_owned(), components.into());
}

#[derive(Clone, Copy, PartialEq)]
enum CardList {
    Voice,
    Fax,
    Email,
}

impl CardList {
    /// The card's member, an entry's member, and the key of the first entry.
    fn names(self) -> (&'static str, &'static str, &'static str) {
        match self {
            Self::Voice => ("phones", "number", "voice"),
            Self::Fax => ("phones", "number", "fax"),
            Self::Email => ("emails", "address", "email"),
        }
    }

    /// The keys and values of the entries, starting with the one that EPP sees.
    fn entries(self, card: &Card) -> Vec<(String, String)> {
        let (member, field, first) = self.names();
        let belongs = |key: &str, entry: &Value| {
            let [is_voice, is_fax] = ["voice", "fax"].map(|name| entry["features"][name] == true);
            let is_fax = is_fax || (key == "fax" && !is_voice);
            match self {
                Self::Voice => is_voice || !is_fax,
                Self::Fax => is_fax,
                Self::Email => true,
            }
        };
        let all = card.get(member).and_then(Value::as_object).into_iter().flatten();
        let own = all.filter(|(key, entry)| belongs(key, entry));
        let mut entries: Vec<_> =
            own.filter_map(|(key, e)| Some((key.clone(), text(&e[field])?))).collect();
        entries.sort_by_key(|(key, _)| key != first);
        entries
    }

    /// EPP changes the head of a list only, so old and new are aligned at their ends.
    fn write(self, card: &mut Card, mut values: Vec<String>) {
        let (member, field, first) = self.names();
        let existing = self.entries(card);
        let entries = object_at(card, member);
        for (key, old) in existing.into_iter().rev() {
            let is_shared =
                ["voice", "fax"].iter().all(|name| entries[&key]["features"][name] == true);
            match values.pop() {
                Some(new) if new == old => {}
                // The number goes on as the other kind.
                new if is_shared => {
                    object_at(object_at(entries, &key), "features").shift_remove(first);
                    values.extend(new);
                }
                Some(new) => drop(object_at(entries, &key).insert(field.to_owned(), json!(new))),
                None => drop(entries.shift_remove(&key)),
            }
        }
        let mut keys = [first.to_owned()].into_iter().chain((1..).map(|n| format!("{first}-{n}")));
        // What is left is the head of the list, so it stands before the other entries.
        for (place, value) in values.into_iter().enumerate() {
            let mut entry = json!({field: value});
            if self == Self::Fax {
                entry["features"] = json!({"fax": true});
            }
            if let Some(key) = keys.find(|key| !entries.contains_key(key)) {
                entries.shift_insert(place, key, entry);
            }
        }
        remove_if_empty(card, member);
    }
}

/// The profile's key, or else the first that the server chose.
fn main_key<'a>(map: &'a Card, usual: &'a str) -> &'a str {
    map.keys().next().filter(|_| !map.contains_key(usual)).map_or(usual, String::as_str)
}

fn object_at<'a>(map: &'a mut Card, key: &str) -> &'a mut Card {
    let value = map.entry(key).or_insert(Value::Null);
    if !value.is_object() {
        *value = json!({});
    }
    value.as_object_mut().expect("made an object just above")
}

fn remove_if_empty(map: &mut Card, key: &str) {
    if map.get(key).and_then(Value::as_object).is_some_and(Card::is_empty) {
        map.shift_remove(key);
    }
}

const NO_LANGUAGE: &str = "und";
const ADDRESS_PARTS: [&str; 5] = ["name", "locality", "region", "postcode", "country"];
const NAME_PARTS: [&str; 6] =
    ["components", "isOrdered", "defaultSeparator", "sortAs", "phoneticScript", "phoneticSystem"];

#[cfg(test)]
mod tests {
    use super::*;

    fn card() -> Value {
        json!({
            "@type": "Card", "version": "2.0", "kind": "org",
            "name": {"full": "Holder"},
            "organizations": {"org": {"name": "Firm"}},
            "phones": {"voice-1": {"number": "tel:+1-555-0101"}, "voice": {"number": "tel:+1.5550100"}},
            "emails": {"email": {"address": "a@x.example", "pref": 1}, "email-1": {"address": "b@x.example"}},
            "links": {"url": {"uri": "https://x.example"}},
        })
    }

    #[test]
    fn an_edit_keeps_everything_else() {
        let mut details = read(card()).unwrap();
        details.email[0] = "new@x.example".into();
        details.voice.remove(0);

        let mut expected = card();
        expected["emails"]["email"]["address"] = json!("new@x.example");
        expected["phones"].as_object_mut().unwrap().remove("voice");
        assert_eq!(write(&details), expected);
    }

    #[test]
    fn a_number_for_both_voice_and_fax_stays_the_one_when_the_other_changes() {
        let mut card = card();
        card["phones"] = json!({"voice": {"number": "tel:+1.5550100", "features": {"voice": true, "fax": true}}});
        let before = read(card).unwrap();
        let other = vec![Phone::read("tel:+1.5550199")];
        assert_eq!((before.voice.len(), &before.voice), (1, &before.fax));
        for (voice, fax) in
            [(&before.voice, &vec![]), (&before.voice, &other), (&other, &before.fax)]
        {
            let details = Details { voice: voice.clone(), fax: fax.clone(), ..before.clone() };
            let after = read(write(&details)).unwrap();
            assert_eq!((&after.voice, &after.fax), (voice, fax));
        }
    }

    #[test]
    fn a_number_that_replaces_a_shared_one_comes_before_the_others() {
        let mut card = card();
        card["phones"]["voice"]["features"] = json!({"voice": true, "fax": true});
        let mut details = read(card).unwrap();
        details.voice[0] = Phone::read("tel:+1.5550199");
        assert_eq!(read(write(&details)).unwrap().voice, details.voice);
    }

    #[test]
    fn a_landmark_stays_until_the_contact_moves() {
        let part = |kind, value| json!({"kind": kind, "value": value});
        let mut card = card();
        card["addresses"]["addr"]["components"] =
            json!([part("landmark", "Mill"), part("locality", "Ely")]);
        let components = |edit: fn(&mut Address)| {
            let mut details = read(card.clone()).unwrap();
            edit(details.international.as_mut().unwrap().address.as_mut().unwrap());
            write(&details)["addresses"]["addr"]["components"].take()
        };
        assert_eq!(
            components(|address| address.postcode = Some("CB7".into())),
            json!([part("landmark", "Mill"), part("locality", "Ely"), part("postcode", "CB7")])
        );
        assert_eq!(
            components(|address| address.street = vec!["1 Quay".into()]),
            json!([part("name", "1 Quay"), part("locality", "Ely")])
        );
    }

    #[test]
    fn a_localised_form_does_not_inherit_an_organisation_that_it_lacks() {
        let mut details = read(card()).unwrap();
        details.localised = Some(Postal { name: Some("Hølder".into()), ..Postal::default() });
        assert_eq!(read(write(&details)).unwrap().localised, details.localised);
    }
}
