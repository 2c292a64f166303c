//! An RPP call as `translate` and `schema` print it.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use bytes::Bytes;
use http::header::{AUTHORIZATION, FORWARDED};
use serde_json::Value;

use crate::config;
use crate::rpp::request::header::EXTENSION;

pub fn print(call: &http::Request<Bytes>, settings: &config::Upstream) {
    say!("{} {}", call.method(), call.uri());
    for (name, value) in call.headers() {
        match *name {
            AUTHORIZATION if settings.oauth.is_some() => say!("{name}: Bearer <token>"),
            AUTHORIZATION => say!("{name}: Basic <clID and password>"),
            FORWARDED => say!("{name}: for=<the client's address>"),
            _ => say!("{name}: {}", String::from_utf8_lossy(value.as_bytes())),
        }
    }
    for (member, json) in encoded_extensions(call) {
        say!(Json: "# {member} = {json}");
    }
    match serde_json::from_slice::<Value>(call.body()) {
        Ok(json) => say!(Json: "\n{json:#}\n"),
        Err(_) if call.body().is_empty() => say!(),
        Err(_) => say!(Xml: "\n{}\n", String::from_utf8_lossy(call.body())),
    }
}

/// The extensions in the query and in the header, where they are encoded beyond reading.
fn encoded_extensions(call: &http::Request<Bytes>) -> impl Iterator<Item = (String, Value)> {
    let parameters = form_urlencoded::parse(call.uri().query().unwrap_or_default().as_bytes());
    let parameters = parameters.map(|(member, json)| (member.into(), json.as_bytes().to_vec()));
    let header = call.headers().get(EXTENSION).and_then(|value| value.to_str().ok());
    let items = header.unwrap_or_default().split(", ").filter_map(|item| {
        let (member, encoded) = item.split_once('=')?;
        Some((member.to_owned(), BASE64_STANDARD.decode(encoded).ok()?))
    });
    parameters.chain(items).filter_map(|(member, json)| {
        let json: Value = serde_json::from_slice(&json).ok()?;
        (json.is_object() || json.is_array()).then_some((member, json))
    })
}
