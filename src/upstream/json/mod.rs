//! The calls that each command needs in a JSON dialect.

mod create;
mod object;
mod process;
mod query;
mod unique_id;
mod update;

use super::call::Call;
use super::failure::Failure;
use crate::epp::greeting::Services;
use crate::epp::namespace::{RGP, SECDNS, TTL};
use crate::epp::poll::Poll;
use crate::epp::value::TransactionId;
use crate::epp::xml::Fragment;
use crate::epp::{Action, Refusal, Response, ResultCode};
use crate::profile::{Create, Handling, Policy, Profile, Update};
use crate::rpp::request::header;
use crate::rpp::{Dialect, Operation, Reply, Request, Verdict};

pub struct JsonCommands {
    dialect: Box<dyn Dialect>,
    profile: Profile,
}

/// A reply with a verdict.
struct Answered {
    verdict: Verdict,
    reply: Reply,
}

impl JsonCommands {
    pub fn new(dialect: impl Dialect + 'static, policy: Policy) -> Self {
        Self {
            profile: Profile { capabilities: dialect.capabilities(), policy },
            dialect: Box::new(dialect),
        }
    }

    pub fn services(&self) -> Services {
        match self.profile.policy.ttls {
            Handling::Forward => Services::standard(&[SECDNS, RGP, TTL]),
            Handling::Refuse => Services::standard(&[SECDNS, RGP]),
        }
    }

    pub async fn login_probe(&self, call: &Call<'_>) -> Result<(), Failure> {
        let operation = self.dialect.login_probe();
        match operation {
            Operation::Availability(_) => self.availability(call, &operation, true).await.map(drop),
            _ => self.perform(call, &operation).await.map(drop),
        }
    }

    pub fn writes_twice(&self, action: &Action) -> bool {
        let Action::CreateDomain(create) = action else { return false };
        self.profile.writes_twice(Create::Domain(create))
    }

    pub async fn execute(
        &self,
        call: &Call<'_>,
        action: &Action,
        foreign_extensions: &[Fragment],
    ) -> Result<Response, Failure> {
        if let Some(extension) = foreign_extensions.first()
            && !matches!(action, Action::Foreign(_))
        {
            let reason = format!("RPP has no place for the extension {}", extension.namespace);
            return Err(Refusal::new(ResultCode::UnimplementedExtension, reason)
                .about(extension)
                .into());
        }
        match action {
            Action::Check(check) => self.check(call, check).await,
            Action::Info(info) => self.info(call, info).await,
            Action::Poll(Poll::Request) => self.poll(call).await,
            Action::Poll(Poll::Acknowledge(id)) => self.acknowledge(call, id).await,
            Action::CreateDomain(create) => self.create(call, Create::Domain(create)).await,
            Action::CreateHost(create) => self.create(call, Create::Host(create)).await,
            Action::CreateContact(create) => self.create(call, Create::Contact(create)).await,
            Action::UpdateDomain(update) => match &update.restore {
                Some(restore) => self.restore(call, update, restore).await,
                None => self.update(call, Update::Domain(update)).await,
            },
            Action::UpdateHost(update) => self.update(call, Update::Host(update)).await,
            Action::UpdateContact(update) => self.update(call, Update::Contact(update)).await,
            Action::Delete(target) => self.delete(call, target).await,
            Action::Renew(renew) => self.renew(call, renew).await,
            Action::Transfer(transfer) => self.transfer(call, transfer).await,
            Action::Foreign(command) => {
                let reason = format!("RPP has no objects of {}", command.xml.namespace);
                Err(Refusal::new(ResultCode::UnimplementedObject, reason)
                    .about(&command.xml)
                    .into())
            }
            Action::Login(_) | Action::Logout => {
                Err(Refusal::new(ResultCode::CommandUse, "a session command makes no call").into())
            }
        }
    }

    /// Carries out an operation; a verdict other than success is the error.
    async fn perform(&self, call: &Call<'_>, operation: &Operation) -> Result<Answered, Failure> {
        let mut answered = if operation.is_change() {
            call.change(|| self.request(call, operation), Answered::read).await?
        } else {
            call.query(|| self.request(call, operation), Answered::read).await?
        };
        if let Operation::Create { .. } = operation {
            answered.verdict = answered.verdict.of_create();
        }
        answered.successful()
    }

    fn request(&self, call: &Call<'_>, operation: &Operation) -> Request {
        let mut id = call.client_trid_header();
        if self.profile.capabilities.needs_unique_ids {
            let own = id.as_ref().and_then(|id| id.to_str().ok()).unwrap_or_default();
            id = unique_id::from(own).try_into().ok();
        }
        let mut request = self.dialect.request(operation);
        request.headers.extend(id.map(|id| (header::CLIENT_TRID, id)));
        request
    }
}

impl Answered {
    fn read(reply: Reply) -> Option<Self> {
        Some(Self { verdict: reply.verdict()?, reply })
    }

    fn successful(self) -> Result<Self, Failure> {
        if self.verdict.is_success() { Ok(self) } else { Err(self.response().into()) }
    }

    fn is_pending(&self) -> bool {
        self.verdict.code == ResultCode::Pending.number()
    }

    /// The result, without data.
    fn response(&self) -> Response {
        let code = match ResultCode::from_repr(self.verdict.code) {
            _ if self.is_pending() => ResultCode::Pending,
            _ if self.verdict.is_success() => ResultCode::Completed,
            // The fault is in the gateway's settings, not in the registrar's command.
            _ if self.reply.refuses_media_type() => ResultCode::Failed,
            code => code.unwrap_or(ResultCode::Failed),
        };
        let response = Response { server_trid: server_trid(&self.reply), ..Response::new(code) };
        self.verdict.reasons.iter().fold(response, Response::because)
    }
}

fn server_trid(reply: &Reply) -> Option<TransactionId> {
    TransactionId::cut(reply.server_trid()?)
}
