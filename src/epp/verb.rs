//! The commands of RFC 5730 §2.9, whatever their object.

use super::namespace::EPP;
use super::transfer::TransferOperation;
use super::xml::Element;
use super::{Refusal, ResultCode};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, strum::IntoStaticStr)]
#[strum(serialize_all = "lowercase")]
pub enum Verb {
    Login,
    Logout,
    Poll {
        acknowledge: bool,
    },
    Check,
    Info,
    Create,
    Update,
    Delete,
    Renew,
    Transfer(TransferOperation),
    /// A command that a protocol extension defines (RFC 5730 §2.7.1).
    Extension,
}

impl Verb {
    pub const ALL: [Self; 16] = [
        Self::Login,
        Self::Logout,
        Self::Poll { acknowledge: false },
        Self::Poll { acknowledge: true },
        Self::Check,
        Self::Info,
        Self::Create,
        Self::Update,
        Self::Delete,
        Self::Renew,
        Self::Transfer(TransferOperation::Request),
        Self::Transfer(TransferOperation::Query),
        Self::Transfer(TransferOperation::Approve),
        Self::Transfer(TransferOperation::Reject),
        Self::Transfer(TransferOperation::Cancel),
        Self::Extension,
    ];

    /// The command element's name.
    pub fn name(self) -> &'static str {
        self.into()
    }

    /// The name with the operation, as in `transfer_approve`: for logs and metrics.
    pub fn label(self) -> &'static str {
        match self {
            Self::Poll { acknowledge: false } => "poll_req",
            Self::Poll { acknowledge: true } => "poll_ack",
            Self::Transfer(TransferOperation::Request) => "transfer_request",
            Self::Transfer(TransferOperation::Query) => "transfer_query",
            Self::Transfer(TransferOperation::Approve) => "transfer_approve",
            Self::Transfer(TransferOperation::Reject) => "transfer_reject",
            Self::Transfer(TransferOperation::Cancel) => "transfer_cancel",
            _ => self.name(),
        }
    }

    /// Whether the command only reads an object, so that sending it again is harmless.
    pub fn is_query(self) -> bool {
        matches!(self, Self::Check | Self::Info | Self::Transfer(TransferOperation::Query))
    }

    pub(super) fn read(element: &Element<'_>) -> Result<Self, Refusal> {
        let name = if *element.namespace == *EPP.uri { element.name } else { "" };
        Ok(match name {
            "login" => Self::Login,
            "logout" => Self::Logout,
            "poll" => {
                Self::Poll { acknowledge: element.attribute("op").map(str::trim) != Some("req") }
            }
            "check" => Self::Check,
            "info" => Self::Info,
            "create" => Self::Create,
            "update" => Self::Update,
            "delete" => Self::Delete,
            "renew" => Self::Renew,
            "transfer" => Self::Transfer(element.required_attribute("op")?),
            _ => {
                let reason = format!("<{}> is not an EPP command", element.name);
                return Err(Refusal::new(ResultCode::UnknownCommand, reason).at(element));
            }
        })
    }
}
