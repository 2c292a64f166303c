//! What a client gets for a command: a response of ours, or another server's frame.

use bytes::Bytes;

use super::Response;

pub struct Answer {
    /// The response. Of a relayed answer, it holds only the result.
    pub response: Response,
    /// The old server's own frame, which goes to the client as it is.
    pub relayed: Option<Bytes>,
}

impl From<Response> for Answer {
    fn from(response: Response) -> Self {
        Self { response, relayed: None }
    }
}
