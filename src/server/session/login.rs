//! `<login>`: access rules, lockouts, the credentials, and the session cap, in that order.

use super::active::Active;
use crate::cluster::{LoginSource, SessionSlot};
use crate::dispatch::{Account, LoginRequest};
use crate::epp::namespace::EPP;
use crate::epp::value::TransactionId;
use crate::epp::{Refusal, Response, ResultCode};
use crate::server::access::{Peer, client_network};
use crate::server::{Gateway, Settings};
use crate::telemetry::Cause;
use crate::upstream::{Failure, LogContext};

pub struct LoginAttempt<'a> {
    gateway: &'a Gateway,
    settings: &'a Settings,
    peer: &'a Peer,
    request: LoginRequest<'a>,
    source: LoginSource,
}

impl<'a> LoginAttempt<'a> {
    pub fn new(
        gateway: &'a Gateway,
        settings: &'a Settings,
        peer: &'a Peer,
        request: LoginRequest<'a>,
    ) -> Self {
        let registrar = request.login.registrar.clone();
        let source = LoginSource { registrar, network: client_network(peer.address) };
        Self { gateway, settings, peer, request, source }
    }

    /// Logs in, or gives the refusal. `failed_logins` counts the refusals on this connection.
    pub async fn run(&self, failed_logins: &mut usize) -> Result<Active, Response> {
        let LoginRequest { login, client_trid, trace, .. } = self.request;
        if !self.settings.dispatcher.menu().speaks(&login.language) {
            let refusal = Refusal::unsupported("the greeting does not offer this language");
            return Err(refusal.on(EPP, "lang").quoting(&login.language).into());
        }
        let cause = match self.admit().await {
            Ok(active) => return Ok(active),
            Err(LoginDenial::Failure(failure)) => {
                let registrar = login.registrar.as_str();
                let client_trid = client_trid.map(TransactionId::as_str);
                let context =
                    LogContext { registrar, command: "login", name: None, client_trid, trace };
                // A registry that is down for maintenance cannot verify a password.
                let maintenance = self.settings.dispatcher.maintenance(&login.registrar);
                let maintenance = maintenance.filter(|_| failure.is_outage());
                return Err(maintenance
                    .into_iter()
                    .fold(failure.report(context), Response::because));
            }
            Err(LoginDenial::Route(refusal)) => return Err(refusal.into()),
            Err(LoginDenial::Cause(cause)) => cause,
        };

        cause.report("login refused", self.peer.circumstances(Some(&login.registrar)));
        *failed_logins += 1;
        Err(match cause {
            Cause::SessionsPerRegistrar => Response::new(ResultCode::SessionLimit)
                .because("the registrar is at its session limit"),
            Cause::Lockout => Response::new(ResultCode::AuthenticationClosing)
                .because("too many failed logins; try again later"),
            // The other causes are not told apart: that would tell a stranger what to try next.
            _ if *failed_logins >= ATTEMPTS => Response::new(ResultCode::AuthenticationClosing),
            _ => Response::new(ResultCode::Authentication),
        })
    }

    async fn admit(&self) -> Result<Active, LoginDenial> {
        let login = self.request.login;
        self.peer.verify(&login.registrar, self.settings)?;
        let (account, slot) = match login.new_password {
            None => self.with_password().await?,
            Some(_) => self.with_new_password().await?,
        };
        let is_recorded = self.settings.config.records(&login.registrar);
        Ok(Active::new(account, slot, is_recorded.then(|| self.gateway.next_serial())))
    }

    async fn with_password(&self) -> Result<(Account, SessionSlot), LoginDenial> {
        self.failures_short_of_lockout().await?;
        let outcome = self.log_in().await;
        // Guesses made side by side all passed the test above; those past the limit learn nothing.
        let failures = match outcome {
            Err(LoginDenial::Cause(cause)) => return Err(cause.into()),
            _ => self.failures_short_of_lockout().await?,
        };
        let account = outcome?;
        self.forget(failures).await;
        // A slot goes only to whoever has the password.
        Ok((account, self.open_session().await?))
    }

    /// Once the password is changed, nothing may refuse the login. So the tests all come first,
    /// and such logins take turns, so that each knows of the failures before it.
    async fn with_new_password(&self) -> Result<(Account, SessionSlot), LoginDenial> {
        self.settings.dispatcher.admit_password_change(self.request.login)?;
        let name = format!("login:{}", self.source);
        let _turn = self.settings.dispatcher.lock_named(&name, "the password").await?;
        let failures = self.failures_short_of_lockout().await?;
        let slot = self.open_session().await?;
        let account = self.log_in().await?;
        self.forget(failures).await;
        Ok((account, slot))
    }

    /// Has the registry verify the password, and counts a wrong one.
    async fn log_in(&self) -> Result<Account, LoginDenial> {
        let Self { gateway, settings, source, .. } = self;
        let limits = &settings.config.limits;
        match settings.dispatcher.log_in(self.request).await {
            Err(Failure::Credentials) => {
                let failures = gateway.cluster.note_failed_login(source, limits.lockout).await;
                let is_past = failures > limits.login_failures;
                Err(if is_past { Cause::Lockout } else { Cause::Password }.into())
            }
            outcome => Ok(outcome?),
        }
    }

    async fn failures_short_of_lockout(&self) -> Result<usize, Cause> {
        let failures = self.gateway.cluster.failed_logins(&self.source).await;
        let limit = self.settings.config.limits.login_failures;
        if failures < limit { Ok(failures) } else { Err(Cause::Lockout) }
    }

    async fn forget(&self, failures: usize) {
        if failures > 0 {
            let lifetime = self.settings.config.limits.lockout;
            self.gateway.cluster.forget_failed_logins(&self.source, lifetime).await;
        }
    }

    async fn open_session(&self) -> Result<SessionSlot, Cause> {
        let config = &self.settings.config;
        let registrar = &self.source.registrar;
        let own_cap = config.registrar(registrar).and_then(|listed| listed.sessions);
        let cap = own_cap.unwrap_or(config.limits.sessions_per_registrar);
        self.gateway.cluster.open_session(registrar, cap).await.ok_or(Cause::SessionsPerRegistrar)
    }
}

#[derive(derive_more::From)]
enum LoginDenial {
    Cause(Cause),
    Failure(Failure),
    Route(Refusal),
}

/// A connection is closed at this number of failed logins.
const ATTEMPTS: usize = 3;
