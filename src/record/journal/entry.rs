//! One change's entry in the journal, from its first request to its outcome.

use std::sync::Arc;

use parking_lot::Mutex;

use super::line::{Event, Line};
use super::{FileError, Journal};
use crate::epp::poll::Poll;
use crate::epp::{Action, Command, RegistrarId};

pub struct Entry {
    journal: Arc<Journal>,
    state: Mutex<State>,
}

struct State {
    line: Line,
    /// Whether the journal has a line of this entry. A command that sends no change gets none.
    is_written: bool,
}

/// What became of a change.
pub struct Outcome<'a> {
    pub event: Event,
    pub result: u16,
    pub server_trid: Option<&'a str>,
    pub settled: Option<&'a str>,
}

impl Entry {
    pub fn new(journal: Arc<Journal>, registrar: &RegistrarId, command: &Command) -> Self {
        let outline = &command.outline;
        let name = match &command.action {
            Ok(Action::Poll(Poll::Acknowledge(id))) => Some(id.as_str()),
            _ => outline.name(),
        };
        let line = Line {
            registrar: registrar.to_string(),
            command: outline.verb.label().to_owned(),
            object: outline.object_label().to_owned(),
            name: name.map(bounded),
            client_trid: outline.client_trid.as_deref().map(str::to_owned),
            ..Line::default()
        };
        Self { journal, state: Mutex::new(State { line, is_written: false }) }
    }

    pub fn id(&self) -> Option<String> {
        let state = self.state.lock();
        state.is_written.then(|| state.line.id.clone())
    }

    /// Writes that a request is about to leave, which it may do only if this succeeds.
    pub async fn begin(
        &self,
        sent_trid: Option<&str>,
        side: Option<&str>,
    ) -> Result<(), FileError> {
        {
            let State { line, is_written } = &mut *self.state.lock();
            if !*is_written {
                line.id = self.journal.new_id();
            } else if line.sent_trid.as_deref() == sent_trid {
                return Ok(());
            }
            let (sent_trid, side) = (sent_trid.map(str::to_owned), side.map(str::to_owned));
            let mut sent = Line { sent_trid, side, ..line.clone() };
            sent.stamp(Event::Sent);
            sent.sent_at = sent.time;
            self.journal.append(&sent)?;
            (*line, *is_written) = (sent, true);
        }
        self.journal.sync().await
    }

    /// Writes the outcome, unless the entry has one: a late verdict can overtake the answer.
    pub fn conclude(&self, outcome: Outcome<'_>) -> Result<(), FileError> {
        let State { line, is_written } = &mut *self.state.lock();
        if !*is_written || !line.event.leaves_open() {
            return Ok(());
        }
        line.stamp(outcome.event);
        line.result = Some(outcome.result);
        line.server_trid = outcome.server_trid.map(bounded);
        line.settled = outcome.settled.map(str::to_owned);
        self.journal.append(line)
    }
}

fn bounded(text: &str) -> String {
    text[..text.floor_char_boundary(255)].to_owned()
}
