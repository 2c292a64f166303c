//! An in-memory registry behind an RPP server, for trying and testing. It keeps nothing.
//!
//! There is one [`registry`], which holds every rule, and a thin [`frontend`] for the dialect.
//! The registry takes the rules of the built-in extensions from [`extension`].

mod access;
mod call;
mod extension;
mod frontend;
mod habit;
mod options;
mod policy;
mod refusal;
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
use self::call::{HttpAnswer, HttpCall};
use self::frontend::Frontend;
use self::habit::{Habit, Habits};
use self::policy::RegistryPolicy;
use self::registry::{Registry, Transaction};
use crate::rpp::discovery;

pub use options::SandboxOptions;

/// Where RPP is served, below the origin.
pub const BASE_PATH: &str = "/rpp/v1";

/// A request, and how it was answered.
#[derive(Clone, Debug)]
pub struct ObservedCall {
    pub method: Method,
    /// The path from the origin's root, with any query.
    pub path: String,
    /// The request's body.
    pub body: Bytes,
    pub status: StatusCode,
    /// The result code, as the dialect's header spells it.
    pub code: Option<String>,
}

/// An RPP server with its registry.
pub struct Sandbox {
    options: SandboxOptions,
    frontend: Box<dyn Frontend>,
    access: Access,
    habits: Habits,
    registry: Mutex<Registry>,
    observer: Option<Box<ExchangeObserver>>,
}

type ExchangeObserver = dyn Fn(&ObservedCall) + Send + Sync;

impl Sandbox {
    pub fn new(mut options: SandboxOptions) -> Self {
        options.extensions |= options.policy == RegistryPolicy::Icann;
        let habits = Habits::new(options.habits.clone(), options.dialect);
        Self {
            frontend: frontend::of(&options, habits.clone()),
            access: Access::new(&options.accounts, options.token_lifetime),
            registry: Mutex::new(Registry::new(&options, habits.clone())),
            habits,
            observer: None,
            options,
        }
    }

    /// Reports every exchange before its reply is sent.
    pub fn observed_by(self, observer: impl Fn(&ObservedCall) + Send + Sync + 'static) -> Self {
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
        let call = HttpCall::new(head, body.as_ref().cloned().unwrap_or_default());
        let answer = match body {
            Ok(_) => self.answer(&call, Timestamp::now()),
            Err(error) if error.is::<LengthLimitError>() => {
                HttpAnswer::text(StatusCode::PAYLOAD_TOO_LARGE, "a body has at most 1 MiB")
            }
            Err(_) => HttpAnswer::text(StatusCode::BAD_REQUEST, "the body was cut short"),
        };
        if let Some(observer) = &self.observer {
            observer(&ObservedCall {
                method: call.method.clone(),
                path: call.uri.path_and_query().map(ToString::to_string).unwrap_or_default(),
                body: call.body.clone(),
                status: answer.status,
                code: answer.code().map(str::to_owned),
            });
        }
        Ok(answer.into_response(&call.method))
    }

    fn answer(&self, call: &HttpCall, now: Timestamp) -> HttpAnswer {
        let open = match (call.method.as_str(), call.uri.path()) {
            ("POST", access::TOKEN_PATH) => Some(self.access.grant(call, now)),
            ("GET", discovery::PATH) => self.frontend.discovery(call, &self.options, now),
            ("OPTIONS", _) if call.segments() == Some(Vec::new()) => {
                self.frontend.greeting(&self.options, now)
            }
            _ => None,
        };
        if let Some(answer) = open {
            return answer;
        }
        let Some(path) = call.segments() else {
            return HttpAnswer::text(StatusCode::NOT_FOUND, &format!("RPP is under {BASE_PATH}"));
        };
        let client = match self.access.identify(call, now) {
            Ok(client) => client,
            Err(denial) => return self.frontend.deny(call, denial),
        };
        if let ("PUT", ["organisations", id, "password"]) = (call.method.as_str(), &path[..])
            && self.options.extensions
        {
            let outcome = self.access.change_password(client, id, call);
            return self.habits.finish(call, self.frontend.result(call, outcome));
        }
        let mut registry = self.registry.lock();
        registry.advance_to(now);
        let transaction = Transaction::new(&mut registry, client, self.options.extensions);
        self.habits.finish(call, self.frontend.answer(call, &path, transaction))
    }
}

const MAX_BODY: usize = 1 << 20;
/// The wait after a failed accept, which would fail again at once if descriptors have run out.
const ACCEPT_PAUSE: Duration = Duration::from_millis(50);
