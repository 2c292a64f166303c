//! `<newPW>`. RPP has no way to change a password, so the configuration names the registry's own.

use serde_json::json;

use super::credentials::Caller;
use super::failure::Failure;
use super::{Commands, Upstream};
use crate::config::is_segment;
use crate::epp::namespace::EPP;
use crate::epp::value::TransactionId;
use crate::epp::{Refusal, Response, ResultCode};
use crate::rpp::Request;
use crate::telemetry::Trace;

impl Upstream {
    pub fn changes_passwords(&self) -> bool {
        self.password_change.is_some()
    }

    /// Refuses a change of password that could not be made, or after which no call could.
    pub fn verify_password_change(&self, caller: &Caller) -> Result<(), Failure> {
        self.password_request(caller)?;
        if self.endpoint.issuer.is_none() {
            caller.with_new_password().basic()?;
        }
        Ok(())
    }

    /// Changes the password in one call, which is authenticated with the old one.
    pub async fn change_password(
        &self,
        caller: &Caller,
        client_trid: Option<&TransactionId>,
        trace: &Trace,
    ) -> Result<(), Failure> {
        let request = self.password_request(caller)?;
        let call = self.login_call(caller, client_trid, trace);
        let outcome = match &self.commands {
            Commands::Json(json) => json.calls(&call).custom_call(request).await,
            Commands::Xml(xml) => xml.custom_call(&call, request, None).await,
        };
        match outcome {
            Ok(response) if response.code == ResultCode::Pending => {
                Err(Failure::unknown("the change of the password is pending"))
            }
            Ok(_) => Ok(()),
            Err(Failure::Refused(refusal)) if !is_about_the_password(refusal.code) => {
                let code = refusal.code.number();
                tracing::error!(code, "a password change failed; check [upstream.password_change]");
                let response = Response::new(ResultCode::Failed);
                Err(response.because("the registry did not change the password").into())
            }
            Err(failure) => Err(failure),
        }
    }

    fn password_request(&self, caller: &Caller) -> Result<Request, Refusal> {
        let unsupported = |reason: &str| Refusal::unsupported(reason).on(EPP, "newPW");
        let (Some(call), Some(password)) = (&self.password_change, &caller.login.new_password)
        else {
            return Err(unsupported("RPP has no way to change a password"));
        };
        let id = Some(caller.login.registrar.as_str()).filter(|id| is_segment(id));
        let segments =
            call.path.fill(|_| id.ok_or_else(|| unsupported("no URL can hold this clID")))?;
        let body = json!({&call.member: password.expose()});
        Ok(Request::new(call.method.clone(), &segments).json(&body))
    }
}

/// Any other code, such as "object does not exist", would puzzle a client that logs in.
fn is_about_the_password(code: ResultCode) -> bool {
    use ResultCode::{Authorization, DataPolicy, Failed, StatusProhibits};
    code.is_value_error() || matches!(code, Authorization | StatusProhibits | DataPolicy | Failed)
}
