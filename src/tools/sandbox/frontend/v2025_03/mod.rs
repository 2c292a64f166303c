//! The `2025-03` frontend: EPP's XML over HTTP (draft-wullink-restful-epp-02).
//!
//! A request is read as the EPP command that it stands for, and the profile makes an operation
//! of that, just as it does in the gateway for the JSON dialects.

mod request;
mod ttl;

use http::header::{CACHE_CONTROL, WWW_AUTHENTICATE};
use http::{HeaderName, StatusCode};

use super::{Frontend, kind_of, transfer_code, unknown_endpoint, verify_parameters};
use crate::epp::check::{Availability, Check, Checked};
use crate::epp::domain::HostFilter;
use crate::epp::extension::ResponseExtension;
use crate::epp::extension::ttl::Mode;
use crate::epp::greeting::{DataPolicy, Greeting, Services};
use crate::epp::info::Info;
use crate::epp::namespace::{RGP, RPP, SECDNS, TTL};
use crate::epp::poll::Queue;
use crate::epp::response::Data;
use crate::epp::transfer::TransferOperation;
use crate::epp::value::{Language, TransactionId};
use crate::epp::{Action, Refusal, Response, ResultCode, Target, Verb};
use crate::extension::BuiltIn;
use crate::profile::{self, AnyCreate, AnyUpdate, Profile, process};
use crate::rpp::request::header::{self, EPP_CODE};
use crate::rpp::{Kind, Object, Operation};
use crate::tools::sandbox::access::{CHALLENGE, CredentialError};
use crate::tools::sandbox::refusal::{identify, missing, parse, syntax_error};
use crate::tools::sandbox::{
    CheckOutcome, HttpAnswer, HttpCall, RegistryPolicy, SandboxOptions, Transaction,
};

pub struct XmlFrontend;

impl Frontend for XmlFrontend {
    fn answer(&self, call: &HttpCall, path: &[&str], transaction: Transaction<'_>) -> HttpAnswer {
        if !call.carries(MEDIA_TYPE) {
            let complaint = format!("a body must be {MEDIA_TYPE}");
            return HttpAnswer::text(StatusCode::UNSUPPORTED_MEDIA_TYPE, &complaint);
        }
        let mut handler = XmlHandler { call, transaction };
        let outcome = handler.route(path);
        let refused = |refusal: Refusal| handler.document(&refusal.into());
        finish(call, outcome.unwrap_or_else(refused))
    }

    fn result(&self, call: &HttpCall, outcome: Result<(), Refusal>) -> HttpAnswer {
        let response =
            outcome.map_or_else(Response::from, |()| Response::new(ResultCode::Completed));
        finish(call, document(call, call.header(header::CLIENT_TRID), &response))
    }

    fn deny(&self, _: &HttpCall, _: CredentialError) -> HttpAnswer {
        HttpAnswer::new(StatusCode::UNAUTHORIZED).header(WWW_AUTHENTICATE, CHALLENGE)
    }

    fn describe_server(&self, call: &HttpCall, options: &SandboxOptions) -> Option<HttpAnswer> {
        if call.method != "OPTIONS" || !call.segments()?.is_empty() {
            return None;
        }
        let mut services = Services::standard(&[SECDNS, RGP, TTL]);
        if options.extensions {
            BuiltIn::ALL.iter().for_each(|extension| services.add_extension(extension.namespace()));
        }
        if options.policy == RegistryPolicy::Icann {
            services.add_extension("urn:ietf:params:xml:ns:epp:secure-authinfo-transfer-1.0");
        }
        let greeting = Greeting {
            server_id: &"epp2rpp sandbox".parse().ok()?,
            time: call.received_at.into(),
            languages: &[Language::english()],
            services: &services,
            policy: &DataPolicy::default(),
        };
        let xml = greeting.to_xml_in(RPP, "rpp");
        Some(
            HttpAnswer::new(StatusCode::OK).body(MEDIA_TYPE, xml).header(CACHE_CONTROL, "No-Store"),
        )
    }
}

/// One call in the XML dialect.
struct XmlHandler<'a, 't> {
    call: &'a HttpCall,
    transaction: Transaction<'t>,
}

