//! What the dispatcher keeps for a logged-in session.

use std::mem::take;
use std::sync::Arc;

use tokio_util::sync::CancellationToken;

use crate::epp::namespace::EPP;
use crate::epp::value::Secret;
use crate::epp::{Answer, Refusal, RegistrarId, Response, ResultCode};
use crate::migration::LegacySession;
use crate::upstream::Caller;

pub struct Account {
    pub(super) caller: Arc<Caller>,
    pub(super) legacy_session: Option<LegacySession>,
    /// Whether the last message that the session was shown came from RPP.
    polled_rpp: Option<bool>,
    /// This is cancelled when the session next changes an object.
    pub(super) next_change: CancellationToken,
}

impl Account {
    pub(super) fn new(caller: Arc<Caller>, legacy_session: Option<LegacySession>) -> Self {
        Self { caller, legacy_session, polled_rpp: None, next_change: CancellationToken::new() }
    }

    pub fn credentials(&self) -> Vec<Secret> {
        self.caller.secrets()
    }

    pub fn registrar(&self) -> &RegistrarId {
        &self.caller.login.registrar
    }

    /// The answer to the login, with what the old server has added to its own.
    pub fn welcome(&mut self) -> Response {
        let notices = self.legacy_session.as_mut().map(|session| take(&mut session.notices));
        let mut response = Response {
            extensions: notices.unwrap_or_default(),
            ..Response::new(ResultCode::Completed)
        };
        response.restrict_to(&self.caller.login.services);
        response
    }

    /// Returns once the old server has ended its session too, so that the registrar can log in
    /// again at once.
    pub async fn log_out(self) {
        if let Some(session) = self.legacy_session {
            session.end().await;
        }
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

    /// Notes which side a message came from. After a poll without one, the last id still holds.
    pub(super) fn note_message(&mut self, answer: &Answer) {
        if answer.response.code == ResultCode::AckToDequeue {
            self.polled_rpp = Some(answer.relayed.is_none());
        }
    }
}
