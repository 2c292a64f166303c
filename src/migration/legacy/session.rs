//! A registrar's session on the old EPP server. Frames pass through it unchanged.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use tokio::sync::Mutex;
use tokio::time::{Instant, sleep_until, timeout};
use tokio_util::sync::{CancellationToken, DropGuard};
use tokio_util::task::TaskTracker;
use tokio_util::task::task_tracker::TaskTrackerToken;

use super::server::{LegacyServer, describe, unavailable};
use crate::epp::extension::ResponseExtension;
use crate::epp::greeting::Menu;
use crate::epp::login::Login;
use crate::epp::value::TransactionId;
use crate::epp::xml::inspect;
use crate::epp::{Answer, Outline, Refusal, RegistrarId, Response, Verb};
use crate::net::client::{Client, ClientError};
use crate::upstream::Failure;

/// A client session's counterpart on the old server. If it is dropped, it logs out there in the
/// background.
pub struct LegacySession {
    /// The extensions of the response to the login, until the client has them.
    pub notices: Vec<ResponseExtension>,
    shared: SharedClient,
    handles: TaskTracker,
    _keepalive: DropGuard,
}

/// A handle through which a comparison can repeat a query on the session.
pub struct QueryHandle {
    shared: SharedClient,
    _token: TaskTrackerToken,
}

#[derive(Clone)]
struct SharedClient(Arc<Mutex<ClientState>>);

struct ClientState {
    client: Option<Client>,
    used_at: Instant,
}

impl LegacySession {
    /// Begins a session. Without a `client`, the first command connects and logs in.
    pub fn new(legacy: &LegacyServer, client: Option<Client>) -> Self {
        let shared =
            SharedClient(Mutex::new(ClientState { client, used_at: Instant::now() }).into());
        let ended = CancellationToken::new();
        tokio::spawn(shared.clone().keep_alive(legacy.keepalive, ended.clone()));
        Self {
            notices: Vec::new(),
            shared,
            handles: TaskTracker::new(),
            _keepalive: ended.drop_guard(),
        }
    }

    pub fn query_handle(&self) -> QueryHandle {
        QueryHandle { shared: self.shared.clone(), _token: self.handles.token() }
    }

    /// Relays one frame. A session that has dropped is opened again first; a command that it
    /// drops under is sent again only if it is a query. `admit` judges the command by the menu of
    /// the very connection that it would go over.
    pub async fn relay(
        &self,
        legacy: &LegacyServer,
        login: &Login,
        outline: &Outline,
        frame: &[u8],
        admit: impl Fn(&Menu) -> Result<(), Refusal>,
    ) -> Result<Answer, Failure> {
        let is_retryable =
            outline.verb.is_query() || outline.verb == Verb::Poll { acknowledge: false };
        let mut state = self.shared.0.lock().await;
        loop {
            let open = state.take_open();
            let was_open = open.is_some();
            let mut client = match open {
                Some(client) => client,
                None => legacy.log_in(login).await?.0,
            };
            if let Err(refusal) = admit(client.menu()) {
                state.client = Some(client);
                return Err(refusal.into());
            }
            let error = match client.exchange(frame).await.and_then(|reply| read(reply, outline)) {
                Ok(answer) => {
                    state.put_back(client, &answer);
                    return Ok(answer);
                }
                Err(error) => error,
            };
            match error {
                ClientError::Stream(_) if is_retryable && was_open => {}
                _ if is_retryable => return Err(unavailable(error)),
                _ => {
                    if let ClientError::Timeout(_) = error {
                        let client_trid = outline.client_trid.clone();
                        tokio::spawn(log_late_verdict(
                            client,
                            login.registrar.clone(),
                            client_trid,
                        ));
                    }
                    return Err(Failure::Unknown(describe(&error)));
                }
            }
        }
    }

    /// Logs out, and waits until the old server has taken note. Many clients log out after each
    /// query, so a comparison gets a moment to finish.
    pub async fn end(self) {
        self.handles.close();
        let _ = timeout(HANDLE_TIMEOUT, self.handles.wait()).await;
        self.shared.log_out().await;
    }
}

impl QueryHandle {
    /// Sends a query once more, if the session is still open. It never logs in: the registrar may
    /// have left.
    pub async fn query(&self, outline: &Outline, frame: &[u8]) -> Option<Answer> {
        let mut state = self.shared.0.lock().await;
        let mut client = state.take_open()?;
        let answer = client.exchange(frame).await.and_then(|reply| read(reply, outline)).ok()?;
        state.put_back(client, &answer);
        Some(answer)
    }
}

impl SharedClient {
    /// Keeps the session alive until `ended`, and then ends it.
    async fn keep_alive(self, keepalive: Duration, ended: CancellationToken) {
        let mut due = Instant::now() + keepalive;
        while ended.run_until_cancelled(sleep_until(due)).await.is_some() {
            let mut state = self.0.lock().await;
            if state.used_at.elapsed() >= keepalive {
                if let Some(mut client) = state.client.take() {
                    state.client = client.hello().await.is_ok().then_some(client);
                }
                state.used_at = Instant::now();
            }
            due = state.used_at + keepalive;
        }
        self.log_out().await;
    }

    async fn log_out(&self) {
        let client = self.0.lock().await.client.take();
        if let Some(client) = client {
            client.logout().await;
        }
    }
}

impl ClientState {
    fn take_open(&mut self) -> Option<Client> {
        self.client.take().and_then(|mut client| client.is_idle().then_some(client))
    }

    fn put_back(&mut self, client: Client, answer: &Answer) {
        self.client = (!answer.response.code.ends_session()).then_some(client);
        self.used_at = Instant::now();
    }
}

/// Reads a response. One that bears another clTRID is no answer to this command.
fn read(frame: Bytes, command: &Outline) -> Result<Answer, ClientError> {
    let response = inspect(&frame, |root| {
        let ids = root.first("response")?.first("trID");
        let echoed = ids.and_then(|ids| ids.first("clTRID")?.text.parse::<TransactionId>().ok());
        let is_stray =
            echoed.is_some() && command.client_trid.is_some() && echoed != command.client_trid;
        Response::read_result(root).filter(|_| !is_stray)
    });
    let response = response.ok_or(ClientError::NotEpp("response to this command"))?;
    Ok(Answer { response, relayed: Some(frame) })
}

async fn log_late_verdict(
    client: Client,
    registrar: RegistrarId,
    client_trid: Option<TransactionId>,
) {
    if let Ok(Some(response)) = timeout(LATE_RESPONSE_TIMEOUT, client.late_response()).await {
        tracing::warn!(
            registrar = registrar.as_str(),
            client_trid = client_trid.as_deref(),
            server_trid = response.server_trid.as_deref(),
            code = response.code.number(),
            "late verdict"
        );
    }
}

const HANDLE_TIMEOUT: Duration = Duration::from_millis(250);
const LATE_RESPONSE_TIMEOUT: Duration = Duration::from_secs(60);
