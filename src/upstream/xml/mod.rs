//! The `2025-03` dialect, draft-wullink-restful-epp-02: EPP's own XML in an `<rpp>` envelope.
//!
//! What the gateway understands is read and written anew in both directions, so the upstream gets
//! valid XML from a sloppy client and the client gets the usual prefixes from any upstream.
//! What it does not understand passes through byte for byte, and is checked if its schema is known.

mod application;
mod change;
mod check;
mod create;
mod extension;
mod menu;
mod object;
mod reply;
mod request;
mod witness;

use std::collections::BTreeMap;

use http::Method;

use super::custom::{ProtocolCall, no_place_for};
use super::{CallContext, Failure};
use crate::epp::greeting::Services;
use crate::epp::poll::{Poll, Queue};
use crate::epp::{Action, Command, Kind, Refusal, Response, ResultCode, Verb};
use crate::extension::Declared;
use crate::rpp::{Needed, Reply, Request, Unreadable};
use application::{launch_data, named_application};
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
pub struct XmlCalls<'a> {
    dialect: &'a XmlCommands,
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

    pub fn calls<'a>(&'a self, call: &'a CallContext<'a>) -> XmlCalls<'a> {
        XmlCalls { dialect: self, call, headers: http::HeaderMap::new() }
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
}

impl XmlCalls<'_> {
    pub async fn login_probe(mut self) -> Result<(), Failure> {
        self.set_headers(&self.dialect.services());
        self.query(Request::new(Method::GET, &["messages"]).needing(Needed::Result)).await?;
        // Some servers show their menu to registrars only.
        let _ = self.dialect.menu.ensure(self.call).await;
        Ok(())
    }

    pub async fn execute(mut self, command: &Command) -> Result<Response, Failure> {
        let outcome = self.perform(command).await;
        self.validate_response(outcome, command.outline.verb.is_query())
    }

    pub async fn protocol_extension(self, planned: ProtocolCall<'_>) -> Result<Response, Failure> {
        let ProtocolCall { command, mut request, says_more, .. } = planned;
        let mut command = command.clone();
        self.conform(&mut command)?;
        if says_more && request.method == Method::GET {
            return Err(no_place_for(&command).into());
        }
        if says_more {
            request = request.body(request::XML, request::protocol_envelope(&command));
        }
        self.custom_call(request, Some(&command.namespace)).await
    }

    /// Makes a call that the draft does not define. `used` is the extension that it belongs to.
    pub async fn custom_call(
        mut self,
        request: Request,
        used: Option<&str>,
    ) -> Result<Response, Failure> {
        let mut offered = self.dialect.services();
        used.inspect(|uri| offered.add_extension(uri));
        self.set_headers(&offered);
        let is_query = request.method == Method::GET;
        let answered = self.send(!is_query, request).await;
        self.validate_response(answered.map(|answered| answered.response), is_query)
    }

    async fn perform(&mut self, command: &Command) -> Result<Response, Failure> {
        let dialect = self.dialect;
        let outline = &command.outline;
        let object = outline.object.as_deref();
        let collection = |uri| dialect.collection(uri).ok_or_else(|| no_objects(uri, command));
        let collection = object.map(collection).transpose()?;
        let is_declared = object.is_some_and(|uri| dialect.extensions.get(uri).is_some());
        request::verify_carried(command, is_declared)?;
        self.verify_offered(command).await?;
        let command = &*self.conformed(command)?;
        self.set_headers(&dialect.services());

        let Some(collection) = collection else {
            return self.poll(command).await;
        };
        let resource = Resource::of(collection, command)?;
        if outline.verb == Verb::Check {
            return self.check(&resource).await;
        }
        if !outline.verb.is_query() {
            return self.change(resource).await;
        }
        let answered = self.query(resource.request()?).await?;
        match resource.action {
            // A status that goes without saying for a domain would pass an application off as one.
            Action::Info(_) if let Some(application) = named_application(command) => {
                application.verify(&launch_data(&answered.response))?;
                answered.about(resource.id)
            }
            Action::Info(info) => answered.describing(info, &self.call.caller.login.registrar),
            _ => answered.about(resource.id),
        }
    }

    async fn poll(&self, command: &Command) -> Result<Response, Failure> {
        if let Ok(Action::Poll(Poll::Acknowledge(id))) = &command.action {
            let request = Request::new(Method::DELETE, &["messages", id]);
            let XmlReply { mut response, reply, .. } = self.send(true, request).await?;
            let remaining = || Queue::remaining(reply.queue_size().unwrap_or(0), id.clone());
            response.queue.get_or_insert_with(remaining);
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

/// The result code of a reply, if it is a verdict.
pub fn result_code(reply: Reply) -> Option<u16> {
    Some(XmlReply::read(reply)?.response.code.number())
}

fn no_objects(uri: &str, command: &Command) -> Refusal {
    let reason = format!("this registry has no objects of {uri}");
    let refusal = Refusal::new(ResultCode::UnimplementedObject, reason);
    if let Ok(Action::Foreign(own)) = &command.action { refusal.about(&own.xml) } else { refusal }
}
