//! What the server offers, from `OPTIONS /`. It is kept, because a greeting makes no call.

use std::time::Duration;

use http::Method;
use parking_lot::Mutex;
use tokio::time::Instant;

use super::{reply, request};
use crate::epp::greeting::Services;
use crate::epp::xml::inspect;
use crate::epp::{Command, Refusal};
use crate::extension::Declared;
use crate::rpp::{Reply, Request};
use crate::upstream::call::CallContext;
use crate::upstream::endpoint::RppEndpoint;
use crate::upstream::failure::Failure;

#[derive(Default)]
pub struct MenuCache(Mutex<Known>);

#[derive(Default)]
struct Known {
    services: Option<Services>,
    fresh_until: Option<Instant>,
}

impl MenuCache {
    /// What the server offers, or until it has told, what every registry has.
    pub fn services(&self) -> Services {
        self.0.lock().services.clone().unwrap_or_else(Services::usual)
    }

    pub fn inherit(&self, predecessor: &Self) {
        self.0.lock().services = predecessor.0.lock().services.clone();
    }

    /// Asks the server without credentials, unless its last answer is still fresh.
    pub async fn refresh(&self, endpoint: &RppEndpoint) {
        if !self.is_fresh()
            && let Some(services) = ask(endpoint).await
        {
            self.store(services);
        }
    }

    /// Asks the server with a registrar's credentials, unless its last answer is still fresh.
    pub async fn ensure(&self, call: &CallContext<'_>) -> Result<(), Failure> {
        if !self.is_fresh() {
            self.store(call.query(hello, read).await?);
        }
        Ok(())
    }

    /// A server might ignore an extension that it does not offer, so none is sent to it unless the
    /// operator has declared it.
    pub async fn verify_offered(
        &self,
        call: &CallContext<'_>,
        command: &Command,
        declared: &Declared,
    ) -> Result<(), Failure> {
        let missing = || {
            let offered = self.services();
            let mut used = command.outline.extensions.iter();
            used.find(|uri| !offered.contains(uri) && declared.get(uri).is_none())
        };
        if command.outline.extensions.is_empty() || missing().is_none() {
            return Ok(());
        }
        self.ensure(call).await?;
        let Some(uri) = missing() else {
            return Ok(());
        };
        let refusal = Refusal::not_offered(uri);
        Err(match command.foreign_extensions.iter().find(|extension| extension.namespace == *uri) {
            Some(extension) => refusal.about(extension).into(),
            None => refusal.into(),
        })
    }

    fn is_fresh(&self) -> bool {
        self.0.lock().fresh_until.is_some_and(|until| Instant::now() < until)
    }

    fn store(&self, services: Services) {
        *self.0.lock() =
            Known { services: Some(services), fresh_until: Some(Instant::now() + LIFETIME) };
    }
}

/// The menu, if the server shows it to anybody.
pub async fn ask(endpoint: &RppEndpoint) -> Option<Services> {
    let mut request = hello();
    request.path.insert_str(0, &endpoint.base_path);
    read(endpoint.probe(request).await.ok()?)
}

fn hello() -> Request {
    Request::new(Method::OPTIONS, &[""]).accepting(request::XML)
}

fn read(reply: Reply) -> Option<Services> {
    inspect(&reply.body, |root| Services::offered_in(reply::envelope(root)?))
}

const LIFETIME: Duration = Duration::from_secs(300);
