//! EPP sessions as text, and the comparison of two responses by meaning: for replay, recording
//! and shadowing.

mod canonical;
mod compare;
mod exchange;
mod expectation;
mod frame;
mod path;
mod privacy;
mod record;
mod recording_writer;
mod redact;
pub mod script;
mod template;

pub use canonical::{Key, Options};
pub use compare::{ABSENT, Difference, compare};
pub use exchange::{Exchange, RecordedCall};
pub use frame::Outgoing;
pub use privacy::ContactData;
pub use record::Recorder;
pub use template::{Unfilled, Variables};
