//! RPP: the data objects and operations of draft-kowalik-rpp-data-objects-03, and the JSON
//! dialects that put them on the wire.
//!
//! The model knows no dialect's names or paths. Nothing here holds a socket or reads a clock.

pub mod contact;
pub mod dialect;
pub mod discovery;
pub mod dns;
pub mod dnssec;
pub mod json;
pub mod message;
pub mod object;
pub mod operation;
pub mod process;
pub mod reply;
pub mod request;
pub mod v2026_03;
pub mod v2026_11;

pub use dialect::{Capabilities, Dialect, DialectName};
pub use json::Unreadable;
pub use object::{Kind, Object, Target};
pub use operation::{Change, Operation};
pub use reply::{Reply, ServerVerdict};
pub use request::{Needed, Request};

/// Members that the model has no field for. They are written back as they were read.
pub type Unknown = serde_json::Map<String, serde_json::Value>;

/// The EPP Compatibility Profile.
pub const EPP_PROFILE: &str = "urn:ietf:params:rpp:profile:epp-compatibility";
/// The preset that replaces that profile in draft-kowalik-rpp-epp-compatibility-00.
pub const EPP_PRESET: &str = "urn:ietf:params:rpp:preset:epp-compatible";
