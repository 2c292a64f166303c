//! The old EPP server: where it is, what it offers, and how a registrar logs in there.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;

use crate::config::{self, Error, Registrar};
use crate::epp::extension::ResponseExtension;
use crate::epp::greeting::{Menu, Services};
use crate::epp::login::Login;
use crate::epp::namespace::LOGIN_SEC;
use crate::epp::value::TransactionId;
use crate::epp::xml::inspect;
use crate::epp::{Refusal, RegistrarId, Response};
use crate::net::client::{Client, ClientError, Endpoint};
use crate::net::frame_stream::ReadError;
use crate::net::tls;
use crate::telemetry::{LateVerdict, Trace};
use crate::upstream::{Failure, Symptom};

pub struct LegacyServer {
    common: Endpoint,
    /// The endpoints of the registrars that have a certificate of their own there.
    own: Vec<(RegistrarId, Endpoint)>,
    has_common_certificate: bool,
    greeting: Mutex<LastGreeting>,
    pub(super) keepalive: Duration,
}

/// The menu is kept, because the gateway's own greeting waits for no server.
#[derive(Default)]
struct LastGreeting {
    menu: Option<Arc<Menu>>,
    /// When the server is to be asked again. `None` means at once.
    due_at: Option<Instant>,
}

impl LegacyServer {
    pub fn new(settings: &config::Legacy, registrars: &[Registrar]) -> Result<Self, Error> {
        let trust = tls::Trust::load(settings.ca.as_deref()).map_err(Error::at("legacy.ca"))?;
        let endpoint = |key, files| {
            let tls = tls::client_config(trust.clone(), config::identity(key, files)?.as_ref());
            Endpoint::new(&settings.address, tls.map_err(Error::at(key))?.into(), settings.timeout)
                .map_err(Error::at("legacy.address"))?
                .named(settings.server_name.as_deref())
                .map_err(Error::at("legacy.server_name"))
        };
        let mut own = Vec::new();
        for Registrar { id, legacy_cert, legacy_key, .. } in registrars {
            if legacy_cert.is_some() || legacy_key.is_some() {
                own.push((
                    id.clone(),
                    endpoint("registrar.legacy_cert", [legacy_cert, legacy_key])?,
                ));
            }
        }
        Ok(Self {
            own,
            common: endpoint("legacy.cert", [&settings.cert, &settings.key])?,
            has_common_certificate: settings.cert.is_some(),
            greeting: Mutex::default(),
            keepalive: settings.keepalive,
        })
    }

    /// Gives the menu of the server's last greeting, if it has ever greeted.
    pub fn menu(&self) -> Option<Arc<Menu>> {
        self.greeting.lock().menu.clone()
    }

    /// Takes over what the server has told `predecessor`, until it has greeted again.
    pub fn inherit(&self, predecessor: &Self) {
        self.greeting.lock().menu = predecessor.menu();
    }

    /// Connects for the greeting alone, unless a session has lately seen one.
    pub async fn refresh_menu(&self) {
        if self.greeting.lock().due_at.is_some_and(|due_at| Instant::now() < due_at) {
            return;
        }
        match self.connect(None).await {
            Ok(client) => drop(tokio::spawn(client.close())),
            Err(error) => {
                let mut last = self.greeting.lock();
                if last.due_at.is_none() {
                    tracing::warn!(cause = describe(&error), "cannot read the old server's menu");
                }
                let pause = if last.menu.is_some() { MENU_LIFETIME } else { Duration::ZERO };
                last.due_at = Some(Instant::now() + pause);
            }
        }
    }

    /// Connects with the certificate of `registrar`. Without one, it takes the common
    /// certificate, or else any.
    pub async fn connect(&self, registrar: Option<&RegistrarId>) -> Result<Client, ClientError> {
        let endpoint = match registrar {
            Some(id) => self.own.iter().find(|(own, _)| own == id),
            None => self.own.first().filter(|_| !self.has_common_certificate),
        };
        let client = endpoint.map_or(&self.common, |(_, own)| own).connect().await?;
        self.note_menu(client.menu());
        Ok(client)
    }

    /// Logs in with the client's credentials. A login that sets a password is a change like any
    /// other. Also gives the extensions of the response, such as a warning of the password's
    /// expiry.
    pub async fn log_in(
        &self,
        login: &Login,
        trace: &Trace,
    ) -> Result<(Client, Vec<ResponseExtension>), Failure> {
        let client = self.connect(Some(&login.registrar)).await.map_err(unavailable)?;
        Self::log_in_over(client, login, trace).await
    }

