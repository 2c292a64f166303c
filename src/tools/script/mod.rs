//! Reads session files and captured traffic into scripts, which `replay` and `send` play.

mod expectation;
mod frame;
mod lines;
pub mod model;
pub mod reader;
mod session_file;
mod template;
mod traffic;

pub use expectation::{CODE, Expectation};
pub use frame::Outgoing;
pub use template::{BadVariable, GLUE, Template, Variables};
pub use traffic::Purpose;
