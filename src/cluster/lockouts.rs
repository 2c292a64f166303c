//! Failed logins in Redis. Each node keeps a copy of the counts that it has seen, and enters them
//! again in a Redis that has lost them.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use tokio::time::{Instant, sleep};

use super::failures::{FailureCount, Failures, LoginSource};
use super::link::Link;
use super::scripts;

#[derive(Clone)]
pub struct SharedFailures {
    pub link: Arc<Link>,
    pub prefix: String,
    pub local: Arc<Failures>,
}

/// Each method gives `None` if Redis is lost.
impl SharedFailures {
    /// Gives the count of all nodes. If `added` holds a lifetime, one failure is counted first.
    pub async fn merge(&self, source: &LoginSource, added: Option<Duration>) -> Option<usize> {
        let name = source.to_string();
        let marks = [self.mark(&name), self.mark(source.registrar.key())];
        let marks = marks.each_ref().map(String::as_str);
        let known_at = Instant::now();
        let known = self.local.get(source);
        let script = scripts::merge_failures(&self.key(&name), marks, known, added);
        let (failures, left) = self.link.query(&script).await?;
        let forgotten_at = known_at + Duration::from_millis(left);
        self.local.learn(source, FailureCount { failures, forgotten_at, known_at });
        Some(failures)
    }

    /// Fills a Redis that has come back empty, and drops the copies of counts that were cleared
    /// before a restart can revive them. The more there are, the longer the pause.
    pub async fn keep_merging(self) {
        loop {
            let sources = self.local.sources();
            let pause = Duration::from_millis(1000 + sources.len() as u64);
            let merge = async |source| _ = self.merge(&source, None).await;
            stream::iter(sources).for_each_concurrent(PIPELINE, merge).await;
            sleep(pause).await;
        }
    }

    pub async fn forget(&self, source: &LoginSource, lifetime: Duration) -> Option<()> {
        let name = source.to_string();
        self.clear(&name, &[self.key(&name)], lifetime).await
    }

    /// Forgets all of a registrar's failed logins, and returns the networks that they came from.
    pub async fn forget_registrar(
        &self,
        registrar: &str,
        lifetime: Duration,
    ) -> Option<Vec<IpAddr>> {
        let start = self.key(&format!("{registrar}@"));
        let pattern = String::from_iter(start.chars().flat_map(|c| ['\\', c]).chain(['*']));
        let mut keys = Vec::new();
        let mut networks = Vec::new();
        let mut cursor = 0_u64;
        loop {
            let mut scan = redis::cmd("SCAN");
            scan.arg((cursor, "MATCH", &pattern, "COUNT", 1000));
            let (next, found): (u64, Vec<String>) = self.link.query(&scan).await?;
            for key in found {
                // Anything else is of a registrar whose own id has an `@` in it.
                if let Some(Ok(network)) = key.strip_prefix(&start).map(str::parse::<IpAddr>) {
                    networks.push(network);
                    keys.push(key);
                }
            }
            cursor = next;
            if cursor == 0 {
                return self.clear(registrar, &keys, lifetime).await.map(|()| networks);
            }
        }
    }

    /// Deletes counts and leaves a mark, which must outlast other nodes' copies of any lifetime.
    async fn clear(&self, name: &str, keys: &[String], lifetime: Duration) -> Option<()> {
        let term = lifetime.max(Duration::from_secs(86_400));
        self.link.query(&scripts::clear_failures(&self.mark(name), keys, term)).await
    }

    fn key(&self, name: &str) -> String {
        format!("{}:failures:{name}", self.prefix)
    }

    fn mark(&self, name: &str) -> String {
        format!("{}:cleared:{name}", self.prefix)
    }
}

const PIPELINE: usize = 100;
