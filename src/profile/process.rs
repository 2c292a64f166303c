//! Renewal, transfer and restore.

use jiff::{Span, Timestamp};

use super::{convert, object};
use crate::epp::domain::{Period, PeriodUnit, Renew, Renewed, Update};
use crate::epp::extension::ResponseExtension;
use crate::epp::extension::rgp::{Grace, GraceStatus, Report, Restore};
use crate::epp::namespace::RGP;
use crate::epp::response::Data;
use crate::epp::time::Day;
use crate::epp::transfer::{Transfer, TransferOperation, TransferState, TransferStatus};
use crate::epp::{Kind, Refusal, ResultCode, Target, Time};
use crate::rpp::object::Expiry;
use crate::rpp::process::{self, RestoreReport, RestoreStatus, TransferStep};
use crate::rpp::{Operation, Unreadable};

/// EPP gives a date and RPP wants the timestamp. Comparing them is what keeps a repeated
/// command from renewing twice.
pub fn renew(renew: &Renew, expiry: &Expiry) -> Result<Operation, Refusal> {
    renew.verify_expiry(expiry.at.into())?;
    Ok(Operation::Renew {
        target: object::target(&Target::Domain(renew.name.clone())),
        current_expiry: expiry.clone(),
        period: renew.period.map(period),
    })
}

pub fn renewed(renew: &Renew, expires_at: Timestamp) -> Data {
    Data::Renewed(Renewed { name: renew.name.clone(), expires_at: Some(expires_at.into()) })
}

/// Whether a registration from `start` to `end` is shorter than `period`. Registries round an
/// expiry in their own ways, so a few days do not count.
pub fn falls_short(start: Day, period: Period, end: Time) -> bool {
    excess_days(start, period, end) < -ROUNDING_DAYS
}

/// Whether a registration from `start` to `end` is neither shorter nor longer than `period`.
pub fn lasts(start: Day, period: Period, end: Time) -> bool {
    excess_days(start, period, end).abs() <= ROUNDING_DAYS
}

/// Whether an expiry has moved by exactly the period, or by the usual year if there is none.
pub fn is_renewed_by(period: Option<Period>, old: Time, new: Time) -> bool {
    let period = period.unwrap_or(Period { count: 1, unit: PeriodUnit::Years });
    excess_days(old.into(), period, new) == 0
}

fn excess_days(start: Day, period: Period, end: Time) -> i32 {
    let span = match period.unit {
        PeriodUnit::Years => Span::new().years(period.count),
        PeriodUnit::Months => Span::new().months(period.count),
    };
    (start.date_of(end) - start.date.saturating_add(span)).get_days()
}

const ROUNDING_DAYS: i32 = 3;

pub fn transfer(transfer: &Transfer) -> Operation {
    Operation::Transfer {
        target: object::target(&transfer.target),
        step: match transfer.operation {
            TransferOperation::Request => TransferStep::Request,
            TransferOperation::Query => TransferStep::Query,
            TransferOperation::Approve => TransferStep::Approve,
            TransferOperation::Reject => TransferStep::Reject,
            TransferOperation::Cancel => TransferStep::Cancel,
        },
        period: transfer.period.map(period),
        authorisation: transfer.authorisation.as_ref().map(object::authorisation),
    }
}

pub fn transfer_state(target: &Target, transfer: &process::Transfer) -> Result<Data, Unreadable> {
    Ok(Data::Transfer(Box::new(TransferState {
        target: target.clone(),
        status: transfer_status(transfer.status),
        requester: convert::value(&transfer.requester, "the requesting client")?,
        requested_at: transfer.requested_at.into(),
        actor: convert::value(&transfer.actor, "the acting client")?,
        acted_at: transfer.acted_at.into(),
        expires_at: transfer.expires_at.filter(|_| target.kind() == Kind::Domain).map(Time::from),
    })))
}

pub fn transfer_status(status: process::TransferStatus) -> TransferStatus {
    use process::TransferStatus as Status;
    match status {
        Status::Pending => TransferStatus::Pending,
        Status::ClientApproved => TransferStatus::ClientApproved,
        Status::ClientCancelled => TransferStatus::ClientCancelled,
        Status::ClientRejected => TransferStatus::ClientRejected,
        Status::ServerApproved => TransferStatus::ServerApproved,
        Status::ServerCancelled => TransferStatus::ServerCancelled,
    }
}

/// The restore that `update` carries. In RPP it is a process of its own, so it cannot be done in
/// one step with other changes.
pub fn restore(update: &Update, restore: &Restore) -> Result<Operation, Refusal> {
    if update.changes_members() {
        let reason = "a restore cannot come with other changes";
        return Err(Refusal::unsupported(reason).on(RGP, "restore"));
    }
    let report = match restore {
        Restore::Request => None,
        Restore::Report(given) => Some(report(given)?.into()),
    };
    Ok(Operation::Restore { target: object::target(&Target::Domain(update.name.clone())), report })
}

/// The answer to a restore whose process has come as far as `status`.
pub fn restore_state(status: RestoreStatus) -> Result<Option<ResponseExtension>, Refusal> {
    pending_restore(&grace_after(status))
}

/// The grace statuses that a restore process leaves its domain with.
pub fn grace_after(status: RestoreStatus) -> Vec<GraceStatus> {
    match status {
        RestoreStatus::PendingRestore => vec![Grace::PendingRestore.into()],
        RestoreStatus::RgpPendingDelete => vec![Grace::PendingDelete.into()],
        RestoreStatus::Restored => Vec::new(),
    }
}

/// `<rgp:upData>`, if the restore is pending. One that came too late is refused: RPP reports it as
/// a process that has ended, but RFC 3915 §4.2.5 knows no such success.
pub fn pending_restore(grace: &[GraceStatus]) -> Result<Option<ResponseExtension>, Refusal> {
    let status = |period| grace.iter().find(|status| status.period == period);
    let pending = status(Grace::PendingRestore);
    if pending.is_none() && status(Grace::PendingDelete).is_some() {
        let reason = "the redemption period is over, and the domain will be purged";
        return Err(Refusal::new(ResultCode::StatusProhibits, reason).on(RGP, "restore"));
    }
    Ok(pending.map(|status| ResponseExtension::Restore(vec![status.clone()])))
}

fn report(report: &Report) -> Result<RestoreReport, Refusal> {
    let [first, second] = &report.statements[..] else {
        let refusal = Refusal::new(ResultCode::ParameterMissing, "a report needs two statements");
        return Err(refusal.on(RGP, "statement"));
    };
    Ok(RestoreReport {
        data_before: report.data_before.as_str().to_owned(),
        data_after: report.data_after.as_str().to_owned(),
        deleted_at: report.deleted_at.timestamp(),
        restored_at: report.restored_at.timestamp(),
        reason: report.reason.text.as_str().to_owned(),
        statements: [first, second].map(|statement| statement.text.as_str().to_owned()),
        other: report.other.as_ref().map(|other| other.as_str().to_owned()),
    })
}

pub(super) fn period(period: Period) -> process::Period {
    match period.unit {
        PeriodUnit::Years => process::Period::Years(period.count),
        PeriodUnit::Months => process::Period::Months(period.count),
    }
}