impl XmlHandler<'_, '_> {
    fn route(&mut self, path: &[&str]) -> Result<HttpAnswer, Refusal> {
        let call = self.call;
        let kind = |collection| kind_of(call, COLLECTIONS, collection);
        let method = call.method.as_str();
        let known: &[&str] = match (method, path) {
            ("GET" | "POST", ["domains", _]) => &["filter", "val"],
            ("POST", ["domains", _, "renewals"]) => &["current-date", "unit", "value"],
            ("POST", ["domains", _, "transfers"]) => &["unit", "value"],
            _ => &[],
        };
        verify_parameters(call, known)?;
        if !call.body.is_empty() && (call.method.is_safe() || path.first() == Some(&"messages")) {
            return Err(syntax_error("this request has no body"));
        }

        match (method, path) {
            ("GET", ["messages"]) => self.poll(),
            ("DELETE", ["messages", id]) => self.acknowledge(id),
            ("POST", [collection]) => self.create(kind(collection)?, collection),
            ("PATCH", [collection, id]) => self.update(&identify(kind(collection)?, id)?),
            ("HEAD", [collection, id]) => {
                let checked = self.transaction.check(kind(collection)?, id)?;
                Ok(with_availability(coded(ResultCode::Completed), checked))
            }
            ("GET", [collection, id]) => {
                self.info(&self.read_info(identify(kind(collection)?, id)?)?)
            }
            ("POST", [collection, id]) => self.query(kind(collection)?, id),
            ("DELETE", [collection, id]) => self.delete(&identify(kind(collection)?, id)?),
            ("POST", ["domains", name, "renewals"]) => self.renew(name),
            (_, [collection @ ("domains" | "contacts"), id, "transfers", rest @ ..]) => {
                self.transfer(identify(kind(collection)?, id)?, collection, rest)
            }
            _ => Err(unknown_endpoint(call)),
        }
    }

    /// §9.4: a check or an info that has an extension is posted.
    fn query(&mut self, kind: Kind, id: &str) -> Result<HttpAnswer, Refusal> {
        match self.read_body(&[Verb::Info, Verb::Check])? {
            Action::Check(check) => self.check(&check, kind, id),
            Action::Info(info) if info.target == identify(kind, id)? => self.info(&info),
            _ => Ok(mismatch()),
        }
    }

    fn check(&mut self, check: &Check, kind: Kind, id: &str) -> Result<HttpAnswer, Refusal> {
        let [name] = &check.names[..] else { return Ok(mismatch()) };
        let target = check.target(name);
        if target != identify(kind, id).ok() || (target.is_none() && **name != *id) {
            return Ok(mismatch());
        }
        let checked = self.transaction.check(kind, name)?;
        let answer = match checked {
            CheckOutcome::Available => Availability::free(name.clone()),
            CheckOutcome::Unavailable(reason) => Availability::taken(name.clone(), Some(reason)),
            CheckOutcome::NotAsked => return self.completed([]),
        };
        let data = Data::Checked(Checked { kind: check.kind, answers: vec![answer] });
        Ok(with_availability(self.completed([data])?, checked))
    }

    fn info(&mut self, info: &Info) -> Result<HttpAnswer, Refusal> {
        let asks_policy = info.ttl == Some(Mode::Policy);
        let info = &Info { ttl: info.ttl.filter(|_| !asks_policy), ..info.clone() };
        let Operation::Read { target, authorisation, .. } = Profile::LOSSLESS.read(info)? else {
            return Err(unexpected_operation());
        };
        let object = self.transaction.read(&target, authorisation.as_ref())?;
        let mut response = self.describe(info, &object)?;
        response.extensions.extend(asks_policy.then(|| ttl::policy(&object)).flatten());
        self.reply(response)
    }

    fn describe(&self, info: &Info, object: &Object) -> Result<Response, Refusal> {
        let registrar = self.transaction.client.parse().map_err(failure)?;
        Profile::LOSSLESS.describe(info, object, &registrar).map_err(failure)
    }

    fn create(&mut self, kind: Kind, collection: &str) -> Result<HttpAnswer, Refusal> {
        let action = self.read_body(&[Verb::Create])?;
        let create = match (&action, kind) {
            (Action::CreateDomain(create), Kind::Domain) => AnyCreate::Domain(create),
            (Action::CreateHost(create), Kind::Host) => AnyCreate::Host(create),
            (Action::CreateContact(create), Kind::Contact) => AnyCreate::Contact(create),
            _ => return Ok(mismatch()),
        };
        let Operation::Create { object, period } = Profile::LOSSLESS.create(create)?.operation
        else {
            return Err(unexpected_operation());
        };
        let object = self.transaction.create(object, period)?;
        if self.transaction.has_application() {
            // There is no `Location`, since the name's URL does not lead to an application.
            return self.reply(Response::new(ResultCode::Pending).with(profile::created(&object)));
        }
        let answer = self.completed(profile::created(&object))?;
        Ok(answer.located_at(self.call, &[collection, &object.target().id]))
    }

