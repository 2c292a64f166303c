//! A transfer operation, whose result must be a state that the operation can lead to.

use super::Acceptance;
use crate::epp::Response;
use crate::epp::response::Data;
use crate::epp::transfer::{TransferOperation, TransferStatus};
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
            // A read that lags shows the transfer as it was, or the one before it.
            let is_current = |status| (status == TransferStatus::Pending) == is_request;
            let status = latest.iter().find_map(Data::transfer_status);
            if self.endpoint.settings.read_back || status.is_some_and(is_current) {
                accepted.response.data = latest;
            }
        }
        if is_request {
            self.judge_request(&mut accepted);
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

    /// A transfer that is this registrar's and pending proves a request. One that another registrar
    /// began before the command, and that has ended, must not pass for its result.
    fn judge_request(&self, accepted: &mut Acceptance) {
        let [.., Data::Transfer(shown)] = &accepted.response.data[..] else { return };
        let is_own = self.caller.login.registrar.is(&shown.requester);
        let is_pending = shown.status == TransferStatus::Pending;
        if is_own && is_pending {
            accepted.doubt = None;
        } else if !is_own && !is_pending && accepted.comes_after(shown.requested_at) {
            accepted.doubt = Some("a transfer was accepted, but the latest is an earlier one");
        }
    }
}
