//! The commands that change nothing.

use jiff::Timestamp;

use super::{Answered, JsonCommands, server_trid, unique_id};
use crate::epp::check::{Availability, Check, Checked};
use crate::epp::info::Info;
use crate::epp::response::Data;
use crate::epp::value::{Label, TransactionId};
use crate::epp::{Response, ResultCode};
use crate::profile;
use crate::rpp::message::Event;
use crate::rpp::{Operation, Unreadable, reply};
use crate::upstream::call::Call;
use crate::upstream::failure::Failure;

impl JsonCommands {
    pub(super) async fn check(&self, call: &Call<'_>, check: &Check) -> Result<Response, Failure> {
        let ask = |name: Label| async move {
            let Some(target) = check.target(&name) else {
                return Ok((Availability::invalid(name), None));
            };
            let (answer, id) = self
                .availability(call, &Operation::Availability(profile::target(&target)), false)
                .await?;
            let answer = match answer {
                reply::Availability::Free => Availability::free(name),
                reply::Availability::Taken { reason } => {
                    Availability::taken(name, reason.as_deref())
                }
            };
            Ok((answer, id))
        };
        let (answers, ids): (_, Vec<_>) =
            call.for_each(check.names.clone(), ask).await?.into_iter().unzip();
        let response = Response {
            server_trid: ids.into_iter().flatten().next(),
            ..Response::new(ResultCode::Completed)
        };
        Ok(response.with([Data::Checked(Checked { kind: check.kind, answers })]))
    }

    /// A name that the registry finds malformed or foreign is one that cannot be had. A server may
    /// find a request malformed before it looks at the password, so that does not do `as_proof`.
    pub(super) async fn availability(
        &self,
        call: &Call<'_>,
        operation: &Operation,
        as_proof: bool,
    ) -> Result<(reply::Availability, Option<TransactionId>), Failure> {
        let interpret = |reply| {
            if let Some(answer) = self.dialect.availability(&reply) {
                return Some(Ok((answer, server_trid(&reply))));
            }
            let refused =
                Answered::read(reply).filter(|answered| !answered.verdict.is_success())?;
            let mut response = refused.response();
            if refused.reply.refuses_form(refused.verdict.code) {
                response.code = ResultCode::Failed;
            }
            let is_about_the_name = response.code.is_value_error()
                && refused.reply.has_code()
                && (!as_proof || response.code == ResultCode::ValuePolicy);
            Some(if is_about_the_name {
                Ok((
                    reply::Availability::Taken {
                        reason: refused.verdict.reasons.into_iter().next(),
                    },
                    response.server_trid,
                ))
            } else {
                Err(response.into())
            })
        };
        call.query(|| self.request(call, operation), interpret).await?
    }

    pub(super) async fn info(&self, call: &Call<'_>, info: &Info) -> Result<Response, Failure> {
        let answered = self.perform(call, &self.profile.read(info)?).await?;
        let object = self.dialect.object(&profile::target(&info.target), &answered.reply.body)?;
        let registrar = &call.caller.login.registrar;
        match self.profile.describe(info, &object, registrar) {
            Ok(response) => Ok(Response { server_trid: server_trid(&answered.reply), ..response }),
            // data-objects-03 §8.3.2: others get a limited object, for which EPP has no form.
            Err(problem) if problem.is_omission && object.common().is_foreign_to(registrar) => {
                Err(Failure::not_sponsor())
            }
            Err(problem) => Err(problem.into()),
        }
    }

    pub(super) async fn poll(&self, call: &Call<'_>) -> Result<Response, Failure> {
        let Answered { verdict, reply } = self.perform(call, &Operation::Poll).await?;
        let code = ResultCode::from_repr(verdict.code);
        let message = match self.dialect.message(&reply.body) {
            Ok(Some(_)) if code == Some(ResultCode::NoMessages) => {
                return Err(
                    Unreadable::new("it says that there is no message, and holds one").into()
                );
            }
            Err(_) if code == Some(ResultCode::NoMessages) => None,
            message => message?,
        };
        let response = match message {
            Some(mut message) => {
                if let Event::Review { client_trid, .. } = &mut message.event
                    && self.profile.capabilities.needs_unique_ids
                {
                    *client_trid =
                        client_trid.as_deref().and_then(unique_id::original).map(str::to_owned);
                }
                profile::message::deliver(&message, reply.queue_size(), Timestamp::now())?
            }
            None if code == Some(ResultCode::AckToDequeue) => {
                return Err(Unreadable::member("the message").into());
            }
            None => Response::new(ResultCode::NoMessages),
        };
        Ok(Response { server_trid: server_trid(&reply), ..response })
    }
}
