//! Renewals, transfers and restores.

use jiff::Timestamp;
use serde_json::{Value, json};

use super::excerpt::{self, Selection};
use super::{Unreadable, read_time, time, typed};
use crate::rpp::process::{Period, RestoreReport, RestoreStatus, Transfer, TransferStatus};

pub fn read_renewal(body: &[u8]) -> Result<Timestamp, Unreadable> {
    let body = excerpt::read(body, PROCESS)?;
    read_time(text(&body, &["expiryDate", "exDate"])?, "expiryDate")
}

pub fn read_transfer(body: &[u8]) -> Result<Transfer, Unreadable> {
    transfer(&excerpt::read(body, PROCESS)?)
}

pub fn read_transfer_status(body: &[u8]) -> Result<TransferStatus, Unreadable> {
    transfer_status(&excerpt::read(body, PROCESS)?)
}

pub fn read_restore(body: &[u8]) -> Result<RestoreStatus, Unreadable> {
    let body = excerpt::read(body, PROCESS)?;
    text(&body, &["restoreStatus"])?.parse().map_err(|_| Unreadable::member("restoreStatus"))
}

/// Reads a transfer as json-01, the working group or the example in core-05 spells it.
pub(super) fn transfer(process: &Value) -> Result<Transfer, Unreadable> {
    let at = |spellings: &[&str]| read_time(text(process, spellings)?, spellings[0]);
    Ok(Transfer {
        status: transfer_status(process)?,
        requester: text(process, &["requestingClientId", "reqClientId", "reID"])?.to_owned(),
        requested_at: at(&["requestDate", "reDate"])?,
        actor: text(process, &["actingClientId", "actClientId", "acID"])?.to_owned(),
        acted_at: at(&["actionDate", "acDate"])?,
        expires_at: at(&["expiryDate", "exDate"]).ok(),
    })
}

fn transfer_status(process: &Value) -> Result<TransferStatus, Unreadable> {
    let status = text(process, &["transferStatus", "trStatus"])?;
    status.parse().map_err(|_| Unreadable::member("transferStatus"))
}

fn text<'v>(object: &'v Value, spellings: &[&str]) -> Result<&'v str, Unreadable> {
    let found = spellings.iter().find_map(|name| object[name].as_str());
    found.ok_or_else(|| Unreadable::member(spellings[0]))
}

/// Writes a period, or null where there is none.
pub fn period(period: Option<Period>) -> Value {
    match period {
        None => Value::Null,
        Some(Period::Years(value)) => json!({"@type": "period", "value": value, "unit": "y"}),
        Some(Period::Months(value)) => json!({"@type": "period", "value": value, "unit": "m"}),
    }
}

pub fn report(report: &RestoreReport) -> Value {
    let members = [
        ("preData", json!(report.data_before)),
        ("postData", json!(report.data_after)),
        ("deleteTime", time(report.deleted_at)),
        ("restoreTime", time(report.restored_at)),
        ("restoreReason", json!(report.reason)),
        ("statements", json!(report.statements)),
        ("other", json!(report.other)),
    ];
    typed("restoreReport", members)
}

/// Every member that this file reads.
#[rustfmt::skip]
const PROCESS: Selection = Selection::of(&[
    "expiryDate", "exDate", "restoreStatus", "transferStatus", "trStatus",
    "requestingClientId", "reqClientId", "reID", "requestDate", "reDate",
    "actingClientId", "actClientId", "acID", "actionDate", "acDate",
]);
