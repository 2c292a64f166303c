//! `<login>`: access rules, lockouts, the credentials, and the session cap, in that order.

use std::time::Duration;

use super::Settings;
use super::access::neighbourhood;
use super::session::Session;
use crate::backend::{About, Account, Failure};
use crate::cluster::SessionSlot;
use crate::epp::login::Login;
use crate::epp::namespace::EPP;
use crate::epp::{Outline, Refusal, Response, ResultCode};
use crate::telemetry::Trace;
use crate::telemetry::metrics::{Cause, METRICS};

/// A logged-in session.
pub struct Active {
    pub account: Account,
    /// Its number in a recording, if it is being recorded.
    pub recorded_as: Option<u64>,
    is_delayed: bool,
    _slot: SessionSlot,
}

impl Active {
    /// Counts every command that waits for its turn, and logs the first of a run.
    pub fn note_delay(&mut self, delay: Duration) {
        let was_delayed = std::mem::replace(&mut self.is_delayed, !delay.is_zero());
        if self.is_delayed {
            let registrar = self.account.registrar().as_str();
            let cause = Cause::CommandRate.count();
            if !was_delayed {
                tracing::info!(registrar, cause, ?delay, "commands are being delayed");
            }
        }
    }
}

impl Drop for Active {
    fn drop(&mut self) {
        METRICS.sessions.dec();
    }
}

impl Session<'_> {
    pub async fn log_in(
        &mut self,
        settings: &Settings,
        login: &Login,
        outline: &Outline,
        trace: &Trace,
    ) -> Response {
        let languages = &settings.config.greeting.languages;
        if !languages
            .iter()
            .any(|offered| offered.as_str().eq_ignore_ascii_case(login.language.as_str()))
        {
            let refusal = Refusal::unsupported("the greeting does not offer this language");
            return refusal.on(EPP, "lang").quoting(&login.language).into();
        }
        let address = self.peer.address;
        let registrar = login.registrar.as_str();
        let cause = match self.admit(settings, login, outline, trace).await {
            Ok(active) => {
                self.active = Some(active);
                return Response::new(ResultCode::Completed);
            }
            Err(Denial::Failure(failure)) => {
                let client_trid = outline.client_trid.as_deref();
                return failure.report(About {
                    registrar,
                    command: "login",
                    name: None,
                    client_trid,
                });
            }
            Err(Denial::Cause(cause)) => cause,
        };

        tracing::warn!(%address, registrar, cause = cause.count(), "login refused");
        self.failed_logins += 1;
        match cause {
            Cause::SessionsPerRegistrar => Response::new(ResultCode::SessionLimit)
                .because("the registrar is at its session limit"),
            Cause::Lockout => Response::new(ResultCode::AuthenticationClosing)
                .because("too many failed logins; try again later"),
            // The other causes are not told apart: that would tell a stranger what to try next.
            _ if self.failed_logins >= ATTEMPTS => Response::new(ResultCode::AuthenticationClosing),
            _ => Response::new(ResultCode::Authentication),
        }
    }

    async fn admit(
        &self,
        settings: &Settings,
        login: &Login,
        outline: &Outline,
        trace: &Trace,
    ) -> Result<Active, Denial> {
        let config = &settings.config;
        let cluster = &self.gateway.cluster;
        self.peer.verify(&login.registrar, settings)?;

        // A registry may fold the case of ids; spelling must buy no further guesses or sessions.
        let id = login.registrar.to_lowercase();
        let pair = format!("{id}@{}", neighbourhood(self.peer.address));
        let failures = cluster.failed_logins(&pair).await;
        if failures >= config.limits.login_failures {
            return Err(Cause::Lockout.into());
        }

        let own_cap = config.registrar(&login.registrar).and_then(|registrar| registrar.sessions);
        let open = async || {
            let slot = cluster
                .open_session(&id, own_cap.unwrap_or(config.limits.sessions_per_registrar))
                .await;
            slot.ok_or(Cause::SessionsPerRegistrar)
        };
        // A slot goes only to whoever has the password, unless the login changes it: that must
        // not happen in a login that is then refused.
        let early_slot = if login.new_password.is_some() { Some(open().await?) } else { None };
        let client_trid = outline.client_trid.as_ref();
        let outcome = settings.backend.log_in(login, self.peer.address, client_trid, trace).await;
        // Guesses made side by side all passed the test above; those past the limit learn nothing.
        if early_slot.is_none()
            && cluster.failed_logins(&pair).await >= config.limits.login_failures
        {
            return Err(Cause::Lockout.into());
        }
        let account = match outcome {
            Ok(account) => account,
            Err(Failure::Credentials) => {
                cluster.note_failed_login(&pair, config.limits.lockout).await;
                return Err(Cause::Password.into());
            }
            Err(failure) => return Err(Denial::Failure(failure)),
        };
        if failures > 0 {
            cluster.forget_failed_logins(&pair).await;
        }
        let slot = match early_slot {
            Some(slot) => slot,
            None => open().await?,
        };

        METRICS.sessions.inc();
        let is_recorded = config
            .record
            .as_ref()
            .is_some_and(|record| record.registrars.contains(&login.registrar));
        let recorded_as = is_recorded.then(|| self.gateway.next_serial());
        Ok(Active { account, recorded_as, is_delayed: false, _slot: slot })
    }
}

enum Denial {
    Cause(Cause),
    Failure(Failure),
}

impl From<Cause> for Denial {
    fn from(cause: Cause) -> Self {
        Self::Cause(cause)
    }
}

/// Failed logins on one connection, the last of which closes it.
const ATTEMPTS: usize = 3;
