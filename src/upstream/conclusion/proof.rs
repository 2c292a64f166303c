//! What a read must show to prove that a change without a verdict was applied.
//!
//! A false success is far worse than an unknown outcome, so the evidence must single out this very
//! command. Either it bears a time since the command was sent, or it differs from a snapshot taken
//! before. In both cases this node must have sent no [rival](crate::upstream::rivals) in that time.

use std::mem::take;
use std::ops::Range;
use std::time::Duration;

use http::header::AGE;
use jiff::{SignedDuration, Timestamp};
use tokio::time::Instant;

use super::claim::{Claim, Snapshot};
use super::restore::{Deletion, restored};
use super::{CLOCK_ERROR, StoredObject, date_of};
use crate::epp::domain::Renew;
use crate::epp::extension::rgp::Grace;
use crate::epp::response::Data;
use crate::epp::transfer::{Transfer, TransferOperation, TransferStatus};
use crate::epp::{RegistrarId, Response, ResultCode, Target};
use crate::profile::{self, AnyCreate, Profile, process};
use crate::rpp::object::Metadata;
use crate::rpp::{Object, Reply};
use crate::upstream::Failure;
use crate::upstream::change::Write;
use crate::upstream::rivals::Entrant;

/// The reads that a dialect offers as evidence. Each is tried once, and carries no extension.
pub trait Witness {
    fn profile(&self) -> &Profile;
    /// The namespaces of the command's extensions that the gateway only passes on.
    fn extensions(&self) -> impl Iterator<Item = &str>;
    async fn object(&self, target: &Target, with_password: bool) -> Result<Dated<Object>, Failure>;
    async fn transfer(&self, transfer: &Transfer) -> Result<Dated<Data>, Failure>;
}

/// What a read has found, and the server's clock at that moment if the reply tells it.
pub struct Dated<T> {
    pub value: T,
    date: Option<Timestamp>,
}

impl<T> Dated<T> {
    pub fn by(reply: &Reply) -> impl FnOnce(T) -> Self + use<T> {
        // A cache keeps the `Date` of an earlier reply (RFC 9111 §5.1).
        let date = date_of(reply).filter(|_| reply.header(AGE).is_none_or(|age| age == "0"));
        move |value| Self { value, date }
    }
}

/// A change that a read has proven.
pub struct Settled {
    /// The answer, as after a reply without a body.
    pub response: Response,
    /// The object as it was read, after a create or an update.
    pub object: Option<Object>,
}

/// The search for proof of one change.
pub struct Inquiry<'a> {
    pub claim: Claim<'a>,
    pub registrar: &'a RegistrarId,
    pub sent_at: Instant,
    pub entrant: &'a Entrant<'a>,
    /// Whether the last read that was answered found the object, and found it this registrar's.
    pub has_seen_object: bool,
}

