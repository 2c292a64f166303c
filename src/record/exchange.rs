//! What a session hands to the recorder.

use bytes::Bytes;

/// A command and its response, secrets included.
pub struct RecordedExchange {
    pub session: u64,
    pub registrar: String,
    pub command: Bytes,
    pub response: Bytes,
    /// One line for each RPP call that the command caused.
    pub calls: Vec<String>,
}

impl RecordedExchange {
    /// About the memory that it holds; even a small frame keeps its read buffer alive.
    pub(super) fn weight(&self) -> usize {
        self.command.len() + self.response.len() + 2048
    }
}
