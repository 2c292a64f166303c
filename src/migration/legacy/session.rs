//! A registrar's session on the old EPP server. Frames pass through it unchanged.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use tokio::sync::Mutex;
use tokio::time::{Instant, sleep_until, timeout};
use tokio_util::sync::{CancellationToken, DropGuard};
use tokio_util::task::TaskTracker;
use tokio_util::task::task_tracker::TaskTrackerToken;

use super::server::{LegacyServer, read_result, unavailable, unknown};
use crate::epp::extension::ResponseExtension;
use crate::epp::greeting::Menu;
use crate::epp::login::Login;
use crate::epp::value::TransactionId;
use crate::epp::{Answer, Outline, Refusal, Verb};
use crate::net::client::{Client, ClientError};
use crate::telemetry::Trace;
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
        trace: &Trace,
        admit: impl Fn(&Menu) -> Result<(), Refusal>,
    ) -> Result<Answer, Failure> {
        let is_retryable =
            outline.verb.is_query() || outline.verb == Verb::Poll { acknowledge: false };
        let client_trid = outline.client_trid.as_ref();
        let mut state = self.shared.0.lock().await;
        loop {
            let open = state.take_open();
            let was_open = open.is_some();
            let mut client = match open {
                Some(client) => client,
                None => legacy.log_in(login, trace).await?.0,
            };
            let admitted = match admit(client.menu()) {
                Ok(()) if !is_retryable => {
                    trace.note_sending(client_trid.map(TransactionId::as_str)).await
                }
                admitted => admitted,
            };
            if let Err(refusal) = admitted {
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
                _ => return Err(unknown(&error, client, &login.registrar, client_trid, trace)),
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

fn read(frame: Bytes, command: &Outline) -> Result<Answer, ClientError> {
    let response = read_result(&frame, command.client_trid.as_ref());
    let response = response.ok_or(ClientError::NotEpp("response to this command"))?;
    Ok(Answer { response, relayed: Some(frame) })
}

const HANDLE_TIMEOUT: Duration = Duration::from_millis(250);
