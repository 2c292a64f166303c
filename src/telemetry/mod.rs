//! What an operator sees of the gateway: the log, the metrics, and the trace of a command.

pub mod log;
pub mod metrics;
mod process;
mod trace;

pub use trace::Trace;
