//! A contact's two postal forms (RFC 5733 §2.4).
//!
//! The forms are separate, so a change to one leaves the other alone. The exception is a form that
//! the gateway made: the `int` form of a dialect that needs one, and the `loc` form of `as-loc`.
//! It must follow the client's own. Nothing records who made a form, so their texts must tell.

use std::collections::BTreeSet;

use super::convert;
use crate::epp::contact::{self as epp, Form, NewValues, PostalChange, PostalInfo};
use crate::epp::namespace::CONTACT;
use crate::epp::value::Edit;
use crate::epp::{Refusal, ResultCode};
use crate::rpp::Unreadable;
use crate::rpp::contact::{Address, Details, Postal};

/// How a server keeps the two forms.
#[derive(Clone, Copy, Default)]
pub(super) struct Storage {
    /// Whether every contact has an `int` form.
    pub needs_int: bool,
    /// Whether the server shows two equal forms as a lone `int` form, with no sign of the other.
    pub merges_equal: bool,
}

/// Applies the postal part of a change.
pub(super) fn edit(
    details: &mut Details,
    change: &NewValues,
    Storage { needs_int, merges_equal }: Storage,
) -> Result<(), Refusal> {
    let Details { international: int, localised: loc, had_equal_forms, .. } = details;
    match &change.postal[..] {
        [edit] if change.is_relabelled => edit_relabelled(int, loc, edit, needs_int),
        [edit] if edit.form == Form::Localised => {
            let follows = match (&*int, &*loc) {
                (None, _) => needs_int,
                (Some(int), None) => {
                    needs_int && (*had_equal_forms || is_for_hidden_form(int, edit, merges_equal)?)
                }
                (Some(int), Some(loc)) => {
                    (needs_int || (change.is_as_loc && is_accented(loc)))
                        && is_transliteration(int, loc)
                }
            };
            if follows { apply_to_both(int, loc, edit) } else { apply(loc, edit) }
        }
        [edit] if change.is_as_loc => edit_plain(int, loc, edit),
        edits => {
            if needs_int && edits.iter().any(|edit| edit.form == Form::Localised && !is_whole(edit))
            {
                *loc = loc.take().or_else(|| int.clone());
            }
            edits.iter().try_for_each(|edit| match edit.form {
                Form::International => apply(int, edit),
                Form::Localised => apply(loc, edit),
            })
        }
    }
}

/// What to send in place of `change.postal` to a server that speaks EPP and holds `stored`.
pub fn postal_changes(
    stored: &[PostalInfo],
    change: &NewValues,
) -> Result<Vec<PostalChange>, Refusal> {
    let mut before = Details::default();
    edit(
        &mut before,
        &NewValues { postal: whole(stored), ..NewValues::default() },
        Storage::default(),
    )?;
    let mut after = before.clone();
    edit(&mut after, change, Storage::default())?;

    let forms = [
        (Form::International, before.international, after.international),
        (Form::Localised, before.localised, after.localised),
    ];
    let mut changes = Vec::new();
    for (form, before, after) in forms {
        let is_named = change.postal.iter().any(|edit| edit.form == form);
        let Some(after) = after.filter(|after| is_named || before.as_ref() != Some(after)) else {
            continue;
        };
        let before = before.unwrap_or_default();
        let is_sent = |part: Part| {
            part.lines(&before) != part.lines(&after)
                || change.postal.iter().any(|edit| part.is_named_in(edit))
        };
        let PostalInfo { name, organisation, address, .. } = describe(form, &after)
            .map_err(|problem| refusal(ResultCode::Failed, problem.to_string()))?;
        changes.push(PostalChange {
            form,
            name: is_sent(Part::Name).then_some(name),
            organisation: if is_sent(Part::Org) { organisation.into() } else { Edit::Keep },
            address: is_sent(Part::Addr).then_some(address),
        });
    }
    // Even an update that changes nothing is the server's to accept or refuse.
    Ok(if changes.is_empty() { whole(stored) } else { changes })
}

/// The changes that make these forms out of none.
pub(super) fn whole(forms: &[PostalInfo]) -> Vec<PostalChange> {
    let change = |info: &PostalInfo| PostalChange {
        form: info.form,
        name: Some(info.name.clone()),
        organisation: info.organisation.clone().map_or(Edit::Keep, Edit::Set),
        address: Some(info.address.clone()),
    };
    forms.iter().map(change).collect()
}

/// Whether the `int` form is what the gateway would make of the `loc` form.
pub(super) fn is_transliteration(int: &Postal, loc: &Postal) -> bool {
    let made = transliterate(loc, str::to_owned);
    PARTS.iter().all(|part| part.is_alike(int, &made))
}

