//! The calls that RPP does not define, and the configuration names: a change of password, and a
//! protocol extension, which is a command of the registry's own (draft-wullink-restful-epp-02
//! §9.6.1).

use serde_json::json;

use super::{CallClass, Caller, Commands, Failure, Upstream, ticket_of};
use crate::config::{CustomCommand, PasswordChange, is_segment};
use crate::epp::namespace::EPP;
use crate::epp::value::TransactionId;
use crate::epp::xml::{Element, Fragment};
use crate::epp::{Refusal, Response, ResultCode};
use crate::rpp::Request;
use crate::telemetry::Trace;

impl Upstream {
    pub fn changes_passwords(&self) -> bool {
        self.endpoint.settings.password_change.is_some()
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
        let ticket = &ticket_of(CallClass::Login);
        let call = self.call(ticket, caller, client_trid, trace);
        let outcome = match &self.commands {
            Commands::Json(json) => json.calls(&call).custom_call(request).await,
            Commands::Xml(xml) => xml.calls(&call).custom_call(request, None).await,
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
        let (Some(PasswordChange { method, path, member }), Some(password)) =
            (&self.endpoint.settings.password_change, &caller.login.new_password)
        else {
            return Err(unsupported("RPP has no way to change a password"));
        };
        let id = Some(caller.login.registrar.as_str()).filter(|id| is_segment(id));
        let segments = path.fill(|_| id.ok_or_else(|| unsupported("no URL can hold this clID")))?;
        Ok(Request::new(method.clone(), &segments).json(&json!({member: password.expose()})))
    }
}

/// Any other code, such as "object does not exist", would puzzle a client that logs in.
fn is_about_the_password(code: ResultCode) -> bool {
    use ResultCode::{Authorization, DataPolicy, Failed, StatusProhibits};
    code.is_value_error() || matches!(code, Authorization | StatusProhibits | DataPolicy | Failed)
}

/// The call that carries out a protocol extension.
pub struct ProtocolCall<'a> {
    pub command: &'a Fragment,
    pub request: Request,
    pub takes_body: bool,
    /// Whether the command says more than the path does.
    pub says_more: bool,
}

pub fn no_place_for(command: &Fragment) -> Refusal {
    Refusal::unsupported("this command holds more than its RPP call has a place for").about(command)
}

/// Finds a command's call. Many registries wrap it, with its clTRID, in a `<command>` of their own.
pub fn plan<'a>(known: &[CustomCommand], xml: &'a Fragment) -> Result<ProtocolCall<'a>, Refusal> {
    let root = xml.parse()?;
    let call_of = |element: &Element<'_>| {
        known.iter().find(|call| element.is(&call.element.namespace, &call.element.name))
    };
    let found = [&root].into_iter().chain(&root.children).find_map(|e| Some((e, call_of(e)?)));
    let (element, call) = found.ok_or_else(|| {
        let reason = "this registry has no such protocol extension";
        Refusal::new(ResultCode::UnimplementedExtension, reason).about(xml)
    })?;
    let segments = call.path.fill(|name| segment(element.required(name)?))?;

    let is_in_path = |child: &Element<'_>| {
        child.namespace == element.namespace
            && child.attributes.is_empty()
            && call.path.variables().any(|name| name == child.name)
    };
    let is_alone =
        element.offset == root.offset || holds_only(&root, |own| own.offset == element.offset);
    let says_more = !(holds_only(element, is_in_path) && is_alone);
    let request = Request::new(call.method.clone(), &segments);
    Ok(ProtocolCall { command: xml, request, takes_body: call.has_body(), says_more })
}

fn segment<'e>(child: &'e Element<'_>) -> Result<&'e str, Refusal> {
    match child.content()?.trim_ascii() {
        "" | "." | ".." => {
            let reason = format!("<{}> cannot be empty, . or ..", child.name);
            Err(Refusal::new(ResultCode::ValueSyntax, reason).at(child))
        }
        text => Ok(text),
    }
}

fn holds_only(parent: &Element<'_>, is_expected: impl Fn(&Element<'_>) -> bool) -> bool {
    parent.attributes.is_empty()
        && parent.refuse_text().is_ok()
        && parent.children.iter().all(|child| child.name == "clTRID" || is_expected(child))
}
