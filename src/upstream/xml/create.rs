//! The reply to a create. The new object is read only if that reply lacks its response data.

use super::XmlCalls;
use super::application::made_application;
use super::request::Resource;
use crate::epp::Response;
use crate::epp::contact::{self, Details, PostalInfo};
use crate::epp::response::Data;
use crate::profile::AnyCreate;
use crate::rpp::Reply;
use crate::rpp::object::is_same_id;
use crate::upstream::conclusion::NewObject;
use crate::upstream::failure::Failure;

impl XmlCalls<'_> {
    pub(super) async fn report_create(
        &self,
        resource: &Resource<'_>,
        create: AnyCreate<'_>,
        response: Response,
        reply: &Reply,
        is_astray: bool,
    ) -> Result<Response, Failure> {
        let needs_read = response.data.is_empty();
        let named = response.data.iter().find_map(Data::target).filter(|_| !is_astray);
        let id = named.map(|target| target.id().to_owned());
        let new =
            NewObject::identify(create, id.or_else(|| reply.created_in(resource.collection)))?;
        let is_astray =
            is_astray || (needs_read && new.is_located_elsewhere(reply, resource.collection));
        let application = (needs_read || is_astray)
            .then(|| made_application(resource, &response, reply))
            .flatten();
        let accepted = self.call.acceptance(response, reply, is_astray);

        let resource = Resource { id: new.target.id(), ..*resource };
        let read = || async {
            match &application {
                Some(application) => self.read_application(&resource, &new, application).await,
                None => self.read(&resource).await,
            }
        };
        let is_as_sent = |read: &Response| match (read.data.last(), create) {
            (Some(Data::Contact(info)), AnyCreate::Contact(sent)) => resembles(&info.details, sent),
            (_, create) => !matches!(create, AnyCreate::Contact(_)),
        };
        Ok(self.call.conclude_create(accepted, &new, needs_read, read, is_as_sent).await?.0)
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
