//! Running beside an old EPP server: the sessions there, the comparison of its answers with RPP's,
//! and the evidence that this gives.

mod legacy;
pub mod readiness;
mod shadow;

pub use legacy::{LegacyServer, LegacySession, fit_login};
pub use readiness::{Coverage, MigrationStats};
pub use shadow::{Comparison, Query, Shadow, Shadowed};
