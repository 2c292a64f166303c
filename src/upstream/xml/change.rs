//! The commands that change an object, and what their replies say.

use http::Method;

use super::XmlCalls;
use super::application::{launch_data, named_application};
use super::reply::{XmlReply, is_about};
use super::request::Resource;
use super::witness::XmlWitness;
use crate::epp::domain::{Renew, Renewed, Update};
use crate::epp::response::Data;
use crate::epp::time::Day;
use crate::epp::transfer::TransferOperation::{Cancel, Reject};
use crate::epp::transfer::TransferStatus;
use crate::epp::{Action, Kind, Refusal, Response, ResultCode, Target, Verb};
use crate::profile::{self, AnyCreate, AnyUpdate};
use crate::rpp::{Request, Unreadable};
use crate::upstream::conclusion::{Claim, Deletion, StoredObject, Verdict};
use crate::upstream::failure::Failure;

impl XmlCalls<'_> {
    /// Sends the command, and hands what the reply says to the conclusions that all dialects share.
    pub(super) async fn change(&self, mut resource: Resource<'_>) -> Result<Response, Failure> {
        let verb = resource.command.outline.verb;
        if let Action::Renew(renew) = resource.action
            && !renew.current_expiry.is_utc()
        {
            resource.current_expiry = Some(self.expiry_in_utc(&resource, renew).await?);
        }
        let completed = self.with_both_forms(&resource).await?;
        let resource =
            &Resource { action: completed.as_ref().unwrap_or(resource.action), ..resource };
        let request = resource.request()?;
        if let Verb::Transfer(Cancel | Reject) = verb {
            self.verify_role(resource).await?;
        }
        let answered = match self.send_change(resource, request).await? {
            Verdict::Replied(answered) => answered.successful()?,
            Verdict::Settled(settled) => return Ok(settled.response),
        };

        let is_damaged = answered.data_error.is_some() && answered.response.data.is_empty();
        let is_astray = is_about_another(&answered, resource, is_damaged);
        let status = (is_damaged && !is_astray).then(|| answered.transfer_status()).flatten();
        let XmlReply { response, reply, .. } = answered;
        if let Some(create) = AnyCreate::of(resource.action) {
            return self.report_create(resource, create, response, &reply, is_astray).await;
        }
        let accepted = self.call.acceptance(response, &reply, is_astray);
        let read = || self.read(resource);
        match (verb, resource.action) {
            (Verb::Transfer(operation), _) => {
                let query = || async {
                    let latest = self.query(resource.latest_transfer(Method::GET)?).await?;
                    Ok(latest.about(resource.id)?.data)
                };
                self.call.conclude_transfer(accepted, operation, status, false, query).await
            }
            (_, Action::UpdateDomain(update)) if let Some(restore) = &update.restore => {
                let replied = Deletion::of(&accepted.response);
                self.call.conclude_restore(accepted, restore, replied, read).await
            }
            (_, Action::Renew(renew)) => {
                let replied = accepted.response.data.iter().find_map(|data| match data {
                    Data::Renewed(renewed) => renewed.expires_at,
                    _ => None,
                });
                let response = self.call.conclude_renewal(accepted, renew, replied, read).await?;
                // Like the server's own <renData>, ours names the domain even without a new expiry.
                let name_only = Renewed { name: renew.name.clone(), expires_at: None };
                let lacks_data = response.data.is_empty();
                Ok(response.with(lacks_data.then_some(Data::Renewed(name_only))))
            }
            _ => accepted.verify_undoubted().map(|()| accepted.response),
        }
    }

    /// The server checks an update, a renewal and a restore against the object by itself, so the
    /// read before them serves only to settle them.
    async fn send_change(
        &self,
        resource: &Resource<'_>,
        request: Request,
    ) -> Result<Verdict<XmlReply>, Failure> {
        let witness = &XmlWitness { calls: self, resource };
        let request = || self.with_headers(request.clone());
        let (target, before);
        let claim = match resource.action {
            action if let Some(create) = AnyCreate::of(action) => Claim::Create(create),
            action if let Some(update) = AnyUpdate::of(action) => {
                target = update.target();
                before = self.call.snapshot(witness, &target).await;
                match update {
                    AnyUpdate::Domain(Update { restore: Some(restore), .. }) => {
                        Claim::Restore(&target, restore, before.as_ref())
                    }
                    _ => Claim::Update(update, before.as_ref()),
                }
            }
            Action::Renew(renew) => {
                before = self.call.snapshot(witness, &Target::Domain(renew.name.clone())).await;
                Claim::Renew(renew, before.as_ref())
            }
            Action::Delete(target) => Claim::Delete(target),
            Action::Transfer(transfer) => Claim::Transfer(transfer),
            _ => return self.call.change(request, XmlReply::read).await.map(Verdict::Replied),
        };
        self.call.change_object(claim, witness, request, XmlReply::read).await
    }

    /// Under `as-loc`, a change to one postal form may have to reach the other too, and only the
    /// stored forms can tell.
    async fn with_both_forms(&self, resource: &Resource<'_>) -> Result<Option<Action>, Failure> {
        let mut update = match resource.action {
            Action::UpdateContact(update) if update.change.is_as_loc => update.clone(),
            _ => return Ok(None),
        };
        let mut read = self.read(resource).await?;
        if self.call.must_read_again(read.sponsor()) {
            read = self.read(resource).await?;
        }
        let Some(Data::Contact(stored)) = read.data.pop() else {
            return Err(Unreadable::member("<infData>").into());
        };
        update.change.postal = profile::postal_changes(&stored.details.postal, &update.change)?;
        Ok(Some(Action::UpdateContact(update)))
    }

    /// Cancel and reject are the same `DELETE`, which the server tells apart by who sends it.
    /// It is sent only by the party for whom it means what was asked.
    async fn verify_role(&self, resource: &Resource<'_>) -> Result<(), Failure> {
        let latest = self.query(resource.latest_transfer(Method::GET)?).await?;
        let (Some(status), Some(requester), Some(actor)) =
            (latest.transfer_status(), latest.data_field("reID"), latest.data_field("acID"))
        else {
            return Err(Unreadable::member("<trnData>").into());
        };
        let registrar = &self.call.caller.login.registrar;
        let refuse = |code, reason| Err(Refusal::new(code, reason).into());
        if status != TransferStatus::Pending {
            return refuse(ResultCode::NotPendingTransfer, "no transfer is pending");
        }
        let (party, reason) = match resource.command.outline.verb {
            Verb::Transfer(Cancel) => (requester, "only the requester can cancel a transfer"),
            _ => (actor, "only the sponsor can reject a transfer"),
        };
        if registrar.is(&party) { Ok(()) } else { refuse(ResultCode::Authorization, reason) }
    }

    /// The URL has a date without a zone, and only the expiry tells which UTC day is meant.
    async fn expiry_in_utc(&self, resource: &Resource<'_>, renew: &Renew) -> Result<Day, Failure> {
        // Another registrar may not be shown the expiry; the server will refuse it anyway.
        let Some(expiry) = self.read(resource).await?.expires_at() else {
            return Ok(renew.current_expiry);
        };
        renew.verify_expiry(expiry)?;
        Ok(expiry.into())
    }
}

/// Whether the reply's data, however damaged, is about another object than the command is.
fn is_about_another(answered: &XmlReply, resource: &Resource<'_>, is_damaged: bool) -> bool {
    let Some(kind) = resource.command.outline.object.as_deref().and_then(Kind::of) else {
        return false;
    };
    // A new contact may have got another id.
    let keeps_id = !matches!(resource.action, Action::CreateContact(_));
    let is_other = |data: &Data| {
        data.target().is_some_and(|target| target.kind() != kind)
            || (keeps_id && !is_about(data, resource.id))
    };
    let is_other_application = || {
        let named = named_application(resource.command);
        named.is_some_and(|own| own.verify(&launch_data(&answered.response)).is_err())
    };
    answered.response.data.iter().any(is_other)
        || (resource.command.outline.verb != Verb::Create && is_other_application())
        || (keeps_id && is_damaged && !answered.may_be_about(resource.id))
}
