//! What a write should have done, and which other changes a read could mistake for it.

use std::time::Duration;

use tokio::time::Instant;

use super::CLOCK_ERROR;
use crate::epp::domain::Renew;
use crate::epp::extension::rgp::Restore;
use crate::epp::transfer::Transfer;
use crate::epp::{Kind, Target, Verb};
use crate::profile::{AnyCreate, AnyUpdate, Profile};
use crate::rpp::Object;
use crate::upstream::change::Write;

/// A write, with the snapshot that its proof needs if one could be taken.
#[derive(Clone, Copy)]
pub enum Claim<'a> {
    Create(AnyCreate<'a>),
    /// The second write of a create, to the domain that the first has made.
    Complete(AnyCreate<'a>),
    Update(AnyUpdate<'a>, Option<&'a Snapshot>),
    Renew(&'a Renew, Option<&'a Snapshot>),
    Restore(&'a Target, &'a Restore, Option<&'a Snapshot>),
    Delete(&'a Target),
    Transfer(&'a Transfer),
}

/// An object before a change, and when the read of it began.
pub struct Snapshot {
    pub object: Object,
    pub taken_at: Instant,
}

impl Claim<'_> {
    pub(super) fn key(&self) -> RivalKey {
        let change = match self {
            Self::Create(_) => Verb::Create.label(),
            Self::Complete(_) | Self::Update(..) => Verb::Update.label(),
            Self::Renew(..) => Verb::Renew.label(),
            Self::Restore(..) => "restore",
            Self::Delete(_) => Verb::Delete.label(),
            Self::Transfer(transfer) => Verb::Transfer(transfer.operation).label(),
        };
        rival_key(change, &self.target())
    }

    /// To a read, a rename looks like a delete of the old name and a create of the new.
    pub(super) fn lookalikes(&self) -> Option<[RivalKey; 2]> {
        let Self::Update(update @ AnyUpdate::Host(host), _) = self else { return None };
        let keys = || {
            [
                rival_key(Verb::Delete.label(), &update.target()),
                rival_key(Verb::Create.label(), &update.target_after()),
            ]
        };
        host.new_name.is_some().then(keys)
    }

    pub(super) fn write(&self, profile: &Profile) -> Write {
        match self {
            Self::Create(AnyCreate::Domain(new)) if profile.writes_twice(new) => Write::First,
            Self::Complete(_) => Write::Second,
            _ => Write::Only,
        }
    }

    /// Whether there is anything to hold a read against. Where reads may lag, only a time will do.
    pub(super) fn has_basis(&self, are_reads_current: bool) -> bool {
        match self {
            Self::Create(_) | Self::Complete(_) | Self::Transfer(_) => true,
            Self::Delete(_) => are_reads_current,
            _ => are_reads_current && self.before().is_some(),
        }
    }

    /// For how long after its end this change may be mistaken for a rival.
    pub(super) fn afterglow(&self, is_unknown: bool) -> Duration {
        match self {
            // An object that meets an update's postconditions is as asked, whoever made it so.
            Self::Update(..) | Self::Complete(_) => Duration::ZERO,
            Self::Renew(..) | Self::Restore(..) if !is_unknown => Duration::ZERO,
            _ => dated_afterglow(is_unknown),
        }
    }

    pub(super) fn before(&self) -> Option<&Snapshot> {
        match *self {
            Self::Update(_, before) | Self::Renew(_, before) | Self::Restore(.., before) => before,
            _ => None,
        }
    }

    /// The object once the change is made.
    pub(super) fn target(&self) -> Target {
        match *self {
            Self::Create(create) | Self::Complete(create) => create.target(),
            Self::Update(update, _) => update.target_after(),
            Self::Renew(renew, _) => Target::Domain(renew.name.clone()),
            Self::Restore(target, ..) | Self::Delete(target) => target.clone(),
            Self::Transfer(transfer) => transfer.target.clone(),
        }
    }
}

/// What the changes of one kind to one object have in common.
type RivalKey = (&'static str, Kind, String);

fn rival_key(change: &'static str, target: &Target) -> RivalKey {
    (change, target.kind(), target.id().to_uppercase())
}

/// A change whose time a read shows passes for new for as long as the clock may err. One with an
/// unknown outcome may be applied long after.
pub(super) fn dated_afterglow(is_unknown: bool) -> Duration {
    if is_unknown { STRAGGLER_TIME } else { CLOCK_ERROR.unsigned_abs() + Duration::from_secs(1) }
}

/// For this long, a change with an unknown outcome is taken to be still on its way.
const STRAGGLER_TIME: Duration = Duration::from_secs(60);
