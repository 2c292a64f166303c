//! Object statuses (RFC 5731 §2.3, RFC 5732 §2.3, RFC 5733 §2.2).

use super::value::{AnyLine, Language};
use super::xml::{Element, Writer};
use super::{Kind, Refusal, ResultCode};

#[derive(Clone, Debug, PartialEq)]
pub struct Status {
    pub label: StatusLabel,
    pub reason: Option<AnyLine>,
    pub language: Option<Language>,
}

impl Status {
    /// Reads the `<status>` children of `parent`.
    pub(super) fn read_all(parent: &Element<'_>, kind: Kind) -> Result<Vec<Self>, Refusal> {
        parent.each("status", Self::limit(kind), |element| {
            let label: StatusLabel = element.required_attribute("s")?;
            if !label.applies_to(kind) {
                let reason = format!("a {kind} has no status {label}");
                return Err(Refusal::new(ResultCode::ValueSyntax, reason).at(element));
            }
            let reason = element.content()?.parse().ok();
            Ok(Self { label, reason, language: element.optional_attribute("lang")? })
        })
    }

    /// How many statuses the schema allows in one list.
    pub fn limit(kind: Kind) -> usize {
        if kind == Kind::Domain { 11 } else { 7 }
    }

    /// Hosts and contacts must show a status; having none is what `ok` means.
    pub(super) fn write_at_least_one(statuses: &[Self], w: &mut Writer) {
        if statuses.is_empty() {
            w.element("status").attribute("s", StatusLabel::Ok).empty();
        }
        Self::write_all(statuses, w);
    }

    pub(super) fn write_all(statuses: &[Self], w: &mut Writer) {
        for status in statuses {
            w.element("status")
                .attribute("s", status.label)
                .optional("lang", status.language.as_ref())
                .optional_text(status.reason.as_ref());
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display, strum::EnumString)]
#[strum(serialize_all = "camelCase")]
pub enum StatusLabel {
    ClientDeleteProhibited,
    ClientHold,
    ClientRenewProhibited,
    ClientTransferProhibited,
    ClientUpdateProhibited,
    Inactive,
    Linked,
    Ok,
    PendingCreate,
    PendingDelete,
    PendingRenew,
    PendingTransfer,
    PendingUpdate,
    ServerDeleteProhibited,
    ServerHold,
    ServerRenewProhibited,
    ServerTransferProhibited,
    ServerUpdateProhibited,
}

impl StatusLabel {
    pub fn applies_to(self, kind: Kind) -> bool {
        match self {
            Self::ClientHold
            | Self::ClientRenewProhibited
            | Self::Inactive
            | Self::PendingRenew
            | Self::ServerHold
            | Self::ServerRenewProhibited => kind == Kind::Domain,
            Self::ClientTransferProhibited | Self::ServerTransferProhibited => kind != Kind::Host,
            Self::Linked => kind != Kind::Domain,
            _ => true,
        }
    }

    /// Whether a registrar may set and remove this status.
    pub fn is_client(self) -> bool {
        matches!(
            self,
            Self::ClientDeleteProhibited
                | Self::ClientHold
                | Self::ClientRenewProhibited
                | Self::ClientTransferProhibited
                | Self::ClientUpdateProhibited
        )
    }
}
