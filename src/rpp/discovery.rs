//! The document at `/.well-known/rpp`, read for what it tells about a server's dialect.

use http::{HeaderValue, Method};
use serde_json::Value;

use super::json::excerpt::{self, Selection};
use super::request::{JSON, header};
use super::v2026_11::Signal;
use super::{DialectName, EPP_PRESET, EPP_PROFILE, Request};

pub const PATH: &str = "/.well-known/rpp";

#[derive(Debug, PartialEq)]
pub struct Discovery {
    pub dialect: DialectName,
    pub announces_epp_profile: bool,
    /// The signals that select EPP's semantics on this server, the best first.
    pub signals: Vec<Signal>,
    /// The objects as listed: collections in `2026-03`, object types in `2026-11`.
    pub objects: Vec<String>,
    pub extensions: Vec<ListedExtension>,
    pub has_idn_tables: bool,
}

/// An extension that the document lists. Its id or its name may be empty.
#[derive(Debug, PartialEq)]
pub struct ListedExtension {
    pub id: String,
    pub name: String,
}

impl Discovery {
    /// The request for the document. Its path starts at the origin's root, not at the base URL.
    pub fn request(client_trid: HeaderValue) -> Request {
        let request = Request { path: PATH.to_owned(), ..Request::new(Method::GET, &[]) };
        // Some servers want a transaction id even here.
        request.accepting(JSON).header(header::CLIENT_TRID, client_trid)
    }

    /// Reads the body, if it is the discovery document of some dialect.
    pub fn read(body: &[u8]) -> Option<Self> {
        let document = excerpt::read(body, Selection::Whole).ok()?;
        let dialect = match (&document["versions"], &document["base_url"]) {
            (Value::Array(_), _) => DialectName::V2026_11,
            (_, Value::String(_)) => DialectName::V2026_03,
            _ => return None,
        };
        // Profiles are strings in one draft and objects in two others.
        let offered = format!("{}{}", document["profiles"], document["presets"]);
        let objects = document["objects"].as_array().into_iter().flatten();
        let text = |value: &Value| value.as_str().unwrap_or_default().to_owned();
        let extension = |entry: &Value| ListedExtension {
            id: text(entry.get("id").unwrap_or(entry)),
            name: text(&entry["name"]),
        };
        let extensions = document["extensions"].as_array().into_iter().flatten();
        Some(Self {
            extensions: extensions.map(extension).collect(),
            has_idn_tables: document["idnLgr"].get(0).is_some(),
            dialect,
            announces_epp_profile: offered.contains(EPP_PROFILE) || offered.contains(EPP_PRESET),
            signals: signals(&document),
            objects: objects.filter_map(Value::as_str).map(str::to_owned).collect(),
        })
    }
}

/// Where presets replace the signalling of profiles, `profiles` holds objects instead of names.
fn signals(document: &Value) -> Vec<Signal> {
    let entries = |member: &str| document[member].as_array().into_iter().flatten();
    let preset = entries("presets").find(|preset| preset.to_string().contains(EPP_PRESET));
    let offers_profile = match preset {
        Some(_) => entries("profiles").any(|profile| profile == EPP_PROFILE),
        None => document["profiles"].to_string().contains(EPP_PROFILE),
    };
    let signals = [
        (Signal::Preset, preset.is_some()),
        (Signal::Profile, offers_profile),
        (Signal::None, preset.is_some_and(|preset| preset["defaultPreset"] == true)),
    ];
    signals.into_iter().filter_map(|(signal, selects)| selects.then_some(signal)).collect()
}
