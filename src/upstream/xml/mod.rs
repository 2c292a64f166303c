//! The `2025-03` dialect, draft-wullink-restful-epp-02: EPP's own XML in an `<rpp>` envelope.
//!
//! What the gateway understands is read and written anew in both directions, so the upstream gets
//! valid XML from a sloppy client and the client gets the usual prefixes from any upstream.
//! What it does not understand passes through byte for byte, and is checked if its schema is known.

mod change;
mod check;
mod extension;
mod menu;
mod reply;
mod request;

use std::collections::BTreeMap;

use http::Method;

use super::call::CallContext;
use super::failure::Failure;
use super::protocol::{ProtocolCall, no_place_for};
use crate::epp::greeting::Services;
use crate::epp::poll::{Poll, Queue};
use crate::epp::{Action, Command, Kind, Refusal, Response, ResultCode, Verb};
use crate::extension::Declared;
use crate::rpp::{Request, Unreadable};
use menu::MenuCache;
use reply::XmlReply;
use request::Resource;

pub use menu::ask as ask_menu;

/// The dialect, with what is known of the server that speaks it.
pub struct XmlCommands {
    /// Further object namespaces, and the collection of each (§9.6.2).
    collections: BTreeMap<String, String>,
    extensions: Declared,
    pub menu: MenuCache,
}

/// The calls of one command, and the headers that they all bear.
struct XmlCalls<'a> {
    call: &'a CallContext<'a>,
    headers: http::HeaderMap,
}

impl XmlCommands {
    pub fn new(collections: BTreeMap<String, String>, extensions: Declared) -> Self {
        Self { collections, extensions, menu: MenuCache::default() }
    }

    pub fn services(&self) -> Services {
        let mut services = self.menu.services();
        services.objects.retain(|uri| self.collection(uri).is_some());
        if services.objects.is_empty() {
            services.objects = Services::standard(&[]).objects;
        }
        self.extensions.extend_menu(&mut services);
        services
    }

    pub async fn login_probe(&self, call: &CallContext<'_>) -> Result<(), Failure> {
        let calls = XmlCalls { call, headers: request::headers(call, |_| false, &self.services()) };
        calls.query(Request::new(Method::GET, &["messages"])).await?;
        // Some servers show their menu to registrars only.
        let _ = self.menu.ensure(call).await;
        Ok(())
    }

    pub async fn execute(
        &self,
        call: &CallContext<'_>,
        command: &Command,
        action: &Action,
    ) -> Result<Response, Failure> {
        let outcome = self.perform(call, command, action).await;
        self.validate_response(call, outcome, command.outline.verb.is_query())
    }

    pub async fn protocol_extension(
        &self,
        call: &CallContext<'_>,
        ProtocolCall { command, mut request, says_more, .. }: ProtocolCall<'_>,
    ) -> Result<Response, Failure> {
        let mut command = command.clone();
        if let Some(extension) = self.extensions.get(&command.namespace) {
            extension.schema.conform_command(&mut command)?;
        }
        if says_more && request.method == Method::GET {
            return Err(no_place_for(&command).into());
        }
        if says_more {
            request = request.body(request::XML, request::protocol_envelope(&command));
        }
        self.custom_call(call, request, Some(&command.namespace)).await
    }

    /// Makes a call that the draft does not define. `used` is the extension that it belongs to.
    pub async fn custom_call(
        &self,
        call: &CallContext<'_>,
        request: Request,
        used: Option<&str>,
    ) -> Result<Response, Failure> {
        let mut offered = self.services();
        used.inspect(|uri| offered.add_extension(uri));
        let headers = request::headers(call, |uri| used == Some(uri), &offered);
        let is_query = request.method == Method::GET;
        let answered = XmlCalls { call, headers }.send(!is_query, request).await;
        self.validate_response(call, answered.map(|answered| answered.response), is_query)
    }

