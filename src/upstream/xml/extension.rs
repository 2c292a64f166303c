//! XML that passes through must be on the server's menu, and is held to its schema wherever the
//! gateway has that.

use std::borrow::Cow;

use super::{XmlCalls, XmlCommands};
use crate::epp::extension::ResponseExtension;
use crate::epp::response::Data;
use crate::epp::xml::Fragment;
use crate::epp::{Action, Command, Refusal, Response, ResultCode};
use crate::rpp::Unreadable;
use crate::upstream::failure::Failure;

impl XmlCalls<'_> {
    /// A server might ignore an extension that it does not offer, so none is sent to it unless the
    /// operator has declared it.
    pub(super) async fn verify_offered(&self, command: &Command) -> Result<(), Failure> {
        let XmlCommands { menu, extensions: declared, .. } = self.dialect;
        let missing = || {
            let offered = menu.services();
            let mut used = command.outline.extensions.iter();
            used.find(|uri| !offered.contains(uri) && declared.get(uri).is_none())
        };
        if command.outline.extensions.is_empty() || missing().is_none() {
            return Ok(());
        }
        menu.ensure(self.call).await?;
        let Some(uri) = missing() else { return Ok(()) };
        let refusal = Refusal::not_offered(uri);
        Err(match command.foreign_extensions.iter().find(|extension| extension.namespace == *uri) {
            Some(extension) => refusal.about(extension).into(),
            None => refusal.into(),
        })
    }

    /// The command with valid XML in each element of a declared extension.
    pub(super) fn conformed<'c>(&self, command: &'c Command) -> Result<Cow<'c, Command>, Refusal> {
        let mut used = command.outline.object.iter().chain(&command.outline.extensions);
        if !used.any(|uri| self.dialect.extensions.get(uri).is_some()) {
            return Ok(Cow::Borrowed(command));
        }
        let mut command = command.clone();
        if let Ok(Action::Foreign(foreign)) = &mut command.action {
            self.conform(&mut foreign.xml)?;
        }
        command.foreign_extensions.iter_mut().try_for_each(|fragment| self.conform(fragment))?;
        Ok(Cow::Owned(command))
    }

    pub(super) fn conform(&self, fragment: &mut Fragment) -> Result<(), Refusal> {
        let extension = self.dialect.extensions.get(&fragment.namespace);
        extension.map_or(Ok(()), |extension| extension.schema.conform_command(fragment))
    }

    /// Takes out of a response what would make it invalid. That fails a query; any other verdict
    /// stands, and so does a poll message, which could otherwise never be acknowledged.
    pub(super) fn validate_response(
        &self,
        outcome: Result<Response, Failure>,
        is_query: bool,
    ) -> Result<Response, Failure> {
        let mut response = match outcome {
            Ok(response) => response,
            Err(Failure::Refused(mut refusal)) => {
                self.take_invalid(&mut refusal).iter().for_each(|p| self.call.log_left_out(p));
                return Err(Failure::Refused(refusal));
            }
            Err(failure) => return Err(failure),
        };
        // What the client will not see cannot fail its query.
        response.restrict_to(self.call.services);
        for problem in self.take_invalid(&mut response) {
            if is_query {
                return Err(problem.into());
            }
            self.call.log_left_out(&problem);
            if response.code == ResultCode::AckToDequeue {
                response = response.because(format!("data left out: {problem}"));
            }
        }
        Ok(response)
    }

    fn take_invalid(&self, response: &mut Response) -> Vec<Unreadable> {
        let mut problems = Vec::new();
        let mut is_valid = |fragment: &mut Fragment| {
            let schema = self.dialect.extensions.schema(&fragment.namespace);
            let Some(Err(refusal)) = schema.map(|schema| schema.conform(fragment)) else {
                return true;
            };
            let Fragment { namespace, name, .. } = fragment;
            let problem = format!("<{name}> of {namespace} is not valid: {}", refusal.reason);
            problems.push(Unreadable::new(problem));
            false
        };
        response.data.retain_mut(|data| match data {
            Data::Foreign(fragment) => is_valid(fragment),
            _ => true,
        });
        response.extensions.retain_mut(|extension| match extension {
            ResponseExtension::Foreign(fragment) => is_valid(fragment),
            _ => true,
        });
        problems
    }
}
