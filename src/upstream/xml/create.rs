//! The reply to a create. Only if it lacks response data is the new object read, or else the launch
//! application that was made.

use serde_json::Value;

use super::XmlCalls;
use super::request::Resource;
use crate::epp::contact::{self, Details, PostalInfo};
use crate::epp::domain::HostFilter;
use crate::epp::extension::ResponseExtension;
use crate::epp::info::Info;
use crate::epp::response::Data;
use crate::epp::xml::Fragment;
use crate::epp::{Action, Command, Outline, Response, ResultCode, Verb};
use crate::extension::{Application, BuiltIn};
use crate::profile::AnyCreate;
use crate::rpp::object::is_same_id;
use crate::rpp::{Reply, Unreadable};
use crate::upstream::conclusion::{NewObject, UNNAMED_APPLICATION};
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
        let application =
            (needs_read || is_astray).then(|| application(resource, &response, reply)).flatten();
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

    async fn read_application(
        &self,
        resource: &Resource<'_>,
        new: &NewObject,
        application: &Application,
    ) -> Result<Response, Failure> {
        let element = application.element("info");
        let naming = element.and_then(|info| BuiltIn::Launch.schema().to_xml(&info).ok());
        let foreign_extensions = vec![naming.ok_or(Failure::unknown(UNNAMED_APPLICATION))?];
        let target = new.target.clone();
        let info = Info { target, authorisation: None, hosts: HostFilter::All, ttl: None };
        let outline = Outline { verb: Verb::Info, ..resource.command.outline.clone() };
        let command = Command { outline, action: Ok(Action::Info(info)), foreign_extensions };
        let request = Resource::of(resource.collection, &command)?.request()?;
        let response = self.query(request).await?.about(resource.id)?;
        if application.is_other_than(&launch_data(&response)) {
            return Err(Unreadable::new("it is about another application").into());
        }
        Ok(response)
    }
}

/// The launch application that a create has made, if any.
fn application(resource: &Resource<'_>, response: &Response, reply: &Reply) -> Option<Application> {
    let asked = launch_elements(&resource.command.foreign_extensions);
    let is_untold = response.code == ResultCode::Pending && reply.body.is_empty();
    Application::find(&asked, &launch_data(response), is_untold)
}

fn launch_data(response: &Response) -> Vec<Value> {
    launch_elements(response.extensions.iter().filter_map(|extension| match extension {
        ResponseExtension::Foreign(fragment) => Some(fragment),
        _ => None,
    }))
}

fn launch_elements<'f>(fragments: impl IntoIterator<Item = &'f Fragment>) -> Vec<Value> {
    let own = fragments.into_iter().filter(|it| *it.namespace == *BuiltIn::Launch.namespace());
    own.filter_map(|fragment| BuiltIn::Launch.schema().read(fragment).ok()).collect()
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
