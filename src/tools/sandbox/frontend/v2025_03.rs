//! The `2025-03` frontend: EPP's XML over HTTP (draft-wullink-restful-epp-02).
//!
//! A request is read as the EPP command that it stands for, and the profile makes an operation
//! of that, just as it does in the gateway for the JSON dialects.

use std::str::FromStr;

use http::header::{CACHE_CONTROL, WWW_AUTHENTICATE};
use http::{HeaderName, StatusCode};
use jiff::Timestamp;

use super::{
    Frontend, identify, transfer_code, unavailability, unknown_endpoint, verify_parameters,
};
use crate::epp::contact::NonAsciiInt;
use crate::epp::domain::{Period, Renew};
use crate::epp::extension::{Extensions, ttl};
use crate::epp::greeting::{DataPolicy, Greeting, Services};
use crate::epp::info::Info;
use crate::epp::namespace::{RGP, RPP, SECDNS, TTL};
use crate::epp::object::Authorisation;
use crate::epp::poll::Queue;
use crate::epp::transfer::{Transfer, TransferOperation};
use crate::epp::value::{Invalid, Language, Secret, TransactionId};
use crate::epp::xml::{self, Element, Limits};
use crate::epp::{Action, Refusal, Response, ResultCode, Target, Verb};
use crate::profile::{self, Create, Disclosure, Policy, Profile, Update, process};
use crate::rpp::dialect::TtlLocation;
use crate::rpp::request::header;
use crate::rpp::request::header::EPP_CODE;
use crate::rpp::{Capabilities, Kind, Operation, Unreadable};
use crate::tools::sandbox::access::{CHALLENGE, Denial};
use crate::tools::sandbox::call::{Answer, Call};
use crate::tools::sandbox::registry::Registry;

pub struct Xml;

impl Frontend for Xml {
    fn answer(&self, call: &Call, path: &[&str], client: &str, registry: &mut Registry) -> Answer {
        if !call.carries(MEDIA_TYPE) {
            let complaint = format!("a body must be {MEDIA_TYPE}");
            return Answer::text(StatusCode::UNSUPPORTED_MEDIA_TYPE, &complaint);
        }
        let client_trid = call.header(header::CLIENT_TRID).and_then(|id| id.parse().ok());
        let mut transaction = Transaction { call, client, registry, client_trid };
        let answer =
            transaction.route(path).unwrap_or_else(|refusal| transaction.reply(refusal.into()));
        answer.header(CACHE_CONTROL, "No-Store").with_transaction_ids(call)
    }

    fn deny(&self, _: &Call, _: Denial) -> Answer {
        Answer::new(StatusCode::UNAUTHORIZED).header(WWW_AUTHENTICATE, CHALLENGE)
    }

    fn greeting(&self, now: Timestamp) -> Option<Answer> {
        let greeting = Greeting {
            server_id: &"epp2rpp sandbox".parse().ok()?,
            time: now.into(),
            languages: &[Language::english()],
            services: &Services::standard(&[SECDNS, RGP, TTL]),
            policy: &DataPolicy::default(),
        };
        let answer = Answer::new(StatusCode::OK).body(MEDIA_TYPE, greeting.to_xml_in(RPP, "rpp"));
        Some(answer.header(CACHE_CONTROL, "No-Store"))
    }
}

struct Transaction<'a> {
    call: &'a Call,
    client: &'a str,
    registry: &'a mut Registry,
    client_trid: Option<TransactionId>,
}

