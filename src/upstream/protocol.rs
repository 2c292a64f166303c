//! A protocol extension: a command of the registry's own, for which the configuration names the
//! call (draft-wullink-restful-epp-02 §9.6.1).

use super::call::CallContext;
use super::failure::Failure;
use super::{Commands, Upstream};
use crate::config::CustomCommand;
use crate::epp::xml::{Element, Fragment};
use crate::epp::{Refusal, Response, ResultCode};
use crate::rpp::Request;

/// The call that carries out a protocol extension.
pub struct ProtocolCall<'a> {
    pub command: &'a Fragment,
    pub request: Request,
    pub takes_body: bool,
    /// Whether the command says more than the path does.
    pub says_more: bool,
}

impl Upstream {
    pub(super) async fn protocol_extension(
        &self,
        call: &CallContext<'_>,
        command: &Fragment,
    ) -> Result<Response, Failure> {
        let planned = plan(&self.custom_commands, command)?;
        match &self.commands {
            Commands::Json(json) => json.calls(call).protocol_extension(planned).await,
            Commands::Xml(xml) => xml.protocol_extension(call, planned).await,
        }
    }
}

pub fn no_place_for(command: &Fragment) -> Refusal {
    Refusal::unsupported("this command holds more than its RPP call has a place for").about(command)
}

/// Finds a command's call. Many registries wrap it, with its clTRID, in a `<command>` of their own.
fn plan<'a>(known: &[CustomCommand], command: &'a Fragment) -> Result<ProtocolCall<'a>, Refusal> {
    let root = command.parse()?;
    let with_call = |element| {
        let names = |call: &&CustomCommand| {
            Element::is(element, &call.element.namespace, &call.element.name)
        };
        Some((element, known.iter().find(names)?))
    };
    let found = [&root].into_iter().chain(&root.children).find_map(with_call);
    let (element, call) = found.ok_or_else(|| {
        let reason = "this registry has no such protocol extension";
        Refusal::new(ResultCode::UnimplementedExtension, reason).about(command)
    })?;
    let segments = call.path.fill(|name| segment(element.required(name)?))?;

    let is_in_path = |child: &Element<'_>| {
        child.namespace == element.namespace
            && child.attributes.is_empty()
            && call.path.variables().any(|name| name == child.name)
    };
    let is_told = holds_only(element, is_in_path)
        && (element.offset == root.offset || holds_only(&root, |own| own.offset == element.offset));
    Ok(ProtocolCall {
        command,
        request: Request::new(call.method.clone(), &segments),
        takes_body: call.has_body(),
        says_more: !is_told,
    })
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
