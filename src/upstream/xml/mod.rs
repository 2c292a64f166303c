//! The `2025-03` dialect, draft-wullink-restful-epp-02: EPP's own XML in an `<rpp>` envelope.
//!
//! What the gateway understands is read and written anew in both directions, so the upstream gets
//! valid XML from a sloppy client and the client gets the usual prefixes from any upstream.
//! What it does not understand passes through byte for byte.

mod change;
mod menu;
mod reply;
mod request;

use std::collections::BTreeMap;

use http::Method;

use super::call::Call;
use super::endpoint::Endpoint;
use super::failure::Failure;
use crate::epp::check::{Availability, Checked};
use crate::epp::greeting::Services;
use crate::epp::poll::{Poll, Queue};
use crate::epp::response::Data;
use crate::epp::value::Label;
use crate::epp::{Action, Command, Kind, Refusal, Response, ResultCode, Verb};
use crate::rpp::{Request, Unreadable};
use menu::Menu;
use reply::Answered;
use request::Resource;

pub use menu::ask as ask_menu;

pub struct XmlCommands {
    /// Further object namespaces, and the collection of each (§9.6.2).
    collections: BTreeMap<String, String>,
    menu: Menu,
}

/// One command on its way: the calls are made with `headers`.
struct Exchange<'a> {
    call: &'a Call<'a>,
    headers: http::HeaderMap,
}

impl XmlCommands {
    pub fn new(collections: BTreeMap<String, String>) -> Self {
        Self { collections, menu: Menu::default() }
    }

    pub fn services(&self) -> Services {
        let mut services = self.menu.services();
        services.objects.retain(|uri| self.collection(uri).is_some());
        if services.objects.is_empty() {
            services.objects = Services::standard(&[]).objects;
        }
        services
    }

    pub async fn refresh(&self, endpoint: &Endpoint) {
        self.menu.refresh(endpoint).await;
    }

    pub fn inherit(&self, predecessor: &Self) {
        self.menu.inherit(&predecessor.menu);
    }

    pub async fn login_probe(&self, call: &Call<'_>) -> Result<(), Failure> {
        let exchange = Exchange { call, headers: request::headers(call, None, &self.services()) };
        exchange.query(Request::new(Method::GET, &["messages"])).await?;
        // Some servers show their menu to registrars only.
        let _ = self.menu.ensure(call).await;
        Ok(())
    }

    pub async fn execute(
        &self,
        call: &Call<'_>,
        command: &Command,
        action: &Action,
    ) -> Result<Response, Failure> {
        let verb = command.outline.verb;
        let collection = command
            .outline
            .object
            .as_deref()
            .map(|uri| self.required_collection(uri, action))
            .transpose()?;
        request::verify_carried(command, action)?;
        self.menu.verify_offered(call, command).await?;
        let exchange = Exchange {
            call,
            headers: request::headers(call, Some(&command.outline), &self.services()),
        };

        let Some(collection) = collection else {
            return exchange.poll(action).await;
        };
        if verb == Verb::Check {
            return exchange.check(collection, action).await;
        }
        let resource = Resource::of(collection, verb, action)?;
        if !verb.is_query() {
            return exchange.change(resource, command, action).await;
        }
        let answered = exchange.query(resource.request(command, action)?).await?;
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
        self.collections.get(uri).map(String::as_str).or(standard)
    }

    fn required_collection(&self, uri: &str, action: &Action) -> Result<&str, Refusal> {
        self.collection(uri).ok_or_else(|| {
            let refusal = Refusal::new(
                ResultCode::UnimplementedObject,
                format!("this registry has no objects of {uri}"),
            );
            if let Action::Foreign(command) = action {
                refusal.about(&command.xml)
            } else {
                refusal
            }
        })
    }
}

impl Exchange<'_> {
    async fn poll(&self, action: &Action) -> Result<Response, Failure> {
        if let Action::Poll(Poll::Acknowledge(id)) = action {
            let request = Request::new(Method::DELETE, &["messages", id]);
            let Answered { mut response, reply, .. } = self.change_once(request).await?;
            response.queue.get_or_insert_with(|| {
                Queue::remaining(reply.queue_size().unwrap_or(0), id.clone())
            });
            return Ok(Response { code: ResultCode::Completed, ..response });
        }

        // A message is delivered even if its data is unusable, so that it can be acknowledged.
        let Answered { mut response, data_error, .. } =
            self.query(Request::new(Method::GET, &["messages"])).await?;
        match (&mut response.queue, response.code) {
            (Some(queue), ResultCode::NoMessages) if queue.count > 0 => {
                return Err(
                    Unreadable::new("it says that there is no message, and holds one").into()
                );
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

    async fn check(&self, collection: &str, action: &Action) -> Result<Response, Failure> {
        let names = match action {
            Action::Check(check) => check.names.clone(),
            Action::Foreign(command) => command.ids.clone(),
            _ => Vec::new(),
        };
        let ask = |name: Label| async move {
            let id = match action {
                Action::Check(check) => check.target(&name).map(|target| target.id().to_owned()),
                _ => Some(name.to_string()),
            };
            let Some(id) = id else {
                return Ok((Availability::invalid(name), None));
            };
            let request = || self.with_headers(Request::new(Method::HEAD, &[collection, &id]));
            self.call.query(request, |reply| reply::availability(reply, &name)).await?
        };
        let (answers, ids): (Vec<_>, Vec<_>) =
            self.call.for_each(names, ask).await?.into_iter().unzip();
        let data = match action {
            Action::Check(check) => Some(Data::Checked(Checked { kind: check.kind, answers })),
            Action::Foreign(command) => command.checked(&answers),
            _ => None,
        };
        Ok(Response {
            server_trid: ids.into_iter().flatten().next(),
            ..Response::new(ResultCode::Completed)
        }
        .with(data))
    }

    async fn query(&self, request: Request) -> Result<Answered, Failure> {
        self.call.query(|| self.with_headers(request.clone()), Answered::read).await?.successful()
    }

    async fn change_once(&self, request: Request) -> Result<Answered, Failure> {
        self.call.change(|| self.with_headers(request.clone()), Answered::read).await?.successful()
    }

    fn with_headers(&self, mut request: Request) -> Request {
        request.headers.extend(self.headers.clone());
        request
    }
}
