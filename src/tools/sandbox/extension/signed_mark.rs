//! Signed marks (RFC 7848). The sandbox trusts no issuer, so it does not check their signatures.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use jiff::Timestamp;
use serde::Deserialize;
use serde_json::Value;

use crate::epp::xml::{self, Element, Fragment, TreeLimits};
use crate::epp::{Refusal, Time};
use crate::extension::BuiltIn;
use crate::tools::sandbox::refusal::{bad_value, parse};

pub struct SignedMark {
    /// `<mark:mark>`, in the JSON form of the launch extension.
    pub mark: Value,
    labels: Vec<String>,
    not_before: Timestamp,
    not_after: Timestamp,
}

impl SignedMark {
    pub fn read(document: &[u8]) -> Result<Self, Refusal> {
        let text = xml::decode(document).map_err(unreadable)?;
        let root = xml::parse(&text, TreeLimits::default()).map_err(unreadable)?;
        if !root.is(SIGNED_MARK, "signedMark") {
            return Err(unreadable("its root is not <smd:signedMark>"));
        }
        let mark = root.children.iter().find(|child| child.is(MARK, "mark"));
        let mark = mark.ok_or_else(|| Refusal::missing(&root, "mark"))?;
        let labels = mark.children.iter().flat_map(|right| right.all("label"));
        Ok(Self {
            mark: to_json(mark)?,
            labels: labels.map(|label| label.text.trim_ascii().to_ascii_lowercase()).collect(),
            not_before: time(&root, "notBefore")?,
            not_after: time(&root, "notAfter")?,
        })
    }

    /// Checks that the mark entitles its holder to this label today.
    pub fn verify(&self, label: &str, now: Timestamp) -> Result<(), Refusal> {
        if !(self.not_before..=self.not_after).contains(&now) {
            return Err(Refusal::policy("the signed mark has expired, or is not valid yet"));
        }
        if !self.labels.iter().any(|own| own == label) {
            let reason = format!("the signed mark does not have the label {label}");
            return Err(Refusal::policy(reason));
        }
        Ok(())
    }
}

/// An `<smd:encodedSignedMark>`, which holds a signed mark in base64.
#[derive(Deserialize)]
pub struct Encoded {
    #[serde(default)]
    value: String,
    encoding: Option<String>,
}

impl Encoded {
    pub fn decode(&self) -> Result<SignedMark, Refusal> {
        if self.encoding.as_ref().is_some_and(|encoding| encoding != "base64") {
            return Err(Refusal::unsupported("a signed mark is encoded in base64"));
        }
        let unwrapped: String = self.value.split_ascii_whitespace().collect();
        SignedMark::read(&BASE64_STANDARD.decode(unwrapped).map_err(unreadable)?)
    }
}

/// A schema translates only its own top elements, so the mark goes into the one that will show it.
fn to_json(mark: &Element<'_>) -> Result<Value, Refusal> {
    let document = format!(
        "<infData xmlns='{}'><phase>sunrise</phase>{}</infData>",
        BuiltIn::Launch.namespace(),
        Fragment::from(mark).as_str()
    );
    let root = xml::parse(&document, TreeLimits::default()).map_err(unreadable)?;
    let data = BuiltIn::Launch.schema().to_json(&root)?;
    Ok(data["mark"][0].clone())
}

fn time(parent: &Element<'_>, name: &str) -> Result<Timestamp, Refusal> {
    parse(parent.required(name)?.text.trim_ascii(), name).map(Time::timestamp)
}

fn unreadable(cause: impl std::fmt::Display) -> Refusal {
    bad_value(format!("the signed mark cannot be read: {cause}"))
}

const SIGNED_MARK: &str = "urn:ietf:params:xml:ns:signedMark-1.0";
const MARK: &str = "urn:ietf:params:xml:ns:mark-1.0";
