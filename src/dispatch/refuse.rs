//! What a registrar is told when a route refuses its command.

use super::Dispatcher;
use crate::config::Route;
use crate::epp::login::Login;
use crate::epp::{Outline, Refusal, RegistrarId, ResultCode, Verb};
use crate::telemetry::{Cause, Circumstances};

impl Dispatcher {
    /// Refuses a command if a route says so. This needs no lock and no call.
    pub(super) fn admit_by_route(
        &self,
        registrar: &RegistrarId,
        outline: &Outline,
    ) -> Result<(), Refusal> {
        let Some(rule) = self.routes.refusal(registrar, outline) else { return Ok(()) };
        let at = Circumstances { detail: Some(rule.reason()), ..Circumstances::of(registrar) };
        Cause::Route.report("command refused", at);
        Err(Refusal::new(ResultCode::Failed, rule.reason()))
    }

    /// Refuses a login that changes the password, if a route refuses updates. No route refuses a
    /// plain login, so that clients wait in their sessions instead of reconnecting in a loop.
    pub fn admit_password_change(&self, login: &Login) -> Result<(), Refusal> {
        let outline = Outline {
            verb: Verb::Login,
            object: None,
            names: Vec::new(),
            extensions: login.extensions.iter().map(|each| each.namespace.clone()).collect(),
            client_trid: None,
        };
        self.admit_by_route(&login.registrar, &outline)
    }

    /// The reason of a route that refuses everything from this registrar, if there is one.
    pub fn maintenance(&self, registrar: &RegistrarId) -> Option<&str> {
        let mut rules = self.routes.refusing().map(|(_, rule)| rule);
        rules.find(|rule| self.routes.is_for_everything(rule, Some(registrar))).map(Route::reason)
    }
}
