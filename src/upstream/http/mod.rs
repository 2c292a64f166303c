//! The HTTP client. Its one special promise: a failure tells whether the server can have
//! acted on the request, and if it can have, the request is never sent again here.

mod connection;
mod dialer;
mod error;
mod http1;
mod http2;
mod pool;

use std::time::Duration;

use bytes::Bytes;
use futures_util::FutureExt;
use rustls::ClientConfig;
use tokio::time::{Instant, timeout_at};

pub use error::HttpError;

use crate::config::{self, HttpVersion, Url};
use crate::net::burst;
use crate::rpp::Reply;
use dialer::Dialer;
use error::SendError;
use pool::Pool;

/// The connections to one origin.
pub struct HttpClient {
    pool: Pool,
    reply_size: usize,
}

#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub version: HttpVersion,
    pub connect_timeout: Duration,
    pub idle_timeout: Duration,
    pub reply_size: usize,
}

impl From<&config::Upstream> for Options {
    fn from(upstream: &config::Upstream) -> Self {
        let config::Upstream { http, connect_timeout, idle_timeout, reply_size, .. } = *upstream;
        Self { version: http, connect_timeout, idle_timeout, reply_size }
    }
}

/// A reply whose head has arrived.
pub struct Received {
    pub reply: Reply,
    /// Why the body is missing, if it is.
    pub body_error: Option<String>,
}

impl HttpClient {
    /// `tls` is used if the URL asks for it.
    pub fn new(url: &Url, tls: Option<ClientConfig>, options: Options) -> Result<Self, String> {
        let pool = Pool::new(Dialer::new(url, tls, options)?, options.idle_timeout);
        Ok(Self { pool, reply_size: options.reply_size })
    }

    /// Sends a request whose URI is a path.
    pub async fn send(
        &self,
        mut request: http::Request<Bytes>,
        deadline: Instant,
    ) -> Result<Received, HttpError> {
        burst::join().await;
        let limit = self.reply_size;
        let mut refusals = 0;
        loop {
            let connection = match timeout_at(deadline, self.pool.checkout()).await {
                Ok(connection) => connection.map_err(HttpError::NotSent)?,
                Err(_) => return Err(HttpError::NotSent("no connection in time".to_owned())),
            };
            let was_reused = connection.was_reused();
            let mut sending = connection.send(self.pool.dialer().origin(), request).boxed();
            let head = match timeout_at(deadline, &mut sending).await {
                Ok(Ok(head)) => head,
                // The server closed an idle connection before we wrote to it.
                Ok(Err(SendError::Unsent(returned))) if was_reused => {
                    request = *returned;
                    continue;
                }
                Ok(Err(SendError::Unsent(_))) => {
                    return Err(HttpError::NotSent(
                        "the server closed the connection at once".to_owned(),
                    ));
                }
                Ok(Err(SendError::Unprocessed(returned))) => {
                    refusals += 1;
                    if refusals == MAX_REFUSALS {
                        return Err(HttpError::NotSent(
                            "the server refuses HTTP/2 streams".to_owned(),
                        ));
                    }
                    request = *returned;
                    continue;
                }
                Ok(Err(SendError::Broken(cause))) => {
                    return Err(HttpError::Unanswered { cause, late: None });
                }
                Err(_) => {
                    let late = async move {
                        Some(
                            sending
                                .await
                                .ok()?
                                .finish(limit, deadline + LATE_BODY_TIMEOUT)
                                .await
                                .0
                                .reply,
                        )
                    };
                    return Err(HttpError::Unanswered {
                        cause: "no reply in time".to_owned(),
                        late: Some(late.boxed()),
                    });
                }
            };
            let (received, connection) = head.finish(limit, deadline).await;
            if let Some(connection) = connection {
                self.pool.put_back(connection);
            }
            burst::join().await;
            return Ok(received);
        }
    }
}

const MAX_REFUSALS: usize = 3;
/// Whoever waits for a late reply sets the real bound.
const LATE_BODY_TIMEOUT: Duration = Duration::from_secs(3600);
