//! EPP sessions as text, and the comparison of two responses by meaning: for replay, recording
//! and shadowing.

mod compare;
mod expectation;
mod frame;
mod meaning;
mod path;
mod record;
mod redact;
mod scribe;
pub mod script;
mod template;

pub use compare::{Difference, Options, compare};
pub use frame::Outgoing;
pub use record::{Exchange, RecordedCall, Recorder};
pub use template::{Unfilled, Variables};