impl Inquiry<'_> {
    /// Makes one read, and gives the answer if that proves the claim.
    pub async fn look(&mut self, witness: &impl Witness) -> Result<Option<Settled>, Failure> {
        let (sent_at, asked_after) = (self.sent_at, self.sent_at.elapsed());
        let clock = |date| ServerClock::new(date, asked_after..sent_at.elapsed(), Timestamp::now());
        let proven = if let Claim::Transfer(transfer) = self.claim {
            let Dated { value, date } = witness.transfer(transfer).await?;
            self.transfer(transfer.operation, value, clock(date)).map(|response| (response, None))
        } else {
            match witness.object(&self.claim.target(), self.needs_password()).await {
                Ok(Dated { value: object, date }) => {
                    let is_own = object.sponsor().is_some_and(|id| self.registrar.is(id));
                    self.has_seen_object = is_own && !is_deleted(&object);
                    let response = self.object(witness.profile(), &object, clock(date));
                    response.filter(|_| is_own).map(|response| (response, Some(object)))
                }
                Err(refusal @ Failure::Refused(_)) => {
                    let has_vanished = take(&mut self.has_seen_object) && refusal.is_missing();
                    (has_vanished && matches!(self.claim, Claim::Delete(_)))
                        .then(|| (done(false), None))
                }
                Err(failure) => return Err(failure),
            }
        };
        let since = self.claim.before().map_or(self.sent_at, |before| before.taken_at);
        let proven = proven.filter(|_| self.entrant.is_alone_since(since));
        Ok(proven.map(|(response, object)| Settled { response, object }))
    }

    fn needs_password(&self) -> bool {
        match self.claim {
            Claim::Create(create) => !matches!(create, AnyCreate::Host(_)),
            Claim::Update(update, _) => update.changes_password(),
            _ => false,
        }
    }

    /// The answer, if an object of this registrar's proves the claim.
    fn object(&self, profile: &Profile, object: &Object, clock: ServerClock) -> Option<Response> {
        let metadata = object.common().metadata.as_ref()?;
        let is_own = |id: &Option<String>| !self.registrar.is_stranger_to(id.as_deref());
        match self.claim {
            Claim::Create(create) => {
                let is_new =
                    clock.is_since_sending(metadata.created_at?) && is_own(&metadata.creator);
                let is_whole = self.claim.write(profile) == Write::Only;
                let is_proven = is_new && profile.shows_create(create, object, is_whole);
                is_proven.then(|| done(object.has_status("pendingCreate")).with(object.created()))
            }
            Claim::Complete(create) => {
                profile.shows_create(create, object, true).then(|| done(false))
            }
            Claim::Update(update, before) => {
                let before = self.earlier(before?, metadata, "pendingUpdate")?;
                let is_proven = profile.shows_update(update, before, object);
                is_proven.then(|| done(object.has_status("pendingUpdate")))
            }
            Claim::Renew(renew, before) => {
                renewal(renew, self.earlier(before?, metadata, "pendingRenew")?, object, clock)
            }
            Claim::Restore(_, restore, before) => {
                let before = Deletion::of(self.earlier(before?, metadata, "pendingUpdate")?)?;
                let is_proven = before.is_undone_by(restore, Deletion::of(object));
                restored(done(false), restore, &object.grace_statuses()).ok().filter(|_| is_proven)
            }
            // No update is allowed while a deletion is pending, so the last one began it.
            Claim::Delete(_) => {
                let is_new =
                    clock.is_since_sending(metadata.updated_at?) && is_own(&metadata.updater);
                (is_new && Deletion::of(object)?.stands()).then(|| done(true))
            }
            Claim::Transfer(_) => None,
        }
    }

    /// The snapshot's object, if it is the one that was read now, was this registrar's, and had no
    /// earlier command of this kind pending.
    fn earlier<'s>(
        &self,
        before: &'s Snapshot,
        now: &Metadata,
        pending: &str,
    ) -> Option<&'s Object> {
        let object = &before.object;
        let then = object.common().metadata.as_ref()?;
        let is_same = (&then.repository_id, then.created_at)
            == (&now.repository_id, now.created_at)
            && (then.repository_id.is_some()
                || object.target() == profile::target(&self.claim.target()));
        (is_same && self.registrar.is(object.sponsor()?) && !object.has_status(pending))
            .then_some(object)
    }

    fn transfer(
        &self,
        operation: TransferOperation,
        data: Data,
        clock: ServerClock,
    ) -> Option<Response> {
        use TransferOperation::{Approve, Cancel, Reject, Request};
        use TransferStatus::{ClientApproved, ClientCancelled, ClientRejected, Pending};
        let Data::Transfer(state) = &data else { return None };
        let (party, time) = match (operation, state.status) {
            (Request, status) if operation.can_lead_to(status) => {
                (&state.requester, state.requested_at)
            }
            (Approve, ClientApproved) | (Reject, ClientRejected) => (&state.actor, state.acted_at),
            (Cancel, ClientCancelled) => (&state.requester, state.acted_at),
            _ => return None,
        };
        let is_proven = self.registrar.is(party) && clock.is_since_sending(time.timestamp());
        is_proven.then(|| done(state.status == Pending)).map(|response| response.with([data]))
    }
}

