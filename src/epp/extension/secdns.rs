//! The DNSSEC extension of RFC 5910.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use data_encoding::{HEXUPPER, HEXUPPER_PERMISSIVE};

use crate::epp::Refusal;
use crate::epp::namespace::SECDNS;
use crate::epp::value::{Flag, Invalid};
use crate::epp::xml::read::UNBOUNDED;
use crate::epp::xml::{Element, Writer};

/// The content of `<create>`, `<add>` and `<infData>`.
#[derive(Clone, Debug, PartialEq)]
pub struct DnssecData {
    /// The `<maxSigLife>`, from 1 to 2³¹−1 seconds.
    pub max_signature_life: Option<u32>,
    pub entries: Entries,
}

/// DS records or keys, the two interfaces of RFC 5910 §4. The list is never empty.
#[derive(Clone, Debug, PartialEq)]
pub enum Entries {
    Ds(Vec<DsData>),
    Keys(Vec<KeyData>),
}

#[derive(Clone, Debug, PartialEq)]
pub struct DsData {
    pub key_tag: u16,
    pub algorithm: u8,
    pub digest_type: u8,
    pub digest: Vec<u8>,
    pub key: Option<KeyData>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct KeyData {
    pub flags: u16,
    pub protocol: u8,
    pub algorithm: u8,
    pub public_key: Vec<u8>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Update {
    pub urgent: bool,
    /// The value of `<all>`. RFC 5910 §5.2.5: false is a valid way to ask for nothing.
    pub remove_all: Option<bool>,
    pub remove: Option<Entries>,
    pub add: Option<Entries>,
    pub max_signature_life: Option<u32>,
}

impl DnssecData {
    pub(in crate::epp) fn read(element: &Element<'_>) -> Result<Self, Refusal> {
        element.allow(&["maxSigLife", "dsData", "keyData"])?;
        Ok(Self {
            max_signature_life: read_signature_life(element)?,
            entries: Entries::read(element)?.ok_or_else(|| Refusal::missing(element, "dsData"))?,
        })
    }

    pub(in crate::epp) fn write(&self, w: &mut Writer) {
        w.leaves("maxSigLife", self.max_signature_life);
        self.entries.write(w);
    }
}

impl Update {
    pub fn removes_all(&self) -> bool {
        self.remove_all == Some(true)
    }

    /// Whether the update changes nothing.
    pub fn is_empty(&self) -> bool {
        !self.removes_all()
            && self.remove.is_none()
            && self.add.is_none()
            && self.max_signature_life.is_none()
    }

    pub(in crate::epp) fn read(element: &Element<'_>) -> Result<Self, Refusal> {
        element.allow(&["rem", "add", "chg"])?;
        let urgent = element.optional_attribute::<Flag>("urgent")?.is_some_and(|flag| flag.0);
        let mut update = Self { urgent, ..Self::default() };
        if let Some(remove) = element.optional("rem")? {
            remove.allow(&["all", "dsData", "keyData"])?;
            match (remove.optional_value_of("all")?, Entries::read(remove)?) {
                (Some(Flag(true)), Some(_)) => {
                    return Err(Refusal::misplaced(remove, "<all> stands alone in <rem>"));
                }
                (_, Some(entries)) => update.remove = Some(entries),
                (all, None) => update.remove_all = all.map(|Flag(all)| all),
            }
        }
        if let Some(add) = element.optional("add")? {
            add.allow(&["maxSigLife", "dsData", "keyData"])?;
            update.add = Entries::read(add)?;
            update.max_signature_life = read_signature_life(add)?;
        }
        if let Some(change) = element.optional("chg")? {
            change.allow(&["maxSigLife"])?;
            update.max_signature_life = read_signature_life(change)?.or(update.max_signature_life);
        }
        Ok(update)
    }

    pub(in crate::epp) fn write(&self, w: &mut Writer) {
        if *self == Self::default() {
            return;
        }
        w.within(SECDNS, "update").optional("urgent", self.urgent.then_some(1)).children(|w| {
            w.unless_empty("rem", |w| {
                w.leaves("all", self.remove_all);
                self.remove.iter().for_each(|entries| entries.write(w));
            });
            w.unless_empty("add", |w| self.add.iter().for_each(|entries| entries.write(w)));
            w.unless_empty("chg", |w| w.leaves("maxSigLife", self.max_signature_life));
        });
    }
}

impl Entries {
    fn read(parent: &Element<'_>) -> Result<Option<Self>, Refusal> {
        let ds = parent.each("dsData", UNBOUNDED, DsData::read)?;
        let keys = parent.each("keyData", UNBOUNDED, KeyData::read)?;
        match (ds.is_empty(), keys.is_empty()) {
            (true, true) => Ok(None),
            (false, true) => Ok(Some(Self::Ds(ds))),
            (true, false) => Ok(Some(Self::Keys(keys))),
            (false, false) => {
                Err(Refusal::misplaced(parent, "give <dsData> or <keyData>, not both"))
            }
        }
    }

    fn write(&self, w: &mut Writer) {
        match self {
            Self::Ds(entries) => entries.iter().for_each(|ds| ds.write(w)),
            Self::Keys(entries) => entries.iter().for_each(|key| key.write(w)),
        }
    }
}

impl DsData {
    fn read(element: &Element<'_>) -> Result<Self, Refusal> {
        element.allow(&["keyTag", "alg", "digestType", "digest", "keyData"])?;
        Ok(Self {
            key_tag: element.value_of("keyTag")?,
            algorithm: element.value_of("alg")?,
            digest_type: element.value_of("digestType")?,
            digest: read_binary(element.required("digest")?, "hexadecimal", |text| {
                HEXUPPER_PERMISSIVE.decode(text.as_bytes()).ok()
            })?,
            key: element.filled("keyData")?.map(KeyData::read).transpose()?,
        })
    }

    fn write(&self, w: &mut Writer) {
        w.element("dsData").children(|w| {
            w.leaf("keyTag", self.key_tag);
            w.leaf("alg", self.algorithm);
            w.leaf("digestType", self.digest_type);
            w.leaf("digest", HEXUPPER.encode(&self.digest));
            self.key.iter().for_each(|key| key.write(w));
        });
    }
}

impl KeyData {
    fn read(element: &Element<'_>) -> Result<Self, Refusal> {
        element.allow(&["flags", "protocol", "alg", "pubKey"])?;
        let base64 = |text: &str| BASE64_STANDARD.decode(text).ok();
        Ok(Self {
            flags: element.value_of("flags")?,
            protocol: element.value_of("protocol")?,
            algorithm: element.value_of("alg")?,
            public_key: read_binary(element.required("pubKey")?, "base64", base64)?,
        })
    }

    fn write(&self, w: &mut Writer) {
        w.element("keyData").children(|w| {
            w.leaf("flags", self.flags);
            w.leaf("protocol", self.protocol);
            w.leaf("alg", self.algorithm);
            w.leaf("pubKey", BASE64_STANDARD.encode(&self.public_key));
        });
    }
}

/// Reads a key or a digest. White space may stand anywhere, as they get pasted from zone files.
fn read_binary(
    element: &Element<'_>,
    encoding: &str,
    decode: impl FnOnce(&str) -> Option<Vec<u8>>,
) -> Result<Vec<u8>, Refusal> {
    element.value_with(|text| {
        let bytes = decode(&text.split_ascii_whitespace().collect::<String>());
        bytes
            .filter(|bytes| !bytes.is_empty())
            .ok_or_else(|| Invalid::syntax(format!("must be {encoding}")))
    })
}

fn read_signature_life(parent: &Element<'_>) -> Result<Option<u32>, Refusal> {
    let seconds = |text: &str| match text.parse::<i32>()? {
        seconds @ 1.. => Ok(seconds.unsigned_abs()),
        _ => Err(Invalid::range("must be 1 or more")),
    };
    parent.filled("maxSigLife")?.map(|element| element.value_with(seconds)).transpose()
}
