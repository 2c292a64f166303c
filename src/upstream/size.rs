//! Bounds the text of a registrar that goes into a URL or a header.
//!
//! A proxy answers an oversized head by closing the connection, and on HTTP/2 the changes of all
//! other registrars are on it. nginx takes 8 KiB in one line, and HAProxy 15 KiB in a whole head.

use http::HeaderValue;

use crate::epp::Refusal;
use crate::epp::namespace::LOGIN_SEC;
use crate::rpp::Request;
use crate::telemetry::metrics::Cause;

/// The headers that can hold text without a length limit are the secret ones.
pub fn verify_request(request: &Request) -> Result<(), Refusal> {
    verify(request.path.len(), "the object's name or id", "a URL")?;
    let mut secrets = request.headers.values().filter(|value| value.is_sensitive());
    secrets.try_for_each(|value| verify(value.len(), "<authInfo>", "an HTTP header"))
}

pub fn verify_credentials(header: &HeaderValue) -> Result<(), Refusal> {
    verify(header.len(), "the password", "an HTTP header").map_err(|r| r.on(LOGIN_SEC, "pw"))
}

fn verify(size: usize, subject: &str, place: &str) -> Result<(), Refusal> {
    if size <= MAX_SIZE {
        return Ok(());
    }
    tracing::warn!(subject, size, cause = Cause::RequestSize.count(), "command refused");
    let reason = format!(
        "{subject} is too long: it makes {place} of {size} bytes, and the limit is {MAX_SIZE}"
    );
    Err(Refusal::policy(reason))
}

const MAX_SIZE: usize = 2048;
