//! Running beside an old EPP server: the routes, the sessions there, the comparison of its answers
//! with RPP's, and the evidence that this gives.

mod comparison;
pub mod evidence;
mod finding;
mod legacy;
mod record;
mod route;
mod session;
mod shadow;
mod slice;
mod stats;

pub use comparison::Comparison;
pub use finding::Query;
pub use legacy::{Legacy, fit_login};
pub use route::Routes;
pub use session::LegacySession;
pub use shadow::{Shadow, Shadowed};
pub use slice::Slice;
pub use stats::{Coverage, MigrationStats};
