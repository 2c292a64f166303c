//! A check whose names fall on different sides: asked in parts, answered in the order asked.

use crate::config::Side;
use crate::epp::check::{self, Check};
use crate::epp::greeting::Services;
use crate::epp::response::Data;
use crate::epp::xml::inspect;
use crate::epp::{Action, Answer, Command, Response};
use crate::extension::{CheckQuery, Part};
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
        let own = self.positions_on(&[side]).into_iter();
        let names: Vec<_> = own.map(|position| self.check.names[position].clone()).collect();
        let mut part = self.command.clone();
        part.outline.names = names.iter().map(ToString::to_string).collect();
        part.action = Ok(Action::Check(Check { kind: self.check.kind, names }));
        (!part.outline.names.is_empty()).then_some(part)
    }

    /// Where the names of some sides stand in the check.
    pub fn positions_on(&self, sides: &[Side]) -> Vec<usize> {
        (0..self.sides.len()).filter(|position| sides.contains(&self.sides[*position])).collect()
    }

    /// The client's frame with only the names of some sides.
    pub fn frame(&self, frame: &[u8], sides: &[Side]) -> Result<String, Failure> {
        let keep: Vec<bool> = self.sides.iter().map(|side| sides.contains(side)).collect();
        Ok(check::narrow(frame, &keep)
            .ok_or_else(|| Unreadable::new("the check cannot be split"))?)
    }
}

/// Reads the old server's response, with all of its content that is among `services`.
pub fn read(answer: &Answer, services: &Services) -> Result<Response, Failure> {
    let mut response = answer.response.clone();
    let frame = answer.relayed.as_ref();
    frame
        .and_then(|frame| inspect(frame, |root| response.read_content(root).ok()))
        .ok_or_else(|| Unreadable::member("the old server's <chkData>"))?;
    response.restrict_to(services);
    Ok(response)
}

/// One response to a check, out of the answers for the names at some positions each. If a part
/// failed, that is the answer.
pub fn assemble(
    query: &CheckQuery<'_>,
    answers: Vec<(Vec<usize>, Response)>,
) -> Result<Response, Failure> {
    if let Some((_, failed)) = answers.iter().find(|(_, answer)| !answer.code.is_success()) {
        return Ok(failed.clone());
    }
    let server_trid = answers.first().and_then(|(_, first)| first.server_trid.clone());
    let mut found = vec![None; query.names.all.len()];
    let mut parts = Vec::new();
    for (positions, Response { data, extensions: in_xml, .. }) in answers {
        let is_in_extension = query.asks_for_claims() || (data.is_empty() && !in_xml.is_empty());
        let stated = data.into_iter().flat_map(|data| match data {
            Data::Checked(checked) => checked.answers,
            _ => Vec::new(),
        });
        let stated: Vec<_> = stated.collect();
        for &position in &positions {
            found[position] = query.availability(position, &stated);
            if found[position].is_none() && !is_in_extension {
                return Err(CheckQuery::unanswered().into());
            }
        }
        parts.push(Part { positions, is_split: true, in_xml, ..Part::default() });
    }
    Ok(Response { server_trid, ..query.answer(found, &parts)? })
}
