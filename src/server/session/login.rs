//! `<login>`: access rules, lockouts, the credentials, and the session cap, in that order.

use super::active::Active;
use crate::cluster::{LoginSource, SessionSlot};
use crate::dispatch::{Account, LoginRequest};
use crate::epp::login::Login;
use crate::epp::namespace::EPP;
use crate::epp::value::TransactionId;
use crate::epp::{Refusal, Response, ResultCode};
use crate::server::access::{Peer, client_network};
use crate::server::{Gateway, Settings};
use crate::telemetry::{Cause, Trace};
use crate::upstream::{Failure, LogContext};

pub struct LoginAttempt<'a> {
    pub gateway: &'a Gateway,
    pub settings: &'a Settings,
    pub peer: &'a Peer,
    pub login: &'a Login,
    pub client_trid: Option<&'a TransactionId>,
    pub trace: &'a Trace,
}

impl LoginAttempt<'_> {
    /// Logs in, or gives the refusal. `failed_logins` counts the refusals on this connection.
    pub async fn run(&self, failed_logins: &mut usize) -> Result<Active, Response> {
        let Self { settings, login, .. } = *self;
        if !settings.dispatcher.menu().speaks(&login.language) {
            let refusal = Refusal::unsupported("the greeting does not offer this language");
            return Err(refusal.on(EPP, "lang").quoting(&login.language).into());
        }
        let cause = match self.admit().await {
            Ok(active) => return Ok(active),
            Err(LoginDenial::Failure(failure)) => {
                let registrar = login.registrar.as_str();
                let client_trid = self.client_trid.map(TransactionId::as_str);
                let context = LogContext { registrar, command: "login", name: None, client_trid };
                return Err(failure.report(context));
            }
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
        let Self { gateway, settings, peer, login, .. } = *self;
        peer.verify(&login.registrar, settings)?;
        let source = LoginSource {
            registrar: login.registrar.clone(),
            network: client_network(peer.address),
        };
        let (account, slot) = match login.new_password {
            None => self.with_password(&source).await?,
            Some(_) => self.with_new_password(&source).await?,
        };

        let record = settings.config.record.as_ref();
        let is_recorded = record.is_some_and(|record| record.registrars.contains(&login.registrar));
        Ok(Active::new(account, slot, is_recorded.then(|| gateway.next_serial())))
    }

    async fn with_password(
        &self,
        source: &LoginSource,
    ) -> Result<(Account, SessionSlot), LoginDenial> {
        self.failures_short_of_lockout(source).await?;
        let outcome = self.log_in(source).await;
        // Guesses made side by side all passed the test above; those past the limit learn nothing.
        let failures = match outcome {
            Err(LoginDenial::Cause(cause)) => return Err(cause.into()),
            _ => self.failures_short_of_lockout(source).await?,
        };
        let account = outcome?;
        self.forget(failures, source).await;
        // A slot goes only to whoever has the password.
        Ok((account, self.open_session(source).await?))
    }

    /// Once the password is changed, nothing may refuse the login. So the tests all come first,
    /// and such logins take turns, so that each knows of the failures before it.
    async fn with_new_password(
        &self,
        source: &LoginSource,
    ) -> Result<(Account, SessionSlot), LoginDenial> {
        let name = format!("login:{source}");
        let _turn = self.settings.dispatcher.lock_named(&name, "the password").await?;
        let failures = self.failures_short_of_lockout(source).await?;
        let slot = self.open_session(source).await?;
        let account = self.log_in(source).await?;
        self.forget(failures, source).await;
        Ok((account, slot))
    }

    /// Has the registry verify the password, and counts a wrong one.
    async fn log_in(&self, source: &LoginSource) -> Result<Account, LoginDenial> {
        let Self { gateway, settings, peer, login, client_trid, trace } = *self;
        let limits = &settings.config.limits;
        let request = LoginRequest { login, address: peer.address, client_trid, trace };
        match settings.dispatcher.log_in(request).await {
            Err(Failure::Credentials) => {
                let failures = gateway.cluster.note_failed_login(source, limits.lockout).await;
                let is_past = failures > limits.login_failures;
                Err(if is_past { Cause::Lockout } else { Cause::Password }.into())
            }
            outcome => Ok(outcome?),
        }
    }

    async fn failures_short_of_lockout(&self, source: &LoginSource) -> Result<usize, Cause> {
        let failures = self.gateway.cluster.failed_logins(source).await;
        let limit = self.settings.config.limits.login_failures;
        if failures < limit { Ok(failures) } else { Err(Cause::Lockout) }
    }

    async fn forget(&self, failures: usize, source: &LoginSource) {
        if failures > 0 {
            let lifetime = self.settings.config.limits.lockout;
            self.gateway.cluster.forget_failed_logins(source, lifetime).await;
        }
    }

    async fn open_session(&self, source: &LoginSource) -> Result<SessionSlot, Cause> {
        let config = &self.settings.config;
        let own_cap = config.registrar(&self.login.registrar).and_then(|listed| listed.sessions);
        let cap = own_cap.unwrap_or(config.limits.sessions_per_registrar);
        let slot = self.gateway.cluster.open_session(&source.registrar, cap).await;
        slot.ok_or(Cause::SessionsPerRegistrar)
    }
}

enum LoginDenial {
    Cause(Cause),
    Failure(Failure),
}

impl From<Cause> for LoginDenial {
    fn from(cause: Cause) -> Self {
        Self::Cause(cause)
    }
}

impl From<Failure> for LoginDenial {
    fn from(failure: Failure) -> Self {
        Self::Failure(failure)
    }
}

/// A connection is closed at this number of failed logins.
const ATTEMPTS: usize = 3;
