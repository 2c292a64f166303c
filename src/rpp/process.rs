//! The processes that run on an object: renewal, transfer and restore.

use jiff::Timestamp;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Period {
    Years(u8),
    Months(u8),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TransferStep {
    Request,
    Query,
    Approve,
    Reject,
    Cancel,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Transfer {
    pub status: TransferStatus,
    pub requester: String,
    pub requested_at: Timestamp,
    /// Who must act on a pending transfer, or who acted.
    pub actor: String,
    pub acted_at: Timestamp,
    pub expires_at: Option<Timestamp>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display, strum::EnumString)]
#[strum(serialize_all = "camelCase")]
pub enum TransferStatus {
    Pending,
    ClientApproved,
    ClientCancelled,
    ClientRejected,
    ServerApproved,
    ServerCancelled,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display, strum::EnumString)]
#[strum(serialize_all = "camelCase")]
pub enum RestoreStatus {
    PendingRestore,
    Restored,
    RgpPendingDelete,
}

#[derive(Clone, Debug, PartialEq)]
pub struct RestoreReport {
    pub data_before: String,
    pub data_after: String,
    pub deleted_at: Timestamp,
    pub restored_at: Timestamp,
    pub reason: String,
    pub statements: [String; 2],
    pub other: Option<String>,
}
