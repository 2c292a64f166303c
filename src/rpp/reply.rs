//! An HTTP reply, and whether it is an RPP server's verdict or merely something that came back.

use std::sync::LazyLock;

use bytes::Bytes;
use http::header::{AsHeaderName, CONTENT_TYPE, LOCATION};
use http::{HeaderMap, StatusCode};
use memchr::memmem::{Finder, find};
use percent_encoding::percent_decode_str;
use serde_json::Value;

use super::json::excerpt::{self, Selection};
use super::request::header;

#[derive(Clone, Debug)]
pub struct Reply {
    pub status: StatusCode,
    pub headers: HeaderMap,
    /// The body is empty if it was cut short or too long. The headers may still hold a verdict.
    pub body: Bytes,
}

/// What the server decided.
#[derive(Clone, Debug, PartialEq)]
pub struct ServerVerdict {
    /// An EPP result code, though perhaps not one that RFC 5730 lists.
    pub code: u16,
    pub reasons: Vec<String>,
    /// Whether the code follows from the HTTP status alone.
    pub is_inferred: bool,
}

impl ServerVerdict {
    pub fn is_success(&self) -> bool {
        self.code < 2000
    }

    /// To a create, a conflict that no code explains means that the object exists.
    pub fn of_create(self) -> Self {
        if self.is_inferred && self.code == 2304 { Self { code: 2302, ..self } } else { self }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Availability {
    Free,
    Taken { reason: Option<String> },
}

impl Reply {
    /// A header's text. The drafts declare some as quoted strings and show them bare.
    pub fn header(&self, name: impl AsHeaderName) -> Option<&str> {
        let text = str::from_utf8(self.headers.get(name)?.as_bytes()).ok()?.trim();
        Some(text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(text))
    }

    pub fn server_trid(&self) -> Option<&str> {
        self.header(header::SERVER_TRID)
    }

    pub fn queue_size(&self) -> Option<u64> {
        self.header(header::QUEUE_SIZE)?.parse().ok()
    }

    /// The id in `Location`, if that is the URL of an object of `collection`.
    pub fn created_in(&self, collection: &str) -> Option<String> {
        let path = self.header(LOCATION)?.split(['?', '#']).next()?;
        let mut segments = path.trim_end_matches('/').rsplit('/');
        let id = percent_decode_str(segments.next()?).decode_utf8().ok()?;
        (segments.next()? == collection).then(|| id.into_owned())
    }

    /// The verdict of a JSON dialect. A proxy's error page is none, and neither is a reply
    /// whose status, code and body contradict each other.
    pub fn verdict(&self) -> Option<ServerVerdict> {
        let mut codes = self.headers.get_all(header::CODE).iter();
        let first_code = codes.next();
        let succeeded = self.status.is_success();
        if codes.any(|code| Some(code) != first_code) || (succeeded && self.is_problem()) {
            return None;
        }
        let stated = self.header(header::CODE).and_then(Code::read);
        if let Some(Code::Epp(code @ ..2000)) = stated {
            let verdict = ServerVerdict { code, reasons: Vec::new(), is_inferred: false };
            return succeeded.then_some(verdict);
        }
        let body = self.json();
        let (code, is_inferred) = match stated.or_else(|| first_result(&body)) {
            Some(Code::Epp(..2000) | Code::Rpp(..=12001)) if !succeeded => return None,
            Some(Code::Epp(2000..) | Code::Rpp(14000..)) if succeeded => return None,
            Some(Code::Epp(code)) => (code, false),
            Some(Code::Rpp(_)) => (self.code_by_status()?, true),
            None if self.is_rpp(&body) => (self.code_by_status()?, true),
            None => return None,
        };
        let reasons = if code < 2000 { Vec::new() } else { reasons(&body) };
        Some(ServerVerdict { code, reasons, is_inferred })
    }

    /// Whether the server objects to the media type, version or preset of any request of ours.
    pub fn refuses_media_type(&self) -> bool {
        matches!(self.status, StatusCode::NOT_ACCEPTABLE | StatusCode::UNSUPPORTED_MEDIA_TYPE)
    }

    /// Whether a refusal with `code` is about the form of a request that has nothing but a name in
    /// it. A preset or a version that is not offered is 2004 with HTTP 400 too.
    pub fn refuses_form(&self, code: u16) -> bool {
        self.refuses_media_type() || (code == 2004 && self.status == StatusCode::BAD_REQUEST)
    }

    /// Whether the reply bears an RPP code, in its header or its problem document.
    pub fn has_code(&self) -> bool {
        self.code().is_some()
    }

    /// Whether a header bears a code of success, as any dialect spells it.
    pub fn head_states_success(&self) -> bool {
        let code = header::CODES.into_iter().find_map(|name| Code::read(self.header(name)?));
        matches!(code, Some(Code::Epp(..2000) | Code::Rpp(..=12001)))
    }

    pub(super) fn has_success_code(&self) -> bool {
        matches!(self.header(header::CODE).and_then(Code::read), Some(Code::Epp(..2000)))
    }

    /// The answer to an availability call, once the dialect has judged what a 404 means.
    pub(super) fn availability(&self, not_found_is_taken: bool) -> Option<Availability> {
        #[derive(serde::Deserialize)]
        struct Stated {
            available: Option<bool>,
        }
        let stated = match super::json::parse::<Stated>(&self.body) {
            Ok(body) => body.available,
            // The status alone is an answer, but not beside a word that may contradict it.
            Err(_) if self.status.is_success() && find(&self.body, b"\"available\"").is_some() => {
                return None;
            }
            Err(_) => None,
        };
        if self.status.is_success() {
            // A server that has only accepted the question has not answered it.
            let is_pending = self.verdict()?.code == 1001 || self.status == StatusCode::ACCEPTED;
            if stated != Some(false) {
                return (!is_pending || stated.is_some()).then_some(Availability::Free);
            }
        } else if !not_found_is_taken || stated == Some(true) || !self.may_be_about_the_name() {
            return None;
        }
        let body = self.json();
        let reason = body["reason"].as_str().or(body["errors"][0]["reason"].as_str());
        Some(Availability::Taken { reason: reason.map(str::to_owned) })
    }

    /// Whether a 404 can be about the name, and not the path, the version or the credentials.
    fn may_be_about_the_name(&self) -> bool {
        !matches!(self.code(), Some(Code::Epp(2000..=2004 | 2100..=2299 | 2307..)))
    }

    fn code(&self) -> Option<Code> {
        self.header(header::CODE).and_then(Code::read).or_else(|| first_result(&self.json()))
    }

    /// Whether the body is a problem document. Most bodies are told without being parsed.
    fn is_problem(&self) -> bool {
        static FINDER: LazyLock<Finder<'_>> = LazyLock::new(|| Finder::new(ERROR_TYPE));
        FINDER.find(&self.body).is_some()
            && self.json()["type"].as_str().is_some_and(|urn| urn.starts_with(ERROR_TYPE))
            || self.header(CONTENT_TYPE).is_some_and(|text| text.contains("problem+json"))
    }

    /// What the body says about the result, or null if it is not JSON.
    pub(super) fn json(&self) -> Value {
        excerpt::read(&self.body, RESULT).unwrap_or_default()
    }

    fn is_rpp(&self, body: &Value) -> bool {
        let media_type = self.header(CONTENT_TYPE).unwrap_or_default().to_ascii_lowercase();
        let is_empty = self.body.is_empty() || body.as_object().is_some_and(|o| o.is_empty());
        if body["type"].as_str().is_some_and(|urn| urn.starts_with("urn:ietf:params:rpp:")) {
            return !self.status.is_success();
        }
        if media_type.starts_with("application/rpp+json") || self.server_trid().is_some() {
            return body["@type"].is_string()
                || (self.status.is_success() && (is_empty || body.is_array()));
        }
        false
    }

    /// The EPP code for the HTTP status, where the reply has one of RPP's own codes or none.
    fn code_by_status(&self) -> Option<u16> {
        Some(match self.status.as_u16() {
            202 => 1001,
            200..=299 => 1000,
            400 | 422 => 2306,
            401 => 2200,
            402 => 2104,
            403 => 2201,
            404 => 2303,
            409 => 2304,
            501 => 2101,
            405..=500 => 2400,
            // What an intermediary says when it does not know.
            _ => return None,
        })
    }
}

#[derive(Clone, Copy)]
enum Code {
    Epp(u16),
    /// Up to 12001 a success and from 14000 a failure; the drafts disagree on those between.
    Rpp(u16),
}

impl Code {
    fn read(text: &str) -> Option<Self> {
        match text.parse::<u16>().ok()? {
            code @ 1000..=2999 => Some(Self::Epp(code)),
            code @ 10000..=19999 => Some(Self::Rpp(code)),
            _ => None,
        }
    }
}

fn first_result(problem: &Value) -> Option<Code> {
    problem["errors"][0]["result"].as_str().and_then(Code::read)
}

fn reasons(problem: &Value) -> Vec<String> {
    let errors = problem["errors"].as_array().into_iter().flatten();
    let mut reasons: Vec<&str> = errors.filter_map(|error| error["reason"].as_str()).collect();
    if reasons.is_empty() {
        reasons.extend(problem["detail"].as_str().or(problem["title"].as_str()));
    }
    reasons.into_iter().map(str::to_owned).collect()
}

const ERROR_TYPE: &str = "urn:ietf:params:rpp:error";
const RESULT: Selection = Selection::Part {
    plain: &["@type", "type", "title", "detail", "reason"],
    nested: &[("errors", ERRORS)],
    elements: 0,
};
const ERRORS: Selection =
    Selection::Part { plain: &["result", "reason"], nested: &[], elements: 32 };

#[cfg(test)]
mod tests {
    use super::*;

    fn reply(status: u16, headers: &[(&str, &str)], body: &str) -> Reply {
        let header = |(name, value): &(&str, &str)| (name.parse().unwrap(), value.parse().unwrap());
        let headers = headers.iter().map(header).collect();
        Reply { status: status.try_into().unwrap(), headers, body: body.to_owned().into() }
    }

    fn verdict(status: u16, headers: &[(&str, &str)], body: &str) -> Option<u16> {
        reply(status, headers, body).verdict().map(|verdict| verdict.code)
    }

    const RPP_JSON: (&str, &str) = ("content-type", "application/rpp+json");

    #[test]
    fn a_body_that_says_no_makes_a_name_taken_however_it_is_spelt() {
        for body in [r#"{"available":false}"#, r#"{"\u0061vailable":false}"#, "[false]"] {
            let answer = reply(200, &[("rpp-code", "01000")], body).availability(false);
            assert_eq!(answer, Some(Availability::Taken { reason: None }), "{body}");
        }
    }

    #[test]
    fn a_doubtful_reply_does_not_make_a_name_free() {
        let answer =
            |status, code, body| reply(status, &[("rpp-code", code)], body).availability(false);
        for body in [r#"{"available":"false"}"#, r#"{"available":0}"#, r#"{"available":false"#] {
            assert_eq!(answer(200, "01000", body), None, "{body}");
        }
        assert_eq!(answer(202, "01000", ""), None);
        assert_eq!(answer(200, "01001", "{}"), None);
        for body in ["", "{}", "[]", r#"{"available":true}"#, r#"{"available":null}"#] {
            assert_eq!(answer(200, "01000", body), Some(Availability::Free), "{body}");
        }
    }

    #[test]
    fn the_header_outranks_the_problem_document() {
        let problem = r#"{"errors":[{"result":"02306"}]}"#;
        assert_eq!(verdict(400, &[("rpp-code", "\"02304\"")], problem), Some(2304));
        assert_eq!(verdict(400, &[], problem), Some(2306));
    }

    #[test]
    fn codes_that_epp_lacks_go_by_the_status() {
        assert_eq!(verdict(201, &[("rpp-code", "12000")], ""), Some(1000));
        assert_eq!(verdict(403, &[("rpp-code", "12201")], ""), Some(2201));
        assert_eq!(verdict(202, &[RPP_JSON], r#"{"@type":"host"}"#), Some(1001));
    }

    #[test]
    fn what_is_not_rpp_is_no_verdict() {
        assert_eq!(verdict(200, &[("content-type", "text/html")], "<p>OK</p>"), None);
        assert_eq!(verdict(200, &[RPP_JSON], r#"{"status":"fine"}"#), None);
        assert_eq!(verdict(204, &[], ""), None);
        assert_eq!(verdict(404, &[], r#"{"type":"about:blank","title":"Not Found"}"#), None);
        assert_eq!(verdict(503, &[], r#"{"type":"urn:ietf:params:rpp:error"}"#), None);
    }

    #[test]
    fn a_reply_that_contradicts_itself_is_no_verdict() {
        let problem = r#"{"type":"urn:ietf:params:rpp:error","errors":[{"result":"02306"}]}"#;
        assert_eq!(verdict(200, &[("rpp-code", "01000")], problem), None);
        assert_eq!(verdict(200, &[], problem), None);
        assert_eq!(verdict(400, &[], &problem.replace("02306", "01000")), None);
        assert_eq!(verdict(200, &[("rpp-code", "01000"), ("rpp-code", "02400")], ""), None);
        assert_eq!(verdict(201, &[("rpp-code", "02400")], ""), None);
        assert_eq!(verdict(500, &[("rpp-code", "01000")], ""), None);
        assert_eq!(verdict(500, &[("rpp-code", "12000")], ""), None);
        assert_eq!(verdict(200, &[("rpp-code", "14000")], ""), None);
    }
}
