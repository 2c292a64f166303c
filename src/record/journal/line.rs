//! One line of the journal. This is stored data: a later version must read what this one writes.

use jiff::Timestamp;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

/// Each line describes its change in full, so the last line with an id is that entry's state.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
pub struct Line {
    pub format: u32,
    pub time: Timestamp,
    pub id: String,
    pub event: Event,
    pub registrar: String,
    pub command: String,
    pub object: String,
    /// The object's name, or the id of an acknowledged message.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub client_trid: Option<String>,
    /// When the change's last request left.
    pub sent_at: Timestamp,
    /// The transaction id that the server got with that request.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sent_trid: Option<String>,
    /// The server that the routes chose, during a migration.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub side: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub result: Option<u16>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub server_trid: Option<String>,
    /// How the outcome was found out, if the call had ended without a verdict.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub settled: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, Serialize, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Event {
    /// A request is about to leave.
    #[default]
    Sent,
    /// The registrar is told that the outcome is unknown, or that only a part was applied.
    Unknown,
    /// The registrar is told the outcome.
    Answered,
    /// The server's verdict came too late for the registrar.
    LateVerdict,
    /// A person has settled the change.
    Closed,
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum LineFault {
    #[error("is not an entry of the journal")]
    Damaged,
    #[error("has format {0}, which only a later version of epp2rpp reads")]
    LaterFormat(u32),
}

impl Event {
    pub fn leaves_open(self) -> bool {
        matches!(self, Self::Sent | Self::Unknown)
    }
}

impl Line {
    /// Gives `None` for a line that is blank or cut off. No request has followed such a line.
    pub(super) fn parse(bytes: &[u8]) -> Result<Option<Self>, LineFault> {
        #[derive(Deserialize)]
        struct Versioned {
            format: u32,
        }
        // An editor may add a byte order mark, and a loss of power may leave NULs.
        let text = String::from_utf8_lossy(bytes);
        let text = text.trim_matches(['\u{FEFF}', '\0', '\r', '\n']);
        if let Ok(line @ Self { format: FORMAT, .. }) = serde_json::from_str(text) {
            return Ok(Some(line));
        }
        if serde_json::from_str::<IgnoredAny>(text).is_err_and(|error| error.is_eof()) {
            return Ok(None);
        }
        Err(match serde_json::from_str(text) {
            Ok(Versioned { format }) if format > FORMAT => LineFault::LaterFormat(format),
            _ => LineFault::Damaged,
        })
    }

    pub(super) fn stamp(&mut self, event: Event) {
        (self.format, self.time, self.event) = (FORMAT, Timestamp::now(), event);
    }
}

const FORMAT: u32 = 1;
