//! The call about one name of a check: a `HEAD`, or a `POST` if more than the name must travel.

use http::Method;

use super::XmlCalls;
use super::reply::{self, XmlReply};
use super::request::{Resource, XML, envelope, needs_body};
use crate::epp::check::{Availability, Check, Checked};
use crate::epp::response::Data;
use crate::epp::value::Label;
use crate::epp::xml::Fragment;
use crate::epp::{Action, Response};
use crate::extension::{Carried, CheckNames};
use crate::rpp::object::is_same_id;
use crate::rpp::{Reply, Request, Unreadable};
use crate::upstream::check::{NameAnswer, fan_out, unless_name_is_refused};
use crate::upstream::failure::Failure;

/// One of the command's extensions and, if its schema is known, its JSON for all the names.
type CheckExtension<'a> = (&'a Fragment, Option<Vec<Carried<'a>>>);

impl XmlCalls<'_> {
    pub(super) async fn check(&self, resource: &Resource<'_>) -> Result<Response, Failure> {
        let declared = &self.dialect.extensions;
        let read = |fragment| (fragment, declared.translate(std::slice::from_ref(fragment)).ok());
        let asked: &Vec<_> = &resource.command.foreign_extensions.iter().map(read).collect();
        fan_out(self.call, resource.action, declared, &[], |name, id| async move {
            let path = &[resource.collection, &id];
            match body_for(resource, name, asked) {
                None => Ok(self.head(path, name).await?.0),
                Some(body) => {
                    let extended = self.post(path, name, body).await;
                    unless_name_is_refused(extended, || self.head(path, name)).await
                }
            }
        })
        .await
    }

    /// Asks about the name alone. The flag tells whether the server refused the name itself.
    async fn head(&self, path: &[&str], name: &Label) -> Result<(NameAnswer, bool), Failure> {
        let request = || self.with_headers(Request::new(Method::HEAD, path));
        let interpret = |reply: Reply| {
            let is_refused = !reply.status.is_success();
            Some(reply::availability(reply, name)?.map(|answer| (answer, is_refused)))
        };
        self.call.query(request, interpret).await?
    }

    async fn post(&self, path: &[&str], name: &Label, body: String) -> Result<NameAnswer, Failure> {
        let request = Request::new(Method::POST, path).body(XML, body);
        let XmlReply { mut response, data_error, reply, .. } = self.query(request).await?;
        data_error.map_or(Ok(()), Err)?;
        let kept_bytes = reply.body.len();

        let availability = match response.data.pop_if(|data| matches!(data, Data::Checked(_))) {
            Some(Data::Checked(Checked { answers, .. })) => {
                let is_asked = |answer: &Availability| {
                    is_same_id(&answer.name, name)
                        || path.last().is_some_and(|id| is_same_id(&answer.name, id))
                };
                let answer = answers.into_iter().find(is_asked);
                let answer = answer.ok_or_else(|| Unreadable::new("it is about another object"))?;
                Some(Availability { name: name.clone(), ..answer })
            }
            _ if !response.data.is_empty() => None,
            _ => match reply::availability(reply, name) {
                Some(found) => found?.availability,
                None if !response.extensions.is_empty() => None,
                None => return Err(Unreadable::member("<chkData>").into()),
            },
        };
        response.restrict_to(self.call.services);
        Ok(NameAnswer {
            availability,
            server_trid: response.server_trid,
            data: response.data,
            xml_extensions: response.extensions,
            json_extensions: Vec::new(),
            kept_bytes,
        })
    }
}

/// The command for one of its names, if the URL does not say it all.
fn body_for(resource: &Resource<'_>, name: &Label, asked: &[CheckExtension<'_>]) -> Option<String> {
    let Resource { command, action, .. } = *resource;
    if !needs_body(command, action) {
        return None;
    }
    let mut own = command.clone();
    let action = match action {
        Action::Check(check) => {
            own.foreign_extensions =
                asked.iter().filter_map(|one| narrowed(one, check, name)).collect();
            Action::Check(Check { kind: check.kind, names: vec![name.clone()] })
        }
        Action::Foreign(foreign) => Action::Foreign(foreign.narrowed_to(name).into()),
        other => other.clone(),
    };
    needs_body(&own, &action).then(|| envelope(&own, &action))
}

/// Without its schema nobody can tell an extension's entries, so it goes whole with each name.
fn narrowed(extension: &CheckExtension<'_>, check: &Check, name: &Label) -> Option<Fragment> {
    let (fragment, Some(whole)) = extension else { return Some(extension.0.clone()) };
    let own = whole.first()?.narrowed(CheckNames::of(check), name)?;
    if whole.iter().all(|whole| whole.elements == own.elements) {
        return Some(Fragment::clone(fragment));
    }
    own.extension.schema.to_xml(own.elements.first()?).ok()
}
