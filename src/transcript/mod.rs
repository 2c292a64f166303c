//! EPP sessions as text, and the comparison of two responses by meaning: for replay, recording
//! and shadowing.

mod compare;
mod exchange;
mod expectation;
mod frame;
mod meaning;
mod path;
mod record;
mod redact;
mod scribe;
pub mod script;
mod template;

pub use compare::{Difference, compare};
pub use exchange::{Exchange, RecordedCall};
pub use frame::Outgoing;
pub use meaning::Options;
pub use record::Recorder;
pub use template::{Unfilled, Variables};
