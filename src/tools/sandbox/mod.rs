//! An in-memory registry behind an RPP server, for trying and testing. It keeps nothing.
//!
//! There is one [`registry`], which holds every rule, and a thin [`frontend`] for each dialect.
//! The registry takes the rules of the built-in extensions from [`extension`].

mod access;
mod call;
mod extension;
mod frontend;
mod habit;
mod policy;
mod registry;
#[cfg(test)]
mod tests;

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http::{Method, StatusCode};
use http_body_util::{BodyExt, Full, LengthLimitError, Limited};
use hyper::body::Incoming;
use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::server::conn::auto;
use jiff::Timestamp;
use parking_lot::Mutex;
use tokio::net::TcpListener;
use tokio::task::JoinSet;

use self::access::Access;
use self::call::{Answer, Call};
use self::frontend::Frontend;
use self::habit::Habits;
use self::registry::{Registry, Transaction};
use crate::rpp::{DialectName, discovery};

pub use access::Account;
pub use habit::Habit;
pub use policy::Policy;
pub use registry::Periods;

/// Where RPP is served, below the origin.
pub const BASE_PATH: &str = "/rpp/v1";

#[derive(Clone, Debug, PartialEq)]
pub struct Options {
    pub dialect: DialectName,
    pub accounts: Vec<Account>,
    /// In lower case, without a final dot. Domains are registered directly beneath them.
    pub zones: Vec<String>,
    pub periods: Periods,
    pub policy: Policy,
    /// Whether `2026-03` sends `ETag` and heeds `If-Match`. The other dialects have neither.
    pub etags: bool,
    /// Whether it has the built-in extensions, and lets a registrar change its password.
    pub extensions: bool,
    pub token_lifetime: Duration,
    pub habits: Vec<Habit>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            dialect: DialectName::default(),
            accounts: vec![
                Account::new("ClientX", "secret-x"),
                Account::new("ClientY", "secret-y"),
            ],
            zones: vec!["example".to_owned(), "test".to_owned()],
            periods: Periods::default(),
            policy: Policy::default(),
            etags: true,
            extensions: false,
            token_lifetime: Duration::from_hours(1),
            habits: Vec::new(),
        }
    }
}

/// A request, and how it was answered.
#[derive(Clone, Debug)]
pub struct Exchange {
    pub method: Method,
    /// From the origin's root, with any query.
    pub path: String,
    /// The request's.
    pub body: Bytes,
    pub status: StatusCode,
    /// The result code, as the dialect's header spells it.
    pub code: Option<String>,
}

pub struct Sandbox {
    frontend: Box<dyn Frontend>,
    access: Access,
    zones: Vec<String>,
    habits: Habits,
    is_extended: bool,
    registry: Mutex<Registry>,
    observer: Option<Box<Observer>>,
}

type Observer = dyn Fn(&Exchange) + Send + Sync;

impl Sandbox {
    pub fn new(options: Options) -> Self {
        let habits = Habits::new(options.habits.clone(), options.dialect);
        let registry =
            Registry::new(options.zones.clone(), options.periods, options.policy, habits.clone());
        Self {
            frontend: frontend::of(&options, habits.clone()),
            access: Access::new(options.accounts, options.token_lifetime),
            registry: Mutex::new(registry),
            zones: options.zones,
            habits,
            is_extended: options.extensions,
            observer: None,
        }
    }

    /// Reports every exchange before its reply is sent.
    pub fn observed_by(self, observer: impl Fn(&Exchange) + Send + Sync + 'static) -> Self {
        Self { observer: Some(Box::new(observer)), ..self }
    }

    /// Serves HTTP/1.1 and prior-knowledge HTTP/2. Dropping the future closes the connections.
    pub async fn serve(self, listener: TcpListener) {
        let sandbox = Arc::new(self);
        let mut connections = JoinSet::new();
        loop {
            let stream = match listener.accept().await {
                Ok((stream, _)) => stream,
                Err(error) => {
                    tracing::warn!(%error, "the sandbox cannot accept a connection");
                    tokio::time::sleep(ACCEPT_PAUSE).await;
                    continue;
                }
            };
            while connections.try_join_next().is_some() {}
            // This fails only for a connection that is already gone.
            let _ = stream.set_nodelay(true);
            let sandbox = sandbox.clone();
            connections.spawn(async move {
                let service = service_fn(|request| sandbox.clone().exchange(request));
                let server = auto::Builder::new(TokioExecutor::new());
                if let Err(error) = server.serve_connection(TokioIo::new(stream), service).await {
                    tracing::debug!(%error, "a connection to the sandbox broke");
                }
            });
        }
    }

    async fn exchange(
        self: Arc<Self>,
        request: http::Request<Incoming>,
    ) -> Result<http::Response<Full<Bytes>>, Infallible> {
        let (head, body) = request.into_parts();
        let body = Limited::new(body, MAX_BODY).collect().await.map(|body| body.to_bytes());
        let call = Call::new(head, body.as_ref().cloned().unwrap_or_default());
        let answer = match body {
            Ok(_) => self.answer(&call, Timestamp::now()),
            Err(error) if error.is::<LengthLimitError>() => {
                Answer::text(StatusCode::PAYLOAD_TOO_LARGE, "a body has at most 1 MiB")
            }
            Err(_) => Answer::text(StatusCode::BAD_REQUEST, "the body was cut short"),
        };
        if let Some(observer) = &self.observer {
            observer(&Exchange {
                method: call.method.clone(),
                path: call.uri.path_and_query().map(ToString::to_string).unwrap_or_default(),
                body: call.body.clone(),
                status: answer.status,
                code: answer.code().map(str::to_owned),
            });
        }
        Ok(answer.into_response(&call.method))
    }

    fn answer(&self, call: &Call, now: Timestamp) -> Answer {
        let open = match (call.method.as_str(), call.uri.path()) {
            ("POST", access::TOKEN_PATH) => Some(self.access.grant(call, now)),
            ("GET", discovery::PATH) => self.frontend.discovery(call, &self.zones, now),
            ("OPTIONS", _) if call.segments() == Some(Vec::new()) => self.frontend.greeting(now),
            _ => None,
        };
        if let Some(answer) = open {
            return answer;
        }
        let Some(path) = call.segments() else {
            return Answer::text(StatusCode::NOT_FOUND, &format!("RPP is under {BASE_PATH}"));
        };
        let client = match self.access.identify(call, now) {
            Ok(client) => client,
            Err(denial) => return self.frontend.deny(call, denial),
        };
        if let ("PUT", ["organisations", id, "password"]) = (call.method.as_str(), &path[..])
            && self.is_extended
        {
            let outcome = self.access.change_password(client, id, call);
            return self.habits.finish(call, self.frontend.verdict(call, outcome));
        }
        let mut registry = self.registry.lock();
        registry.advance_to(now);
        let transaction = Transaction::new(&mut registry, client, self.is_extended);
        self.habits.finish(call, self.frontend.answer(call, &path, transaction))
    }
}

const MAX_BODY: usize = 1 << 20;
/// Accepting fails when descriptors run out, and would fail again at once.
const ACCEPT_PAUSE: Duration = Duration::from_millis(50);
