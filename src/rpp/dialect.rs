//! What a JSON dialect of RPP provides.

use std::fmt::Debug;

use super::dns::{Dns, DnsForm};
use super::reply::Availability;
use super::{Kind, Object, Operation, Reply, Request, Target, Unreadable};

/// The generations of RPP, named by the month of their drafts.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, serde::Deserialize, clap::ValueEnum, strum::Display,
)]
pub enum DialectName {
    /// draft-wullink-restful-epp-02: EPP's XML over HTTP
    #[serde(rename = "2025-03")]
    #[value(name = "2025-03")]
    #[strum(serialize = "2025-03")]
    V2025_03,
    /// draft-wullink-rpp-json-01 on the endpoints of draft-wullink-rpp-core-05
    #[default]
    #[serde(rename = "2026-03")]
    #[value(name = "2026-03")]
    #[strum(serialize = "2026-03")]
    V2026_03,
    /// The working group's drafts of November 2026
    #[serde(rename = "2026-11")]
    #[value(name = "2026-11")]
    #[strum(serialize = "2026-11")]
    V2026_11,
}

/// Turns operations into HTTP requests, and replies into data objects.
pub trait Dialect: Debug + Send + Sync {
    fn capabilities(&self) -> Capabilities;

    /// The first segment of the path to an object of this kind.
    fn collection(&self, kind: Kind) -> &str;

    /// The request for an operation, without the headers that every request has.
    fn request(&self, operation: &Operation) -> Request;

    /// Adds the headers that every request in this dialect has.
    fn with_headers(&self, request: Request) -> Request;

    /// An authenticated operation that changes nothing, to prove credentials with.
    fn login_probe(&self) -> Operation;

    /// What a reply says about availability, if it is an answer to that question.
    fn availability(&self, reply: &Reply) -> Option<Availability>;

    /// The object `target`, perhaps in part. A body about another object is unreadable.
    fn object(&self, target: &Target, body: &[u8]) -> Result<Object, Unreadable>;
}

/// What a dialect can carry, and what it demands.
#[derive(Clone, Copy, Debug)]
pub struct Capabilities {
    pub ttls: TtlLocation,
    pub signature_life: bool,
    pub urgent: bool,
    pub unicode_email: bool,
    /// Whether every contact needs an ASCII postal form, which then also stands for a localised
    /// form that is the same.
    pub needs_international_form: bool,
    /// Whether an empty text clears a value, so that a server may show one where there is none.
    pub clears_with_empty_text: bool,
    /// Whether no two calls may bear the same transaction id.
    pub needs_unique_ids: bool,
    /// Whether a domain cannot be created with both host objects and DNS records.
    pub splits_signed_create: bool,
    /// Whether the server moves a renamed host's records by itself.
    pub moves_host_records: bool,
    /// Whether host attributes may read back as host objects, so that only the server can tell if
    /// a domain would have both.
    pub merges_host_attributes: bool,
}

impl Capabilities {
    /// Where the TTLs of `dns` are. What came with controls goes back with them.
    pub fn ttl_location(&self, dns: &Dns) -> TtlLocation {
        if dns.form == DnsForm::Object { TtlLocation::Controls } else { self.ttls }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TtlLocation {
    /// The TTL stands on each record, so a type without records has no TTL.
    Records { default: u32 },
    /// The TTLs stand beside the records, by type, as positive numbers.
    Controls,
}