    async fn perform(
        &self,
        call: &CallContext<'_>,
        command: &Command,
        action: &Action,
    ) -> Result<Response, Failure> {
        let outline = &command.outline;
        let verb = outline.verb;
        let object = outline.object.as_deref();
        let collection = object.map(|uri| self.required_collection(uri, action)).transpose()?;
        let is_declared = object.is_some_and(|uri| self.extensions.get(uri).is_some());
        request::verify_carried(command, action, is_declared)?;
        self.menu.verify_offered(call, command, &self.extensions).await?;
        let command = &*self.conformed(command)?;
        let action = command.action.as_ref().unwrap_or(action);
        let is_used =
            |uri: &str| outline.object.iter().chain(&outline.extensions).any(|u| **u == *uri);
        let calls = XmlCalls { call, headers: request::headers(call, is_used, &self.services()) };

        let Some(collection) = collection else {
            return calls.poll(action).await;
        };
        if verb == Verb::Check {
            return calls.check(collection, command, action, &self.extensions).await;
        }
        let resource = Resource::of(collection, verb, action)?;
        if !verb.is_query() {
            return calls.change(resource, command, action).await;
        }
        let answered = calls.query(resource.request(command, action)?).await?;
        match action {
            Action::Info(info) => answered.describing(info, &call.caller.login.registrar),
            _ => answered.about(resource.id),
        }
    }

    fn collection(&self, uri: &str) -> Option<&str> {
        let standard = Kind::of(uri).map(|kind| match kind {
            Kind::Domain => "domains",
            Kind::Host => "hosts",
            Kind::Contact => "contacts",
        });
        let declared = || self.extensions.get(uri)?.collection.as_deref();
        self.collections.get(uri).map(String::as_str).or(standard).or_else(declared)
    }

    fn required_collection(&self, uri: &str, action: &Action) -> Result<&str, Refusal> {
        self.collection(uri).ok_or_else(|| {
            let reason = format!("this registry has no objects of {uri}");
            let refusal = Refusal::new(ResultCode::UnimplementedObject, reason);
            match action {
                Action::Foreign(command) => refusal.about(&command.xml),
                _ => refusal,
            }
        })
    }
}

impl XmlCalls<'_> {
    async fn poll(&self, action: &Action) -> Result<Response, Failure> {
        if let Action::Poll(Poll::Acknowledge(id)) = action {
            let request = Request::new(Method::DELETE, &["messages", id]);
            let XmlReply { mut response, reply, .. } = self.send(true, request).await?;
            response.queue.get_or_insert_with(|| {
                Queue::remaining(reply.queue_size().unwrap_or(0), id.clone())
            });
            return Ok(Response { code: ResultCode::Completed, ..response });
        }

        // A message is delivered even if its data is unusable, so that it can be acknowledged.
        let XmlReply { mut response, data_error, .. } =
            self.query(Request::new(Method::GET, &["messages"])).await?;
        match (&mut response.queue, response.code) {
            (Some(queue), ResultCode::NoMessages) if queue.count > 0 => {
                return Err(Failure::disputed_poll());
            }
            (_, ResultCode::NoMessages) => response.queue = None,
            (Some(queue), _) => {
                queue.queued_at.get_or_insert_with(|| jiff::Timestamp::now().into());
                response.code = ResultCode::AckToDequeue;
            }
            (None, _) => return Err(Unreadable::member("<msgQ>").into()),
        }
        Ok(data_error.into_iter().fold(response, |response, data_error| {
            response.because(format!("data left out: {data_error}"))
        }))
    }

    fn query(&self, request: Request) -> impl Future<Output = Result<XmlReply, Failure>> {
        self.send(false, request)
    }

    /// Makes a call. A refusal is the error.
    async fn send(&self, is_change: bool, request: Request) -> Result<XmlReply, Failure> {
        let request = || self.with_headers(request.clone());
        self.call.send(is_change, request, XmlReply::read).await?.successful()
    }

    fn with_headers(&self, mut request: Request) -> Request {
        request.headers.extend(self.headers.clone());
        request
    }
}
