//! EPP sessions as text, and the comparison of two responses by meaning: for replay, recording
//! and shadowing.

mod canonical;
mod compare;
pub mod display;
mod exchange;
mod expectation;
mod frame;
mod lines;
mod path;
mod privacy;
pub mod reader;
mod record;
mod recording_writer;
mod redact;
pub mod script;
mod server_value;
mod session_file;
mod template;
mod traffic;

pub use canonical::{Key, Options};
pub use compare::{ABSENT, Difference, compare};
pub use exchange::{Exchange, RecordedCall};
pub use expectation::{CODE, Expectation};
pub use frame::Outgoing;
pub use privacy::{ContactData, SECRET};
pub use record::Recorder;
pub use template::{GLUE, Template, Unfilled, Variables};
pub use traffic::Purpose;