impl Transaction<'_> {
    fn route(&mut self, path: &[&str]) -> Result<Answer, Refusal> {
        let call = self.call;
        let kind = |collection: &str| match collection {
            "domains" => Ok(Kind::Domain),
            "hosts" => Ok(Kind::Host),
            "contacts" => Ok(Kind::Contact),
            _ => Err(unknown_endpoint(call)),
        };
        let method = call.method.as_str();
        verify_parameters(
            call,
            match (method, path) {
                ("GET", ["domains", _]) => &["filter", "val"],
                ("POST", ["domains", _, "renewals"]) => &["current-date", "unit", "value"],
                ("POST", ["domains", _, "transfers"]) => &["unit", "value"],
                _ => &[],
            },
        )?;
        if !matches!((method, path), ("POST", [_]) | ("PATCH", _)) && !call.body.is_empty() {
            self.read_body(|_, _| Ok(()))?;
            let reason = "this request has a body only to carry extensions";
            return Err(Refusal::new(ResultCode::CommandSyntax, reason));
        }

        let response = match (method, path) {
            ("GET", ["messages"]) => return self.poll(),
            ("DELETE", ["messages", id]) => return self.acknowledge(id),
            ("POST", [collection]) => return self.create(kind(collection)?, collection),
            ("PATCH", [collection, id]) => return self.update(&identify(kind(collection)?, id)?),
            ("HEAD", [collection, id]) => return Ok(self.check(kind(collection)?, id)),
            ("GET", [collection, id]) => self.info(identify(kind(collection)?, id)?)?,
            ("DELETE", [collection, id]) => {
                let target = super::target(kind(collection)?, id)?;
                Response::new(self.registry.delete(self.client, &target)?)
            }
            ("POST", ["domains", name, "renewals"]) => self.renew(name)?,
            (_, [collection @ ("domains" | "contacts"), id, "transfers", rest @ ..]) => {
                return self.transfer(identify(kind(collection)?, id)?, collection, rest);
            }
            _ => return Err(unknown_endpoint(call)),
        };
        Ok(self.reply(response))
    }

    fn check(&self, kind: Kind, id: &str) -> Answer {
        let reason = unavailability(self.registry, kind, id);
        Answer::new(StatusCode::OK)
            .header(EPP_CODE, ResultCode::Completed.number())
            .header(CHECK_AVAILABLE, u8::from(reason.is_none()))
            .optional_header(CHECK_REASON, reason)
    }

    fn info(&self, target: Target) -> Result<Response, Refusal> {
        if self.call.parameter("filter").is_some_and(|filter| filter != "hosts") {
            return Err(Refusal::new(ResultCode::ValueSyntax, "the only filter is hosts"));
        }
        let mut extensions = self.call.header("rpp-svcs-ext").unwrap_or_default().split(',');
        let info = Info {
            target,
            authorisation: self.authorisation()?,
            hosts: self.parameter("val")?.unwrap_or_default(),
            ttl: extensions.any(|uri| uri.trim() == TTL.uri).then_some(ttl::Mode::Default),
        };
        let Operation::Read { target, authorisation, .. } = profile().read(&info)? else {
            return Err(unexpected_operation());
        };
        let object = self.registry.read(self.client, &target, authorisation.as_ref())?;
        profile().describe(&info, &object, self.client).map_err(failure)
    }

    fn create(&mut self, kind: Kind, collection: &str) -> Result<Answer, Refusal> {
        let action = self.read_body(|object, rest| {
            Action::read(Verb::Create, object, rest, NonAsciiInt::default())
        })?;
        let create = match (&action, kind) {
            (Action::CreateDomain(create), Kind::Domain) => Create::Domain(create),
            (Action::CreateHost(create), Kind::Host) => Create::Host(create),
            (Action::CreateContact(create), Kind::Contact) => Create::Contact(create),
            _ => return Ok(mismatch()),
        };
        let Operation::Create { object, period } = profile().create(create)?.operation else {
            return Err(unexpected_operation());
        };
        let object = self.registry.create(self.client, object, period)?;
        let response = Response::new(ResultCode::Completed).with(profile::created(&object));
        Ok(self.reply(response).located_at(self.call, &[collection, &object.target().id]))
    }

    fn update(&mut self, addressed: &Target) -> Result<Answer, Refusal> {
        let action = self.read_body(|object, rest| {
            Action::read(Verb::Update, object, rest, NonAsciiInt::default())
        })?;
        let update = match &action {
            Action::UpdateDomain(update) => Update::Domain(update),
            Action::UpdateHost(update) => Update::Host(update),
            Action::UpdateContact(update) => Update::Contact(update),
            _ => return Ok(mismatch()),
        };
        if update.target() != *addressed {
            return Ok(mismatch());
        }

        let target = profile::target(addressed);
        let mut response = Response::new(ResultCode::Completed);
        if let Update::Domain(update) = update
            && let Some(restore) = &update.restore
        {
            let status = match process::restore(update, restore)? {
                Operation::Restore { report: Some(_), .. } => {
                    self.registry.report_restore(self.client, &target)?
                }
                _ => self.registry.request_restore(self.client, &target)?,
            };
            response.extensions.extend(process::restore_state(status)?);
            return Ok(self.reply(response));
        }
        profile().needs_current(update)?;
        self.registry.update(self.client, &target, |current| {
            let Operation::Update { changes, .. } =
                profile().update(update, Some(current))?.operation
            else {
                return Err(unexpected_operation());
            };
            let is_all_false =
                matches!(update, Update::Domain(update) if update.dnssec.remove_all.is_some());
            if changes.is_empty() && !is_all_false {
                return Err(Refusal::new(
                    ResultCode::ParameterMissing,
                    "the update asks for nothing",
                ));
            }
            let mut object = current.clone();
            changes.into_iter().for_each(|change| change.apply_to(&mut object));
            Ok(object)
        })?;
        Ok(self.reply(response))
    }

    fn renew(&mut self, name: &str) -> Result<Response, Refusal> {
        let missing = || Refusal::new(ResultCode::ParameterMissing, "a renewal needs current-date");
        let renew = Renew {
            name: parse(name, "the domain's name")?,
            current_expiry: self.parameter("current-date")?.ok_or_else(missing)?,
            period: self.period()?,
        };
        let target = profile::target(&Target::Domain(renew.name.clone()));
        let current = self.registry.read(self.client, &target, None)?;
        let expiry = current.as_domain().and_then(|domain| domain.expiry.as_ref());
        let operation = expiry.map(|expiry| process::renew(&renew, expiry)).transpose()?;
        let Some(Operation::Renew { current_expiry, period, .. }) = operation else {
            return Err(unexpected_operation());
        };
        let expires_at =
            self.registry.renew(self.client, &target, Some(current_expiry.at), period)?;
        Ok(Response::new(ResultCode::Completed).with([process::renewed(&renew, expires_at)]))
    }

    fn transfer(
        &mut self,
        target: Target,
        collection: &str,
        path: &[&str],
    ) -> Result<Answer, Refusal> {
        let is_sponsor = self.registry.is_sponsor(self.client, &profile::target(&target));
        let operation = match (self.call.method.as_str(), path) {
            ("POST", []) => TransferOperation::Request,
            ("GET", ["latest"]) => TransferOperation::Query,
            ("PUT", ["latest"]) => TransferOperation::Approve,
            ("DELETE", ["latest"]) if is_sponsor => TransferOperation::Reject,
            ("DELETE", ["latest"]) => TransferOperation::Cancel,
            _ => return Err(unknown_endpoint(self.call)),
        };
        let command = Transfer {
            operation,
            target,
            period: self.period()?,
            authorisation: self.authorisation()?,
        };
        let Operation::Transfer { target, step, period, authorisation } =
            process::transfer(&command)
        else {
            return Err(unexpected_operation());
        };
        let state =
            self.registry.transfer(self.client, &target, step, period, authorisation.as_ref())?;
        let data = process::transfer_state(&command.target, &state).map_err(failure)?;
        let answer = self.reply(Response::new(transfer_code(step)).with([data]));
        Ok(match operation {
            TransferOperation::Request => {
                answer.located_at(self.call, &[collection, &target.id, "transfers", "latest"])
            }
            _ => answer,
        })
    }

    fn poll(&self) -> Result<Answer, Refusal> {
        let size = self.registry.queue_size(self.client);
        let response = match self.registry.poll(self.client) {
            Some(message) => profile::message::deliver(message, Some(size), self.registry.now())
                .map_err(failure)?,
            None => Response::new(ResultCode::NoMessages),
        };
        Ok(self.reply(response).header(header::QUEUE_SIZE, size))
    }

    fn acknowledge(&mut self, id: &str) -> Result<Answer, Refusal> {
        self.registry.acknowledge(self.client, id)?;
        let size = self.registry.queue_size(self.client);
        let queue = Some(Queue::remaining(size, parse(id, "the message's id")?));
        let response = Response { queue, ..Response::new(ResultCode::Completed) };
        Ok(self.reply(response).header(header::QUEUE_SIZE, size))
    }

    /// Opens the envelope. Any extension that `read` does not take is refused.
    fn read_body<T>(
        &mut self,
        read: impl for<'e, 'x> FnOnce(&'e Element<'x>, &mut Extensions<'e, 'x>) -> Result<T, Refusal>,
    ) -> Result<T, Refusal> {
        let unreadable =
            |error| Refusal::new(ResultCode::CommandSyntax, format!("Unreadable XML: {error}"));
        let text = xml::decode(&self.call.body).map_err(unreadable)?;
        let root = xml::parse(&text, Limits::default()).map_err(unreadable)?;
        if !root.is(RPP.uri, "rpp") {
            return Err(Refusal::misplaced(
                &root,
                format!("the root must be <rpp> in {}", RPP.uri),
            ));
        }
        root.allow(&["request"])?;
        let request = root.required("request")?;
        request.allow(&["body", "extension", "clTRID"])?;
        request.verify_attributes()?;
        self.client_trid = request.optional_value_of("clTRID")?.or(self.client_trid.take());
        let body = request.required("body")?;
        let [object] = &body.children[..] else {
            return Err(Refusal::misplaced(body, "<body> holds one object element"));
        };

        let mut extensions = Extensions::read(request.optional("extension")?)?;
        let content = read(object, &mut extensions)?;
        if let Some(unknown) = extensions.into_foreign()?.first() {
            let reason = format!("this registry does not offer {}", unknown.namespace);
            return Err(Refusal::new(ResultCode::UnimplementedExtension, reason));
        }
        Ok(content)
    }

    fn authorisation(&self) -> Result<Option<Authorisation>, Refusal> {
        let roid = self.call.header("rpp-roid").map(|roid| parse(roid, "RPP-Roid")).transpose()?;
        let password = self.call.header("rpp-authinfo").map(Secret::new);
        Ok(password.map(|password| Authorisation { password, roid }))
    }

    fn period(&self) -> Result<Option<Period>, Refusal> {
        match (self.parameter("value")?, self.parameter("unit")?) {
            (None, None) => Ok(None),
            (Some(count @ 1..=99), Some(unit)) => Ok(Some(Period { count, unit })),
            (Some(_), Some(_)) => {
                Err(Refusal::new(ResultCode::ValueRange, "value must be from 1 to 99"))
            }
            _ => Err(Refusal::new(ResultCode::ParameterMissing, "a period needs unit and value")),
        }
    }

    fn parameter<T: FromStr<Err: Into<Invalid>>>(&self, name: &str) -> Result<Option<T>, Refusal> {
        self.call.parameter(name).map(|text| parse(&text, name)).transpose()
    }

    fn reply(&self, response: Response) -> Answer {
        let status = if response.code.is_success() {
            StatusCode::OK
        } else {
            StatusCode::UNPROCESSABLE_ENTITY
        };
        let document =
            response.to_xml_in(RPP, "rpp", self.client_trid.as_ref(), &self.call.server_trid);
        Answer::new(status).header(EPP_CODE, response.code.number()).body(MEDIA_TYPE, document)
    }
}

