//! Delete, renew, transfer, restore and acknowledge. Each makes one write, whose verdict stands
//! if the reads around it fail.

use super::object::{Current, is_pending, or_not_sponsor};
use super::{Answered, JsonCommands};
use crate::epp::domain::{self, Renew};
use crate::epp::extension::rgp::Restore;
use crate::epp::poll::Queue;
use crate::epp::response::Data;
use crate::epp::transfer::{Transfer, TransferOperation, TransferStatus};
use crate::epp::value::AnyToken;
use crate::epp::{self, Response, ResultCode};
use crate::extension::Carried;
use crate::profile::{self, process};
use crate::rpp::object::Grace;
use crate::rpp::process::RestoreStatus;
use crate::rpp::{Object, Operation, Target, Unreadable};
use crate::upstream::call::Call;
use crate::upstream::failure::Failure;

impl JsonCommands {
    pub(super) async fn delete(
        &self,
        call: &Call<'_>,
        target: &epp::Target,
        carried: &[Carried<'_>],
    ) -> Result<Response, Failure> {
        let target = profile::target(target);
        let answered =
            self.perform_asked(call, &Operation::Delete(target.clone()), carried).await?;
        let replied = self.object_in(&answered, &target);
        let lingers = grace(replied.as_ref())
            .iter()
            .any(|period| matches!(period, Grace::RedemptionPeriod | Grace::PendingDelete));
        Ok(answered.response().pending_if(lingers || is_pending([&replied], "pendingDelete")))
    }

    pub(super) async fn renew(
        &self,
        call: &Call<'_>,
        renew: &Renew,
        carried: &[Carried<'_>],
    ) -> Result<Response, Failure> {
        let target = profile::target(&epp::Target::Domain(renew.name.clone()));
        let Current { object, .. } = self.read(call, &target, false).await?;
        let fail = |failure| or_not_sponsor(call, Some(&object), failure);
        let expiry = object.as_domain().and_then(|domain| domain.expiry.as_ref());
        let expiry = expiry.ok_or_else(|| fail(Unreadable::member("expiryDate").into()))?;
        let operation = process::renew(renew, expiry).map_err(|refusal| fail(refusal.into()))?;
        let answered = self.perform_asked(call, &operation, carried).await?;

        // Request and reply share a type, so a reply may merely echo the old expiry.
        let replied =
            self.dialect.renewal(&target, &answered.reply.body).ok().filter(|at| *at != expiry.at);
        let read = if replied.is_none() { self.read_back(call, &target).await } else { None };
        let shown = read.as_ref().and_then(|object| Some(object.as_domain()?.expiry.as_ref()?.at));
        let renewed = replied.or(shown).filter(|at| *at != expiry.at);
        let waits = is_pending([&self.object_in(&answered, &target), &read], "pendingRenew");
        Ok(answered
            .response()
            .pending_if(waits)
            .with(renewed.map(|at| process::renewed(renew, at))))
    }

    pub(super) async fn transfer(
        &self,
        call: &Call<'_>,
        transfer: &Transfer,
        carried: &[Carried<'_>],
    ) -> Result<Response, Failure> {
        let operation = transfer.operation;
        let state = |answered: &Answered| {
            process::transfer_state(&transfer.target, &self.dialect.transfer(&answered.reply.body)?)
        };
        let answered = self.perform_asked(call, &process::transfer(transfer), carried).await?;
        if operation == TransferOperation::Query {
            // A server may repeat 01001 while the transfer is pending, but the query is done.
            let response = Response { code: ResultCode::Completed, ..answered.response() };
            return Ok(response.with([state(&answered)?]));
        }

        let stated =
            self.dialect.transfer_status(&answered.reply.body).ok().map(process::transfer_status);
        let mut data = state(&answered).ok();
        if data.is_none() {
            let query =
                Transfer { operation: TransferOperation::Query, period: None, ..transfer.clone() };
            let latest = self.perform(call, &process::transfer(&query)).await.ok();
            // A read that lags shows the transfer as it was, or the one before it.
            let is_current = |data: &Data| {
                let is_open = data.transfer_status() == Some(TransferStatus::Pending);
                self.profile.policy.read_back
                    || is_open == (operation == TransferOperation::Request)
            };
            data = latest.and_then(|latest| state(&latest).ok()).filter(is_current);
        }
        let waits = match stated.or(data.as_ref().and_then(Data::transfer_status)) {
            Some(status) if !operation.can_lead_to(status) => {
                return Err(Failure::contradictory_transfer());
            }
            Some(status) => status == TransferStatus::Pending,
            // RPP's own codes say that a process has begun, and 1000 would say that it is over.
            None => operation == TransferOperation::Request && answered.verdict.is_inferred,
        };
        Ok(answered.response().pending_if(waits).with(data))
    }

    pub(super) async fn restore(
        &self,
        call: &Call<'_>,
        update: &domain::Update,
        restore: &Restore,
        carried: &[Carried<'_>],
    ) -> Result<Response, Failure> {
        let answered =
            self.perform_asked(call, &process::restore(update, restore)?, carried).await?;
        let target = profile::target(&epp::Target::Domain(update.name.clone()));
        let status = match self.dialect.restore(&answered.reply.body) {
            Ok(status) => Some(status),
            Err(_) => self.read_restore(call, &target, &answered).await?,
        };
        let state = status.map(process::restore_state).transpose()?.flatten();
        // A request is done once the restore is pending; a report is not (RFC 3915 §4.2.5).
        let waits = state.is_some() && *restore != Restore::Request;
        let mut response = answered.response().pending_if(waits);
        response.extensions.splice(..0, state);
        Ok(response)
    }

    pub(super) async fn acknowledge(
        &self,
        call: &Call<'_>,
        id: &AnyToken,
        carried: &[Carried<'_>],
    ) -> Result<Response, Failure> {
        let answered =
            self.perform_asked(call, &Operation::Acknowledge(id.to_string()), carried).await?;
        let queue = Queue::remaining(answered.reply.queue_size().unwrap_or(0), id.clone());
        Ok(Response { queue: Some(queue), ..answered.response() })
    }

    /// How far a restore has come, by the domain's grace status.
    async fn read_restore(
        &self,
        call: &Call<'_>,
        target: &Target,
        answered: &Answered,
    ) -> Result<Option<RestoreStatus>, Failure> {
        let object =
            match self.object_in(answered, target).filter(|object| !grace(Some(object)).is_empty())
            {
                Some(object) => Some(object),
                None => self.read_back(call, target).await,
            };
        let is_in = |period| grace(object.as_ref()).contains(&period);
        if is_in(Grace::PendingRestore) {
            Ok(Some(RestoreStatus::PendingRestore))
        } else if is_in(Grace::PendingDelete) {
            Ok(Some(RestoreStatus::RgpPendingDelete))
        } else if is_in(Grace::RedemptionPeriod)
            && self.profile.policy.read_back
            && !answered.is_pending()
        {
            Err(Failure::still_deleted())
        } else {
            Ok(None)
        }
    }
}

fn grace(object: Option<&Object>) -> &[Grace] {
    object.and_then(Object::as_domain).map_or(&[], |domain| &domain.grace)
}
