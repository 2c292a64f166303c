//! A check: one call for each name. That is a `HEAD`, or a `POST` if more than the name must travel.

use http::Method;

use super::Exchange;
use super::reply::{self, Answered};
use super::request::{XML, envelope, needs_body};
use crate::epp::check::{Availability, Check, Checked};
use crate::epp::response::Data;
use crate::epp::value::{Label, TransactionId};
use crate::epp::xml::Fragment;
use crate::epp::{Action, Command, Response, ResultCode};
use crate::extension::{Carried, CheckNames, Declared, Part};
use crate::rpp::object::is_same_id;
use crate::rpp::{Reply, Request, Unreadable};
use crate::upstream::failure::Failure;
use crate::upstream::size::ReplyBudget;

/// What the server says of one name.
struct Finding {
    /// `None` if the reply answers in an extension alone, as that to a claims check does, or in
    /// the data of a further mapping.
    availability: Option<Availability>,
    response: Response,
}

/// One of the command's extensions, read once for all of its names.
struct Asked<'a> {
    fragment: &'a Fragment,
    translated: Option<Vec<Carried<'a>>>,
}

impl Exchange<'_> {
    pub(super) async fn check(
        &self,
        collection: &str,
        command: &Command,
        action: &Action,
        declared: &Declared,
    ) -> Result<Response, Failure> {
        let (names, all) = match action {
            Action::Check(check) => (check.names.clone(), CheckNames::of(check)),
            Action::Foreign(command) => (command.ids.clone(), CheckNames::of_ids(&command.ids)),
            _ => (Vec::new(), CheckNames::of_ids(&[])),
        };
        let asked: &Vec<_> =
            &command.foreign_extensions.iter().map(|one| Asked::new(one, declared)).collect();
        let budget = &ReplyBudget::default();
        let ask = |name: Label| async move {
            let id = match action {
                Action::Check(check) => check.target(&name).map(|target| target.id().to_owned()),
                _ => Some(name.to_string()),
            };
            let Some(id) = id else {
                return Ok(Finding::of(Availability::invalid(name), None));
            };
            match body_for(command, action, &name, asked) {
                None => self.head(&[collection, &id], &name).await.map(|(finding, _)| finding),
                Some(body) => self.post(&[collection, &id], &name, body, budget).await,
            }
        };

        let mut response = Response::new(ResultCode::Completed);
        let mut answers = Vec::new();
        let mut parts = Vec::new();
        for Finding { availability, response: mut own } in self.call.for_each(names, ask).await? {
            own.restrict_to(&self.call.caller.login.services);
            answers.extend(availability);
            parts.push(Part { extensions: own.extensions, names: None });
            response.data.extend(own.data);
            response.server_trid = response.server_trid.or(own.server_trid);
        }
        response.extensions = declared.merge(all, parts).map_err(|mismatch| {
            Unreadable::new(format!("its extensions cannot be merged: {mismatch}"))
        })?;
        Ok(response.with(match action {
            _ if answers.is_empty() => None,
            Action::Check(check) => Some(Data::Checked(Checked { kind: check.kind, answers })),
            Action::Foreign(command) => command.checked(&answers),
            _ => None,
        }))
    }

    /// Also tells whether the server refused the name itself.
    async fn head(&self, path: &[&str], name: &Label) -> Result<(Finding, bool), Failure> {
        let request = || self.with_headers(Request::new(Method::HEAD, path));
        let interpret = |reply: Reply| {
            let is_refused = !reply.status.is_success();
            let found = reply::availability(reply, name)?;
            Some(found.map(|(answer, id)| (Finding::of(answer, id), is_refused)))
        };
        self.call.query(request, interpret).await?
    }

    async fn post(
        &self,
        path: &[&str],
        name: &Label,
        body: String,
        budget: &ReplyBudget,
    ) -> Result<Finding, Failure> {
        let outcome = self.query(Request::new(Method::POST, path).body(XML, body)).await;
        // A value may be wrong in the name or in the extension. Only a plain check tells which.
        if matches!(&outcome, Err(Failure::Refused(refusal)) if refusal.code.is_value_error())
            && let (finding, true) = self.head(path, name).await?
        {
            return Ok(finding);
        }
        let Answered { mut response, data_error, reply } = outcome?;
        budget.spend(&reply)?;
        data_error.map_or(Ok(()), Err)?;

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
                Some(found) => Some(found?.0),
                None if !response.extensions.is_empty() => None,
                None => return Err(Unreadable::member("<chkData>").into()),
            },
        };
        Ok(Finding { availability, response })
    }
}

impl Finding {
    fn of(availability: Availability, server_trid: Option<TransactionId>) -> Self {
        let response = Response { server_trid, ..Response::new(ResultCode::Completed) };
        Self { availability: Some(availability), response }
    }
}

/// The command for one of its names, if the URL does not say it all.
fn body_for(
    command: &Command,
    action: &Action,
    name: &Label,
    asked: &[Asked<'_>],
) -> Option<String> {
    if !needs_body(command, action) {
        return None;
    }
    let mut own = command.clone();
    let action = match action {
        Action::Check(check) => {
            own.foreign_extensions =
                asked.iter().filter_map(|one| one.narrowed(check, name)).collect();
            Action::Check(Check { kind: check.kind, names: vec![name.clone()] })
        }
        Action::Foreign(foreign) => Action::Foreign(foreign.narrowed_to(name).into()),
        other => other.clone(),
    };
    needs_body(&own, &action).then(|| envelope(&own, &action))
}

impl<'a> Asked<'a> {
    fn new(fragment: &'a Fragment, declared: &'a Declared) -> Self {
        Self { fragment, translated: declared.translate(std::slice::from_ref(fragment)).ok() }
    }

    /// Without its schema nobody can tell an extension's entries, so it goes whole with each name.
    fn narrowed(&self, check: &Check, name: &Label) -> Option<Fragment> {
        let Some(whole) = &self.translated else {
            return Some(self.fragment.clone());
        };
        let own = whole.first()?.narrowed(CheckNames::of(check), name)?;
        if whole.iter().all(|whole| whole.elements == own.elements) {
            return Some(self.fragment.clone());
        }
        own.extension.schema.to_xml(own.elements.first()?).ok()
    }
}
