//! What a session hands to the recorder.

use bytes::Bytes;

/// A command and its response, secrets included.
pub struct Exchange {
    pub session: u64,
    pub registrar: String,
    pub command: Bytes,
    pub response: Bytes,
    pub calls: Vec<RecordedCall>,
}

/// An RPP call that a command caused.
#[derive(Clone, Debug)]
pub struct RecordedCall {
    pub method: String,
    pub path: String,
    /// `None` if no reply came.
    pub status: Option<u16>,
    pub code: Option<String>,
}

impl Exchange {
    /// About the memory that it holds; even a small frame keeps its read buffer alive.
    pub(super) fn weight(&self) -> usize {
        self.command.len() + self.response.len() + 2048
    }
}
