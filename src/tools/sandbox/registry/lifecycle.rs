//! A domain in time: expiry and renewal, and the redemption and restore of RFC 3915.

use std::time::Duration;

use jiff::tz::Offset;
use jiff::{Span, Timestamp};

use super::entry::{Deletion, StoreEntry};
use super::{Registry, refuse};
use crate::epp::{Refusal, ResultCode, Time};
use crate::rpp::Target;
use crate::rpp::message::Event;
use crate::rpp::object::Grace;
use crate::rpp::process::{Period, TransferStatus};

impl Registry {
    /// Lets everything happen that falls due by `now`, each at its own time. The registry counts
    /// in milliseconds, and its time never runs backwards.
    pub fn advance_to(&mut self, now: Timestamp) {
        let now = Timestamp::from_millisecond(now.as_millisecond()).unwrap_or(now).max(self.now);
        while let Some((at, entry)) = self.store.take_due(now) {
            self.now = self.now.max(at);
            match entry.deletion {
                Some(deletion) => self.end_stage(entry, deletion),
                None if entry.expires_at() == Some(at) => self.renew_automatically(entry, at),
                None => drop(self.end_transfer(entry, TransferStatus::ServerApproved)),
            }
        }
        self.now = now;
    }

    /// Returns the new expiry. Quoting the current one keeps a repeated call from renewing twice.
    pub fn renew(
        &mut self,
        client: &str,
        target: &Target,
        current_expiry: Option<Timestamp>,
        period: Option<Period>,
    ) -> Result<Timestamp, Refusal> {
        let mut entry = self.sponsored(client, target)?.clone();
        let current = entry.expires_at();
        let current =
            current.ok_or_else(|| refuse(ResultCode::NotRenewable, target, "does not expire"))?;
        let date = Time::from(current).utc_date();
        if current_expiry.is_some_and(|quoted| Time::from(quoted).utc_date() != date) {
            return Err(Refusal::policy(format!("the domain expires on {date}")));
        }
        self.verify_nothing_pending(&entry)?;
        entry.verify_lacks("clientRenewProhibited")?;

        let expires_at = self.extend(current, period)?;
        entry.expire_at(expires_at);
        entry.begin_grace(Grace::RenewPeriod, self.after(self.options.renew_grace));
        entry.note_update(client, self.now);
        self.store.put(entry);
        Ok(expires_at)
    }

    pub fn request_restore(&mut self, client: &str, target: &Target) -> Result<(), Refusal> {
        let mut entry = self.sponsored(client, target)?.clone();
        let target = &entry.object.target();
        let Some(deletion @ Deletion { stage: Grace::RedemptionPeriod, .. }) = entry.deletion
        else {
            return Err(refuse(ResultCode::StatusProhibits, target, "is not in redemption"));
        };
        let until = self.after(self.options.restore_wait);
        entry.deletion = Some(Deletion { stage: Grace::PendingRestore, until, ..deletion });
        entry.note_update(client, self.now);
        self.store.put(entry);
        Ok(())
    }

    /// Every report is accepted. A domain that expired meanwhile is then renewed like any other.
    pub fn report_restore(&mut self, client: &str, target: &Target) -> Result<(), Refusal> {
        let mut entry = self.sponsored(client, target)?.clone();
        let target = &entry.object.target();
        let Some(Deletion { stage: Grace::PendingRestore, .. }) = entry.deletion.take() else {
            return Err(refuse(ResultCode::StatusProhibits, target, "has no pending restore"));
        };
        entry.note_update(client, self.now);
        self.store.put(entry);
        Ok(())
    }

    /// Gives a new domain its expiry and its add grace period.
    pub(super) fn begin_term(
        &self,
        entry: &mut StoreEntry,
        period: Option<Period>,
    ) -> Result<(), Refusal> {
        entry.expire_at(self.extend(self.now, period)?);
        entry.begin_grace(Grace::AddPeriod, self.after(self.options.add_grace));
        Ok(())
    }

    pub(super) fn begin_redemption(&mut self, mut entry: StoreEntry) {
        entry.grace.clear();
        let until = self.after(self.options.redemption);
        entry.deletion =
            Some(Deletion { stage: Grace::RedemptionPeriod, until, redeemable_until: until });
        self.store.put(entry);
    }

    /// The expiry that lies `period` after `from`, if the cap allows it.
    pub(super) fn extend(
        &self,
        from: Timestamp,
        period: Option<Period>,
    ) -> Result<Timestamp, Refusal> {
        let expires_at = add(from, period.unwrap_or(DEFAULT_PERIOD));
        if expires_at > add(self.now, LONGEST_TERM) {
            return Err(Refusal::policy("a domain cannot expire more than ten years from now"));
        }
        Ok(expires_at)
    }

    pub(super) fn after(&self, duration: Duration) -> Timestamp {
        self.now.checked_add(duration).unwrap_or(Timestamp::MAX)
    }

    fn end_stage(&mut self, mut entry: StoreEntry, deletion: Deletion) {
        let (stage, until) = match deletion.stage {
            Grace::RedemptionPeriod => {
                (Grace::PendingDelete, self.after(self.options.pending_delete))
            }
            Grace::PendingRestore => (Grace::RedemptionPeriod, deletion.redeemable_until),
            // The entry is purged by not being put back.
            _ => return,
        };
        entry.deletion = Some(Deletion { stage, until, ..deletion });
        self.store.put(entry);
    }

    fn renew_automatically(&mut self, mut entry: StoreEntry, expired_at: Timestamp) {
        entry.expire_at(add(expired_at, DEFAULT_PERIOD));
        entry.begin_grace(Grace::AutoRenewPeriod, self.after(self.options.auto_renew_grace));
        let event = Event::AutoRenewal { expires_at: entry.expires_at() };
        self.notify(entry.sponsor(), entry.object.target(), event);
        self.store.put(entry);
    }
}

/// Adds a period by the calendar in UTC. A day that the month lacks becomes its last.
fn add(from: Timestamp, period: Period) -> Timestamp {
    let span = match period {
        Period::Years(count) => Span::new().years(i16::from(count)),
        Period::Months(count) => Span::new().months(i32::from(count)),
    };
    let later = Offset::UTC.to_datetime(from).saturating_add(span);
    Offset::UTC.to_timestamp(later).unwrap_or(Timestamp::MAX)
}

const DEFAULT_PERIOD: Period = Period::Years(1);
const LONGEST_TERM: Period = Period::Years(10);
