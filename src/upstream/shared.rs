//! What a node knows of the RPP server under any settings, so that a reload must keep it.

use super::concurrency::ConcurrencyLimit;
use super::rivals::Rivals;
use crate::config::Limits;

pub struct Shared {
    pub limit: ConcurrencyLimit,
    pub rivals: Rivals,
}

impl Shared {
    pub fn new(limits: &Limits) -> Self {
        Self { limit: ConcurrencyLimit::new(limits), rivals: Rivals::default() }
    }
}
