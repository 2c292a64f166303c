//! Command and response extensions: DNSSEC, the grace periods, TTLs, and those that only
//! pass through.

pub mod rgp;
pub mod secdns;
pub mod ttl;

use super::namespace::{Namespace, RGP, SECDNS, TTL};
use super::xml::{Element, Fragment, Writer};
use super::{Refusal, ResultCode};
use rgp::GraceStatus;

/// The children of a command's `<extension>` that no reader has taken yet.
#[derive(Debug)]
pub struct Extensions<'e, 'a>(Vec<&'e Element<'a>>);

impl<'e, 'a> Extensions<'e, 'a> {
    pub fn read(container: Option<&'e Element<'a>>) -> Result<Self, Refusal> {
        let Some(container) = container else {
            return Ok(Self(Vec::new()));
        };
        container.refuse_text()?;
        let unqualified =
            |e: &&Element<'_>| e.namespace.is_empty() || e.namespace == container.namespace;
        if let Some(child) = container.children.iter().find(unqualified) {
            return Err(container.unexpected(child));
        }
        if let Some(surplus) = container.children.get(MAX_EXTENSIONS) {
            let reason = format!("a command has at most {MAX_EXTENSIONS} extensions");
            return Err(Refusal::new(ResultCode::ValueRange, reason).at(surplus));
        }
        Ok(Self(container.children.iter().collect()))
    }

    pub(super) fn take(&mut self, namespace: Namespace, name: &str) -> Option<&'e Element<'a>> {
        let index = self.0.iter().position(|element| element.is(namespace.uri, name))?;
        Some(self.0.remove(index))
    }

    pub(super) fn ttls(&mut self, name: &str) -> Result<Vec<ttl::Ttl>, Refusal> {
        self.take(TTL, name).map_or(Ok(Vec::new()), ttl::read)
    }

    pub(super) fn ttl_mode(&mut self) -> Result<Option<ttl::Mode>, Refusal> {
        self.take(TTL, "info").map(ttl::Mode::read).transpose()
    }

    /// Gives the remaining extensions, to be passed on or refused. A built-in one that remains
    /// does not belong to this command, or is there twice.
    pub fn into_foreign(self) -> Result<Vec<Fragment>, Refusal> {
        match self.0.iter().find(|element| Namespace::known(&element.namespace).is_some()) {
            None => Ok(self.0.into_iter().map(Fragment::from).collect()),
            Some(element) => {
                let reason = "this extension is repeated, or does not apply to this command";
                Err(Refusal::new(ResultCode::UnimplementedExtension, reason).at(element))
            }
        }
    }
}

/// A child of a response's `<extension>`. Lists are never empty.
#[derive(Clone, Debug, PartialEq)]
pub enum ResponseExtension {
    Dnssec(secdns::DnssecData),
    /// The grace periods of an info: `<rgp:infData>`.
    Grace(Vec<GraceStatus>),
    /// The grace periods after a restore: `<rgp:upData>`.
    Restore(Vec<GraceStatus>),
    Ttl(Vec<ttl::Ttl>),
    Foreign(Fragment),
}

impl ResponseExtension {
    pub fn namespace(&self) -> &str {
        match self {
            Self::Dnssec(_) => SECDNS.uri,
            Self::Grace(_) | Self::Restore(_) => RGP.uri,
            Self::Ttl(_) => TTL.uri,
            Self::Foreign(fragment) => &fragment.namespace,
        }
    }

    pub(super) fn read(element: &Element<'_>) -> Result<Self, Refusal> {
        match (Namespace::known(&element.namespace), element.name) {
            (Some(SECDNS), "infData") => secdns::DnssecData::read(element).map(Self::Dnssec),
            (Some(RGP), "infData") => GraceStatus::read_all(element).map(Self::Grace),
            (Some(RGP), "upData") => GraceStatus::read_all(element).map(Self::Restore),
            (Some(TTL), "infData") => ttl::read(element).map(Self::Ttl),
            _ => element.foreign_data().map(Self::Foreign),
        }
    }

    pub(super) fn write(&self, w: &mut Writer) {
        match self {
            Self::Dnssec(data) => w.within(SECDNS, "infData").children(|w| data.write(w)),
            Self::Grace(statuses) => GraceStatus::write_all("infData", statuses, w),
            Self::Restore(statuses) => GraceStatus::write_all("upData", statuses, w),
            Self::Ttl(ttls) => ttl::write("infData", ttls, w),
            Self::Foreign(fragment) => w.verbatim(fragment.as_str()),
        }
    }
}

const MAX_EXTENSIONS: usize = 32;
