//! Proving a registrar's credentials to the servers that will answer its commands.

use std::net::IpAddr;
use std::sync::Arc;

use super::account::Account;
use crate::epp::login::Login;
use crate::epp::value::TransactionId;
use crate::migration::{Legacy, LegacySession};
use crate::telemetry::Trace;
use crate::upstream::{Caller, Failure, Upstream};

/// A `<login>`, and where it came from.
pub struct LoginRequest<'a> {
    pub login: &'a Login,
    pub address: IpAddr,
    pub client_trid: Option<&'a TransactionId>,
    pub trace: &'a Trace,
}

impl LoginRequest<'_> {
    pub(super) async fn on_rpp(&self, upstream: &Upstream) -> Result<Account, Failure> {
        let caller = self.caller();
        upstream.authenticate(&caller, self.client_trid, self.trace).await?;
        Ok(Account::new(caller, None))
    }

    pub(super) async fn on_legacy(&self, legacy: &Legacy) -> Result<Account, Failure> {
        let session = self.open_session(legacy).await?;
        Ok(Account::new(self.caller(), Some(session)))
    }

    /// Either side may refuse the registrar. One that is merely down does not keep it from the
    /// other.
    pub(super) async fn on_both(
        &self,
        upstream: &Upstream,
        legacy: &Legacy,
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
            (Ok(()), Err(failure)) if failure.is_outage() => {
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

    /// Only the old server can change a password. Once it has, nothing may fail the login, or the
    /// registrar would not know which password holds.
    pub(super) async fn change_password(&self, legacy: &Legacy) -> Result<Account, Failure> {
        let session = self.open_session(legacy).await?;
        let mut login = self.login.clone();
        login.password = login.new_password.take().unwrap_or(login.password);
        Ok(Account::new(Caller::new(login, self.address).into(), Some(session)))
    }

    async fn open_session(&self, legacy: &Legacy) -> Result<LegacySession, Failure> {
        let _wait = self.trace.wait();
        let client = legacy.log_in(self.login).await?;
        Ok(LegacySession::new(legacy, Some(client)))
    }

    fn caller(&self) -> Arc<Caller> {
        Caller::new(self.login.clone(), self.address).into()
    }
}
