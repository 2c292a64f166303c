//! What an operator sees of the gateway: the log, the metrics, and the trace of a command.

pub mod log;
pub mod metrics;
mod process;
mod refusal;
mod trace;

pub use metrics::Cause;
pub use refusal::Circumstances;
pub use trace::Trace;
