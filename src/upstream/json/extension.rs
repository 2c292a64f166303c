//! Where an extension goes in a call, and where it is found in the reply.

use std::vec::IntoIter;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde_json::{Value, json};

use super::{JsonCalls, JsonReply};
use crate::epp::Refusal;
use crate::epp::extension::ResponseExtension;
use crate::epp::xml::Fragment;
use crate::extension::{Carried, Carrier, Extension};
use crate::rpp::json::excerpt;
use crate::rpp::request::{header, sensitive};
use crate::rpp::{Operation, Request, Unreadable};
use crate::upstream::failure::{Failure, schema_mismatch};

/// Adds a command's extensions to its call.
pub fn attach(mut request: Request, carried: &[Carried<'_>]) -> Result<Request, Refusal> {
    let body = Some(&request.body).filter(|body| !body.is_empty());
    let Some(mut body) = body.and_then(|body| serde_json::from_slice::<Value>(body).ok()) else {
        return Ok(attach_to_head(request, carried));
    };
    for (pointer, value) in carried.iter().flat_map(Carried::body_parts) {
        if let Value::Array(patch) = &mut body {
            patch.push(json!({"op": "add", "path": pointer.to_string(), "value": value}));
        } else if !pointer.put(&mut body, value) {
            let reason = format!("this command has two values for RPP's member {pointer}");
            return Err(Refusal::policy(reason));
        }
    }
    request.body = body.to_string().into();
    Ok(request)
}

fn attach_to_head(mut request: Request, carried: &[Carried<'_>]) -> Request {
    let mut in_header = Vec::new();
    for one in carried {
        let Extension { member, queries, .. } = one.extension;
        let json = one.json();
        match queries {
            Carrier::Parameter => request = request.query(member, &json),
            Carrier::Header => in_header.push(format!("{member}={}", BASE64_STANDARD.encode(json))),
        }
    }
    if in_header.is_empty() {
        return request;
    }
    let value = sensitive(in_header.join(", ")).expect("names and base64 are visible ASCII");
    request.header(header::EXTENSION, value)
}

impl JsonCalls<'_> {
    /// The extensions that the login named or the command uses, whose replies the client may see.
    pub(super) fn named_extensions(&self) -> Vec<&Extension> {
        self.extensions.named_in(self.call.services)
    }

    /// Reads a reply's extensions, and makes a refusal the error.
    pub(super) fn accept(
        &self,
        answered: JsonReply,
        usual_name: &str,
        is_query: bool,
    ) -> Result<JsonReply, Failure> {
        self.with_extensions(answered, usual_name, is_query)?.successful()
    }

    /// Reads a reply's extensions. One that does not fit its schema fails a query; any other
    /// verdict stands without it.
    pub(super) fn with_extensions(
        &self,
        mut answered: JsonReply,
        usual_name: &str,
        is_query: bool,
    ) -> Result<JsonReply, Unreadable> {
        // An object mapping is the body itself, and no member of it.
        for extension in self.named_extensions().into_iter().filter(|e| e.collection.is_none()) {
            let elements = find(extension, &answered.reply.body, usual_name);
            match elements.and_then(|elements| write(extension, &elements)) {
                Ok(written) => answered.extensions.extend(written.map(ResponseExtension::Foreign)),
                Err(problem) if is_query && answered.verdict.is_success() => return Err(problem),
                Err(problem) => self.call.log_left_out(&problem),
            }
        }
        Ok(answered)
    }
}

/// The top elements of one extension in a reply's body.
pub fn find(
    extension: &Extension,
    body: &[u8],
    usual_name: &str,
) -> Result<Vec<Value>, Unreadable> {
    let names: Vec<&str> = extension.reply_members().collect();
    Ok(extension.find_in(excerpt::members(body, &names)?, usual_name))
}

pub fn write(extension: &Extension, elements: &[Value]) -> Result<IntoIter<Fragment>, Unreadable> {
    let written: Result<Vec<_>, _> = elements.iter().map(|e| extension.schema.to_xml(e)).collect();
    written.map(Vec::into_iter).map_err(|mismatch| schema_mismatch(extension, &mismatch))
}

/// The name that EPP mappings give to the response data of such an operation.
pub fn usual_name(operation: &Operation) -> &'static str {
    match operation {
        Operation::Availability(_) => "chkData",
        Operation::Read { .. } | Operation::Poll => "infData",
        Operation::Create { .. } => "creData",
        Operation::Update { .. } | Operation::Restore { .. } => "updData",
        Operation::Delete(_) | Operation::Acknowledge(_) => "delData",
        Operation::Renew { .. } => "renData",
        Operation::Transfer { .. } => "trnData",
    }
}
