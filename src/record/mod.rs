//! Recordings: registrars' sessions, written without their secrets to files that can be replayed.

mod exchange;
mod recorder;
mod redact;
mod server_value;
mod writer;

pub use exchange::RecordedExchange;
pub use recorder::Recorder;
pub use server_value::ServerValues;
