//! `<login>`: access rules, lockouts, the credentials, and the session cap, in that order.

use super::active::Active;
use crate::dispatch::LoginRequest;
use crate::epp::login::Login;
use crate::epp::namespace::EPP;
use crate::epp::value::TransactionId;
use crate::epp::{Refusal, Response, ResultCode};
use crate::server::access::{Peer, client_network};
use crate::server::{Gateway, Settings};
use crate::telemetry::Trace;
use crate::telemetry::metrics::Cause;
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
    /// `failed_logins` counts the refusals on this connection.
    pub async fn run(&self, failed_logins: &mut usize) -> Result<Active, Response> {
        let Self { settings, login, .. } = *self;
        let languages = &settings.config.greeting.languages;
        if !languages
            .iter()
            .any(|offered| offered.as_str().eq_ignore_ascii_case(login.language.as_str()))
        {
            let refusal = Refusal::unsupported("the greeting does not offer this language");
            return Err(refusal.on(EPP, "lang").quoting(&login.language).into());
        }
        let address = self.peer.address;
        let registrar = login.registrar.as_str();
        let cause = match self.admit().await {
            Ok(active) => return Ok(active),
            Err(Denial::Failure(failure)) => {
                let client_trid = self.client_trid.map(TransactionId::as_str);
                let context = LogContext { registrar, command: "login", name: None, client_trid };
                return Err(failure.report(context));
            }
            Err(Denial::Cause(cause)) => cause,
        };

        tracing::warn!(%address, registrar, cause = cause.count(), "login refused");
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

    async fn admit(&self) -> Result<Active, Denial> {
        let Self { gateway, settings, peer, login, client_trid, trace } = *self;
        let config = &settings.config;
        let cluster = &gateway.cluster;
        peer.verify(&login.registrar, settings)?;

        // A registry may fold the case of ids; spelling must buy no further guesses or sessions.
        let id = login.registrar.to_lowercase();
        let pair = format!("{id}@{}", client_network(peer.address));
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
        let request = LoginRequest { login, address: peer.address, client_trid, trace };
        let outcome = settings.dispatcher.log_in(request).await;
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

        let is_recorded = config
            .record
            .as_ref()
            .is_some_and(|record| record.registrars.contains(&login.registrar));
        let recorded_as = is_recorded.then(|| gateway.next_serial());
        Ok(Active::new(account, slot, recorded_as))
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
