//! What became of a change, in any dialect. One that got no verdict is left to [`settling`].
//!
//! Of one that the server has accepted, a dialect reports what the reply said, and offers a read
//! for what it left open. The verdict stands if that read gets no answer. Where reads may lag
//! (`read_back = false`), it also stands if the read shows things as they were before the change.
//! But if the reply itself speaks against its verdict, the outcome is unknown unless the read shows
//! the change.

mod claim;
mod create;
mod proof;
mod renewal;
mod restore;
mod settling;
mod transfer;

use http::header::DATE;
use jiff::fmt::rfc2822::DateTimeParser;
use jiff::{SignedDuration, Timestamp};

use super::{CallContext, Failure};
use crate::epp::domain::Period;
use crate::epp::extension::rgp::GraceStatus;
use crate::epp::response::Data;
use crate::epp::time::Day;
use crate::epp::{Response, ResultCode, Time};
use crate::profile::process;
use crate::rpp::Reply;

pub use claim::{Claim, Snapshot};
pub use create::{NewObject, UNNAMED_APPLICATION};
pub use proof::{Dated, Witness};
pub use restore::Deletion;
pub use settling::Verdict;

/// What a conclusion needs to know of an object, in whichever form a dialect reads it.
pub trait StoredObject {
    /// `<creData>`, if the object tells when it was created.
    fn created(&self) -> Option<Data>;
    fn sponsor(&self) -> Option<&str>;
    fn expires_at(&self) -> Option<Time>;
    fn has_status(&self, label: &str) -> bool;
    fn grace_statuses(&self) -> Vec<GraceStatus>;
}

/// A reply that accepts a change.
pub struct Acceptance {
    /// The reply as EPP, with as much data as it holds about the command's object.
    pub response: Response,
    /// What in the reply speaks against its verdict.
    doubt: Option<&'static str>,
    /// When the command's first request left and when the reply did, by the server's clock.
    sent_at: Timestamp,
    replied_at: Timestamp,
}

impl Acceptance {
    /// Fails if the reply is in doubt, where no read could tell this change from any other.
    pub fn verify_undoubted(&self) -> Result<(), Failure> {
        self.doubt.map_or(Ok(()), |doubt| Err(Failure::unknown(doubt)))
    }

    /// Takes note that the reply shows things as they were, which is fine for a pending action.
    fn doubt_if(&mut self, is_unchanged: bool, doubt: &'static str) {
        self.doubt = self.doubt.or((is_unchanged && !self.is_pending()).then_some(doubt));
    }

    fn is_pending(&self) -> bool {
        self.response.code == ResultCode::Pending
    }

    /// Whether the command was sent after a time of the server's.
    fn comes_after(&self, time: Time) -> bool {
        self.sent_at.duration_since(time.timestamp()) > CLOCK_ERROR
    }
}

impl CallContext<'_> {
    /// `response` is `reply` as EPP. Of one that is about another object, only the result is kept.
    pub fn acceptance(&self, mut response: Response, reply: &Reply, is_astray: bool) -> Acceptance {
        if is_astray {
            response.data.clear();
            response.extensions.clear();
        }
        let replied_at = date_of(reply).unwrap_or_else(Timestamp::now);
        let sent_at = replied_at.saturating_sub(self.trace.upstream_time()).unwrap_or(replied_at);
        Acceptance { response, doubt: is_astray.then_some(ANOTHER_OBJECT), sent_at, replied_at }
    }

    /// Holds the verdict against a read, and gives the object unless that is as it was before.
    /// `shows_change` is `None` if the object does not tell, and `cause` says what is amiss if not.
    pub fn confirm<O>(
        &self,
        accepted: &Acceptance,
        cause: &str,
        read: Result<O, Failure>,
        shows_change: impl Fn(&O) -> Option<bool>,
    ) -> Result<Option<O>, Failure> {
        let is_shown = match &read {
            Ok(object) => shows_change(object),
            Err(failure) => failure.is_missing().then_some(false),
        };
        if is_shown == Some(true) {
            return Ok(read.ok());
        }
        accepted.verify_undoubted()?;
        let must_show = self.endpoint.settings.read_back && !accepted.is_pending();
        if must_show && is_shown.is_some() { Err(Failure::unknown(cause)) } else { Ok(None) }
    }
}

/// Whether there is an object, and it has a status such as `pendingCreate` (RFC 5731 §3.3).
pub fn has_status(object: &Option<impl StoredObject>, label: &str) -> bool {
    object.as_ref().is_some_and(|object| object.has_status(label))
}

fn date_of(reply: &Reply) -> Option<Timestamp> {
    DateTimeParser::new().parse_timestamp(reply.header(DATE)?).ok()
}

/// Fails a create or a renewal that is done, and ends before the period asked for does.
fn verify_period(
    response: &Response,
    start: Day,
    period: Option<Period>,
    end: Time,
) -> Result<(), Failure> {
    let is_short = period.is_some_and(|period| process::falls_short(start, period, end));
    if is_short && response.code != ResultCode::Pending {
        Err(Failure::differs("period"))
    } else {
        Ok(())
    }
}

/// `Date` and the server's times may each be cut to the second, and come from different clocks.
const CLOCK_ERROR: SignedDuration = SignedDuration::from_secs(2);

pub const ANOTHER_OBJECT: &str = "the change was accepted, but the reply is about another object";
