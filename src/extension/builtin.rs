//! The schemas that come with the gateway: five extensions, and what others commonly import.

use std::sync::{Arc, LazyLock, OnceLock};

use super::model::Schema;
use super::xsd::{self, Error, Source};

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

    pub fn source(self) -> Source {
        embedded(self.namespace()).expect("each built-in extension has a file")
    }

    /// It is read when it is first needed.
    pub fn schema(self) -> &'static Arc<Schema> {
        static SCHEMAS: [OnceLock<Arc<Schema>>; 5] = [const { OnceLock::new() }; 5];
        SCHEMAS[self as usize].get_or_init(|| {
            Schema::compile(vec![self.source()], None).expect("our own schemas are tested").into()
        })
    }
}

impl Schema {
    /// The schema of the first of `sources`. An import that none of them satisfies may be built in.
    pub fn compile(mut sources: Vec<Source>, prefix: Option<&str>) -> Result<Self, Error> {
        loop {
            let is_missing = |uri: &&str| sources.iter().all(|source| source.namespace != *uri);
            let next =
                sources.iter().flat_map(Source::imports).filter(is_missing).find_map(embedded);
            match next {
                Some(source) => sources.push(source),
                None => return xsd::compile(&sources, prefix),
            }
        }
    }
}

fn embedded(namespace: &str) -> Option<Source> {
    macro_rules! files {
        ($($name:literal),+) => {
            [$((concat!("built-in ", $name, ".xsd"), include_str!(concat!("../../xsd/", $name, ".xsd")))),+]
        };
    }
    static SOURCES: LazyLock<Vec<Source>> = LazyLock::new(|| {
        let files = files![
            "allocationToken",
            "changePoll",
            "contact",
            "domain",
            "epp",
            "eppcom",
            "fee",
            "host",
            "idn",
            "launch",
            "mark",
            "rgp",
            "secDNS",
            "signedMark",
            "xmldsig"
        ];
        let read = |(name, text): (&str, &str)| Source::new(name, text.as_bytes());
        files.into_iter().map(read).collect::<Result<_, _>>().expect("our own schemas are tested")
    });
    SOURCES.iter().find(|source| source.namespace == namespace).cloned()
}
