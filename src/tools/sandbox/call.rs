//! An HTTP request and its answer, as the frontends see them.

use std::sync::atomic::{AtomicU64, Ordering};

use bytes::Bytes;
use http::header::{AsHeaderName, CONTENT_TYPE, HOST, LOCATION};
use http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, Uri};
use http_body_util::Full;
use jiff::Timestamp;
use percent_encoding::percent_decode_str;

use super::BASE_PATH;
use crate::rpp::request::{Request, header};

#[derive(Clone)]
pub struct HttpCall {
    pub method: Method,
    pub uri: Uri,
    pub body: Bytes,
    pub received_at: Timestamp,
    pub server_trid: String,
    /// The query's parameters, decoded.
    pub parameters: Vec<(String, String)>,
    pub headers: HeaderMap,
    /// The decoded segments below the base path, if that is where the call is aimed.
    segments: Option<Vec<String>>,
}

impl HttpCall {
    pub fn new(head: http::request::Parts, body: Bytes, received_at: Timestamp) -> Self {
        static CALLS: AtomicU64 = AtomicU64::new(1);
        let below = head.uri.path().strip_prefix(BASE_PATH);
        let segments = below.filter(|rest| rest.is_empty() || rest.starts_with('/')).map(|rest| {
            let segments = rest.strip_suffix('/').unwrap_or(rest).split('/').skip(1);
            segments.map(|text| percent_decode_str(text).decode_utf8_lossy().into()).collect()
        });
        let server_trid = format!("SANDBOX-{}", CALLS.fetch_add(1, Ordering::Relaxed));
        let query = head.uri.query().unwrap_or_default();
        Self {
            parameters: form_urlencoded::parse(query.as_bytes()).into_owned().collect(),
            method: head.method,
            uri: head.uri,
            body,
            received_at,
            server_trid,
            headers: head.headers,
            segments,
        }
    }

    pub fn segments(&self) -> Option<Vec<&str>> {
        Some(self.segments.as_ref()?.iter().map(String::as_str).collect())
    }

    /// Whether the call changes nothing. In `2025-03`, a query that has a body is posted.
    pub fn is_query(&self) -> bool {
        let path = self.segments().unwrap_or_default();
        let is_posted = matches!(path[..], [_, _] | [_, _, "transfers", "latest"]);
        self.method.is_safe() || (self.method == Method::POST && is_posted)
    }

    pub fn header(&self, name: impl AsHeaderName) -> Option<&str> {
        str::from_utf8(self.headers.get(name)?.as_bytes()).ok()
    }

    /// Whether the body, if there is one, is declared to be of this type.
    pub fn carries(&self, media_type: &str) -> bool {
        let declared = self.header(CONTENT_TYPE).and_then(|text| text.split(';').next());
        self.body.is_empty() || declared.is_some_and(|t| t.trim().eq_ignore_ascii_case(media_type))
    }

    pub fn parameter(&self, name: &str) -> Option<String> {
        self.parameters.iter().find(|(key, _)| key == name).map(|(_, value)| value.clone())
    }

    /// The base URL, with the host and port that the client asked for.
    pub fn base_url(&self) -> String {
        let in_target = self.uri.authority().map(|authority| authority.as_str());
        format!("http://{}{BASE_PATH}", in_target.or(self.header(HOST)).unwrap_or("localhost"))
    }
}

#[derive(Debug)]
pub struct HttpAnswer {
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: Bytes,
    /// Whether the body holds an extension, which no later read could make up for.
    pub is_extended: bool,
}

impl HttpAnswer {
    pub fn new(status: StatusCode) -> Self {
        Self { status, headers: HeaderMap::new(), body: Bytes::new(), is_extended: false }
    }

    /// A complaint about HTTP, which has no result code.
    pub fn text(status: StatusCode, text: &str) -> Self {
        Self::new(status).body("text/plain; charset=utf-8", format!("{text}\n"))
    }

    pub fn body(self, media_type: &str, body: impl ToString) -> Self {
        Self { body: body.to_string().into(), ..self }.header(CONTENT_TYPE, media_type)
    }

    /// Sets a header. Each value is our own text or came in a header, so it is a valid one.
    pub fn header(mut self, name: HeaderName, value: impl ToString) -> Self {
        if let Ok(value) = HeaderValue::try_from(value.to_string()) {
            self.headers.insert(name, value);
        }
        self
    }

    pub fn optional_header(self, name: HeaderName, value: Option<impl ToString>) -> Self {
        match value {
            Some(value) => self.header(name, value),
            None => self,
        }
    }

    pub fn located_at(self, call: &HttpCall, segments: &[&str]) -> Self {
        self.header(LOCATION, call.base_url() + &Request::new(Method::GET, segments).path)
    }

    pub fn with_transaction_ids(self, call: &HttpCall) -> Self {
        self.header(header::SERVER_TRID, &call.server_trid)
            .optional_header(header::CLIENT_TRID, call.header(header::CLIENT_TRID))
    }

    pub fn code(&self) -> Option<&str> {
        self.headers.get(header::CODE).or(self.headers.get(header::EPP_CODE))?.to_str().ok()
    }

    pub fn into_response(self, method: &Method) -> http::Response<Full<Bytes>> {
        let body = if method == Method::HEAD { Bytes::new() } else { self.body };
        let mut response = http::Response::new(Full::new(body));
        *response.status_mut() = self.status;
        *response.headers_mut() = self.headers;
        response
    }
}
