//! `<transfer>` and its answer, for domains and contacts.

use super::domain::Period;
use super::object::Authorisation;
use super::value::ClientId;
use super::xml::{Element, Writer};
use super::{Kind, Refusal, ResultCode, Target, Time};

#[derive(Clone, Debug, PartialEq)]
pub struct Transfer {
    pub operation: TransferOperation,
    pub target: Target,
    pub period: Option<Period>,
    pub authorisation: Option<Authorisation>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, strum::Display, strum::EnumString)]
#[strum(serialize_all = "lowercase")]
pub enum TransferOperation {
    Request,
    Query,
    Approve,
    Reject,
    Cancel,
}

impl TransferOperation {
    /// Whether a transfer can have `status` once this operation has succeeded or is pending.
    pub fn can_lead_to(self, status: TransferStatus) -> bool {
        use TransferStatus::{
            ClientApproved, ClientCancelled, ClientRejected, Pending, ServerApproved,
            ServerCancelled,
        };
        match status {
            _ if self == Self::Query => true,
            Pending => true,
            ClientApproved | ServerApproved => matches!(self, Self::Request | Self::Approve),
            ClientRejected | ClientCancelled | ServerCancelled => {
                matches!(self, Self::Reject | Self::Cancel)
            }
        }
    }
}

impl Transfer {
    pub(super) fn read(
        element: &Element<'_>,
        kind: Kind,
        operation: TransferOperation,
    ) -> Result<Self, Refusal> {
        match kind {
            Kind::Domain => element.allow(&["name", "period", "authInfo"])?,
            Kind::Host | Kind::Contact => element.allow(&[kind.key(), "authInfo"])?,
        }
        let target = Target::read(element, kind)?;
        let authorisation = Authorisation::read(element)?;
        if operation != TransferOperation::Request {
            // RFC 5731 §3.2.4: the period counts only in a request.
            return Ok(Self { operation, target, period: None, authorisation });
        }

        let period = match element.filled("period")? {
            // Net::EPP's way of giving none.
            Some(period) if period.value::<u8>() == Ok(0) => None,
            _ => Period::read(element)?,
        };
        if authorisation.is_none() {
            let given = element.required("authInfo")?;
            let reason = "an empty password authorises nothing";
            return Err(Refusal::new(ResultCode::InvalidAuthInfo, reason).at(given));
        }
        Ok(Self { operation, target, period, authorisation })
    }

    /// Writes the command without the password, which RPP wants in a header.
    pub(super) fn write(&self, w: &mut Writer) {
        self.target.write("transfer", w, |w| Period::write(self.period, w));
    }
}

/// The state of an object's latest transfer: `<trnData>`.
#[derive(Clone, Debug, PartialEq)]
pub struct TransferState {
    pub target: Target,
    pub status: TransferStatus,
    pub requester: ClientId,
    pub requested_at: Time,
    /// Who must act on a pending transfer, or who acted.
    pub actor: ClientId,
    pub acted_at: Time,
    /// The expiry, which only a domain has.
    pub expires_at: Option<Time>,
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

impl TransferState {
    pub(super) fn read(element: &Element<'_>, kind: Kind) -> Result<Self, Refusal> {
        Ok(Self {
            target: Target::read_registered(element, kind)?,
            status: element.value_of("trStatus")?,
            requester: element.value_of("reID")?,
            requested_at: element.value_of("reDate")?,
            actor: element.value_of("acID")?,
            acted_at: element.value_of("acDate")?,
            expires_at: element.optional_value_of("exDate")?.filter(|_| kind == Kind::Domain),
        })
    }

    pub(super) fn write(&self, w: &mut Writer) {
        self.target.write("trnData", w, |w| {
            w.leaf("trStatus", self.status);
            w.leaf("reID", &self.requester);
            w.leaf("reDate", self.requested_at);
            w.leaf("acID", &self.actor);
            w.leaf("acDate", self.acted_at);
            w.leaves("exDate", self.expires_at);
        });
    }
}
