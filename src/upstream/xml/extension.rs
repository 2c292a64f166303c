//! XML that passes through is held to its schema, wherever the gateway has that.

use std::borrow::Cow;

use super::XmlCommands;
use crate::epp::extension::ResponseExtension;
use crate::epp::response::Data;
use crate::epp::xml::Fragment;
use crate::epp::{Action, Command, Refusal, Response, ResultCode};
use crate::rpp::Unreadable;
use crate::upstream::call::CallContext;
use crate::upstream::failure::Failure;

impl XmlCommands {
    /// The command with valid XML in each element of a declared extension.
    pub(super) fn conformed<'c>(&self, command: &'c Command) -> Result<Cow<'c, Command>, Refusal> {
        let mut used = command.outline.object.iter().chain(&command.outline.extensions);
        if !used.any(|uri| self.extensions.get(uri).is_some()) {
            return Ok(Cow::Borrowed(command));
        }
        let mut command = command.clone();
        let object = match &mut command.action {
            Ok(Action::Foreign(foreign)) => Some(&mut foreign.xml),
            _ => None,
        };
        for fragment in object.into_iter().chain(&mut command.foreign_extensions) {
            if let Some(extension) = self.extensions.get(&fragment.namespace) {
                extension.schema.conform_command(fragment)?;
            }
        }
        Ok(Cow::Owned(command))
    }

    /// Takes out of a response what would make it invalid. That fails a query; any other verdict
    /// stands, and so does a poll message, which could otherwise never be acknowledged.
    pub(super) fn validate_response(
        &self,
        call: &CallContext<'_>,
        outcome: Result<Response, Failure>,
        is_query: bool,
    ) -> Result<Response, Failure> {
        let mut response = match outcome {
            Ok(response) => response,
            Err(Failure::Refused(mut refusal)) => {
                self.take_invalid(&mut refusal).iter().for_each(|p| call.log_left_out(p));
                return Err(Failure::Refused(refusal));
            }
            Err(failure) => return Err(failure),
        };
        // What the client will not see cannot fail its query.
        response.restrict_to(&call.caller.login.services);
        for problem in self.take_invalid(&mut response) {
            if is_query {
                return Err(problem.into());
            }
            call.log_left_out(&problem);
            if response.code == ResultCode::AckToDequeue {
                response = response.because(format!("data left out: {problem}"));
            }
        }
        Ok(response)
    }

    fn take_invalid(&self, response: &mut Response) -> Vec<Unreadable> {
        let mut problems = Vec::new();
        let mut is_valid = |fragment: &mut Fragment| {
            let schema = self.extensions.schema(&fragment.namespace);
            let Some(Err(refusal)) = schema.map(|schema| schema.conform(fragment)) else {
                return true;
            };
            let Fragment { namespace, name, .. } = fragment;
            let reason = refusal.reason;
            problems
                .push(Unreadable::new(format!("<{name}> of {namespace} is not valid: {reason}")));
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
