//! A check: one call for each name, and one response out of all the replies.

use std::borrow::Cow;

use serde_json::Value;

use super::extension::{find, misfit};
use super::{Answered, JsonCommands, server_trid};
use crate::epp::check::{Availability, Check, Checked};
use crate::epp::extension::ResponseExtension;
use crate::epp::response::Data;
use crate::epp::value::{Label, TransactionId};
use crate::epp::{Response, ResultCode};
use crate::extension::{Carried, CheckNames, Merger};
use crate::profile;
use crate::rpp::{Operation, Reply, reply};
use crate::upstream::call::Call;
use crate::upstream::failure::Failure;
use crate::upstream::size::ReplyBudget;

/// What the server says of one name.
struct Finding {
    availability: Availability,
    server_trid: Option<TransactionId>,
    /// The top elements of each extension that the client named, in their order.
    extensions: Vec<Vec<Value>>,
}

impl JsonCommands {
    pub(super) async fn check(
        &self,
        call: &Call<'_>,
        check: &Check,
        carried: &[Carried<'_>],
    ) -> Result<Response, Failure> {
        let named = &self.named(call);
        let names = CheckNames::of(check);
        let budget = &ReplyBudget::default();
        let ask = |name: Label| async move {
            let Some(target) = check.target(&name) else {
                let availability = Availability::invalid(name);
                return Ok(Finding { availability, server_trid: None, extensions: Vec::new() });
            };
            let operation = &Operation::Availability(profile::target(&target));
            let own: Cow<'_, [_]> = match check.names.len() {
                1 => carried.into(),
                _ => carried.iter().filter_map(|c| c.narrowed(names, &name)).collect(),
            };
            let (answer, reply) = match &own[..] {
                [] => self.availability(call, operation, false).await?,
                own => Box::pin(self.extended_availability(call, operation, own)).await?,
            };
            if !named.is_empty() {
                budget.spend(&reply)?;
            }
            let extensions = named.iter().map(|extension| find(extension, &reply.body, "chkData"));
            Ok(Finding {
                availability: match answer {
                    reply::Availability::Free => Availability::free(name),
                    reply::Availability::Taken { reason } => {
                        Availability::taken(name, reason.as_deref())
                    }
                },
                server_trid: server_trid(&reply),
                extensions: extensions.collect::<Result<_, _>>()?,
            })
        };

        let mut response = Response::new(ResultCode::Completed);
        let mut answers = Vec::with_capacity(check.names.len());
        let mut mergers: Vec<_> = named.iter().map(|own| Merger::new(&own.schema, names)).collect();
        for finding in call.for_each(check.names.clone(), ask).await? {
            answers.push(finding.availability);
            response.server_trid = response.server_trid.or(finding.server_trid);
            for ((merger, own), of) in mergers.iter_mut().zip(finding.extensions).zip(named) {
                merger.add(own).map_err(|mismatch| misfit(of, &mismatch))?;
            }
        }
        for (merger, of) in mergers.iter().zip(named) {
            let written = merger.to_xml().map_err(|mismatch| misfit(of, &mismatch))?;
            response.extensions.extend(written.into_iter().map(ResponseExtension::Foreign));
        }
        Ok(response.with([Data::Checked(Checked { kind: check.kind, answers })]))
    }

    /// A name that the registry finds malformed or foreign is one that cannot be had. A server may
    /// find a request malformed before it looks at the password, so that does not do `as_proof`.
    pub(super) async fn availability(
        &self,
        call: &Call<'_>,
        operation: &Operation,
        as_proof: bool,
    ) -> Result<(reply::Availability, Reply), Failure> {
        let refused = match self.ask_availability(call, operation, &[]).await? {
            Ok(answer) => return Ok(answer),
            Err(refused) => refused,
        };
        let mut response = refused.response();
        if refused.reply.refuses_form(refused.verdict.code) {
            response.code = ResultCode::Failed;
        }
        let is_about_the_name = response.code.is_value_error()
            && refused.reply.has_code()
            && (!as_proof || response.code == ResultCode::ValuePolicy);
        if !is_about_the_name {
            return Err(response.into());
        }
        let reason = refused.verdict.reasons.into_iter().next();
        Ok((reply::Availability::Taken { reason }, refused.reply))
    }

    /// A value may be wrong in the name or in the extension, such as a currency. Only a call
    /// without the extension tells which.
    async fn extended_availability(
        &self,
        call: &Call<'_>,
        operation: &Operation,
        carried: &[Carried<'_>],
    ) -> Result<(reply::Availability, Reply), Failure> {
        let response = match self.ask_availability(call, operation, carried).await? {
            Ok(answer) => return Ok(answer),
            Err(refused) => refused.response(),
        };
        if response.code.is_value_error() {
            let (answer, reply) = self.availability(call, operation, false).await?;
            if self.dialect.availability(&reply).is_none() {
                return Ok((answer, reply));
            }
        }
        Err(response.into())
    }

    /// The inner error is the server's refusal.
    async fn ask_availability(
        &self,
        call: &Call<'_>,
        operation: &Operation,
        carried: &[Carried<'_>],
    ) -> Result<Result<(reply::Availability, Reply), Answered>, Failure> {
        let interpret = |reply| match self.dialect.availability(&reply) {
            Some(answer) => Some(Ok((answer, reply))),
            None => Answered::read(reply).filter(|read| !read.verdict.is_success()).map(Err),
        };
        call.query(self.request(call, operation, carried)?, interpret).await
    }
}
