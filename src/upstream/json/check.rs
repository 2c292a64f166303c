//! The call about one name of a check.

use std::borrow::Cow;

use super::extension::find;
use super::{JsonCalls, JsonReply, server_trid};
use crate::epp::check::{self, Check};
use crate::epp::{Command, Response, ResultCode};
use crate::extension::{Carried, CheckNames};
use crate::profile;
use crate::rpp::reply::Availability;
use crate::rpp::{Operation, Reply, Target};
use crate::upstream::check::{NameAnswer, fan_out, unless_name_is_refused};
use crate::upstream::failure::Failure;

impl JsonCalls<'_> {
    pub(super) async fn check(
        &self,
        command: &Command,
        check: &Check,
    ) -> Result<Response, Failure> {
        let action = command.action.as_ref().map_err(Clone::clone)?;
        let named = &self.named_extensions();
        let names = CheckNames::of(check);
        let kind = profile::kind(check.kind);
        fan_out(self.call, action, self.extensions, named, |name, id| async move {
            let operation = &Operation::Availability(Target { kind, id });
            let own: Cow<'_, [_]> = match check.names.len() {
                1 => self.carried.into(),
                _ => self.carried.iter().filter_map(|c| c.narrowed(names, name)).collect(),
            };
            let (answer, reply) = match &own[..] {
                [] => self.availability(operation, false).await?,
                own => Box::pin(self.extended_availability(operation, own)).await?,
            };
            let extensions = named.iter().map(|extension| find(extension, &reply.body, "chkData"));
            Ok(NameAnswer {
                availability: Some(match answer {
                    Availability::Free => check::Availability::free(name.clone()),
                    Availability::Taken { reason } => {
                        check::Availability::taken(name.clone(), reason.as_deref())
                    }
                }),
                server_trid: server_trid(&reply),
                json_extensions: extensions.collect::<Result<_, _>>()?,
                kept_bytes: if named.is_empty() { 0 } else { reply.body.len() },
                ..NameAnswer::default()
            })
        })
        .await
    }

    /// A name that the registry finds malformed or foreign is one that cannot be had. A server may
    /// find a request malformed before it looks at the password, so that proves no login.
    pub(super) async fn availability(
        &self,
        operation: &Operation,
        is_login: bool,
    ) -> Result<(Availability, Reply), Failure> {
        let refused = match self.ask_availability(operation, &[]).await? {
            Ok(answer) => return Ok(answer),
            Err(refused) => refused,
        };
        let mut response = refused.response();
        if refused.reply.refuses_form(refused.verdict.code) {
            response.code = ResultCode::Failed;
        }
        let is_about_the_name = response.code.is_value_error()
            && refused.reply.has_code()
            && (!is_login || response.code == ResultCode::ValuePolicy);
        if !is_about_the_name {
            return Err(response.into());
        }
        let reason = refused.verdict.reasons.into_iter().next();
        Ok((Availability::Taken { reason }, refused.reply))
    }

    async fn extended_availability(
        &self,
        operation: &Operation,
        carried: &[Carried<'_>],
    ) -> Result<(Availability, Reply), Failure> {
        let extended = self.ask_availability(operation, carried).await?;
        let plain = || async {
            let (answer, reply) = self.availability(operation, false).await?;
            let is_refused = self.dialect.availability(&reply).is_none();
            Ok(((answer, reply), is_refused))
        };
        unless_name_is_refused(extended.map_err(|refused| refused.response().into()), plain).await
    }

    /// Makes one availability call. The inner error is the server's refusal.
    async fn ask_availability(
        &self,
        operation: &Operation,
        carried: &[Carried<'_>],
    ) -> Result<Result<(Availability, Reply), JsonReply>, Failure> {
        let interpret = |reply| match self.dialect.availability(&reply) {
            Some(answer) => Some(Ok((answer, reply))),
            None => JsonReply::read(reply).filter(|read| !read.verdict.is_success()).map(Err),
        };
        self.call.query(self.request(operation, carried)?, interpret).await
    }
}
