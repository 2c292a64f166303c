//! The calls that each command needs in a JSON dialect.

mod application;
mod change;
mod check;
mod create;
mod custom;
mod extension;
mod object;
mod query;
mod unique_id;
mod update;
mod witness;

use bytes::Bytes;
use http::{HeaderMap, StatusCode};

use super::conclusion::{Claim, Verdict};
use super::{CallContext, Failure};
use crate::epp::extension::ResponseExtension;
use crate::epp::greeting::Services;
use crate::epp::namespace::{RGP, SECDNS, TTL};
use crate::epp::poll::Poll;
use crate::epp::value::TransactionId;
use crate::epp::{Action, Command, Refusal, Response, ResultCode};
use crate::extension::{Carried, Declared};
use crate::profile::{AnyCreate, AnyUpdate, Handling, Profile};
use crate::rpp::request::header;
use crate::rpp::{Dialect, Operation, Reply, Request, ServerVerdict};

/// A JSON dialect, with the settings that its commands follow.
pub struct JsonCommands {
    pub dialect: Box<dyn Dialect>,
    pub profile: Profile,
    pub extensions: Declared,
}

/// The calls of one command in a JSON dialect.
#[derive(Clone, Copy)]
pub struct JsonCalls<'a> {
    dialect: &'a dyn Dialect,
    profile: &'a Profile,
    extensions: &'a Declared,
    call: &'a CallContext<'a>,
    /// The command's extensions, which travel with the operation that the client asked for.
    carried: &'a [Carried<'a>],
}

/// A reply with a verdict.
struct JsonReply {
    verdict: ServerVerdict,
    reply: Reply,
    /// The extensions in the reply, once [`JsonCalls::accept`] has read them.
    extensions: Vec<ResponseExtension>,
}

impl JsonCommands {
    pub fn services(&self) -> Services {
        let mut services = match self.profile.policy.ttls {
            Handling::Forward => Services::standard(&[SECDNS, RGP, TTL]),
            Handling::Refuse => Services::standard(&[SECDNS, RGP]),
        };
        self.extensions.extend_menu(&mut services);
        services
    }

    pub fn calls<'a>(&'a self, call: &'a CallContext<'a>) -> JsonCalls<'a> {
        let Self { dialect, profile, extensions } = self;
        JsonCalls { dialect: &**dialect, profile, extensions, call, carried: &[] }
    }
}

impl JsonCalls<'_> {
    pub async fn execute(self, command: &Command, action: &Action) -> Result<Response, Failure> {
        if let Action::Foreign(foreign) = action {
            return Box::pin(self.foreign_info(command, foreign)).await;
        }
        let carried = &self.extensions.translate(&command.foreign_extensions)?;
        let calls = JsonCalls { carried, ..self };
        match action {
            Action::Check(check) => calls.check(command, check).await,
            Action::Info(info) => calls.info(info).await,
            // Boxed, or every check and info would need room for the state of the largest change.
            _ => Box::pin(calls.execute_other(action)).await,
        }
    }

    async fn execute_other(&self, action: &Action) -> Result<Response, Failure> {
        let update = |update| self.update(update, action.is_empty_update());
        match action {
            Action::Poll(Poll::Request) => self.poll().await,
            Action::Poll(Poll::Acknowledge(id)) => self.acknowledge(id).await,
            Action::CreateDomain(domain) => self.create(AnyCreate::Domain(domain)).await,
            Action::CreateHost(host) => self.create(AnyCreate::Host(host)).await,
            Action::CreateContact(contact) => self.create(AnyCreate::Contact(contact)).await,
            Action::UpdateDomain(domain) => match &domain.restore {
                Some(restore) => self.restore(domain, restore).await,
                None => update(AnyUpdate::Domain(domain)).await,
            },
            Action::UpdateHost(host) => update(AnyUpdate::Host(host)).await,
            Action::UpdateContact(contact) => update(AnyUpdate::Contact(contact)).await,
            Action::Delete(target) => self.delete(target).await,
            Action::Renew(renew) => self.renew(renew).await,
            Action::Transfer(transfer) => self.transfer(transfer).await,
            Action::Check(_)
            | Action::Info(_)
            | Action::Foreign(_)
            | Action::Extension(_)
            | Action::Login(_)
            | Action::Logout => {
                let reason = "this command is not carried out here";
                Err(Refusal::new(ResultCode::CommandUse, reason).into())
            }
        }
    }

    /// Carries out a query or an acknowledgement, with the extensions both ways.
    async fn perform_asked(&self, operation: &Operation) -> Result<JsonReply, Failure> {
        let is_change = operation.is_change();
        let request = self.request(operation, self.carried)?;
        let answered = self.call.send(is_change, request, JsonReply::read).await?;
        self.accept(answered, extension::usual_name(operation), !is_change)
    }

    /// Changes an object as the client asked, with the extensions both ways.
    async fn perform_change(
        &self,
        claim: Claim<'_>,
        operation: &Operation,
    ) -> Result<Verdict<JsonReply>, Failure> {
        let request = self.request(operation, self.carried)?;
        self.call.change_object(claim, self, request, JsonReply::read).await?.try_map(
            |mut answered| {
                if let Operation::Create { .. } = operation {
                    answered.verdict = answered.verdict.of_create();
                }
                self.accept(answered, extension::usual_name(operation), false)
            },
        )
    }

    /// Makes a query of the gateway's own, without reading the reply's extensions. A refusal is the
    /// error.
    async fn perform(
        &self,
        operation: &Operation,
        carried: &[Carried<'_>],
    ) -> Result<JsonReply, Failure> {
        self.call.query(self.request(operation, carried)?, JsonReply::read).await?.successful()
    }

    /// A function that makes the request anew for each try.
    fn request<'r>(
        &'r self,
        operation: &'r Operation,
        carried: &[Carried<'_>],
    ) -> Result<impl Fn() -> Request + use<'r>, Refusal> {
        let calls: &JsonCalls<'r> = self;
        let plain = || calls.dialect.with_headers(calls.dialect.request(operation));
        let extended = match carried {
            [] => None,
            _ => Some(Box::new(extension::attach(plain(), carried)?)),
        };
        Ok(move || calls.with_trid(extended.as_deref().map_or_else(plain, Request::clone)))
    }

    fn with_trid(&self, mut request: Request) -> Request {
        let mut id = self.call.client_trid_header();
        if self.profile.capabilities.needs_unique_ids {
            let own = id.as_ref().and_then(|id| id.to_str().ok()).unwrap_or_default();
            id = unique_id::from(own).try_into().ok();
        }
        request.headers.extend(id.map(|id| (header::CLIENT_TRID, id)));
        request
    }
}

impl JsonReply {
    fn read(reply: Reply) -> Option<Self> {
        Some(Self { verdict: reply.verdict()?, reply, extensions: Vec::new() })
    }

    /// Stands for the reply to a write that was settled.
    fn bodiless(code: ResultCode) -> Self {
        let verdict =
            ServerVerdict { code: code.number(), reasons: Vec::new(), is_inferred: false };
        let reply =
            Reply { status: StatusCode::NO_CONTENT, headers: HeaderMap::new(), body: Bytes::new() };
        Self { verdict, reply, extensions: Vec::new() }
    }

    fn successful(self) -> Result<Self, Failure> {
        if self.verdict.is_success() { Ok(self) } else { Err(self.response().into()) }
    }

    fn is_pending(&self) -> bool {
        self.verdict.code == ResultCode::Pending.number()
    }

    /// The reply as an EPP response, without its data.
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
