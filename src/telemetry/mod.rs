//! What an operator sees of the gateway: the log, the metrics, and the trace of a command.

mod late;
pub mod log;
pub mod metrics;
mod process;
mod refusal;
mod trace;

pub use late::LateVerdict;
pub use metrics::Cause;
pub use refusal::Circumstances;
pub use trace::{Settlement, Trace};
