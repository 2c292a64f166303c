//! What an operator sees of the gateway: the log, the metrics, and the trace of a command.

mod late;
pub mod log;
pub mod metrics;
mod process;
mod refusal;
mod trace;

pub use late::{LateVerdict, await_late_verdicts};
pub use metrics::{Cause, Settlement};
pub use refusal::Circumstances;
pub use trace::{Trace, report_journal_error};
