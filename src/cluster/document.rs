//! A value that all nodes keep in Redis. A node replaces it only if no other has done so since it
//! was read.

use std::sync::Arc;
use std::time::Duration;

use super::link::Link;
use super::{RedisLost, scripts};

pub struct SharedDocument {
    pub(super) link: Arc<Link>,
    pub(super) key: String,
}

/// A version of a document. A document that does not exist has the default revision.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, derive_more::Display)]
#[display("{number}:{tag}")]
pub struct Revision {
    number: u64,
    /// A restart of Redis can give two revisions one number, and this tag tells them apart.
    tag: u64,
}

impl SharedDocument {
    /// The revision in Redis, and the text if there is one and its revision is not `known`.
    pub async fn read(&self, known: Revision) -> Result<(Revision, Option<Vec<u8>>), RedisLost> {
        let script = scripts::read_document(&self.key, &known.to_string());
        let (revision, text): (String, _) = self.link.query(&script).await.ok_or(RedisLost)?;
        Ok((Revision::parse(&revision).unwrap_or_default(), text))
    }

    /// Stores `text` as the revision `new`. Returns false if Redis has another than `old` by now.
    pub async fn replace(
        &self,
        old: Revision,
        new: Revision,
        text: &[u8],
        term: Duration,
    ) -> Result<bool, RedisLost> {
        let revisions = [old, new].map(|revision| revision.to_string());
        let script = scripts::replace_document(&self.key, &revisions, text, term);
        self.link.query(&script).await.ok_or(RedisLost)
    }
}

impl Revision {
    pub fn next(self) -> Self {
        Self { number: self.number + 1, tag: fastrand::u64(..) }
    }

    fn parse(text: &str) -> Option<Self> {
        let (number, tag) = text.split_once(':')?;
        Some(Self { number: number.parse().ok()?, tag: tag.parse().ok()? })
    }
}
