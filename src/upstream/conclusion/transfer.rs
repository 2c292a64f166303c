//! A transfer operation, whose result must be a state that the operation can lead to.

use super::Acceptance;
use crate::epp::Response;
use crate::epp::response::Data;
use crate::epp::transfer::{TransferOperation, TransferState, TransferStatus};
use crate::upstream::{CallContext, Failure};

impl CallContext<'_> {
    /// The answer to a transfer operation. `replied` is the status in a reply that may be unusable
    /// otherwise, and `may_be_pending` says that the result code does not tell "begun" from "done".
    pub async fn conclude_transfer<F: Future<Output = Result<Vec<Data>, Failure>>>(
        &self,
        mut accepted: Acceptance,
        operation: TransferOperation,
        replied: Option<TransferStatus>,
        may_be_pending: bool,
        query: impl Fn() -> F,
    ) -> Result<Response, Failure> {
        let is_request = operation == TransferOperation::Request;
        if accepted.response.data.is_empty() {
            let latest = query().await.unwrap_or_default();
            if let [.., Data::Transfer(state)] = &latest[..]
                && is_request
            {
                self.judge_request(&mut accepted, state);
            }
            // A read that lags shows the transfer as it was, or the one before it.
            let is_current = |status| (status == TransferStatus::Pending) == is_request;
            let status = latest.iter().find_map(Data::transfer_status);
            if self.endpoint.settings.read_back || status.is_some_and(is_current) {
                accepted.response.data = latest;
            }
        }
        accepted.verify_undoubted()?;

        let response = accepted.response;
        let waits = match replied.or(response.data.iter().find_map(Data::transfer_status)) {
            Some(status) if !operation.can_lead_to(status) => {
                return Err(Failure::unknown("the transfer's status contradicts the result"));
            }
            Some(status) => status == TransferStatus::Pending,
            None => is_request && may_be_pending,
        };
        Ok(response.pending_if(waits))
    }

    /// The latest transfer proves a request if it is this registrar's and pending, and speaks
    /// against the request if it is another's that began before it and has ended.
    fn judge_request(&self, accepted: &mut Acceptance, latest: &TransferState) {
        let is_own = self.caller.login.registrar.is(&latest.requester);
        let is_pending = latest.status == TransferStatus::Pending;
        if is_own && is_pending {
            accepted.doubt = None;
        } else if !is_own && !is_pending && accepted.comes_after(latest.requested_at) {
            let cause = "a transfer was accepted, but the latest is an earlier one";
            accepted.doubt = accepted.doubt.or(self.endpoint.settings.read_back.then_some(cause));
        }
    }
}