    fn update(&mut self, addressed: &Target) -> Result<HttpAnswer, Refusal> {
        let action = self.read_body(&[Verb::Update])?;
        let update = match &action {
            Action::UpdateDomain(update) => AnyUpdate::Domain(update),
            Action::UpdateHost(update) => AnyUpdate::Host(update),
            Action::UpdateContact(update) => AnyUpdate::Contact(update),
            _ => return Ok(mismatch()),
        };
        if update.target() != *addressed {
            return Ok(mismatch());
        }

        let target = profile::target(addressed);
        let mut response = Response::new(ResultCode::Completed);
        if let AnyUpdate::Domain(update) = update
            && let Some(restore) = &update.restore
        {
            let status = match process::restore(update, restore)? {
                Operation::Restore { report: Some(_), .. } => {
                    self.transaction.report_restore(&target)?
                }
                _ => self.transaction.request_restore(&target)?,
            };
            response.extensions.extend(process::restore_state(status)?);
            return self.reply(response);
        }
        Profile::LOSSLESS.needs_current(update)?;
        let may_change_nothing = !self.transaction.received.is_empty()
            || matches!(update, AnyUpdate::Domain(update) if update.dnssec.remove_all.is_some());
        self.transaction.update(&target, |current| {
            let plan = Profile::LOSSLESS.update(update, Some(current))?;
            let Operation::Update { changes, .. } = plan.operation else {
                return Err(unexpected_operation());
            };
            if changes.is_empty() && !may_change_nothing {
                return Err(missing("the update asks for nothing"));
            }
            let mut object = current.clone();
            changes.into_iter().for_each(|change| change.apply_to(&mut object));
            Ok(object)
        })?;
        self.reply(response)
    }

    fn delete(&mut self, target: &Target) -> Result<HttpAnswer, Refusal> {
        let body = self.optional_body(Verb::Delete)?;
        if body.is_some_and(|body| body != Action::Delete(target.clone())) {
            return Ok(mismatch());
        }
        let code = self.transaction.delete(&profile::target(target))?;
        self.reply(Response::new(code))
    }

    fn renew(&mut self, name: &str) -> Result<HttpAnswer, Refusal> {
        let renew = match self.optional_body(Verb::Renew)? {
            None => self.read_renew(name)?,
            Some(Action::Renew(renew)) if name.parse().as_ref() == Ok(&renew.name) => renew,
            Some(_) => return Ok(mismatch()),
        };
        let target = profile::target(&Target::Domain(renew.name.clone()));
        let current = self.transaction.registry().read_own(self.transaction.client, &target)?;
        let expiry = current.as_domain().and_then(|domain| domain.expiry.as_ref());
        let operation = expiry.map(|expiry| process::renew(&renew, expiry)).transpose()?;
        let Some(Operation::Renew { current_expiry, period, .. }) = operation else {
            return Err(unexpected_operation());
        };
        let expires_at = self.transaction.renew(&target, Some(current_expiry.at), period)?;
        self.completed([process::renewed(&renew, expires_at)])
    }

    fn transfer(
        &mut self,
        target: Target,
        collection: &str,
        path: &[&str],
    ) -> Result<HttpAnswer, Refusal> {
        let call = self.call;
        let client = self.transaction.client;
        let is_sponsor = self.transaction.registry().is_sponsor(client, &profile::target(&target));
        let operation = match (call.method.as_str(), path) {
            ("POST", []) => TransferOperation::Request,
            ("GET" | "POST", ["latest"]) => TransferOperation::Query,
            ("PUT", ["latest"]) => TransferOperation::Approve,
            ("DELETE", ["latest"]) if is_sponsor => TransferOperation::Reject,
            ("DELETE", ["latest"]) => TransferOperation::Cancel,
            _ => return Err(unknown_endpoint(call)),
        };
        let command = match self.optional_body(Verb::Transfer(operation))? {
            None => self.read_transfer(target, operation)?,
            Some(Action::Transfer(command)) if command.target == target => command,
            Some(_) => return Ok(mismatch()),
        };
        let translated = process::transfer(&command);
        let Operation::Transfer { target, step, period, authorisation } = translated else {
            return Err(unexpected_operation());
        };
        let state = self.transaction.transfer(&target, step, period, authorisation.as_ref())?;
        let data = process::transfer_state(&command.target, &state).map_err(failure)?;
        let answer = self.reply(Response::new(transfer_code(step)).with([data]))?;
        if operation != TransferOperation::Request {
            return Ok(answer);
        }
        Ok(answer.located_at(call, &[collection, &target.id, "transfers", "latest"]))
    }