/// The expiry must have moved by exactly the period. A registry renews a domain by itself when it
/// is restored or due. If it is due, the grace period must show that the registrar did it
/// (RFC 3915 §3.1).
fn renewal(renew: &Renew, before: &Object, after: &Object, clock: ServerClock) -> Option<Response> {
    let (old, new) = (before.expires_at()?, after.expires_at()?);
    let has_entered = |period| {
        let is_in = |object: &Object| object.grace_statuses().iter().any(|it| it.period == period);
        is_in(after) && !is_in(before)
    };
    let now = clock.date.unwrap_or_else(Timestamp::now);
    let is_due = old.timestamp().duration_since(now) < SignedDuration::from_hours(24);
    let is_proven = renew.current_expiry.contains(old)
        && process::is_renewed_by(renew.period, old, new)
        && !is_deleted(before)
        && !has_entered(Grace::AutoRenewPeriod)
        && (!is_due || has_entered(Grace::RenewPeriod));
    let response = done(after.has_status("pendingRenew"));
    is_proven.then(|| response.with([process::renewed(renew, new.timestamp())]))
}

fn is_deleted(object: &Object) -> bool {
    Deletion::of(object).is_some_and(|deletion| deletion.has_begun())
}

fn done(is_pending: bool) -> Response {
    Response::new(ResultCode::Completed).pending_if(is_pending)
}

/// The server's clock, as one read has shown it.
#[derive(Clone, Copy)]
struct ServerClock {
    date: Option<Timestamp>,
    /// The least time that can have passed from the sending of the change until `date` was written.
    elapsed: Duration,
}

impl ServerClock {
    /// `Date` was written at some time during the `read`, which counts from the sending. Only if
    /// our own clock agrees with it `now` is that known to have been at the end.
    fn new(date: Option<Timestamp>, read: Range<Duration>, now: Timestamp) -> Self {
        let is_fresh = date.is_some_and(|date| now.duration_since(date).as_secs() == 0);
        Self { date, elapsed: if is_fresh { read.end } else { read.start } }
    }

    /// However slow the read was, no time passes that lies more than [`CLOCK_ERROR`] before the
    /// sending. Nor does one in the future, which comes from another clock than `Date`.
    fn is_since_sending(self, time: Timestamp) -> bool {
        self.date.is_some_and(|date| {
            // `Date` is cut to the second.
            let age_at_most = date.duration_since(time) + SignedDuration::from_secs(1);
            let elapsed = self.elapsed.try_into().unwrap_or(SignedDuration::ZERO);
            -CLOCK_ERROR < age_at_most && age_at_most < elapsed + CLOCK_ERROR
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(seconds: &str) -> Timestamp {
        format!("2027-03-09T14:21:{seconds}Z").parse().unwrap()
    }

    #[test]
    fn a_time_counts_from_a_second_or_two_before_the_sending_to_the_read() {
        // By the server's clock, the change left between :20 and :21.
        let clock = ServerClock { date: Some(at("30")), elapsed: Duration::from_secs(10) };
        let passes = |seconds| clock.is_since_sending(at(seconds));
        assert!(["19.5", "20", "30.9", "32"].into_iter().all(passes));
        assert!(!["19", "33"].into_iter().any(passes));
        assert!(!ServerClock { date: None, ..clock }.is_since_sending(at("25")));
    }

    #[test]
    fn a_slow_read_dates_the_sending_only_if_its_date_is_fresh() {
        let read = Duration::from_secs(1)..Duration::from_secs(10);
        let clock = |now| ServerClock::new(Some(at("30")), read.clone(), at(now));
        assert!(clock("30.7").is_since_sending(at("20")));
        assert!(!clock("39").is_since_sending(at("20")));
    }
}
