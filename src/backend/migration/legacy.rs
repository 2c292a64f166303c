//! The old EPP server. Each client session has its own session there, and frames pass unchanged.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use tokio::sync::Mutex;
use tokio::time::{Instant, sleep_until, timeout};
use tokio_util::sync::{CancellationToken, DropGuard};

use crate::backend::Answer;
use crate::backend::failure::Failure;
use crate::config::{self, Error, Registrar};
use crate::epp::greeting::Services;
use crate::epp::login::Login;
use crate::epp::value::{ClientId, TransactionId};
use crate::epp::xml::inspect;
use crate::epp::{Outline, Response, Verb};
use crate::net::client::{self, Client, Endpoint};
use crate::net::tls;

pub struct Legacy {
    common: Endpoint,
    /// For the registrars that have a certificate of their own there.
    own: HashMap<ClientId, Endpoint>,
    keepalive: Duration,
}

impl Legacy {
    pub fn new(settings: &config::Legacy, registrars: &[Registrar]) -> Result<Self, Error> {
        let trust = tls::Trust::load(settings.ca.as_deref()).map_err(Error::at("legacy.ca"))?;
        let endpoint = |key, files| {
            let tls = tls::client_config(trust.clone(), config::identity(key, files)?.as_ref());
            Endpoint::new(&settings.address, tls.map_err(Error::at(key))?.into(), settings.timeout)
                .map_err(Error::at("legacy.address"))?
                .named(settings.server_name.as_deref())
                .map_err(Error::at("legacy.server_name"))
        };
        let own = registrars
            .iter()
            .filter(|r| r.legacy_cert.is_some() || r.legacy_key.is_some())
            .map(|r| {
                Ok((
                    r.id.clone(),
                    endpoint("registrar.legacy_cert", [&r.legacy_cert, &r.legacy_key])?,
                ))
            });
        Ok(Self {
            own: own.collect::<Result<_, Error>>()?,
            common: endpoint("legacy.cert", [&settings.cert, &settings.key])?,
            keepalive: settings.keepalive,
        })
    }

    pub fn endpoint(&self, registrar: &ClientId) -> &Endpoint {
        self.own.get(registrar).unwrap_or(&self.common)
    }

    /// Logs in with the client's credentials, and with those of its services that are offered
    /// there. A login that sets a password is a change like any other.
    pub async fn log_in(&self, login: &Login) -> Result<Client, Failure> {
        let mut client = self.endpoint(&login.registrar).connect().await.map_err(unavailable)?;
        let mut login = login.clone();
        login.services.retain(|uri| client.services().contains(uri));
        if login.services.objects.is_empty() {
            login.services =
                Services { objects: client.services().objects.clone(), ..login.services };
        }
        match client.command(login.to_xml().as_bytes()).await {
            Ok(response) if response.code.is_success() => Ok(client),
            Ok(refusal) => Err(refusal.into()),
            Err(error) if login.new_password.is_some() => Err(Failure::Unknown(describe(&error))),
            Err(error) => Err(unavailable(error)),
        }
    }
}

/// A client session's counterpart on the old server. It logs out there when dropped.
pub struct Link {
    state: Arc<Mutex<State>>,
    _attended: DropGuard,
}

struct State {
    client: Option<Client>,
    used_at: Instant,
}

impl Link {
    /// Without a client, the first command opens the session.
    pub fn new(legacy: &Legacy, client: Option<Client>) -> Self {
        let state = Arc::new(Mutex::new(State { client, used_at: Instant::now() }));
        let ended = CancellationToken::new();
        tokio::spawn(attend(state.clone(), legacy.keepalive, ended.clone()));
        Self { state, _attended: ended.drop_guard() }
    }

    /// Relays one frame. A session that has dropped is opened again first; a command that it
    /// drops under is sent again only if it is a query.
    pub async fn relay(
        &self,
        legacy: &Legacy,
        login: &Login,
        outline: &Outline,
        frame: &[u8],
    ) -> Result<Answer, Failure> {
        let is_harmless =
            outline.verb.is_query() || outline.verb == Verb::Poll { acknowledge: false };
        let mut state = self.state.lock().await;
        loop {
            let open =
                state.client.take().and_then(|mut client| client.is_idle().then_some(client));
            let was_open = open.is_some();
            let mut client = match open {
                Some(client) => client,
                None => legacy.log_in(login).await?,
            };
            let error = match client.exchange(frame).await.and_then(|reply| read(reply, outline)) {
                Ok(answer) => {
                    let client = (!answer.response.code.ends_session()).then_some(client);
                    *state = State { client, used_at: Instant::now() };
                    return Ok(answer);
                }
                Err(error) => error,
            };
            match error {
                client::Error::Stream(_) if is_harmless && was_open => {}
                _ if is_harmless => return Err(unavailable(error)),
                _ => {
                    if let client::Error::Timeout(_) = error {
                        tokio::spawn(log_late_verdict(
                            client,
                            login.registrar.clone(),
                            outline.client_trid.clone(),
                        ));
                    }
                    return Err(Failure::Unknown(describe(&error)));
                }
            }
        }
    }
}

/// Keeps the session alive until the link is dropped, then ends it.
async fn attend(state: Arc<Mutex<State>>, keepalive: Duration, ended: CancellationToken) {
    let mut due = Instant::now() + keepalive;
    while ended.run_until_cancelled(sleep_until(due)).await.is_some() {
        let mut state = state.lock().await;
        if state.used_at.elapsed() >= keepalive {
            if let Some(mut client) = state.client.take() {
                state.client = client.hello().await.is_ok().then_some(client);
            }
            state.used_at = Instant::now();
        }
        due = state.used_at + keepalive;
    }
    let client = state.lock().await.client.take();
    if let Some(client) = client {
        client.logout().await;
    }
}

/// A response that bears another clTRID is no answer to this command.
fn read(frame: Bytes, command: &Outline) -> Result<Answer, client::Error> {
    let response = inspect(&frame, |root| {
        let ids = root.first("response")?.first("trID");
        let echoed = ids.and_then(|ids| ids.first("clTRID")?.text.parse::<TransactionId>().ok());
        let is_stray =
            echoed.is_some() && command.client_trid.is_some() && echoed != command.client_trid;
        Response::read_result(root).filter(|_| !is_stray)
    });
    let response = response.ok_or(client::Error::NotEpp("response to this command"))?;
    Ok(Answer { response, relayed: Some(frame) })
}

async fn log_late_verdict(client: Client, registrar: ClientId, client_trid: Option<TransactionId>) {
    if let Ok(Some(response)) = timeout(LATE_PATIENCE, client.late_response()).await {
        tracing::warn!(
            registrar = registrar.as_str(),
            client_trid = client_trid.as_deref(),
            server_trid = response.server_trid.as_deref(),
            code = response.code.number(),
            "late verdict"
        );
    }
}

fn unavailable(error: client::Error) -> Failure {
    Failure::Unavailable(describe(&error))
}

fn describe(error: &client::Error) -> String {
    format!("the old server: {error}")
}

const LATE_PATIENCE: Duration = Duration::from_secs(60);
