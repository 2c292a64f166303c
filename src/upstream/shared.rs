//! What a node knows of the RPP server under any settings, so that a reload must keep it.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::concurrency::ConcurrencyLimit;
use super::gate::OutageGate;
use super::rivals::Rivals;
use crate::config::Limits;
use crate::epp::RegistrarId;

pub struct Shared {
    pub limit: Arc<ConcurrencyLimit>,
    pub gate: OutageGate,
    /// The sponsors whose objects the server has let a login with another id update.
    pub sponsors_with_deputies: Mutex<HashSet<RegistrarId>>,
    pub rivals: Rivals,
}

impl Shared {
    pub fn new(limits: &Limits, timeout: Duration) -> Self {
        Self {
            limit: ConcurrencyLimit::new(limits, timeout).into(),
            gate: OutageGate::default(),
            sponsors_with_deputies: Mutex::default(),
            rivals: Rivals::default(),
        }
    }
}