pub(super) fn describe(form: Form, postal: &Postal) -> Result<PostalInfo, Unreadable> {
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

/// A change that came as `int` and goes to `loc`. It must not replace a `loc` form that the client
/// wrote as such, which is one that differs from `int`, or is in another script than the change.
fn edit_relabelled(
    int: &mut Option<Postal>,
    loc: &mut Option<Postal>,
    edit: &PostalChange,
    needs_int: bool,
) -> Result<(), Refusal> {
    if let Some(loc) = loc {
        let (stored, sent) = (scripts(loc), scripts(&applied(Postal::default(), edit)));
        if !is_one_form(int.as_ref(), loc) || (!stored.is_empty() && stored.is_disjoint(&sent)) {
            let reason = "the int form is ASCII only, and the contact has a loc form of its own";
            return Err(refusal(ResultCode::ValueSyntax, reason));
        }
    }
    if int.is_some() || needs_int { apply_to_both(int, loc, edit) } else { apply(loc, edit) }
}

/// A change to `int` under `as-loc`, where an earlier one may have gone to `loc` for its accents.
fn edit_plain(
    int: &mut Option<Postal>,
    loc: &mut Option<Postal>,
    edit: &PostalChange,
) -> Result<(), Refusal> {
    let is_clients = |loc: &&mut Postal| scripts(loc).is_empty() && is_one_form(int.as_ref(), loc);
    let Some(twin) = loc.as_mut().filter(is_clients) else { return apply(int, edit) };
    if int.is_none() && !is_whole(edit) {
        return apply(loc, edit);
    }
    int.get_or_insert_with(|| transliterate(twin, str::to_owned));
    apply(int, edit)?;
    for part in PARTS.into_iter().filter(|part| part.is_named_in(edit)) {
        // A client that reads the `int` form and writes it back does not mean to lose its accents.
        let has_accents = !part.lines(twin).concat().is_ascii();
        if let Some(int) = int.as_ref().filter(|int| !(has_accents && part.spells(int, twin))) {
            part.copy(int, twin);
        }
    }
    Ok(())
}

/// Whether a change to `loc` is meant for one that the server leaves out as equal to `int`. A client
/// that changes a part of it knows that it is there. A whole form may also be the first, which is
/// certain only if it spells `int` or is in another script. In plain ASCII, neither is likelier.
fn is_for_hidden_form(
    int: &Postal,
    edit: &PostalChange,
    merges_equal: bool,
) -> Result<bool, Refusal> {
    if !is_whole(edit) {
        return Ok(true);
    }
    let new = applied(Postal::default(), edit);
    let differs = scripts(&new).is_empty() && !is_one_form(Some(int), &applied(int.clone(), edit));
    if differs && !merges_equal && text(&new).is_ascii() {
        let reason = "the int form may stand for a loc form too, so this change must name both";
        return Err(refusal(ResultCode::ParameterMissing, reason));
    }
    Ok(differs && merges_equal)
}

/// Changes the `loc` form, and gives the `int` form a transliteration of each part that changes.
fn apply_to_both(
    int: &mut Option<Postal>,
    loc: &mut Option<Postal>,
    edit: &PostalChange,
) -> Result<(), Refusal> {
    *loc = loc.take().or_else(|| int.clone());
    let before = loc.clone().filter(|_| int.is_some()).unwrap_or_default();
    apply(loc, edit)?;
    let after = loc.clone().unwrap_or_default();
    let made = transliterate(&after, str::to_owned);
    for part in PARTS.into_iter().filter(|part| part.lines(&before) != part.lines(&after)) {
        part.copy(&made, int.get_or_insert_default());
    }
    Ok(())
}

fn apply(form: &mut Option<Postal>, edit: &PostalChange) -> Result<(), Refusal> {
    if form.is_none() && !is_whole(edit) {
        let reason =
            format!("the contact has no {} form yet, so it needs <name> and <addr>", edit.form);
        return Err(refusal(ResultCode::ParameterMissing, reason));
    }
    *form = Some(applied(form.take().unwrap_or_default(), edit));
    Ok(())
}

fn applied(mut postal: Postal, edit: &PostalChange) -> Postal {
    let address = |address: &epp::Address| Address {
        street: address.street.iter().map(ToString::to_string).collect(),
        city: Some(address.city.to_string()),
        region: address.region.as_ref().map(ToString::to_string),
        postcode: address.postcode.as_ref().map(ToString::to_string),
        country: Some(address.country.to_string()),
        ..Address::default()
    };
    let sent = Postal {
        name: edit.name.as_ref().map(ToString::to_string),
        organisation: edit.organisation.change().flatten().map(ToString::to_string),
        address: edit.address.as_ref().map(address),
        ..Postal::default()
    };
    for part in PARTS.into_iter().filter(|part| part.is_named_in(edit)) {
        part.copy(&sent, &mut postal);
    }
    postal
}

fn is_whole(edit: &PostalChange) -> bool {
    edit.name.is_some() && edit.address.is_some()
}

/// Whether the `int` form, if there is one, only spells the `loc` form in ASCII.
fn is_one_form(int: Option<&Postal>, loc: &Postal) -> bool {
    int.is_none_or(|int| PARTS.iter().all(|part| part.spells(int, loc)))
}

/// Whether the form is in Latin letters, but not all in ASCII.
fn is_accented(postal: &Postal) -> bool {
    scripts(postal).is_empty() && !text(postal).is_ascii()
}

/// The scripts other than Latin in a form. Unicode keeps an alphabet's common letters within one
/// block of 128, and the scripts of East Asia, which are written together, count as one.
fn scripts(postal: &Postal) -> BTreeSet<u32> {
    let is_latin = |c: &char| matches!(c, '\0'..='\u{36F}' | '\u{1E00}'..='\u{1EFF}');
    let text = text(postal);
    let letters = text.chars().filter(|c| c.is_alphabetic() && !is_latin(c));
    letters.map(|c| u32::from(c.min('\u{2E80}')) / 128).collect()
}

fn text(postal: &Postal) -> String {
    PARTS.iter().flat_map(|part| part.lines(postal)).collect()
}

/// The form in the nearest ASCII after `respell`, cut to what EPP can read back.
fn transliterate(postal: &Postal, respell: fn(&str) -> String) -> Postal {
    let ascii = |text: &String, limit: usize| {
        let text = deunicode::deunicode(&respell(text));
        let text = text.replace(|c: char| c.is_ascii_control(), " ");
        let text: String = text.trim().chars().take(limit).collect();
        if text.is_empty() { "?".to_owned() } else { text.trim_end().to_owned() }
    };
    let line = |text: &Option<String>| text.as_ref().map(|text| ascii(text, 255));
    let address = |address: &Address| Address {
        street: address.street.iter().map(|text| ascii(text, 255)).collect(),
        city: line(&address.city),
        region: line(&address.region),
        postcode: address.postcode.as_ref().map(|text| ascii(text, 16)),
        country: address.country.clone(),
        ..Address::default()
    };
    Postal {
        name: line(&postal.name),
        organisation: line(&postal.organisation),
        address: postal.address.as_ref().map(address),
        ..Postal::default()
    }
}

/// The text with the digraphs that German and the Nordic languages write for their letters.
fn with_digraphs(text: &str) -> String {
    let digraphs = [('ä', "ae"), ('ö', "oe"), ('ø', "oe"), ('ü', "ue"), ('å', "aa")];
    digraphs.iter().fold(text.to_lowercase(), |text, (letter, pair)| text.replace(*letter, pair))
}

fn refusal(code: ResultCode, reason: impl Into<String>) -> Refusal {
    Refusal::new(code, reason.into()).on(CONTACT, "postalInfo")
}

/// What a `<chg>` replaces whole.
#[derive(Clone, Copy)]
enum Part {
    Name,
    Org,
    Addr,
}

impl Part {
    fn is_named_in(self, edit: &PostalChange) -> bool {
        match self {
            Self::Name => edit.name.is_some(),
            Self::Org => !edit.organisation.is_keep(),
            Self::Addr => edit.address.is_some(),
        }
    }

    fn lines(self, postal: &Postal) -> Vec<&str> {
        fn line(text: &Option<String>) -> &str {
            text.as_deref().unwrap_or_default()
        }
        match (self, &postal.address) {
            (Self::Name, _) => vec![line(&postal.name)],
            (Self::Org, _) => vec![line(&postal.organisation)],
            (Self::Addr, None) => Vec::new(),
            (Self::Addr, Some(Address { street, city, region, postcode, country, .. })) => {
                let rest = [city, region, postcode, country].map(line);
                street.iter().map(String::as_str).chain(rest).collect()
            }
        }
    }

    /// Copies the part, and leaves `to` the members that EPP lacks.
    fn copy(self, from: &Postal, to: &mut Postal) {
        match self {
            Self::Name => to.name.clone_from(&from.name),
            Self::Org => to.organisation.clone_from(&from.organisation),
            Self::Addr => {
                let unknown = to.address.take().unwrap_or_default().unknown;
                to.address = from.address.clone().map(|address| Address { unknown, ..address });
            }
        }
    }

    /// Whether two forms in ASCII have the same part, but for the case that a server may change.
    fn is_alike(self, one: &Postal, other: &Postal) -> bool {
        self.lines(one).join("\n").eq_ignore_ascii_case(&self.lines(other).join("\n"))
    }

    /// Whether the part of `int` is that of `loc`, as the gateway or a registry may spell it.
    fn spells(self, int: &Postal, loc: &Postal) -> bool {
        let spellings: [fn(&str) -> String; 2] = [str::to_owned, with_digraphs];
        spellings.into_iter().any(|respell| self.is_alike(int, &transliterate(loc, respell)))
    }
}

const PARTS: [Part; 3] = [Part::Name, Part::Org, Part::Addr];
