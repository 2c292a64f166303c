//! The launch application that a command is about, which the gateway's own read must name too.

use serde_json::Value;

use super::XmlCalls;
use super::request::Resource;
use crate::epp::extension::ResponseExtension;
use crate::epp::xml::Fragment;
use crate::epp::{Command, Response, ResultCode};
use crate::extension::{Application, BuiltIn};
use crate::rpp::Reply;
use crate::upstream::conclusion::{NewObject, UNNAMED_APPLICATION};
use crate::upstream::failure::Failure;

impl XmlCalls<'_> {
    pub(super) async fn read_application(
        &self,
        resource: &Resource<'_>,
        new: &NewObject,
        application: &Application,
    ) -> Result<Response, Failure> {
        let element = application.element("info");
        let naming = element.and_then(|info| BuiltIn::Launch.schema().to_xml(&info).ok());
        let naming = naming.ok_or(Failure::unknown(UNNAMED_APPLICATION))?;
        let request = resource.info(&new.target, None, vec![naming])?;
        let response = self.query(request).await?.about(resource.id)?;
        application.verify(&launch_data(&response))?;
        Ok(response)
    }
}

/// The launch application that a command names, if any.
pub fn named_application(command: &Command) -> Option<Application> {
    Application::find(&launch_elements(&command.foreign_extensions), &[], false)
}

/// The launch application that a create has made, if any.
pub fn made_application(
    resource: &Resource<'_>,
    response: &Response,
    reply: &Reply,
) -> Option<Application> {
    let asked = launch_elements(&resource.command.foreign_extensions);
    let is_untold = response.code == ResultCode::Pending && reply.body.is_empty();
    Application::find(&asked, &launch_data(response), is_untold)
}

pub fn launch_data(response: &Response) -> Vec<Value> {
    launch_elements(response.extensions.iter().filter_map(|extension| match extension {
        ResponseExtension::Foreign(fragment) => Some(fragment),
        _ => None,
    }))
}

fn launch_elements<'f>(fragments: impl IntoIterator<Item = &'f Fragment>) -> Vec<Value> {
    let own = fragments.into_iter().filter(|it| *it.namespace == *BuiltIn::Launch.namespace());
    own.filter_map(|fragment| BuiltIn::Launch.schema().read(fragment).ok()).collect()
}
