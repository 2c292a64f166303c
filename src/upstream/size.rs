//! Bounds the text of a registrar that goes into a URL or a header.
//!
//! A proxy answers an oversized head by closing the connection, and on HTTP/2 the changes of all
//! other registrars are on it. nginx takes 8 KiB in one line, and HAProxy 15 KiB in a whole head.

use http::HeaderValue;

use crate::epp::Refusal;
use crate::epp::namespace::LOGIN_SEC;
use crate::rpp::Request;
use crate::rpp::request::header;
use crate::telemetry::{Cause, Circumstances};

/// Checks the URL and the secret headers, which are the only ones whose text EPP does not bound.
pub fn verify_request(request: &Request) -> Result<(), Refusal> {
    let size = request.path.len();
    let has_long_query = size > MAX_SIZE && request.path.find('?').is_some_and(|at| at < size / 2);
    verify(size, if has_long_query { EXTENSION } else { "the object's name or id" }, "a URL")?;
    for (name, value) in request.headers.iter().filter(|(_, value)| value.is_sensitive()) {
        let subject = if name == header::EXTENSION { EXTENSION } else { "<authInfo>" };
        verify(value.len(), subject, "an HTTP header")?;
    }
    Ok(())
}

pub fn verify_credentials(header: &HeaderValue) -> Result<(), Refusal> {
    verify(header.len(), "the password", "an HTTP header").map_err(|r| r.on(LOGIN_SEC, "pw"))
}

fn verify(size: usize, subject: &str, place: &str) -> Result<(), Refusal> {
    if size <= MAX_SIZE {
        return Ok(());
    }
    let at = Circumstances { subject: Some(subject), size: Some(size), ..Default::default() };
    Cause::RequestSize.report("command refused", at);
    let reason = format!(
        "{subject} is too long: it makes {place} of {size} bytes, and the limit is {MAX_SIZE}"
    );
    Err(Refusal::policy(reason))
}

const EXTENSION: &str = "the <extension>";
const MAX_SIZE: usize = 2048;
