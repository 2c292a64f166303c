//! The call about one name of a check, and the login's call, which may be such a one.

use std::borrow::Cow;

use serde_json::Value;

use super::extension::find;
use super::{JsonCalls, JsonReply, server_trid};
use crate::epp::check::{self, Check};
use crate::epp::value::Label;
use crate::epp::{Command, Response, ResultCode};
use crate::extension::{Carried, CheckQuery};
use crate::profile;
use crate::rpp::reply::Availability;
use crate::rpp::{Needed, Operation, Reply, Target};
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
                [] => self.answer(name, self.availability(operation).await?),
                own => Box::pin(self.extended_answer(query, name, operation, own)).await,
            }
        })
        .await
    }

    /// Makes the dialect's harmless call, of whose reply only the result matters.
    pub async fn login_probe(&self) -> Result<(), Failure> {
        let operation = self.dialect.login_probe();
        let is_check = matches!(operation, Operation::Availability(_));
        let request = self.request(&operation, &[])?;
        let find_refusal = |reply| match is_check && self.dialect.availability(&reply).is_some() {
            true => Some(None),
            false => {
                JsonReply::read(reply).map(|read| (!read.verdict.is_success()).then_some(read))
            }
        };
        match self.call.query(|| request().needing(Needed::Result), find_refusal).await? {
            None => Ok(()),
            Some(refused) if !is_check => Err(refused.response().into()),
            // A server may find a request malformed before it looks at the password.
            Some(refused) => verify_about_name(&refused, |code| code == ResultCode::ValuePolicy),
        }
    }

    /// A name that the registry finds malformed or foreign is one that cannot be had.
    async fn availability(&self, operation: &Operation) -> Result<(Availability, Reply), Failure> {
        let refused = match self.ask_availability(operation, &[]).await? {
            Ok(answer) => return Ok(answer),
            Err(refused) => refused,
        };
        verify_about_name(&refused, ResultCode::is_value_error)?;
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
            let (availability, reply) = self.availability(operation).await?;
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
        let values: usize = json_extensions.iter().map(|(_, one)| count_values(one)).sum();
        Ok(NameAnswer {
            availability: Some(match availability {
                Availability::Free => check::Availability::free(name.clone()),
                Availability::Taken { reason } => {
                    check::Availability::taken(name.clone(), reason.as_deref())
                }
            }),
            server_trid: server_trid(&reply),
            kept_bytes: if values == 0 { 0 } else { reply.body.len().max(values * MIN_VALUE_SIZE) },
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

/// Makes a refusal the error, unless the server gave it a code that `is_about_name`.
fn verify_about_name(
    refused: &JsonReply,
    is_about_name: fn(ResultCode) -> bool,
) -> Result<(), Failure> {
    let mut response = refused.response();
    if refused.reply.refuses_form(refused.verdict.code) {
        response.code = ResultCode::Failed;
    }
    if is_about_name(response.code) && refused.reply.has_code() {
        return Ok(());
    }
    Err(response.into())
}

fn count_values(value: &Value) -> usize {
    1 + match value {
        Value::Array(elements) => elements.iter().map(count_values).sum(),
        Value::Object(members) => members.values().map(count_values).sum(),
        _ => 0,
    }
}

const USUAL_NAME: &str = "chkData";
/// A value takes more memory than this, however short its text is.
const MIN_VALUE_SIZE: usize = 32;
