//! The call about one name of a check.

use std::borrow::Cow;

use super::extension::find;
use super::{JsonCalls, JsonReply, server_trid};
use crate::epp::check::{self, Check};
use crate::epp::value::Label;
use crate::epp::{Command, Response, ResultCode};
use crate::extension::{Carried, CheckQuery};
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
        let query = &CheckQuery::new(command, self.extensions);
        let kind = profile::kind(check.kind);
        fan_out(self.call, query, |position, id| async move {
            let name = &check.names[position];
            let operation = &Operation::Availability(Target { kind, id });
            let narrowed = |whole| Carried::narrowed(whole, &query.names, position);
            let own: Cow<'_, [_]> = match check.names.len() {
                1 => self.carried.into(),
                _ => self.carried.iter().filter_map(narrowed).collect(),
            };
            match &own[..] {
                [] => self.answer(name, self.availability(operation, false).await?),
                own => Box::pin(self.extended_answer(query, name, operation, own)).await,
            }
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

    async fn extended_answer(
        &self,
        query: &CheckQuery<'_>,
        name: &Label,
        operation: &Operation,
        carried: &[Carried<'_>],
    ) -> Result<NameAnswer, Failure> {
        let extended = match self.ask_availability(operation, carried).await? {
            Ok(found) => self.answer(name, found),
            Err(refused) => Err(self.with_extensions(refused, USUAL_NAME, true)?.response().into()),
        };
        let plain = || async {
            let (availability, reply) = self.availability(operation, false).await?;
            let is_refused = self.dialect.availability(&reply).is_none();
            Ok((self.answer(name, (availability, reply))?, is_refused))
        };
        unless_name_is_refused(query, extended, plain).await
    }

    fn answer(
        &self,
        name: &Label,
        (availability, reply): (Availability, Reply),
    ) -> Result<NameAnswer, Failure> {
        let mut json_extensions = Vec::new();
        for extension in self.named_extensions() {
            let elements = find(extension, &reply.body, USUAL_NAME)?.into_iter();
            json_extensions.extend(elements.map(|one| (extension.schema.namespace.clone(), one)));
        }
        Ok(NameAnswer {
            availability: Some(match availability {
                Availability::Free => check::Availability::free(name.clone()),
                Availability::Taken { reason } => {
                    check::Availability::taken(name.clone(), reason.as_deref())
                }
            }),
            server_trid: server_trid(&reply),
            kept_bytes: if json_extensions.is_empty() { 0 } else { reply.body.len() },
            json_extensions,
            ..NameAnswer::default()
        })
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

const USUAL_NAME: &str = "chkData";
