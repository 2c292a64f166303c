//! What became of a change that the server has accepted, in any dialect.
//!
//! A dialect reports what the reply said, and offers a read for what it left open. The verdict
//! stands if that read gets no answer. Where reads may lag (`read_back = false`), it also stands
//! if the read shows things as they were before the change.

use jiff::Timestamp;

use super::{CallContext, Failure};
use crate::epp::domain::{Renew, Renewed};
use crate::epp::extension::rgp::{Grace, GraceStatus, Restore};
use crate::epp::object::Created;
use crate::epp::response::Data;
use crate::epp::transfer::{TransferOperation, TransferStatus};
use crate::epp::{Kind, Response, ResultCode, Target, Time};
use crate::profile::process;

/// What a conclusion needs to know of an object, in whichever form a dialect reads it.
pub trait StoredObject {
    /// `<creData>`, if the object tells when it was created.
    fn created(&self) -> Option<Data>;
    fn expires_at(&self) -> Option<Time>;
    fn has_status(&self, label: &str) -> bool;
    fn grace_statuses(&self) -> Vec<GraceStatus>;
}

/// The object that a create has made.
pub struct NewObject {
    pub target: Target,
    id: IdSource,
}

#[derive(PartialEq)]
enum IdSource {
    Command,
    Server,
    /// The reply names no id, so the command's is a guess that a read must confirm.
    Unconfirmed,
}

impl NewObject {
    /// A server may give a contact another id than the one asked for, so only its reply can tell.
    pub fn identify(asked: Target, replied_id: Option<String>) -> Result<Self, Failure> {
        let (target, id) = match replied_id {
            _ if asked.kind() != Kind::Contact => (asked, IdSource::Command),
            None => (asked, IdSource::Unconfirmed),
            Some(id) => {
                let invalid = |why| format!("a contact was created, but its id {why}");
                let named = Target::Contact(id.parse().map_err(invalid).map_err(Failure::Unknown)?);
                if named == asked { (asked, IdSource::Command) } else { (named, IdSource::Server) }
            }
        };
        Ok(Self { target, id })
    }
}

/// Each conclusion starts from `response`: the reply as EPP, with as much data as it held.
impl CallContext<'_> {
    /// The answer to a create, and the object if it was read. `is_as_sent` tells the new contact
    /// from an older one with the same id.
    pub async fn conclude_create<O: StoredObject, F: Future<Output = Result<O, Failure>>>(
        &self,
        mut response: Response,
        new: &NewObject,
        needs_read: bool,
        read: impl Fn() -> F,
        is_as_sent: impl Fn(&O) -> bool,
    ) -> Result<(Response, Option<O>), Failure> {
        let object = match new.id {
            IdSource::Unconfirmed => match read().await {
                Ok(contact) if is_as_sent(&contact) => Some(contact),
                Err(failure) if !self.rules_out_id(&failure) => None,
                _ if response.code == ResultCode::Pending => None,
                _ => return Err(Failure::unknown(UNNAMED_CONTACT)),
            },
            _ if needs_read => read().await.ok(),
            _ => None,
        };
        if let Some(created) = object.as_ref().and_then(O::created) {
            response.data = vec![created];
        } else if response.data.is_empty() && new.id == IdSource::Server {
            // Without <creData>, the client would never learn of the id that the server chose.
            let created = Created::at(new.target.clone(), Timestamp::now().into());
            response.data.push(Data::Created(created));
        }
        let waits = has_status(&object, "pendingCreate") || has_status(&object, "pendingUpdate");
        Ok((response.pending_if(waits), object))
    }

    /// The answer to a renewal, and the domain if it was read.
    pub async fn conclude_renewal<O: StoredObject, F: Future<Output = Result<O, Failure>>>(
        &self,
        response: Response,
        renew: &Renew,
        read: impl Fn() -> F,
    ) -> (Response, Option<O>) {
        let domain = if response.data.is_empty() { read().await.ok() } else { None };
        // While the renewal is pending or the read lags, the expiry is still the old one.
        let shown = domain.as_ref().and_then(O::expires_at);
        let renewed = shown.filter(|at| !renew.current_expiry.contains(*at));
        let data = renewed.map(|at| Renewed { name: renew.name.clone(), expires_at: Some(at) });
        let waits = has_status(&domain, "pendingRenew");
        (response.pending_if(waits).with(data.map(Data::Renewed)), domain)
    }

    /// The answer to a transfer operation. `replied` is the status in a reply that may be unusable
    /// otherwise, and `may_be_pending` says that the result code does not tell "begun" from "done".
    pub async fn conclude_transfer<F: Future<Output = Result<Vec<Data>, Failure>>>(
        &self,
        mut response: Response,
        operation: TransferOperation,
        replied: Option<TransferStatus>,
        may_be_pending: bool,
        query: impl Fn() -> F,
    ) -> Result<Response, Failure> {
        let is_request = operation == TransferOperation::Request;
        if response.data.is_empty() {
            // A read that lags shows the transfer as it was, or the one before it.
            let is_current = |status| (status == TransferStatus::Pending) == is_request;
            let latest = query().await.unwrap_or_default();
            let status = latest.iter().find_map(Data::transfer_status);
            if self.endpoint.settings.read_back || status.is_some_and(is_current) {
                response.data = latest;
            }
        }
        let waits = match replied.or(response.data.iter().find_map(Data::transfer_status)) {
            Some(status) if !operation.can_lead_to(status) => {
                return Err(Failure::unknown("the transfer's status contradicts the result"));
            }
            Some(status) => status == TransferStatus::Pending,
            None => is_request && may_be_pending,
        };
        Ok(response.pending_if(waits))
    }

    /// The answer to a restore. `replied` holds the grace statuses, if the reply tells them.
    pub async fn conclude_restore<O: StoredObject, F: Future<Output = Result<O, Failure>>>(
        &self,
        mut response: Response,
        restore: &Restore,
        replied: Option<Vec<GraceStatus>>,
        read: impl Fn() -> F,
    ) -> Result<Response, Failure> {
        let is_current = replied.is_some() || self.endpoint.settings.read_back;
        let grace = match replied {
            Some(grace) => grace,
            None => read().await.map(|domain| domain.grace_statuses()).unwrap_or_default(),
        };
        if let Some(pending) = process::pending_restore(&grace)? {
            if response.grace().is_empty() {
                response.extensions.insert(0, pending);
            }
            // A request is done once the restore is pending; a report is not (RFC 3915 §4.2.5).
            return Ok(response.pending_if(*restore != Restore::Request));
        }
        let is_deleted = grace.iter().any(|status| status.period == Grace::RedemptionPeriod);
        if is_deleted && is_current && response.code != ResultCode::Pending {
            let cause = "a restore was accepted, but the domain is still deleted";
            return Err(Failure::unknown(cause));
        }
        Ok(response)
    }

    /// Whether a failed read shows that the id asked for is not that of the new contact.
    fn rules_out_id(&self, failure: &Failure) -> bool {
        match failure.code() {
            Some(ResultCode::ObjectMissing) => self.endpoint.settings.read_back,
            code => code == Some(ResultCode::Authorization),
        }
    }
}

/// Whether there is an object, and it has a status such as `pendingCreate` (RFC 5731 §3.3).
pub fn has_status(object: &Option<impl StoredObject>, label: &str) -> bool {
    object.as_ref().is_some_and(|object| object.has_status(label))
}

const UNNAMED_CONTACT: &str =
    "a contact was created, but not with the id asked for, and the reply names none";
