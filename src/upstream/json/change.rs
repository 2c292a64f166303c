//! The calls of each change but an update, and what their replies say.

use super::object::verify;
use super::{JsonCalls, JsonReply};
use crate::epp::domain::{Renew, Update};
use crate::epp::extension::rgp::Restore;
use crate::epp::poll::Queue;
use crate::epp::transfer::{Transfer, TransferOperation};
use crate::epp::value::AnyToken;
use crate::epp::{Response, ResultCode, Target};
use crate::profile::{self, AnyCreate, VerifiedElement, WritePlan, process};
use crate::rpp::json::object::contact_id;
use crate::rpp::json::process::{read_renewal, read_restore, read_transfer, read_transfer_status};
use crate::rpp::object::{Grace, is_same_id};
use crate::rpp::{Kind, Object, Operation, Reply, Unreadable};
use crate::upstream::conclusion::{NewObject, StoredObject, has_status};
use crate::upstream::failure::Failure;

impl JsonCalls<'_> {
    /// Makes one write, or two where the server takes a signed delegation only in pieces.
    pub(super) async fn create(&self, create: AnyCreate<'_>) -> Result<Response, Failure> {
        let WritePlan { operation, follow_up, postconditions } = self.profile.create(create)?;
        let asked = create.target();
        let answered = self.perform_asked(&operation).await?;
        let id = self.contact_id(&answered.reply, &asked)?;
        let new = NewObject::identify(asked, id)?;
        let target = profile::target(&new.target);

        let mut replied = self.object_in(&answered, &target);
        let created = replied.as_ref().and_then(profile::created);
        let domain = replied.as_ref().and_then(Object::as_domain);
        let lacks_data = created.is_none() || domain.is_some_and(|domain| domain.expiry.is_none());
        let mut waits = answered.is_pending() || has_status(&replied, "pendingCreate");
        if let Some(update) = &follow_up {
            let answered = self.complete(update).await?;
            replied = self.object_in(&answered, &target);
            waits |= answered.is_pending() || has_status(&replied, "pendingUpdate");
        }

        let replied = postconditions.observe(replied.as_ref());
        let needs_read = lacks_data || (!waits && postconditions.need_read(replied.as_ref()));
        let response = answered.response().pending_if(waits).with(created);
        let read = || self.read(&target);
        let is_as_sent = |contact: &Object| postconditions.are_plausible_for(contact);
        let (response, read) =
            self.call.conclude_create(response, &new, needs_read, read, is_as_sent).await?;
        if response.code != ResultCode::Pending {
            verify(postconditions.effect(replied.as_ref(), read.as_ref()))?;
        }
        Ok(response)
    }

    pub(super) async fn delete(&self, target: &Target) -> Result<Response, Failure> {
        let target = profile::target(target);
        let answered = self.perform_asked(&Operation::Delete(target.clone())).await?;
        let replied = self.object_in(&answered, &target);
        let mut grace = replied.iter().filter_map(Object::as_domain).flat_map(|d| &d.grace);
        let lingers =
            grace.any(|period| matches!(period, Grace::RedemptionPeriod | Grace::PendingDelete));
        Ok(answered.response().pending_if(lingers || has_status(&replied, "pendingDelete")))
    }

    pub(super) async fn renew(&self, renew: &Renew) -> Result<Response, Failure> {
        let target = profile::target(&Target::Domain(renew.name.clone()));
        let object = self.read(&target).await?;
        let fail = |failure| self.or_not_sponsor(Some(&object), failure);
        let expiry = object.as_domain().and_then(|domain| domain.expiry.as_ref());
        let expiry = expiry.ok_or_else(|| fail(Unreadable::member("expiryDate").into()))?;
        let operation = process::renew(renew, expiry).map_err(|refusal| fail(refusal.into()))?;
        let answered = self.perform_asked(&operation).await?;

        // Request and reply share a type, so a reply may merely echo the old expiry.
        let replied = read_renewal(&target.id, &answered.reply.body).ok();
        let data = replied.filter(|at| *at != expiry.at).map(|at| process::renewed(renew, at));
        let waits = has_status(&self.object_in(&answered, &target), "pendingRenew");
        let response = answered.response().pending_if(waits).with(data);
        Ok(self.call.conclude_renewal(response, renew, || self.read(&target)).await.0)
    }

    pub(super) async fn transfer(&self, transfer: &Transfer) -> Result<Response, Failure> {
        let state = |answered: &JsonReply| {
            process::transfer_state(&transfer.target, &read_transfer(&answered.reply.body)?)
        };
        let answered = self.perform_asked(&process::transfer(transfer)).await?;
        let operation = transfer.operation;
        if operation == TransferOperation::Query {
            // A server may repeat 01001 while the transfer is pending, but the query is done.
            let response = Response { code: ResultCode::Completed, ..answered.response() };
            return Ok(response.with([state(&answered)?]));
        }

        let query = || async {
            let query =
                Transfer { operation: TransferOperation::Query, period: None, ..transfer.clone() };
            Ok(vec![state(&self.perform(&process::transfer(&query), &[]).await?)?])
        };
        let status = read_transfer_status(&answered.reply.body).ok().map(process::transfer_status);
        let response = answered.response().with(state(&answered).ok());
        // RPP's own codes, from which EPP's is inferred, only say that a process has begun.
        let may_be_pending = answered.verdict.is_inferred;
        self.call.conclude_transfer(response, operation, status, may_be_pending, query).await
    }

    pub(super) async fn restore(
        &self,
        update: &Update,
        restore: &Restore,
    ) -> Result<Response, Failure> {
        let answered = self.perform_asked(&process::restore(update, restore)?).await?;
        let target = profile::target(&Target::Domain(update.name.clone()));
        // The reply is the restore process, or else the domain, which may be there in part only.
        let in_domain = || self.object_in(&answered, &target).map(|domain| domain.grace_statuses());
        let replied = read_restore(&answered.reply.body).ok().map(process::grace_after);
        let replied = replied.or_else(|| in_domain().filter(|grace| !grace.is_empty()));
        let read = || self.read(&target);
        self.call.conclude_restore(answered.response(), restore, replied, read).await
    }

    pub(super) async fn acknowledge(&self, id: &AnyToken) -> Result<Response, Failure> {
        let answered = self.perform_asked(&Operation::Acknowledge(id.to_string())).await?;
        let queue = Queue::remaining(answered.reply.queue_size().unwrap_or(0), id.clone());
        Ok(Response { queue: Some(queue), ..answered.response() })
    }

    /// The id that the reply gives a new contact, in its body or else in its `Location`.
    fn contact_id(&self, reply: &Reply, asked: &Target) -> Result<Option<String>, Failure> {
        let Target::Contact(asked) = asked else { return Ok(None) };
        let collection = self.dialect.collection(Kind::Contact);
        match [contact_id(&reply.body), reply.created_in(collection)] {
            // The body may be a mere echo of the request.
            [Some(id), Some(located)] if id == **asked && !is_same_id(&id, &located) => {
                Err(Failure::unknown("a contact was created, and the reply gives it two ids"))
            }
            [in_body, located] => Ok(in_body.or(located)),
        }
    }

    /// Makes the second write. The domain exists, so no failure may say that nothing was changed.
    async fn complete(&self, update: &Operation) -> Result<JsonReply, Failure> {
        self.perform(update, &[]).await.map_err(|failure| {
            let cause = failure.cause();
            tracing::error!(cause, "a domain was created, but the write of its DNSSEC data failed");
            let subject = VerifiedElement { element: "secDNS:create", setting: None };
            Failure::Partial { subject, is_verified: !matches!(failure, Failure::Unknown(_)) }
        })
    }
}
