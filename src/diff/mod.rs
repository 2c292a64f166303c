//! The comparison of two responses by what they mean, for `replay` and for a migration.

mod canonical;
mod compare;
mod path;
mod privacy;

pub use canonical::{Key, Options};
pub use compare::{ABSENT, Difference, compare, lacking};
pub use path::{BadPath, Path, result_code};
pub use privacy::{ContactData, SECRET, has_masked_secret};
