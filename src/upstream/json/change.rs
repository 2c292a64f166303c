//! The calls of each change but a create and an update, and what their replies say.

use tokio::time::Instant;

use super::{JsonCalls, JsonReply};
use crate::epp::domain::{Renew, Update};
use crate::epp::extension::rgp::Restore;
use crate::epp::poll::Queue;
use crate::epp::response::Data;
use crate::epp::transfer::{Transfer, TransferOperation};
use crate::epp::value::AnyToken;
use crate::epp::{Response, ResultCode, Target, Time};
use crate::profile::{self, process};
use crate::rpp::json::process::{read_renewal, read_restore, read_transfer, read_transfer_status};
use crate::rpp::json::subject::is_about_another;
use crate::rpp::object::Grace;
use crate::rpp::{self, Object, Operation, Reply, Unreadable};
use crate::upstream::conclusion::{
    Acceptance, Claim, Dated, Deletion, Snapshot, Verdict, has_status,
};
use crate::upstream::failure::Failure;

impl JsonCalls<'_> {
    pub(super) async fn delete(&self, named: &Target) -> Result<Response, Failure> {
        let target = profile::target(named);
        let operation = Operation::Delete(target.clone());
        let (answered, accepted) =
            match self.change(Claim::Delete(named), &operation, &target).await? {
                Verdict::Replied(replied) => replied,
                Verdict::Settled(settled) => return Ok(settled.response),
            };
        accepted.verify_undoubted()?;
        let replied = self.object_in(&answered, &target);
        let mut grace = replied.iter().filter_map(Object::as_domain).flat_map(|d| &d.grace);
        let lingers =
            grace.any(|period| matches!(period, Grace::RedemptionPeriod | Grace::PendingDelete));
        Ok(accepted.response.pending_if(lingers || has_status(&replied, "pendingDelete")))
    }

    pub(super) async fn renew(&self, renew: &Renew) -> Result<Response, Failure> {
        let target = profile::target(&Target::Domain(renew.name.clone()));
        let before = Snapshot { taken_at: Instant::now(), object: self.read(&target).await? };
        let fail = |failure| self.or_not_sponsor(Some(&before.object), failure);
        let expiry = before.object.as_domain().and_then(|domain| domain.expiry.as_ref());
        let expiry = expiry.ok_or_else(|| fail(Unreadable::member("expiryDate").into()))?;
        let operation = process::renew(renew, expiry).map_err(|refusal| fail(refusal.into()))?;
        let claim = Claim::Renew(renew, Some(&before));
        let (answered, mut accepted) = match self.change(claim, &operation, &target).await? {
            Verdict::Replied(replied) => replied,
            Verdict::Settled(settled) => return Ok(settled.response),
        };

        let replied = read_renewal(&answered.reply.body).ok().map(Time::from);
        let waits = has_status(&self.object_in(&answered, &target), "pendingRenew");
        accepted.response = accepted.response.pending_if(waits);
        self.call.conclude_renewal(accepted, renew, replied, || self.read(&target)).await
    }

    pub(super) async fn transfer(&self, transfer: &Transfer) -> Result<Response, Failure> {
        let target = &profile::target(&transfer.target);
        let operation = transfer.operation;
        if operation == TransferOperation::Query {
            let answered = self.perform_asked(&process::transfer(transfer)).await?;
            // A server may repeat 01001 while the transfer is pending, but the query is done.
            let response = Response { code: ResultCode::Completed, ..answered.response() };
            return Ok(response.with([transfer_state(transfer, &answered.reply)?]));
        }

        let claim = Claim::Transfer(transfer);
        let (answered, mut accepted) =
            match self.change(claim, &process::transfer(transfer), target).await? {
                Verdict::Replied(replied) => replied,
                Verdict::Settled(settled) => return Ok(settled.response),
            };
        let query = || async { Ok(vec![self.latest_transfer(transfer).await?.value]) };
        let status = read_transfer_status(&answered.reply.body).ok().map(process::transfer_status);
        accepted.response.data.extend(transfer_state(transfer, &answered.reply).ok());
        // RPP's own codes, from which EPP's is inferred, only say that a process has begun.
        let may_be_pending = answered.verdict.is_inferred;
        self.call.conclude_transfer(accepted, operation, status, may_be_pending, query).await
    }

    /// Asks for the state of the transfer that an operation is about.
    pub(super) async fn latest_transfer(
        &self,
        transfer: &Transfer,
    ) -> Result<Dated<Data>, Failure> {
        let query =
            Transfer { operation: TransferOperation::Query, period: None, ..transfer.clone() };
        let JsonReply { reply, .. } = self.perform(&process::transfer(&query), &[]).await?;
        Ok(Dated::by(&reply)(transfer_state(transfer, &reply)?))
    }

    pub(super) async fn restore(
        &self,
        update: &Update,
        restore: &Restore,
    ) -> Result<Response, Failure> {
        let named = Target::Domain(update.name.clone());
        let target = profile::target(&named);
        let operation = process::restore(update, restore)?;
        let before = self.call.snapshot(self, &named).await;
        let claim = Claim::Restore(&named, restore, before.as_ref());
        let (answered, accepted) = match self.change(claim, &operation, &target).await? {
            Verdict::Replied(replied) => replied,
            Verdict::Settled(settled) => return Ok(settled.response),
        };
        // The reply is the restore process, or else the domain.
        let replied = match read_restore(&answered.reply.body) {
            Ok(status) => Some(Deletion::by_grace(process::grace_after(status))),
            Err(_) => self.object_in(&answered, &target).as_ref().and_then(Deletion::of),
        };
        self.call.conclude_restore(accepted, restore, replied, || self.read(&target)).await
    }

    pub(super) async fn acknowledge(&self, id: &AnyToken) -> Result<Response, Failure> {
        let answered = self.perform_asked(&Operation::Acknowledge(id.to_string())).await?;
        let queue = Queue::remaining(answered.reply.queue_size().unwrap_or(0), id.clone());
        Ok(Response { queue: Some(queue), ..answered.response() })
    }

    /// Sends a change to `target`. A body about another object is dropped, and leaves a doubt.
    async fn change(
        &self,
        claim: Claim<'_>,
        operation: &Operation,
        target: &rpp::Target,
    ) -> Result<Verdict<(JsonReply, Acceptance)>, Failure> {
        self.perform_change(claim, operation).await?.try_map(|mut answered| {
            let is_astray = self.is_astray(&answered, &[target], self.application(None).as_ref());
            if is_astray {
                answered.reply.body.clear();
            }
            let accepted = self.call.acceptance(answered.response(), &answered.reply, is_astray);
            Ok((answered, accepted))
        })
    }
}

fn transfer_state(transfer: &Transfer, reply: &Reply) -> Result<Data, Unreadable> {
    if is_about_another(&reply.body, &profile::target(&transfer.target)) {
        return Err(Unreadable::new("it is about another object"));
    }
    process::transfer_state(&transfer.target, &read_transfer(&reply.body)?)
}
