//! Captured traffic as a CSV table (RFC 4180), with frames in any of its cells.

use std::collections::HashSet;

use super::accounts::key;
use super::pair::FrameSummary;
use super::{Capture, CapturedFrame, escape};
use crate::epp::xml::Malformed;
use crate::tools::script::lines;

impl Capture {
    pub fn of_table(text: &str) -> Result<Self, Malformed> {
        let mut table = csv::ReaderBuilder::new()
            .delimiter(delimiter(text))
            .has_headers(false)
            .flexible(true)
            .from_reader(text.as_bytes());

        let mut capture = Self::default();
        let mut logins = HashSet::new();
        for row in table.records() {
            let row = row.map_err(|e| Malformed { problem: e.to_string().into(), line: 1 })?;
            let mut line = row.position().map_or(1, |position| first_line(text, position));
            let mut frames = Vec::new();
            for cell in &row {
                if cell.contains("epp") {
                    let found = Self::of_lines(lines::numbered_from(line, cell))?;
                    frames.extend(found.frames);
                    capture.strays.extend(found.strays);
                    capture.commented.extend(found.commented);
                } else {
                    escape::refuse_encoded(cell, line)?;
                }
                line += cell.matches('\n').count();
            }

            // The column of the responses may stand before that of the commands.
            if frames.first().is_some_and(CapturedFrame::looks_like_response) {
                frames.sort_by_key(CapturedFrame::looks_like_response);
            }

            // A registry's table mixes its registrars' rows, and names the registrar in a column.
            let with_login = frames.iter().filter(|frame| frame.xml.contains("login"));
            logins.extend(
                with_login
                    .filter_map(|frame| FrameSummary::new(frame, 0).registrar)
                    .map(|id| key(&id)),
            );
            let registrar = row.iter().map(key).find(|id| !id.is_empty() && logins.contains(id));
            frames.iter_mut().for_each(|frame| frame.process.clone_from(&registrar));
            capture.frames.extend(frames);
        }
        Ok(capture)
    }
}

/// The delimiter that borders most quoted cells or, where none is quoted, the most frequent one.
/// A wrong one leaves a frame cut off or its quotation marks doubled, and both are reported.
fn delimiter(text: &str) -> u8 {
    let unquoted = text.split('"').step_by(2);
    let uses = |&delimiter: &u8| {
        let delimiter = char::from(delimiter);
        let borders = |part: &&str| part.starts_with(delimiter) || part.ends_with(delimiter);
        let all = unquoted.clone().flat_map(|part| part.matches(delimiter));
        (unquoted.clone().filter(borders).count(), all.count())
    };
    b"\t;,".iter().copied().max_by_key(uses).unwrap_or(b',')
}

/// The csv crate places a row before the empty lines that precede it.
fn first_line(text: &str, position: &csv::Position) -> usize {
    let empty = text[position.byte() as usize..].bytes().take_while(|&byte| byte == b'\n');
    position.line() as usize + empty.count()
}
