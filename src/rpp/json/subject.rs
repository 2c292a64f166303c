//! Which object a body is about, whether it holds that object or one of its processes.

use super::excerpt::{self, Selection};
use super::object::type_name;
use crate::name::normalise;
use crate::rpp::object::is_same_id;
use crate::rpp::{Kind, Target};

/// Whether the body names an object, and that is not `target`.
pub fn is_about_another(body: &[u8], target: &Target) -> bool {
    let Ok(body) = excerpt::read(body, SUBJECT) else { return false };
    let kinds = [Kind::Domain, Kind::Host, Kind::Contact];
    let kind = kinds.into_iter().find(|kind| body["@type"] == type_name(*kind));
    let text = |member: &str| body[member].as_str().map(|text| text.trim().to_owned());
    let named = match target.kind {
        Kind::Domain => text("name").map(normalise),
        Kind::Host => text("hostName").map(normalise),
        // A process may have an id of its own.
        Kind::Contact => text("id").filter(|_| kind.is_some() || body["@type"].is_null()),
    };
    kind.is_some_and(|kind| kind != target.kind)
        || named.is_some_and(|named| !is_same_id(&named, &target.id))
}

const SUBJECT: Selection = Selection::of(&["@type", "name", "hostName", "id"]);
