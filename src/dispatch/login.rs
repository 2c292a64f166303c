//! Proving a registrar's credentials to the servers that will answer its commands.

use std::net::IpAddr;
use std::sync::Arc;

use super::account::Account;
use crate::epp::login::Login;
use crate::epp::value::TransactionId;
use crate::migration::{LegacyServer, LegacySession};
use crate::telemetry::Trace;
use crate::upstream::{Caller, Failure, Upstream};

/// A `<login>`, and where it came from.
#[derive(Clone, Copy)]
pub struct LoginRequest<'a> {
    pub login: &'a Login,
    pub address: IpAddr,
    pub client_trid: Option<&'a TransactionId>,
    pub trace: &'a Trace,
}

impl LoginRequest<'_> {
    /// Once a password is changed, nothing may fail the login, or the registrar would not know
    /// which password holds.
    pub(super) async fn on_rpp(&self, upstream: &Upstream) -> Result<Account, Failure> {
        let caller = self.caller();
        if self.login.new_password.is_none() {
            upstream.authenticate(&caller, self.client_trid, self.trace).await?;
            return Ok(Account::new(caller, None));
        }
        self.prepare_change(upstream, &caller).await?;
        upstream.change_password(&caller, self.client_trid, self.trace).await?;
        Ok(Account::new(caller.with_new_password().into(), None))
    }

    pub(super) async fn on_legacy(&self, legacy: &LegacyServer) -> Result<Account, Failure> {
        let session = self.open_session(legacy).await?;
        Ok(Account::new(self.caller().with_new_password().into(), Some(session)))
    }

    /// Either side may refuse the registrar. One that is merely down does not keep it from the
    /// other.
    pub(super) async fn on_both(
        &self,
        upstream: &Upstream,
        legacy: &LegacyServer,
    ) -> Result<Account, Failure> {
        let caller = self.caller();
        let on_rpp = upstream.authenticate(&caller, self.client_trid, self.trace);
        let registrar = self.login.registrar.as_str();
        let session = match tokio::join!(on_rpp, self.open_session(legacy)) {
            (Ok(()), Ok(session)) => Some(session),
            (Err(failure), Ok(session)) if failure.is_outage() => {
                let cause = failure.cause();
                tracing::warn!(registrar, cause, "logged in without the RPP server");
                Some(session)
            }
            // An extension may be a second factor, which only the old server can verify.
            (Ok(()), Err(failure)) if failure.is_outage() && self.login.extensions.is_empty() => {
                let cause = failure.cause();
                tracing::warn!(registrar, cause, "logged in without the old server");
                None
            }
            (Err(failure @ Failure::Credentials), _) | (_, Err(failure)) | (Err(failure), _) => {
                return Err(failure);
            }
        };
        Ok(Account::new(caller, session))
    }

    /// The old server goes first. If RPP then takes the new password, the two share their store.
    pub(super) async fn change_password_on_both(
        &self,
        upstream: &Upstream,
        legacy: &LegacyServer,
    ) -> Result<Account, Failure> {
        let old = self.caller();
        self.prepare_change(upstream, &old).await?;
        self.trace.note_change_on_both_servers();
        let account = self.on_legacy(legacy).await?;
        let on_rpp =
            match upstream.authenticate(&account.caller, self.client_trid, self.trace).await {
                Err(Failure::Credentials) => {
                    upstream.change_password(&old, self.client_trid, self.trace).await
                }
                outcome => outcome,
            };
        on_rpp.map(|()| account).map_err(|failure| {
            let cause = failure.cause();
            Failure::Unknown(format!("the old server has the new password, but on RPP: {cause}"))
        })
    }

    /// The old password is proven by the usual call, so that nothing rests on the other.
    async fn prepare_change(&self, upstream: &Upstream, caller: &Caller) -> Result<(), Failure> {
        upstream.verify_password_change(caller)?;
        upstream.authenticate(caller, self.client_trid, self.trace).await
    }

    async fn open_session(&self, legacy: &LegacyServer) -> Result<LegacySession, Failure> {
        let _wait = self.trace.wait();
        let (client, notices) = legacy.log_in(self.login, self.trace).await?;
        let mut session = LegacySession::new(legacy, Some(client));
        session.notices = notices;
        Ok(session)
    }

    fn caller(&self) -> Arc<Caller> {
        Caller::new(self.login.clone(), self.address).into()
    }
}
