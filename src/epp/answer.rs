//! What a client gets for a command: a response of ours, or another server's frame.

use bytes::Bytes;

use super::Response;

pub struct Answer {
    /// Of a relayed answer, the result only.
    pub response: Response,
    /// The old server's own frame, which goes to the client as it is.
    pub relayed: Option<Bytes>,
}

impl From<Response> for Answer {
    fn from(response: Response) -> Self {
        Self { response, relayed: None }
    }
}
