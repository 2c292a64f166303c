//! The commands that change an object. The server speaks EPP's result codes, so its verdict stands
//! unless its own reply belies it.

use http::Method;
use jiff::Timestamp;

use super::Exchange;
use super::reply::{Answered, is_about};
use super::request::Resource;
use crate::epp::domain::{Renew, Renewed};
use crate::epp::extension::ResponseExtension;
use crate::epp::extension::rgp::{Grace, Restore};
use crate::epp::object::Created;
use crate::epp::response::Data;
use crate::epp::status::StatusLabel;
use crate::epp::time::Day;
use crate::epp::transfer::{TransferOperation, TransferStatus};
use crate::epp::{Action, Command, Refusal, Response, ResultCode, Target, Verb, contact};
use crate::profile::process;
use crate::rpp::object::is_same_id;
use crate::upstream::failure::Failure;

impl Exchange<'_> {
    pub(super) async fn change(
        &self,
        mut resource: Resource<'_>,
        command: &Command,
        action: &Action,
    ) -> Result<Response, Failure> {
        let verb = command.outline.verb;
        let mut request = resource.request(command, action)?;
        match (verb, action) {
            (Verb::Transfer(step @ (TransferOperation::Cancel | TransferOperation::Reject)), _) => {
                self.verify_role(&resource, step).await?;
            }
            (_, Action::Renew(renew)) if !renew.current_expiry.is_utc() => {
                resource.current_expiry = Some(self.expiry_in_utc(&resource, renew).await?);
                request = resource.request(command, action)?;
            }
            _ => {}
        }

        let mut answered = self.change_once(request).await?;
        if let Action::CreateContact(create) = action {
            return self.conclude_contact(&resource, create, answered).await;
        }
        answered.response.data.retain(|data| is_about(data, resource.id));
        let response = answered.response;
        match (verb, action) {
            (Verb::Transfer(operation), _) => {
                self.conclude_transfer(&resource, operation, response).await
            }
            (_, Action::UpdateDomain(update)) if let Some(restore) = &update.restore => {
                self.conclude_restore(&resource, restore, response, answered.reply.body.is_empty())
                    .await
            }
            (_, Action::CreateDomain(_) | Action::CreateHost(_)) if response.data.is_empty() => {
                let info = self.read_back(&resource).await;
                Ok(created(response, info))
            }
            (_, Action::Renew(_)) if response.data.is_empty() => {
                let info = self.read_back(&resource).await;
                Ok(renewed(response, info, resource.current_expiry))
            }
            _ => Ok(response),
        }
    }

    /// Cancel and reject are the same `DELETE`, which the server tells apart by who sends it.
    /// It is sent only by the party for whom it means what was asked.
    async fn verify_role(
        &self,
        resource: &Resource<'_>,
        operation: TransferOperation,
    ) -> Result<(), Failure> {
        let parties =
            self.query(resource.latest_transfer(Method::GET)?).await?.transfer_parties()?;
        if parties.status != TransferStatus::Pending {
            return Err(
                Refusal::new(ResultCode::NotPendingTransfer, "no transfer is pending").into()
            );
        }
        let (entitled, reason) = match operation {
            TransferOperation::Cancel => {
                (parties.requester, "only the requester can cancel a transfer")
            }
            _ => (parties.actor, "only the sponsor can reject a transfer"),
        };
        if self.call.caller.login.registrar.is(&entitled) {
            return Ok(());
        }
        Err(Refusal::new(ResultCode::Authorization, reason).into())
    }

    /// The URL has a date without a zone, and only the expiry tells which UTC day is meant.
    async fn expiry_in_utc(&self, resource: &Resource<'_>, renew: &Renew) -> Result<Day, Failure> {
        let Some(Data::Domain(info)) = self.read(resource).await?.data.pop() else {
            return Ok(renew.current_expiry);
        };
        // Another registrar may not be shown the expiry; the server will refuse it anyway.
        let Some(expiry) = info.expires_at else { return Ok(renew.current_expiry) };
        renew.verify_expiry(expiry)?;
        Ok(expiry.into())
    }

    /// A server may give a contact another id than the one asked for.
    async fn conclude_contact(
        &self,
        resource: &Resource<'_>,
        create: &contact::Create,
        Answered { response, reply, .. }: Answered,
    ) -> Result<Response, Failure> {
        if !response.data.is_empty() {
            return Ok(response);
        }
        if let Some(id) = reply.created_in(resource.collection) {
            let chosen = id.parse().map(Target::Contact).map_err(|invalid| {
                Failure::Unknown(format!("a contact was created, but its id {invalid}"))
            })?;
            let response = created(response, self.read_back(&resource.sibling(&id)).await);
            // Without <creData>, the client would never learn of that id.
            let is_untold = response.data.is_empty() && id != *create.id;
            return Ok(response.with(
                is_untold.then(|| Data::Created(Created::at(chosen, Timestamp::now().into()))),
            ));
        }
        let is_another = match self.read(resource).await.map(|mut read| read.data.pop()) {
            Ok(Some(Data::Contact(info))) if resembles(&info.details, &create.details) => {
                return Ok(created(response, Some(Data::Contact(info))));
            }
            Ok(_) => true,
            Err(Failure::Refused(refusal)) => {
                matches!(refusal.code, ResultCode::ObjectMissing | ResultCode::Authorization)
            }
            Err(_) => false,
        };
        if is_another && response.code != ResultCode::Pending {
            return Err(Failure::unnamed_contact());
        }
        Ok(response)
    }

    async fn conclude_transfer(
        &self,
        resource: &Resource<'_>,
        operation: TransferOperation,
        mut response: Response,
    ) -> Result<Response, Failure> {
        if response.data.is_empty()
            && let Ok(request) = resource.latest_transfer(Method::GET)
            && let Ok(latest) =
                self.query(request).await.and_then(|latest| latest.about(resource.id))
        {
            response.data = latest.data;
        }
        let status = response.data.iter().find_map(Data::transfer_status);
        if status.is_some_and(|status| !operation.can_lead_to(status)) {
            return Err(Failure::contradictory_transfer());
        }
        Ok(response.pending_if(status == Some(TransferStatus::Pending)))
    }

    async fn conclude_restore(
        &self,
        resource: &Resource<'_>,
        restore: &Restore,
        mut response: Response,
        is_bodiless: bool,
    ) -> Result<Response, Failure> {
        let read = if is_bodiless { self.read(resource).await.ok() } else { None };
        let grace = read.as_ref().unwrap_or(&response).grace();
        let stage = |period| grace.iter().find(|status| status.period == period).cloned();
        if let Some(pending) = stage(Grace::PendingRestore) {
            response.extensions.extend(read.map(|_| ResponseExtension::Restore(vec![pending])));
            // A request is done once the restore is pending; a report is not.
            Ok(response.pending_if(*restore != Restore::Request))
        } else if stage(Grace::PendingDelete).is_some() {
            Err(process::too_late().into())
        } else if stage(Grace::RedemptionPeriod).is_some() && response.code != ResultCode::Pending {
            Err(Failure::still_deleted())
        } else {
            Ok(response)
        }
    }

    async fn read(&self, resource: &Resource<'_>) -> Result<Response, Failure> {
        self.query(resource.object(Method::GET, &[])).await?.about(resource.id)
    }

    /// The object after a change that succeeded without response data.
    async fn read_back(&self, resource: &Resource<'_>) -> Option<Data> {
        self.read(resource).await.ok()?.data.pop()
    }
}

