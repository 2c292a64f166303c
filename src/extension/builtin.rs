//! The schemas that come with the gateway: five extensions, and what others commonly import.

use std::sync::{Arc, LazyLock, OnceLock};

use super::model::Schema;
use super::xsd::{self, XsdFile};

#[derive(Clone, Copy, Debug, PartialEq, serde::Deserialize, strum::Display, clap::ValueEnum)]
#[value(rename_all = "camelCase")]
#[serde(rename_all = "camelCase")]
#[strum(serialize_all = "camelCase")]
pub enum BuiltIn {
    /// Prices (RFC 8748)
    Fee,
    /// Launch phases (RFC 8334)
    Launch,
    /// Tokens for reserved names (RFC 8495)
    AllocationToken,
    /// IDN tables (idn-1.0)
    Idn,
    /// Messages about the server's own changes (RFC 8590)
    ChangePoll,
}

impl BuiltIn {
    pub const ALL: [Self; 5] =
        [Self::Fee, Self::Launch, Self::AllocationToken, Self::Idn, Self::ChangePoll];

    pub fn of(namespace: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|built_in| built_in.namespace() == namespace)
    }

    pub fn namespace(self) -> &'static str {
        match self {
            Self::Fee => "urn:ietf:params:xml:ns:epp:fee-1.0",
            Self::Launch => "urn:ietf:params:xml:ns:launch-1.0",
            Self::AllocationToken => "urn:ietf:params:xml:ns:allocationToken-1.0",
            Self::Idn => "urn:ietf:params:xml:ns:idn-1.0",
            Self::ChangePoll => "urn:ietf:params:xml:ns:changePoll-1.0",
        }
    }

    /// Its JSON member, unless the configuration names another.
    pub fn member(self) -> String {
        format!("epp2rpp.{self}")
    }

    pub fn source(self) -> XsdFile {
        Embedded::of(self.namespace()).expect(TESTED).source.clone()
    }

    /// Its schema, which is compiled when it is first needed.
    pub fn schema(self) -> &'static Arc<Schema> {
        Schema::built_in(self.namespace()).expect(TESTED)
    }
}

impl Schema {
    /// The schema in one of our own files, or `None` if there is none or it has only types.
    pub(super) fn built_in(namespace: &str) -> Option<&'static Arc<Self>> {
        let file = Embedded::of(namespace)?;
        let compile = || Self::compile(vec![file.source.clone()], None).ok().map(Arc::new);
        file.schema.get_or_init(compile).as_ref()
    }

    /// The schema of the first of `sources`. An import that none of them satisfies may be built in.
    pub fn compile(mut sources: Vec<XsdFile>, prefix: Option<&str>) -> xsd::Result<Self> {
        loop {
            let is_missing = |uri: &&str| sources.iter().all(|source| *source.namespace != **uri);
            let references = sources.iter().flat_map(|source| &source.references);
            let imports = references.filter_map(|reference| reference.imported.as_deref());
            match imports.filter(is_missing).find_map(Embedded::of) {
                Some(file) => sources.push(file.source.clone()),
                None => return xsd::compile(&sources, prefix),
            }
        }
    }
}

/// One of our own files, with its model once that is needed.
struct Embedded {
    source: XsdFile,
    schema: OnceLock<Option<Arc<Schema>>>,
}

impl Embedded {
    fn of(namespace: &str) -> Option<&'static Self> {
        macro_rules! files {
            ($($name:literal),+) => {
                [$(($name, include_str!(concat!("../../xsd/", $name)))),+]
            };
        }
        static ALL: LazyLock<[Embedded; 15]> = LazyLock::new(|| {
            #[rustfmt::skip]
            let files = files![
                "allocationToken.xsd", "changePoll.xsd", "contact.xsd", "domain.xsd", "epp.xsd",
                "eppcom.xsd", "fee.xsd", "host.xsd", "idn.xsd", "launch.xsd", "mark.xsd", "rgp.xsd",
                "secDNS.xsd", "signedMark.xsd", "xmldsig.xsd"
            ];
            files.map(|(name, text)| {
                let source = XsdFile::new(&format!("built-in {name}"), text.as_bytes());
                Embedded { source: source.expect(TESTED), schema: OnceLock::new() }
            })
        });
        ALL.iter().find(|file| *file.source.namespace == *namespace)
    }
}

const TESTED: &str = "the tests read each of our own schemas";
