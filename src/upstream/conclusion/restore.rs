//! A restore, after which the domain is restored or its restore is pending (RFC 3915 §4.2.5).

use super::{Acceptance, StoredObject};
use crate::epp::extension::rgp::{Grace, GraceStatus, Restore};
use crate::epp::namespace::RGP;
use crate::epp::{Refusal, Response};
use crate::profile::process;
use crate::upstream::{CallContext, Failure};

/// How far the deletion of a domain has come.
pub struct Deletion {
    grace: Vec<GraceStatus>,
    /// Whether the domain has RFC 5731's status `pendingDelete`.
    is_pending: bool,
}

impl Deletion {
    /// The deletion, if the domain shows any sign of one. It may be there in part only.
    pub fn of(domain: &impl StoredObject) -> Option<Self> {
        let (grace, is_pending) = (domain.grace_statuses(), domain.has_status("pendingDelete"));
        (is_pending || !grace.is_empty()).then_some(Self { grace, is_pending })
    }

    pub fn by_grace(grace: Vec<GraceStatus>) -> Self {
        Self { grace, is_pending: false }
    }

    /// Whether the domain is deleted at all, and not merely in some other grace period.
    pub(super) fn has_begun(&self) -> bool {
        let stages = [Grace::RedemptionPeriod, Grace::PendingRestore, Grace::PendingDelete];
        self.is_pending || stages.into_iter().any(|stage| self.is_in(stage))
    }

    /// Whether a restore has had no effect. One that is pending, or came too late, is told as such.
    pub(super) fn stands(&self) -> bool {
        self.has_begun() && !self.is_in(Grace::PendingRestore) && !self.is_in(Grace::PendingDelete)
    }

    /// Whether only `restore` can have led from this state to `after`.
    pub(super) fn is_undone_by(&self, restore: &Restore, after: Option<Self>) -> bool {
        let after = after.filter(Self::has_begun);
        match restore {
            Restore::Request => {
                self.stands() && after.is_none_or(|it| it.is_in(Grace::PendingRestore))
            }
            Restore::Report(_) => self.has_begun() && after.is_none(),
        }
    }

    fn is_in(&self, period: Grace) -> bool {
        self.grace.iter().any(|status| status.period == period)
    }
}

impl CallContext<'_> {
    /// The answer to a restore. `replied` is what the reply tells of the domain's deletion.
    pub async fn conclude_restore<O: StoredObject, F: Future<Output = Result<O, Failure>>>(
        &self,
        mut accepted: Acceptance,
        restore: &Restore,
        replied: Option<Deletion>,
        read: impl Fn() -> F,
    ) -> Result<Response, Failure> {
        accepted.doubt_if(replied.as_ref().is_some_and(Deletion::stands), NOT_RESTORED);
        let grace = match replied {
            Some(deletion) if accepted.doubt.is_none() => deletion.grace,
            _ => {
                let is_restored = |it: &O| Some(Deletion::of(it).is_none_or(|d| !d.stands()));
                let domain = self.confirm(&accepted, NOT_RESTORED, read().await, is_restored)?;
                // The reply's own statuses are out of date, or another domain's.
                accepted.response.extensions.retain(|it| it.namespace() != RGP.uri);
                domain.map(|domain| domain.grace_statuses()).unwrap_or_default()
            }
        };
        Ok(restored(accepted.response, restore, &grace)?)
    }
}

/// Completes the answer to a restore that has left the domain with the statuses `grace`.
pub(super) fn restored(
    mut response: Response,
    restore: &Restore,
    grace: &[GraceStatus],
) -> Result<Response, Refusal> {
    let Some(pending) = process::pending_restore(grace)? else { return Ok(response) };
    if response.grace().is_empty() {
        response.extensions.insert(0, pending);
    }
    // A request is done once the restore is pending; a report is not.
    Ok(response.pending_if(*restore != Restore::Request))
}

const NOT_RESTORED: &str = "a restore was accepted, but the domain is still deleted";
