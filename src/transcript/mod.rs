//! EPP sessions as text, and the comparison of two responses by meaning: for replay, recording
//! and shadowing.

mod canonical;
mod compare;
mod exchange;
mod expectation;
mod frame;
mod path;
mod record;
mod recording_writer;
mod redact;
pub mod script;
mod template;

pub use canonical::Options;
pub use compare::{Difference, compare};
pub use exchange::{Exchange, RecordedCall};
pub use frame::Outgoing;
pub use record::Recorder;
pub use template::{Unfilled, Variables};
