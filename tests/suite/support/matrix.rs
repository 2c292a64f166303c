//! How much of a large matrix of cases is run.
//!
//! `cargo test` runs a sample of each. With `EPP2RPP_TEST_MATRIX=full`, which `.ci/run` sets, it
//! runs every case.

use std::env::{self, VarError};

use super::DIALECTS;

/// All of `cases` in the full matrix, and otherwise the first `count`.
pub fn sample<T>(count: usize, cases: impl IntoIterator<Item = T>) -> impl Iterator<Item = T> {
    cases.into_iter().take(if is_full() { usize::MAX } else { count })
}

/// All of `cases` in the full matrix. Otherwise they are dealt out among the dialects, so that
/// each case runs in one of them.
pub fn share_of<T>(dialect: &str, cases: impl IntoIterator<Item = T>) -> Vec<T> {
    let dealt = cases.into_iter().zip(DIALECTS.into_iter().cycle());
    dealt.filter(|(_, taker)| is_full() || *taker == dialect).map(|(case, _)| case).collect()
}

fn is_full() -> bool {
    match env::var("EPP2RPP_TEST_MATRIX").as_deref() {
        Ok("full") => true,
        Err(VarError::NotPresent) => false,
        other => panic!("EPP2RPP_TEST_MATRIX must be `full` or unset, and is {other:?}"),
    }
}
