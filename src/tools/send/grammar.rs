//! The commands that can be typed as words, and what each of them takes.

use crate::epp::Kind;

#[derive(Clone, Copy, Debug, PartialEq, strum::Display, strum::EnumString, strum::VariantNames)]
#[strum(serialize_all = "lowercase", ascii_case_insensitive)]
pub enum Keyword {
    Check,
    Info,
    Create,
    Update,
    Renew,
    Transfer,
    Delete,
    Restore,
    Poll,
    Ack,
    Hello,
    Logout,
    As,
    Help,
    #[strum(to_string = "quit", serialize = "exit")]
    Quit,
}

/// The part of a command that a `key=value` belongs to.
#[derive(Clone, Copy, Debug, PartialEq, strum::EnumString)]
#[strum(serialize_all = "lowercase")]
pub enum Clause {
    Add,
    Rem,
    /// What an update changes, and everything in another command.
    #[strum(serialize = "chg")]
    Main,
}

impl Keyword {
    /// The kinds of object that the command is for. The first is the default.
    pub fn kinds(self) -> &'static [Kind] {
        match self {
            Self::Check | Self::Info | Self::Create | Self::Update | Self::Delete => &Kind::ALL,
            Self::Transfer => &[Kind::Domain, Kind::Contact],
            Self::Renew | Self::Restore => &[Kind::Domain],
            _ => &[],
        }
    }

    /// The keys that the command takes in one of its parts.
    pub fn keys(self, kind: Kind, part: Clause) -> &'static [&'static str] {
        match (self, kind, part) {
            (Self::Update, Kind::Domain, Clause::Add | Clause::Rem) => {
                &["ns", "admin", "tech", "billing", "status"]
            }
            (Self::Update, Kind::Host, Clause::Add | Clause::Rem) => &["addr", "status"],
            (Self::Update, Kind::Contact, Clause::Add | Clause::Rem) => &["status"],
            (Self::Update, Kind::Domain, _) => &["registrant", "auth"],
            (Self::Update, Kind::Host, _) => &["rename"],
            (Self::Create | Self::Update, Kind::Contact, _) => &[
                "name", "org", "street", "city", "sp", "pc", "cc", "voice", "fax", "email", "auth",
            ],
            (Self::Create, Kind::Domain, _) => {
                &["period", "ns", "registrant", "admin", "tech", "billing", "auth"]
            }
            (Self::Create, Kind::Host, _) => &["addr"],
            (Self::Renew, ..) => &["expiry", "period"],
            (Self::Transfer, Kind::Domain, _) => &["period", "auth"],
            (Self::Info | Self::Transfer, Kind::Domain | Kind::Contact, _) => &["auth"],
            _ => &[],
        }
    }
}

pub fn kind(word: &str) -> Option<Kind> {
    Kind::ALL.into_iter().find(|&kind| word.eq_ignore_ascii_case(kind.into()))
}

pub const OPERATIONS: [&str; 5] = ["request", "query", "approve", "reject", "cancel"];

pub const STATUSES: [&str; 5] = [
    "clientDeleteProhibited",
    "clientHold",
    "clientRenewProhibited",
    "clientTransferProhibited",
    "clientUpdateProhibited",
];

pub const HELP: &str = "\
The object is a domain, unless host or contact comes before its name.

  check a.example b.example
  info a.example [auth=PASSWORD]
  create a.example [period=2] [ns=HOST,HOST] [registrant=ID] [admin=ID] [tech=ID] [auth=PASSWORD]
  create host ns1.a.example [addr=IP,IP]
  create contact ID name=\"A Name\" city=CITY cc=NL email=ADDRESS [street=...] [voice=...]
  update a.example [add ns=HOST status=clientHold] [rem tech=ID] [chg registrant=ID]
  renew a.example expiry=2030-01-31 [period=1]
  transfer request|query|approve|reject|cancel a.example [auth=PASSWORD] [period=1]
  delete a.example
  restore a.example
  poll, ack MESSAGE-ID, hello, logout

  <domain:info><name>a.example</name></domain:info>
                XML in the short form, or a whole frame, on as many lines as it needs
  as ACCOUNT    Use another --account, by its id or position
  quit          Log out and leave, as Ctrl-D does

Tab completes commands, keys and statuses.";
