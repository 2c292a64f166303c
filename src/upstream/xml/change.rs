//! The commands that change an object. The server speaks EPP, so a reply with response data
//! leaves nothing for a read to find out.

use http::Method;

use super::XmlCalls;
use super::reply::{XmlReply, is_about};
use super::request::Resource;
use crate::epp::contact::{self, Details, PostalInfo};
use crate::epp::domain::{Renew, Renewed};
use crate::epp::extension::rgp::GraceStatus;
use crate::epp::object::Created;
use crate::epp::response::Data;
use crate::epp::time::Day;
use crate::epp::transfer::TransferOperation::{Cancel, Reject};
use crate::epp::transfer::TransferStatus;
use crate::epp::{Action, Refusal, Response, ResultCode, Time, Verb};
use crate::profile::AnyCreate;
use crate::rpp::object::is_same_id;
use crate::rpp::{Reply, Unreadable};
use crate::upstream::conclusion::{NewObject, StoredObject};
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
        let resource = &resource;
        let request = resource.request()?;
        if let Verb::Transfer(Cancel | Reject) = verb {
            self.verify_role(resource).await?;
        }
        let answered = self.send(true, request).await?;

        let is_damaged = answered.data_error.is_some() && answered.response.data.is_empty();
        let may_tell_status = is_damaged && answered.may_be_about(resource.id);
        let status = may_tell_status.then(|| answered.transfer_status()).flatten();
        let XmlReply { mut response, reply, has_document, .. } = answered;
        // A new contact may have got another id.
        if !matches!(resource.action, Action::CreateContact(_)) {
            response.data.retain(|data| is_about(data, resource.id));
        }
        let create = |create, response| self.report_create(resource, create, response, &reply);
        let read = || self.read(resource);
        match (verb, resource.action) {
            (Verb::Transfer(operation), _) => {
                let query = || async {
                    let latest = self.query(resource.latest_transfer(Method::GET)?).await?;
                    Ok(latest.about(resource.id)?.data)
                };
                self.call.conclude_transfer(response, operation, status, false, query).await
            }
            (_, Action::UpdateDomain(update)) if let Some(restore) = &update.restore => {
                // RFC 3915 §4.2.5: a response without <rgp:upData> says that no status is left.
                let replied = has_document.then(|| response.grace_statuses());
                self.call.conclude_restore(response, restore, replied, read).await
            }
            (_, Action::Renew(renew)) => {
                let (response, domain) = self.call.conclude_renewal(response, renew, read).await;
                // Like the server's own <renData>, ours names the domain even without a new expiry.
                let is_unmoved = domain.is_some() && response.data.is_empty();
                let name_only = Renewed { name: renew.name.clone(), expires_at: None };
                Ok(response.with(is_unmoved.then_some(Data::Renewed(name_only))))
            }
            _ if !response.data.is_empty() => Ok(response),
            (_, Action::CreateDomain(domain)) => create(AnyCreate::Domain(domain), response).await,
            (_, Action::CreateHost(host)) => create(AnyCreate::Host(host), response).await,
            (_, Action::CreateContact(contact)) => {
                create(AnyCreate::Contact(contact), response).await
            }
            _ => Ok(response),
        }
    }

    async fn report_create(
        &self,
        resource: &Resource<'_>,
        create: AnyCreate<'_>,
        response: Response,
        reply: &Reply,
    ) -> Result<Response, Failure> {
        let new = NewObject::identify(create.target(), reply.created_in(resource.collection))?;
        let resource = Resource { id: new.target.id(), ..*resource };
        let is_as_sent = |read: &Response| match (read.data.last(), create) {
            (Some(Data::Contact(info)), AnyCreate::Contact(sent)) => resembles(&info.details, sent),
            _ => false,
        };
        let read = || self.read(&resource);
        Ok(self.call.conclude_create(response, &new, true, read, is_as_sent).await?.0)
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

    async fn read(&self, resource: &Resource<'_>) -> Result<Response, Failure> {
        self.query(resource.object(Method::GET, &[])).await?.about(resource.id)
    }
}

/// An object is read as the response to an info command.
impl StoredObject for Response {
    fn created(&self) -> Option<Data> {
        let data = self.data.last()?;
        let provenance = match data {
            Data::Domain(info) => &info.provenance,
            Data::Host(info) => &info.provenance,
            Data::Contact(info) => &info.provenance,
            _ => return None,
        };
        let created = Created::at(data.target()?, provenance.created_at?);
        Some(Data::Created(Created { expires_at: self.expires_at(), ..created }))
    }

    fn expires_at(&self) -> Option<Time> {
        if let Data::Domain(info) = self.data.last()? { info.expires_at } else { None }
    }

    fn has_status(&self, label: &str) -> bool {
        let statuses = match self.data.last() {
            Some(Data::Domain(info)) => &info.statuses,
            Some(Data::Host(info)) => &info.statuses,
            Some(Data::Contact(info)) => &info.statuses,
            _ => return false,
        };
        statuses.iter().any(|status| label.parse() == Ok(status.label))
    }

    fn grace_statuses(&self) -> Vec<GraceStatus> {
        self.grace().to_vec()
    }
}

/// Whether a stored contact has the e-mail address, and a name and city, that were sent.
fn resembles(stored: &Details, create: &contact::Create) -> bool {
    let sent = &create.details;
    let is_sent = |form: &PostalInfo| {
        sent.postal.iter().any(|other| {
            is_same_id(&form.name, &other.name)
                && is_same_id(&form.address.city, &other.address.city)
        })
    };
    is_same_id(&stored.email, &sent.email) && stored.postal.iter().any(is_sent)
}
