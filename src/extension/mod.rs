//! Any EPP extension between XML and JSON, from its XSD alone.
//!
//! [`xsd`] reads a schema into the [`model`] once. [`to_json`] and [`to_xml`] then translate by
//! that model, and check as they go: an element is carried whole or not at all.
//! [`declared`] holds the extensions of a registry, with where each travels, and [`check`] joins
//! their answers for the names of a check.
//! Nothing here holds a socket, reads a clock or opens a file.

mod application;
mod builtin;
mod check;
mod content;
mod declared;
mod entries;
mod identity;
mod json_schema;
mod merge;
mod model;
mod names;
mod part;
mod place;
mod sample;
mod simple;
mod to_json;
mod to_xml;
pub mod xsd;

pub use application::Application;
pub use builtin::BuiltIn;
pub use check::CheckQuery;
pub use declared::{Carried, Carrier, Declared, Extension};
pub use merge::Merger;
pub use model::Schema;
pub use names::CheckNames;
pub use part::Part;
pub use place::Place;
pub use simple::Primitive;
pub use to_xml::Mismatch;

/// The member that holds a top element's name.
pub const TYPE: &str = "@type";
/// The member that holds text beside attributes.
const VALUE: &str = "value";

#[cfg(test)]
mod tests;
