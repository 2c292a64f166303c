//! Changes that the registry makes by itself (RFC 8590). It suspends a `suspended-…` name as soon
//! as that is created.

use jiff::Timestamp;
use serde_json::{Value, json};

use crate::rpp::json::{time, typed};

pub fn is_to_be_suspended(name: &str) -> bool {
    name.starts_with("suspended-")
}

/// `<changePoll:changeData>`, for a message that shows the domain with its new `serverHold`.
pub fn suspension(at: Timestamp, server_trid: &str) -> Value {
    let members = [
        ("state", json!("after")),
        ("operation", json!({"value": "update"})),
        ("date", time(at)),
        ("svTRID", json!(server_trid)),
        ("who", json!("sandbox")),
        ("reason", json!({"value": "Suspended for its name"})),
    ];
    typed("changeData", members)
}
