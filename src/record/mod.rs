//! What the gateway writes to files: the journal of changes, and recordings of registrars' sessions
//! that can be replayed. Neither holds a secret.

pub mod journal;
mod layout;
mod recorder;
mod server_value;
mod writer;

pub use layout::{Audience, MASK, Substitution};
pub use recorder::Recorder;
pub use server_value::ServerValues;
pub use writer::RecordedExchange;
