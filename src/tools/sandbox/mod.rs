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
use http::StatusCode;
use http::header::CONTENT_TYPE;
use http_body_util::{BodyExt, Full, LengthLimitError, Limited};
use hyper::body::Incoming;
use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::server::conn::auto;
use jiff::Timestamp;
use parking_lot::Mutex;
use serde_json::Value;
use tokio::net::TcpListener;

use self::access::Access;
use self::habit::Habit;
use self::policy::RegistryPolicy;
use self::registry::{CheckOutcome, Registry, Transaction, TransactionIds};
use crate::rpp::request::header::CLIENT_TRID;

pub use call::{HttpAnswer, HttpCall};
pub use options::SandboxOptions;

/// Where RPP is served, below the origin.
pub const BASE_PATH: &str = "/rpp/v1";

/// An RPP server with its registry.
pub struct Sandbox {
    options: SandboxOptions,
    access: Access,
    registry: Mutex<Registry>,
    /// The function that is told of every exchange before its reply is sent.
    pub observer: fn(&HttpCall, &HttpAnswer),
}

impl Sandbox {
    pub fn new(mut options: SandboxOptions) -> Self {
        options.extensions |= options.policy == RegistryPolicy::Icann;
        let access = Access::new(&options.accounts, options.token_lifetime);
        let registry = Mutex::new(Registry::new(options.clone()));
        Self { options, access, registry, observer: |_, _| {} }
    }

    /// Serves HTTP/1.1 and prior-knowledge HTTP/2.
    pub async fn serve(self, listener: TcpListener) {
        let sandbox = Arc::new(self);
        loop {
            let stream = match listener.accept().await {
                Ok((stream, _)) => stream,
                Err(error) => {
                    tracing::warn!(%error, "the sandbox cannot accept a connection");
                    tokio::time::sleep(ACCEPT_PAUSE).await;
                    continue;
                }
            };
            // This fails only for a connection that is already gone.
            let _ = stream.set_nodelay(true);
            let sandbox = sandbox.clone();
            tokio::spawn(async move {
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
        let call =
            HttpCall::new(head, body.as_ref().cloned().unwrap_or_default(), Timestamp::now());
        let answer = match body {
            Ok(_) => self.answer(&call),
            Err(error) if error.is::<LengthLimitError>() => {
                HttpAnswer::text(StatusCode::PAYLOAD_TOO_LARGE, "a body has at most 1 MiB")
            }
            Err(_) => HttpAnswer::text(StatusCode::BAD_REQUEST, "the body was cut short"),
        };
        (self.observer)(&call, &answer);
        Ok(answer.into_response(&call.method))
    }

    fn answer(&self, call: &HttpCall) -> HttpAnswer {
        let Self { options, access, .. } = self;
        let frontend = frontend::of(options.dialect);
        if call.method == "POST" && call.uri.path() == access::TOKEN_PATH {
            return access.grant(call);
        }
        if let Some(description) = frontend.describe_server(call, options) {
            return description;
        }
        let Some(path) = call.segments() else {
            return HttpAnswer::text(StatusCode::NOT_FOUND, &format!("RPP is under {BASE_PATH}"));
        };
        let client = match access.identify(call) {
            Ok(client) => client,
            Err(denial) => return frontend.deny(call, denial),
        };
        if let ("PUT", ["organisations", id, "password"]) = (call.method.as_str(), &path[..])
            && options.extensions
        {
            let outcome = access.change_password(client, id, call);
            return self.apply_habits(call, frontend.result(call, outcome));
        }
        let mut registry = self.registry.lock();
        registry.advance_to(call.received_at);
        let ids = TransactionIds {
            client: call.header(CLIENT_TRID).map(str::to_owned),
            server: call.server_trid.clone(),
        };
        let transaction = Transaction::new(&mut registry, client, options, ids);
        self.apply_habits(call, frontend.answer(call, &path, transaction))
    }

    /// What the habits make of an answer that is otherwise complete.
    fn apply_habits(&self, call: &HttpCall, mut answer: HttpAnswer) -> HttpAnswer {
        if self.options.has(Habit::BodilessReplies)
            && !call.is_query()
            && !answer.is_extended
            && answer.status.is_success()
        {
            answer.body.clear();
            answer.headers.remove(CONTENT_TYPE);
        }
        if self.options.has(Habit::UpperCasedIds)
            && let Ok(mut body) = serde_json::from_slice::<Value>(&answer.body)
            && let Some(Value::String(name)) = body.get_mut("hostName")
        {
            name.make_ascii_uppercase();
            answer.body = body.to_string().into();
        }
        answer
    }
}

const MAX_BODY: usize = 1 << 20;
/// The wait after a failed accept, which would fail again at once if descriptors have run out.
const ACCEPT_PAUSE: Duration = Duration::from_millis(50);
