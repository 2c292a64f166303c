//! An HTTP request to an RPP server, in which no client text can become syntax.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use bytes::Bytes;
use http::header::{ACCEPT, CONTENT_TYPE};
use http::{HeaderMap, HeaderName, HeaderValue, Method};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::Value;

use super::operation::Authorisation;

#[derive(Clone, Debug)]
pub struct Request {
    pub method: Method,
    /// The path below the server's base URL, with any query.
    pub path: String,
    pub headers: HeaderMap,
    pub body: Bytes,
    pub needed: Needed,
}

/// How much of the reply the caller needs.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Needed {
    #[default]
    Everything,
    /// The first element of a JSON array, which may be longer than any reply that we accept.
    FirstElement,
    /// Whether the call succeeded, which the head may tell by itself.
    Result,
}

impl Request {
    /// A request to the path that `segments` make up, each of them percent-encoded.
    pub fn new(method: Method, segments: &[&str]) -> Self {
        let mut path = String::with_capacity(96);
        for segment in segments {
            path.push('/');
            path.extend(utf8_percent_encode(segment, RESERVED));
        }
        let headers = HeaderMap::with_capacity(10);
        Self { method, path, headers, body: Bytes::new(), needed: Needed::Everything }
    }

    pub fn needing(self, needed: Needed) -> Self {
        Self { needed, ..self }
    }

    pub fn query(mut self, name: &str, value: &str) -> Self {
        self.path.reserve(name.len() + value.len() * 2);
        self.path.extend([if self.path.contains('?') { "&" } else { "?" }, name, "="]);
        self.path.extend(utf8_percent_encode(value, RESERVED));
        self
    }

    pub fn header(mut self, name: HeaderName, value: HeaderValue) -> Self {
        self.headers.insert(name, value);
        self
    }

    pub fn accepting(self, media_type: HeaderValue) -> Self {
        self.header(ACCEPT, media_type)
    }

    pub fn body(mut self, media_type: HeaderValue, body: impl Into<Bytes>) -> Self {
        self.body = body.into();
        self.header(CONTENT_TYPE, media_type)
    }

    pub fn json(self, body: &Value) -> Self {
        self.body(JSON, serde_json::to_vec(body).expect("a value has only strings as keys"))
    }

    pub fn authorised_by(self, authorisation: Option<&Authorisation>) -> Self {
        let Some(Authorisation { password, roid }) = authorisation else {
            return self;
        };
        let mut text = format!("authinfo value={}", BASE64_STANDARD.encode(password.expose()));
        if let Some(roid) = roid {
            text.push_str(", roid=");
            text.extend(utf8_percent_encode(roid, percent_encoding::CONTROLS));
        }
        let value = sensitive(text).expect("base64 and encoded text are visible ASCII");
        self.header(header::AUTHORIZATION, value)
    }
}

/// The value of a header that holds a secret, if a header can hold `text`.
pub fn sensitive(text: impl TryInto<HeaderValue>) -> Option<HeaderValue> {
    let mut value = text.try_into().ok()?;
    value.set_sensitive(true);
    Some(value)
}

/// A path and query for a log. Parameters in JSON, which come last, are a registrar's extensions.
pub fn loggable(uri: &str) -> String {
    match ["=%7B", "=%5B"].iter().filter_map(|json| uri.find(json)).min() {
        Some(start) => format!("{}=…", &uri[..start]),
        None => uri.to_owned(),
    }
}

/// The header names that the dialects share.
pub mod header {
    use super::HeaderName;

    pub const AUTHORIZATION: HeaderName = HeaderName::from_static("rpp-authorization");
    pub const CLIENT_TRID: HeaderName = HeaderName::from_static("rpp-cltrid");
    pub const CODE: HeaderName = HeaderName::from_static("rpp-code");
    /// What `2025-03` has in place of [`CODE`].
    pub const EPP_CODE: HeaderName = HeaderName::from_static("rpp-eppcode");
    /// The gateway's own header, which holds a list of `<member>=<base64 of its JSON>`.
    pub const EXTENSION: HeaderName = HeaderName::from_static("rpp-extension");
    pub const PRESET: HeaderName = HeaderName::from_static("rpp-preset");
    pub const PROFILE: HeaderName = HeaderName::from_static("rpp-profile");
    pub const QUEUE_SIZE: HeaderName = HeaderName::from_static("rpp-queue-size");
    /// How the examples of `2025-03` spell [`EPP_CODE`].
    pub const RESULT_CODE: HeaderName = HeaderName::from_static("rpp-result-code");
    pub const SERVER_TRID: HeaderName = HeaderName::from_static("rpp-svtrid");

    /// The headers that bear the result code, in one dialect or another.
    pub const CODES: [HeaderName; 3] = [CODE, EPP_CODE, RESULT_CODE];
}

pub const JSON: HeaderValue = HeaderValue::from_static("application/rpp+json");

pub(super) const PROFILE_SIGNAL: HeaderValue =
    HeaderValue::from_static("profile=urn:ietf:params:rpp:profile:epp-compatibility;version=1.0");

/// All but the unreserved characters of RFC 3986 §2.3.
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn client_text_stays_in_its_segment() {
        let request = Request::new(Method::GET, &["entities", "a/b?c%é"]).query("q", "1&r=2");
        assert_eq!(request.path, "/entities/a%2Fb%3Fc%25%C3%A9?q=1%26r%3D2");
    }
}
