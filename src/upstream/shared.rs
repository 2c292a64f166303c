//! What a node knows of the RPP server under any settings, so that a reload must keep it.

use std::sync::Arc;
use std::time::Duration;

use super::concurrency::ConcurrencyLimit;
use super::gate::OutageGate;
use super::lock::Strangers;
use super::rivals::Rivals;
use crate::config::Limits;

pub struct Shared {
    pub limit: Arc<ConcurrencyLimit>,
    pub gate: OutageGate,
    pub strangers: Strangers,
    pub rivals: Rivals,
}

impl Shared {
    pub fn new(limits: &Limits, timeout: Duration) -> Self {
        Self {
            limit: ConcurrencyLimit::new(limits, timeout).into(),
            gate: OutageGate::default(),
            strangers: Strangers::default(),
            rivals: Rivals::default(),
        }
    }
}
