//! The old EPP server, and each registrar's session on it.

mod server;
mod session;

pub use server::{LegacyServer, fit_login};
pub use session::{LegacySession, QueryHandle};
