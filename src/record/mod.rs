//! Recordings: registrars' sessions, written without their secrets to files that can be replayed.

mod layout;
mod recorder;
mod server_value;
mod writer;

pub use layout::{Audience, MASK, Substitution};
pub use recorder::Recorder;
pub use server_value::ServerValues;
pub use writer::RecordedExchange;
