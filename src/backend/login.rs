//! Proving a registrar's credentials to the servers that will answer its commands.

use std::net::IpAddr;
use std::sync::Arc;

use tokio_util::sync::CancellationToken;

use super::migration::legacy::{Legacy, Link};
use super::{Answer, Backend, Call, Caller, Failure, Lane};
use crate::epp::login::Login;
use crate::epp::namespace::EPP;
use crate::epp::value::{ClientId, TransactionId};
use crate::epp::{Refusal, ResultCode};
use crate::telemetry::Trace;

/// What the backend keeps for a logged-in session.
pub struct Account {
    pub(super) caller: Arc<Caller>,
    pub(super) link: Option<Link>,
    /// Whether the last message that the session was shown came from RPP.
    polled_rpp: Option<bool>,
    /// Cancelled when the session next changes an object.
    pub(super) next_change: CancellationToken,
}

impl Account {
    fn new(caller: Arc<Caller>, link: Option<Link>) -> Self {
        Self { caller, link, polled_rpp: None, next_change: CancellationToken::new() }
    }

    pub fn registrar(&self) -> &ClientId {
        &self.caller.login.registrar
    }

    /// The two sides number their messages apart, so an id from one could remove another message
    /// on the other.
    pub(super) fn verify_acknowledgement(&self, on_rpp: bool) -> Result<(), Refusal> {
        if self.polled_rpp.is_some_and(|polled_rpp| polled_rpp != on_rpp) {
            let reason = "the message queue has moved since this session's poll; poll again";
            return Err(Refusal::new(ResultCode::CommandUse, reason).on(EPP, "poll"));
        }
        Ok(())
    }

    /// A poll that fails or finds nothing leaves the client holding the id that it had.
    pub(super) fn note_message(&mut self, answer: &Answer) {
        if answer.response.code == ResultCode::AckToDequeue {
            self.polled_rpp = Some(answer.relayed.is_none());
        }
    }
}

impl Backend {
    /// Asks each side that the routes can take this registrar to. Either may refuse it; one that
    /// is merely down does not keep it from the other.
    pub async fn log_in(
        &self,
        login: &Login,
        address: IpAddr,
        client_trid: Option<&TransactionId>,
        trace: &Trace,
    ) -> Result<Account, Failure> {
        if let (Some(legacy), Some(_)) = (&self.legacy, &login.new_password) {
            return change_password(legacy, login, address, trace).await;
        }
        let caller = Arc::new(Caller::new(login.clone(), address));
        let call = Call {
            upstream: &self.upstream,
            caller: &caller,
            lane: Lane::Login,
            client_trid,
            trace,
        };
        let on_rpp = self.upstream.prove(&call, login);
        let Some(legacy) =
            self.legacy.as_ref().filter(|_| self.routes.reach_legacy(&login.registrar))
        else {
            on_rpp.await?;
            return Ok(Account::new(caller, None));
        };

        let needs_rpp = self.routes.reach_rpp(&login.registrar);
        let on_rpp = async { if needs_rpp { Some(on_rpp.await) } else { None } };
        let on_legacy = async {
            let _wait = trace.wait();
            legacy.log_in(login).await.map(|client| Link::new(legacy, Some(client)))
        };
        let registrar = login.registrar.as_str();
        let link = match tokio::join!(on_rpp, on_legacy) {
            (None | Some(Ok(())), Ok(link)) => Some(link),
            (Some(Err(failure @ (Failure::Unavailable(_) | Failure::Refused(_)))), Ok(link)) => {
                let cause = failure.cause();
                tracing::warn!(registrar, cause, "logged in without the RPP server");
                Some(link)
            }
            (Some(Ok(())), Err(failure @ (Failure::Unavailable(_) | Failure::Refused(_)))) => {
                let cause = failure.cause();
                tracing::warn!(registrar, cause, "logged in without the old server");
                None
            }
            (Some(Err(failure @ Failure::Credentials)), _)
            | (_, Err(failure))
            | (Some(Err(failure)), _) => return Err(failure),
        };
        Ok(Account::new(caller, link))
    }
}

/// Only the old server can change a password. Once it has, nothing may fail the login, or the
/// registrar would not know which password holds.
async fn change_password(
    legacy: &Legacy,
    login: &Login,
    address: IpAddr,
    trace: &Trace,
) -> Result<Account, Failure> {
    let _wait = trace.wait();
    let client = legacy.log_in(login).await?;
    let mut login = login.clone();
    login.password = login.new_password.take().unwrap_or(login.password);
    let link = Some(Link::new(legacy, Some(client)));
    Ok(Account::new(Caller::new(login, address).into(), link))
}