fn created(response: Response, info: Option<Data>) -> Response {
    let (target, provenance, statuses, expires_at) = match info {
        Some(Data::Domain(info)) => {
            (Target::Domain(info.name), info.provenance, info.statuses, info.expires_at)
        }
        Some(Data::Host(info)) => (Target::Host(info.name), info.provenance, info.statuses, None),
        Some(Data::Contact(info)) => {
            (Target::Contact(info.id), info.provenance, info.statuses, None)
        }
        _ => return response,
    };
    let data = provenance.created_at.map(|created_at| Created { target, created_at, expires_at });
    let waits = statuses.iter().any(|status| status.label == StatusLabel::PendingCreate);
    response.pending_if(waits).with(data.map(Data::Created))
}

fn renewed(response: Response, info: Option<Data>, old_expiry: Option<Day>) -> Response {
    let Some(Data::Domain(info)) = info else { return response };
    // A renewal that is pending has not moved the expiry yet.
    let expires_at = info.expires_at.filter(|at| !old_expiry.is_some_and(|day| day.contains(*at)));
    let waits = info.statuses.iter().any(|status| status.label == StatusLabel::PendingRenew);
    response.pending_if(waits).with([Data::Renewed(Renewed { name: info.name, expires_at })])
}

/// Whether a stored contact has the e-mail address, and a name and city, that were sent.
fn resembles(stored: &contact::Details, sent: &contact::Details) -> bool {
    let is_sent = |form: &contact::PostalInfo| {
        let alike = |other: &contact::PostalInfo| {
            is_same_id(&form.name, &other.name)
                && is_same_id(&form.address.city, &other.address.city)
        };
        sent.postal.iter().any(alike)
    };
    is_same_id(&stored.email, &sent.email) && stored.postal.iter().any(is_sent)
}
