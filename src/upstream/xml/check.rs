//! The call about one name of a check: a `HEAD`, or a `POST` if more than the name must travel.

use http::Method;

use super::XmlCalls;
use super::reply::{self, XmlReply};
use super::request::{Resource, XML, envelope, needs_body};
use crate::epp::check::{Check, Checked};
use crate::epp::response::Data;
use crate::epp::value::Label;
use crate::epp::xml::Fragment;
use crate::epp::{Action, Response};
use crate::extension::{Carried, CheckNames, CheckQuery};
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
        let query = &CheckQuery::new(resource.command, declared);
        fan_out(self.call, query, |position, id| async move {
            let path = &[resource.collection, &id];
            let head = || self.head(path, &query.names.all[position]);
            match body_for(resource, &query.names, position, asked) {
                None => Ok(head().await?.0),
                Some(body) => {
                    let extended = self.post(path, query, position, body).await;
                    unless_name_is_refused(query, extended, head).await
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

    async fn post(
        &self,
        path: &[&str],
        query: &CheckQuery<'_>,
        position: usize,
        body: String,
    ) -> Result<NameAnswer, Failure> {
        let request = Request::new(Method::POST, path).body(XML, body);
        let XmlReply { mut response, data_error, reply, .. } = self.query(request).await?;
        data_error.map_or(Ok(()), Err)?;
        let kept_bytes = reply.body.len();

        let in_headers = reply::availability(reply, &query.names.all[position]).transpose()?;
        let in_headers = in_headers.and_then(|answer| answer.availability);
        let availability = match response.data.pop_if(|data| matches!(data, Data::Checked(_))) {
            Some(Data::Checked(Checked { answers, .. })) => {
                let answer = query.availability(position, &answers);
                let answer = answer.ok_or_else(|| Unreadable::new("it is about another object"))?;
                // A name is available only if no part of the reply denies it.
                in_headers.filter(|other| answer.available && !other.available).or(Some(answer))
            }
            _ if !response.data.is_empty() => None,
            _ if in_headers.is_none() && response.extensions.is_empty() => {
                return Err(Unreadable::member("<chkData>").into());
            }
            _ => in_headers,
        };
        response.restrict_to(self.call.services);
        Ok(NameAnswer {
            availability,
            server_trid: response.server_trid,
            data: response.data,
            xml_extensions: response.extensions,
            kept_bytes,
            ..NameAnswer::default()
        })
    }
}

/// The command for one of its names, if the URL does not say it all.
fn body_for(
    resource: &Resource<'_>,
    names: &CheckNames<'_>,
    position: usize,
    asked: &[CheckExtension<'_>],
) -> Option<String> {
    let name = &names.all[position];
    let Resource { command, action, .. } = *resource;
    if !needs_body(command, action) {
        return None;
    }
    let mut own = command.clone();
    let action = match action {
        Action::Check(check) => {
            own.foreign_extensions =
                asked.iter().filter_map(|one| narrowed(one, names, position)).collect();
            Action::Check(Check { kind: check.kind, names: vec![name.clone()] })
        }
        Action::Foreign(foreign) => Action::Foreign(foreign.narrowed_to(name).into()),
        other => other.clone(),
    };
    needs_body(&own, &action).then(|| envelope(&own, &action))
}

/// Without its schema nobody can tell an extension's entries, so it goes whole with each name.
fn narrowed(
    extension: &CheckExtension<'_>,
    names: &CheckNames<'_>,
    position: usize,
) -> Option<Fragment> {
    let (fragment, Some(whole)) = extension else { return Some(extension.0.clone()) };
    let own = whole.first()?.narrowed(names, position)?;
    if whole.iter().all(|whole| whole.elements == own.elements) {
        return Some(Fragment::clone(fragment));
    }
    own.extension.schema.to_xml(own.elements.first()?).ok()
}
