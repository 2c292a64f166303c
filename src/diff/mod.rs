//! The comparison of two responses by what they mean, for `replay` and for a migration.

mod canonical;
mod compare;
mod path;
mod privacy;

pub use canonical::{DiffOptions, NodeName};
pub use compare::{ABSENT, Difference, compare, lacking};
pub use path::{ValuePath, result_code};
pub use privacy::{ContactData, SECRET, has_masked_secret};
