//! The messages in a registrar's queue.

use jiff::Timestamp;

use super::Target;
use super::process::{Transfer, TransferStatus};

#[derive(Clone, Debug, PartialEq)]
pub struct Message {
    pub id: String,
    pub queued_at: Option<Timestamp>,
    pub target: Option<Target>,
    pub text: Option<String>,
    pub event: Event,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    /// A transfer was requested, or has ended. The process is optional on the wire.
    Transfer { status: Option<TransferStatus>, process: Option<Transfer> },
    /// An action that was pending has been approved or denied.
    Review { approved: bool, client_trid: Option<String>, server_trid: String, at: Timestamp },
    /// The registry has renewed a domain at its expiry.
    AutoRenewal { expires_at: Option<Timestamp> },
    /// The registry has deleted a domain that had expired.
    Deletion,
    /// The registry has something to say, in words alone.
    Notice,
    /// A type that we do not know, or a message too damaged for its own, with its members as text.
    Other { members: String },
}
