//! A renewal, which must extend the validity by its period (RFC 5731 §3.2.3).

use super::{Acceptance, StoredObject, has_status, verify_period};
use crate::epp::domain::Renew;
use crate::epp::response::Data;
use crate::epp::{Response, Time};
use crate::profile::process;
use crate::upstream::{CallContext, Failure};

impl CallContext<'_> {
    /// The answer to a renewal. `replied` is the expiry in the reply.
    pub async fn conclude_renewal<O: StoredObject, F: Future<Output = Result<O, Failure>>>(
        &self,
        mut accepted: Acceptance,
        renew: &Renew,
        replied: Option<Time>,
        read: impl Fn() -> F,
    ) -> Result<Response, Failure> {
        let before = renew.current_expiry;
        let has_moved = |expiry: &Time| before.date_of(*expiry) > before.date;
        let is_renewed = |domain: &O| match domain.has_status("pendingRenew") {
            true => Some(true),
            false => domain.expires_at().as_ref().map(has_moved),
        };
        let mut expiry = replied.filter(has_moved);
        let mut domain = None;
        if expiry.is_none() {
            // A reply with the old expiry may merely echo the request, but only a read can tell.
            accepted.doubt_if(replied.is_some(), NOT_RENEWED);
            domain = self.confirm(&accepted, NOT_RENEWED, read().await, is_renewed)?;
            expiry = domain.as_ref().and_then(O::expires_at).filter(has_moved);
        }

        let mut response = accepted.response.pending_if(has_status(&domain, "pendingRenew"));
        if let Some(expiry) = expiry {
            verify_period(&response, before, renew.period, expiry)?;
            response.data.retain(|data| !matches!(data, Data::Renewed(_)));
            response.data.insert(0, process::renewed(renew, expiry.timestamp()));
        }
        Ok(response)
    }
}

const NOT_RENEWED: &str = "a renewal was accepted, but the expiry has not moved";
