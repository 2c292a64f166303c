//! The parts of a request that the JSON dialects read alike.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use percent_encoding::percent_decode_str;
use serde_json::{Value, json};

use super::JsonDialect;
use super::shape::BodyShape;
use crate::epp::Refusal;
use crate::rpp::dns::{Dns, Spelling};
use crate::rpp::object::{Association, Members, Nameserver, Password};
use crate::rpp::operation::Authorisation;
use crate::rpp::process::Period;
use crate::rpp::request::header;
use crate::rpp::v2026_03::V2026_03;
use crate::rpp::v2026_11::V2026_11;
use crate::rpp::{Dialect, Kind, Object, json};
use crate::tools::sandbox::HttpCall;
use crate::tools::sandbox::refusal::{bad_value, parse_target, syntax_error};

/// The request's body, if it has the shape. An empty body counts as `{}`.
pub fn read(call: &HttpCall, shape: BodyShape) -> Result<Value, Refusal> {
    let text: &[u8] = if call.body.is_empty() { b"{}" } else { &call.body };
    let body = json::parse(text).map_err(|error| syntax_error(error.to_string()))?;
    shape.verify(&body, "$").map(|()| body)
}

/// The object in a body whose shape is verified.
pub fn object(dialect: JsonDialect, kind: Kind, mut body: Value) -> Result<Object, Refusal> {
    let target = parse_target(kind, body[key(kind)].as_str().unwrap_or_default())?;
    body[key(kind)] = json!(target.id);
    let text = body.to_string();
    let object = match dialect {
        JsonDialect::V2026_03 => V2026_03::default().object(&target, text.as_bytes()),
        JsonDialect::V2026_11 => V2026_11::default().object(&target, text.as_bytes()),
    };
    let mut object = object.map_err(|error| bad_value(error.to_string()))?;
    forget_spellings(&mut object);
    Ok(object)
}

/// The readers keep how a server spelled things, to write them back so. A registry stores what
/// they mean.
fn forget_spellings(object: &mut Object) {
    let forget =
        |dns: &mut Dns| dns.records.iter_mut().for_each(|r| r.spelling = Spelling::default());
    object.common_mut().shown = Members::default();
    match object {
        Object::Domain(domain) => {
            domain.nameservers.iter_mut().for_each(|host| *host = Nameserver::new(&host.name));
            domain.contacts.iter_mut().for_each(|link| link.unknown = Association::default());
            forget(&mut domain.dns);
        }
        Object::Host(host) => forget(&mut host.dns),
        Object::Contact(_) => {}
    }
}

/// The member that identifies an object.
pub fn key(kind: Kind) -> &'static str {
    match kind {
        Kind::Domain => "name",
        Kind::Host => "hostName",
        Kind::Contact => "id",
    }
}

pub fn period(period: &Value) -> Option<Period> {
    let count = period["value"].as_u64()?.try_into().ok()?;
    Some(if period["unit"] == "m" { Period::Months(count) } else { Period::Years(count) })
}

/// Reads the header `RPP-Authorization: authinfo value=<base64>[, roid=<roid>]`.
pub fn authorisation(call: &HttpCall) -> Result<Option<Authorisation>, Refusal> {
    let read = |text: &str| {
        let text = text.strip_prefix("authinfo value=")?;
        let (value, roid) = match text.split_once(',') {
            Some((value, rest)) => (value, Some(rest.trim().strip_prefix("roid=")?)),
            None => (text, None),
        };
        Some(Authorisation {
            password: Password::new(String::from_utf8(BASE64_STANDARD.decode(value).ok()?).ok()?),
            roid: roid.map(|roid| percent_decode_str(roid).decode_utf8_lossy().into()),
        })
    };
    let reason =
        "RPP-Authorization must be `authinfo value=<base64>`, then perhaps `, roid=<roid>`";
    let given = call.header(header::AUTHORIZATION);
    given.map(|text| read(text).ok_or_else(|| bad_value(reason))).transpose()
}

pub fn remove(body: &mut Value, name: &str) {
    if let Value::Object(members) = body {
        members.shift_remove(name);
    }
}
