//! What the server offers, from `OPTIONS /`. It is kept, because a greeting makes no call.

use std::time::Duration;

use http::Method;
use parking_lot::Mutex;
use tokio::time::Instant;

use super::{reply, request};
use crate::epp::greeting::Services;
use crate::epp::xml::inspect;
use crate::rpp::{Reply, Request};
use crate::upstream::{CallContext, Failure, RppEndpoint};

#[derive(Default)]
pub struct MenuCache {
    services: Mutex<Option<Services>>,
    fresh_until: Mutex<Option<Instant>>,
}

impl MenuCache {
    /// What the server offers, or until it has told, what every registry has.
    pub fn services(&self) -> Services {
        self.services.lock().clone().unwrap_or_else(Services::usual)
    }

    pub fn inherit(&self, predecessor: &Self) {
        *self.services.lock() = predecessor.services.lock().clone();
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

    fn is_fresh(&self) -> bool {
        self.fresh_until.lock().is_some_and(|until| Instant::now() < until)
    }

    fn store(&self, services: Services) {
        *self.services.lock() = Some(services);
        *self.fresh_until.lock() = Some(Instant::now() + LIFETIME);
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