    pub async fn log_in_over(
        mut client: Client,
        login: &Login,
        trace: &Trace,
    ) -> Result<(Client, Vec<ResponseExtension>), Failure> {
        let login = fit_login(login, client.menu())?;
        if login.new_password.is_some() {
            trace.note_sending(None).await?;
        }
        match client.exchange(login.to_xml().as_bytes()).await.and_then(|frame| read(&frame)) {
            Ok(response) if response.code.is_success() => Ok((client, response.extensions)),
            Ok(refusal) => Err(Failure::of_login(refusal)),
            Err(error) if login.new_password.is_some() => {
                Err(unknown(&error, client, &login.registrar, None, trace))
            }
            Err(error) => Err(unavailable(error)),
        }
    }

    fn note_menu(&self, menu: &Menu) {
        let mut last = self.greeting.lock();
        last.due_at = Some(Instant::now() + MENU_LIFETIME);
        // A server that is full or starting may greet with an empty menu.
        if !menu.services.objects.is_empty() && last.menu.as_deref() != Some(menu) {
            last.menu = Some(menu.clone().into());
        }
    }
}

/// The login with only those of its services and options that `menu` offers.
pub fn fit_login(login: &Login, menu: &Menu) -> Result<Login, Refusal> {
    let mut login = login.clone();
    login.services.retain(|uri| menu.services.contains(uri));
    if login.services.objects.is_empty() {
        login.services = Services { objects: menu.services.objects.clone(), ..login.services };
    }
    if let Some(first) = menu.languages.first().filter(|_| !menu.speaks(&login.language)) {
        login.language = first.clone();
    }
    if let Some(name) = login.long_password() {
        // A server that ignores the extension would take its placeholder for the password.
        if !menu.services.contains(LOGIN_SEC.uri) {
            let reason = "this registry takes no password of more than 16 characters";
            return Err(Refusal::unsupported(reason).on(LOGIN_SEC, name));
        }
        login.services.add_extension(LOGIN_SEC.uri);
    }
    Ok(login)
}

/// Reads a login's response. Its result stands even if the rest is unreadable.
fn read(frame: &[u8]) -> Result<Response, ClientError> {
    let response = inspect(frame, |root| {
        let mut response = Response::read_result(root)?;
        let _ = response.read_content(root);
        Some(response)
    });
    response.ok_or(ClientError::NotEpp("response"))
}

/// Reads the result of a command. A response that bears another clTRID is no answer to it.
pub(super) fn read_result(frame: &[u8], client_trid: Option<&TransactionId>) -> Option<Response> {
    inspect(frame, |root| {
        let ids = root.first("response")?.first("trID");
        let echoed = ids.and_then(|ids| ids.first("clTRID")?.text.parse::<TransactionId>().ok());
        let is_stray = echoed.as_ref().zip(client_trid).is_some_and(|(echoed, own)| echoed != own);
        Response::read_result(root).filter(|_| !is_stray)
    })
}

/// The failure of a change that got no answer. After a time-out, the verdict may still come.
pub(super) fn unknown(
    error: &ClientError,
    client: Client,
    registrar: &RegistrarId,
    client_trid: Option<&TransactionId>,
    trace: &Trace,
) -> Failure {
    if let ClientError::Timeout(patience) = *error {
        let own_trid = client_trid.cloned();
        trace.listen(registrar, client_trid, patience, async move {
            let response = read_result(&client.late_response().await?, own_trid.as_ref())?;
            Some(LateVerdict {
                code: Some(response.code.number()),
                is_conclusive: true,
                server_trid: response.server_trid.map(|id| id.to_string()),
                call: None,
            })
        });
    }
    Failure::Unknown(describe(error))
}

pub(super) fn unavailable(error: ClientError) -> Failure {
    let symptom = match error {
        ClientError::Tls(_) => Symptom::Unreachable,
        ClientError::NotEpp(_) | ClientError::Stream(ReadError::Length(_)) => Symptom::Unusable,
        ClientError::Connect(_) | ClientError::Stream(_) | ClientError::Timeout(_) => {
            Symptom::NoAnswer
        }
    };
    symptom.because(describe(&error)).into()
}

fn describe(error: &ClientError) -> String {
    format!("the old server: {error}")
}

const MENU_LIFETIME: Duration = Duration::from_secs(60);