/// With nothing between it and the registry, the profile can carry all that the model holds.
fn profile() -> Profile {
    Profile {
        capabilities: Capabilities {
            ttls: TtlLocation::Controls,
            signature_life: true,
            urgent: true,
            unicode_email: true,
            needs_international_form: false,
            needs_unique_ids: false,
            splits_signed_create: false,
            moves_host_records: false,
            merges_host_attributes: false,
        },
        policy: Policy { disclose: Disclosure::Forward, ..Policy::default() },
    }
}

fn parse<T: FromStr<Err: Into<Invalid>>>(text: &str, what: &str) -> Result<T, Refusal> {
    text.parse::<T>().map_err(|invalid| Refusal::invalid(what, &invalid.into()))
}

fn mismatch() -> Answer {
    Answer::text(StatusCode::BAD_REQUEST, "the body and the URL name different objects")
}

fn failure(cause: Unreadable) -> Refusal {
    Refusal::new(ResultCode::Failed, cause.to_string())
}

fn unexpected_operation() -> Refusal {
    Refusal::new(ResultCode::Failed, "the profile made another operation of this command")
}

const MEDIA_TYPE: &str = "application/epp+xml";
const CHECK_AVAILABLE: HeaderName = HeaderName::from_static("rpp-check-avail");
const CHECK_REASON: HeaderName = HeaderName::from_static("rpp-check-reason");
