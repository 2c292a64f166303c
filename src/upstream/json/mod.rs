//! The calls that each command needs in a JSON dialect.

mod check;
mod create;
mod custom;
mod extension;
mod object;
mod process;
mod query;
mod unique_id;
mod update;

use super::call::Call;
use super::failure::Failure;
use crate::epp::extension::ResponseExtension;
use crate::epp::greeting::Services;
use crate::epp::namespace::{RGP, SECDNS, TTL};
use crate::epp::poll::Poll;
use crate::epp::value::TransactionId;
use crate::epp::{Action, Command, Refusal, Response, ResultCode};
use crate::extension::{Carried, Declared};
use crate::profile::{Create, Handling, Policy, Profile, Update};
use crate::rpp::request::header;
use crate::rpp::{Dialect, Operation, Reply, Request, Verdict};

pub struct JsonCommands {
    dialect: Box<dyn Dialect>,
    profile: Profile,
    extensions: Declared,
}

/// A reply with a verdict.
struct Answered {
    verdict: Verdict,
    reply: Reply,
    /// Those of the reply, once they have been read.
    extensions: Vec<ResponseExtension>,
}

impl JsonCommands {
    pub fn new(dialect: impl Dialect + 'static, policy: Policy, extensions: Declared) -> Self {
        Self {
            profile: Profile { capabilities: dialect.capabilities(), policy },
            dialect: Box::new(dialect),
            extensions,
        }
    }

    pub fn services(&self) -> Services {
        let mut services = match self.profile.policy.ttls {
            Handling::Forward => Services::standard(&[SECDNS, RGP, TTL]),
            Handling::Refuse => Services::standard(&[SECDNS, RGP]),
        };
        self.extensions.extend_menu(&mut services);
        services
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
        command: &Command,
        action: &Action,
    ) -> Result<Response, Failure> {
        let translate = || self.extensions.translate(&command.foreign_extensions);
        if let Action::Foreign(foreign) = action {
            let mapping = self.mapping_of(command.outline.verb, foreign)?;
            return Box::pin(self.foreign_info(call, mapping, foreign, &translate()?)).await;
        }
        let carried = &translate()?;
        match action {
            Action::Check(check) => self.check(call, check, carried).await,
            Action::Info(info) => self.info(call, info, carried).await,
            // Every command gets room for the largest that is not boxed.
            _ => Box::pin(self.execute_other(call, action, carried)).await,
        }
    }

    async fn execute_other(
        &self,
        call: &Call<'_>,
        action: &Action,
        carried: &[Carried<'_>],
    ) -> Result<Response, Failure> {
        let create = |create| self.create(call, create, carried);
        let update = |update| self.update(call, update, carried, action.is_empty_update());
        match action {
            Action::Poll(Poll::Request) => self.poll(call, carried).await,
            Action::Poll(Poll::Acknowledge(id)) => self.acknowledge(call, id, carried).await,
            Action::CreateDomain(domain) => create(Create::Domain(domain)).await,
            Action::CreateHost(host) => create(Create::Host(host)).await,
            Action::CreateContact(contact) => create(Create::Contact(contact)).await,
            Action::UpdateDomain(domain) => match &domain.restore {
                Some(restore) => self.restore(call, domain, restore, carried).await,
                None => update(Update::Domain(domain)).await,
            },
            Action::UpdateHost(host) => update(Update::Host(host)).await,
            Action::UpdateContact(contact) => update(Update::Contact(contact)).await,
            Action::Delete(target) => self.delete(call, target, carried).await,
            Action::Renew(renew) => self.renew(call, renew, carried).await,
            Action::Transfer(transfer) => self.transfer(call, transfer, carried).await,
            Action::Check(_)
            | Action::Info(_)
            | Action::Foreign(_)
            | Action::Extension(_)
            | Action::Login(_)
            | Action::Logout => {
                Err(Refusal::new(ResultCode::CommandUse, "this command is not carried out here")
                    .into())
            }
        }
    }

    /// Carries out the operation that the client asked for, with the extensions both ways.
    async fn perform_asked(
        &self,
        call: &Call<'_>,
        operation: &Operation,
        carried: &[Carried<'_>],
    ) -> Result<Answered, Failure> {
        let is_change = operation.is_change();
        let mut answered =
            Self::send(call, is_change, self.request(call, operation, carried)?).await?;
        if let Operation::Create { .. } = operation {
            answered.verdict = answered.verdict.of_create();
        }
        self.read_extensions(call, &mut answered, extension::usual_name(operation), !is_change)?;
        answered.successful()
    }

    /// Carries out an operation of the gateway's own; a verdict other than success is the error.
    async fn perform(&self, call: &Call<'_>, operation: &Operation) -> Result<Answered, Failure> {
        Self::send(call, operation.is_change(), self.request(call, operation, &[])?)
            .await?
            .successful()
    }

    async fn send(
        call: &Call<'_>,
        is_change: bool,
        request: impl Fn() -> Request,
    ) -> Result<Answered, Failure> {
        if is_change {
            call.change(request, Answered::read).await
        } else {
            call.query(request, Answered::read).await
        }
    }

    /// What makes the request anew for each try.
    fn request<'a>(
        &'a self,
        call: &'a Call<'a>,
        operation: &'a Operation,
        carried: &[Carried<'_>],
    ) -> Result<impl Fn() -> Request + use<'a>, Refusal> {
        let plain = || self.dialect.request(operation);
        let extended = match carried {
            [] => None,
            _ => Some(Box::new(extension::attach(plain(), carried)?)),
        };
        Ok(move || self.identified(call, extended.as_deref().map_or_else(plain, Request::clone)))
    }

    fn identified(&self, call: &Call<'_>, mut request: Request) -> Request {
        let mut id = call.client_trid_header();
        if self.profile.capabilities.needs_unique_ids {
            let own = id.as_ref().and_then(|id| id.to_str().ok()).unwrap_or_default();
            id = unique_id::from(own).try_into().ok();
        }
        request.headers.extend(id.map(|id| (header::CLIENT_TRID, id)));
        request
    }
}

impl Answered {
    fn read(reply: Reply) -> Option<Self> {
        Some(Self { verdict: reply.verdict()?, reply, extensions: Vec::new() })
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
        let response = Response {
            server_trid: server_trid(&self.reply),
            extensions: self.extensions.clone(),
            ..Response::new(code)
        };
        self.verdict.reasons.iter().fold(response, Response::because)
    }
}

fn server_trid(reply: &Reply) -> Option<TransactionId> {
    TransactionId::cut(reply.server_trid()?)
}
