//! Where extensions travel in the JSON dialects. They are taken out of a call before it is routed,
//! and put into the answer afterwards, so the routes know nothing of them.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use http::StatusCode;
use http::header::CONTENT_TYPE;
use serde_json::{Map, Value, json};

use super::{JsonDialect, MEDIA_TYPE};
use crate::epp::Refusal;
use crate::extension::BuiltIn;
use crate::rpp::json;
use crate::rpp::request::header;
use crate::tools::sandbox::extension::ExtensionElements;
use crate::tools::sandbox::refusal::syntax_error;
use crate::tools::sandbox::{HttpAnswer, HttpCall, Transaction};

/// Hands a call's extensions to the transaction, and returns the call without them. A member or a
/// parameter that the registry does not offer stays, to be refused like any that is unknown.
pub fn detach(call: &HttpCall, transaction: &mut Transaction<'_>) -> Result<HttpCall, Refusal> {
    let mut call = call.clone();
    let mut found = in_headers(&call, transaction.options.extensions)?;
    if transaction.options.extensions {
        found.extend(take_parameters(&mut call)?);
        found.extend(take_members(&mut call));
    }
    for (extension, value) in found {
        let elements = match value {
            Value::Array(several) if !several.is_empty() => several,
            one => vec![one],
        };
        elements.into_iter().try_for_each(|e| transaction.received.admit(extension, e))?;
    }
    Ok(call)
}

/// Adds extensions to the body of an answer, or in a poll to its message.
pub fn attach(dialect: JsonDialect, mut answer: HttpAnswer, all: &ExtensionElements) -> HttpAnswer {
    if all.is_empty() {
        return answer;
    }
    // The registry never returns an extension twice.
    let mut members: Map<_, _> = all.iter().map(|(of, data)| (of.member(), data.clone())).collect();
    if dialect == JsonDialect::V2026_11
        && let Some(data) = members.shift_remove(&BuiltIn::Idn.member())
    {
        members.insert("lgr".to_owned(), data["table"].clone());
        members.insert("uName".to_owned(), data["uname"].clone());
    }
    let mut body = json::parse(&answer.body).unwrap_or_else(|_| json!({}));
    let holder = if body.is_array() { body.get_mut(0) } else { Some(&mut body) };
    if let Some(Value::Object(holder)) = holder {
        holder.extend(members);
    }
    if answer.body.is_empty() {
        answer = answer.header(CONTENT_TYPE, MEDIA_TYPE);
    }
    answer.body = body.to_string().into();
    answer.is_extended = true;
    if answer.status == StatusCode::NO_CONTENT {
        answer.status = StatusCode::OK;
    }
    answer
}

/// The entries of `extensions` in the discovery document.
pub fn listing() -> impl Iterator<Item = [(&'static str, Value); 4]> {
    BuiltIn::ALL.into_iter().map(|extension| {
        [
            ("name", json!(extension.member())),
            ("id", json!(extension.namespace())),
            ("version", json!("1.0")),
            ("url", json!(specification(extension))),
        ]
    })
}

pub fn specification(extension: BuiltIn) -> &'static str {
    match extension {
        BuiltIn::Fee => "https://www.rfc-editor.org/info/rfc8748",
        BuiltIn::Launch => "https://www.rfc-editor.org/info/rfc8334",
        BuiltIn::AllocationToken => "https://www.rfc-editor.org/info/rfc8495",
        BuiltIn::Idn => "https://datatracker.ietf.org/doc/draft-ietf-eppext-idnmap/",
        BuiltIn::ChangePoll => "https://www.rfc-editor.org/info/rfc8590",
    }
}

/// Reads the header `RPP-Extension: <member>=<base64>, …`.
fn in_headers(call: &HttpCall, is_extended: bool) -> Result<Vec<(BuiltIn, Value)>, Refusal> {
    let headers = call.headers.get_all(header::EXTENSION).into_iter();
    let fields = headers.flat_map(|header| header.as_bytes().split(|byte| *byte == b','));
    let read = |field: &[u8]| {
        let field = String::from_utf8_lossy(field);
        let (member, encoded) = field.trim().split_once('=').unwrap_or((field.trim(), ""));
        let unknown = || syntax_error(format!("{member} in RPP-Extension is unknown"));
        let extension = named(member).filter(|_| is_extended).ok_or_else(unknown)?;
        let decoded = BASE64_STANDARD.decode(encoded);
        let decoded = decoded.map_err(|_| syntax_error(format!("{member} is not in base64")))?;
        parse(extension, &decoded)
    };
    fields.map(read).collect()
}

fn take_parameters(call: &mut HttpCall) -> Result<Vec<(BuiltIn, Value)>, Refusal> {
    let taken = call.parameters.extract_if(.., |(name, _)| named(name).is_some());
    taken.filter_map(|(name, text)| Some(parse(named(&name)?, text.as_bytes()))).collect()
}

/// Takes the extensions out of an object or a patch. The route reports what is wrong with the rest.
fn take_members(call: &mut HttpCall) -> Vec<(BuiltIn, Value)> {
    let Ok(mut body) = json::parse::<Value>(&call.body) else { return Vec::new() };
    let mut found = Vec::new();
    match &mut body {
        Value::Object(members) => {
            let take =
                |extension: BuiltIn| Some((extension, members.shift_remove(&extension.member())?));
            found.extend(BuiltIn::ALL.into_iter().filter_map(take));
        }
        Value::Array(patch) => {
            found.extend(patch.iter().filter_map(added));
            patch.retain(|operation| added(operation).is_none());
        }
        _ => {}
    }
    if !found.is_empty() {
        call.body = body.to_string().into();
    }
    found
}

/// The extension that an operation of a patch adds, if that is all it does.
fn added(operation: &Value) -> Option<(BuiltIn, Value)> {
    let extension = named(operation["path"].as_str()?.strip_prefix('/')?)?;
    let is_plain = operation["op"] == "add" && operation.as_object()?.len() == 3;
    Some((extension, operation.get("value").filter(|_| is_plain)?.clone()))
}

fn named(member: &str) -> Option<BuiltIn> {
    BuiltIn::ALL.into_iter().find(|extension| extension.member() == member)
}

fn parse(extension: BuiltIn, text: &[u8]) -> Result<(BuiltIn, Value), Refusal> {
    let value = json::parse(text)
        .map_err(|_| syntax_error(format!("{} is not JSON", extension.member())))?;
    Ok((extension, value))
}