    fn poll(&mut self) -> Result<HttpAnswer, Refusal> {
        let oldest = self.transaction.poll()?;
        let size = self.transaction.queue_size();
        let Some(queued) = oldest else {
            let answer = self.reply(Response::new(ResultCode::NoMessages))?;
            return Ok(answer.header(header::QUEUE_SIZE, size));
        };
        let now = self.transaction.registry().now();
        let mut response =
            profile::message::deliver(&queued.message, Some(size), now).map_err(failure)?;
        if let Some(object) = &queued.object {
            let about = object.target();
            let target = identify(about.kind, &about.id)?;
            let info = Info { target, authorisation: None, hosts: HostFilter::All, ttl: None };
            let Response { data, extensions, .. } = self.describe(&info, object)?;
            response = Response { data, extensions, ..response };
        }
        Ok(self.reply(response)?.header(header::QUEUE_SIZE, size))
    }

    fn acknowledge(&mut self, id: &str) -> Result<HttpAnswer, Refusal> {
        self.transaction.acknowledge(id)?;
        let size = self.transaction.queue_size();
        let queue = Some(Queue::remaining(size, parse(id, "the message's id")?));
        let response = Response { queue, ..Response::new(ResultCode::Completed) };
        Ok(self.reply(response)?.header(header::QUEUE_SIZE, size))
    }

    /// The command in the body of a request whose URL could say all but its extensions.
    fn optional_body(&mut self, verb: Verb) -> Result<Option<Action>, Refusal> {
        if self.call.body.is_empty() {
            return Ok(None);
        }
        let action = self.read_body(&[verb])?;
        if self.transaction.received.is_empty() && !verb.is_query() {
            return Err(syntax_error("this request has a body only to carry extensions"));
        }
        Ok(Some(action))
    }

    fn completed(&self, data: impl IntoIterator<Item = Data>) -> Result<HttpAnswer, Refusal> {
        self.reply(Response::new(ResultCode::Completed).with(data))
    }

    /// Writes a success, with the extensions that the registry has returned.
    fn reply(&self, mut response: Response) -> Result<HttpAnswer, Refusal> {
        for (extension, element) in self.transaction.returned.iter() {
            let fragment = extension.schema().to_xml(element).map_err(failure)?;
            response.extensions.push(ResponseExtension::Foreign(fragment));
        }
        let is_extended = !self.transaction.returned.is_empty();
        Ok(HttpAnswer { is_extended, ..self.document(&response) })
    }

    fn document(&self, response: &Response) -> HttpAnswer {
        document(self.call, self.transaction.ids.client.as_deref(), response)
    }
}

fn coded(code: ResultCode) -> HttpAnswer {
    let status = if code.is_success() { StatusCode::OK } else { StatusCode::UNPROCESSABLE_ENTITY };
    HttpAnswer::new(status).header(EPP_CODE, code.number())
}

fn document(call: &HttpCall, trid: Option<&str>, response: &Response) -> HttpAnswer {
    let trid: Option<TransactionId> = trid.and_then(|id| id.parse().ok());
    let document = response.to_xml_in(RPP, "rpp", trid.as_ref(), &call.server_trid);
    coded(response.code).body(MEDIA_TYPE, document)
}

fn finish(call: &HttpCall, answer: HttpAnswer) -> HttpAnswer {
    answer.header(CACHE_CONTROL, "No-Store").with_transaction_ids(call)
}

fn with_availability(answer: HttpAnswer, checked: CheckOutcome) -> HttpAnswer {
    match checked {
        CheckOutcome::Available => answer.header(CHECK_AVAILABLE, 1),
        CheckOutcome::Unavailable(why) => {
            answer.header(CHECK_AVAILABLE, 0).header(CHECK_REASON, why)
        }
        CheckOutcome::NotAsked => answer,
    }
}

fn mismatch() -> HttpAnswer {
    HttpAnswer::text(StatusCode::BAD_REQUEST, "the body and the URL name different objects")
}

fn failure(cause: impl ToString) -> Refusal {
    Refusal::new(ResultCode::Failed, cause.to_string())
}

fn unexpected_operation() -> Refusal {
    failure("the profile made another operation of this command")
}

const COLLECTIONS: &[(&str, Kind)] =
    &[("domains", Kind::Domain), ("hosts", Kind::Host), ("contacts", Kind::Contact)];
const MEDIA_TYPE: &str = "application/epp+xml";
const CHECK_AVAILABLE: HeaderName = HeaderName::from_static("rpp-check-avail");
const CHECK_REASON: HeaderName = HeaderName::from_static("rpp-check-reason");
