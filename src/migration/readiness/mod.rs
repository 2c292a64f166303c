//! The evidence of how well the two sides agree, and the verdict on what is ready to move.

pub mod evidence;
mod replica;
mod stats;

pub use stats::{Coverage, MigrationStats};
