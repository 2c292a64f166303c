//! EPP sessions as text, and the comparison of two responses by meaning: for replay, recording
//! and shadowing.

mod compare;
mod meaning;
mod record;
mod redact;
mod scribe;

pub use compare::{Difference, Options, compare};
pub use record::{Exchange, RecordedCall, Recorder};
