//! Running beside an old EPP server: the routes, the sessions there, and the comparison of its
//! answers with RPP's.

mod legacy;
mod route;
mod session;
mod shadow;
pub mod stats;

pub use legacy::Legacy;
pub use route::Routes;
pub use session::LegacySession;
pub use shadow::Shadow;
pub use stats::MigrationStats;
