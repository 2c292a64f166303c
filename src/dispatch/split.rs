//! A check whose names fall on different sides: asked in parts, answered in the order asked.

use std::collections::HashMap;

use crate::config::Side;
use crate::epp::check::{self, Availability, Check, Checked};
use crate::epp::response::Data;
use crate::epp::value::Label;
use crate::epp::xml::inspect;
use crate::epp::{Action, Answer, Command, Response};
use crate::extension::{CheckNames, Declared, Part};
use crate::rpp::Unreadable;
use crate::upstream::Failure;

pub struct SplitCheck<'a> {
    pub command: &'a Command,
    pub check: &'a Check,
    /// The side of each name, in the order of the check.
    pub sides: &'a [Side],
}

impl SplitCheck<'_> {
    /// The command with only the names of one side, if there are any.
    pub fn part(&self, side: Side) -> Option<Command> {
        let names = self.names_on(&[side]);
        let mut part = self.command.clone();
        part.outline.names = names.iter().map(ToString::to_string).collect();
        part.action = Ok(Action::Check(Check { kind: self.check.kind, names }));
        (!part.outline.names.is_empty()).then_some(part)
    }

    pub fn names_on(&self, sides: &[Side]) -> Vec<Label> {
        let own = self.check.names.iter().zip(self.sides).filter(|(_, own)| sides.contains(own));
        own.map(|(name, _)| name.clone()).collect()
    }

    /// The client's frame with only the names of some sides.
    pub fn frame(&self, frame: &[u8], sides: &[Side]) -> Result<String, Failure> {
        let keep: Vec<bool> = self.sides.iter().map(|side| sides.contains(side)).collect();
        Ok(check::narrow(frame, &keep)
            .ok_or_else(|| Unreadable::new("the check cannot be split"))?)
    }
}

/// Reads the old server's response with all its content.
pub fn read(answer: &Answer) -> Result<Response, Failure> {
    let mut response = answer.response.clone();
    let content = answer
        .relayed
        .as_ref()
        .and_then(|frame| inspect(frame, |root| response.read_content(root).ok()));
    content
        .map(|()| response)
        .ok_or_else(|| Unreadable::member("the old server's <chkData>").into())
}

/// One response for the names of `command`, out of the answers for some names each. If a part
/// failed, that is the answer.
pub fn assemble(
    command: &Command,
    parts: Vec<(Vec<Label>, Response)>,
    declared: &Declared,
) -> Result<Response, Failure> {
    let (Ok(Action::Check(check)), Some((_, first))) = (&command.action, parts.first()) else {
        return Err(Unreadable::new("there is no check to answer").into());
    };
    if let Some((_, failed)) = parts.iter().find(|(_, part)| !part.code.is_success()) {
        return Ok(failed.clone());
    }
    // RFC 8334 §3.1.1: a claims check is answered in its extension alone.
    let is_claims_check = parts.iter().any(|(_, p)| p.data.is_empty() && !p.extensions.is_empty());
    let mut response =
        Response { server_trid: first.server_trid.clone(), ..Response::new(first.code) };
    let mut known: HashMap<String, Availability> = HashMap::new();
    let mut extensions = Vec::new();
    for (names, part) in parts {
        extensions.push(Part { extensions: part.extensions, names: Some(names) });
        for data in part.data {
            let Data::Checked(Checked { answers, .. }) = data else { continue };
            for answer in answers {
                // The spelling is a key too: contact ids that differ in case may be two contacts.
                known
                    .entry(command.outline.normalise(&answer.name))
                    .or_insert_with(|| answer.clone());
                known.insert(answer.name.to_string(), answer);
            }
        }
    }

    response.extensions =
        declared.merge(CheckNames::of(check), extensions).map_err(|mismatch| {
            Unreadable::new(format!("its extensions cannot be merged: {mismatch}"))
        })?;
    if is_claims_check {
        return Ok(response);
    }

    let answers = check.names.iter().map(|name| {
        let answer =
            known.get(name.as_str()).or_else(|| known.get(&command.outline.normalise(name)))?;
        Some(Availability { name: name.clone(), ..answer.clone() })
    });
    let answers = answers
        .collect::<Option<_>>()
        .ok_or_else(|| Unreadable::new("a name was left unanswered"))?;
    Ok(response.with([Data::Checked(Checked { kind: check.kind, answers })]))
}
