//! `[cluster]`: the Redis through which several gateways share their limits and locks.

use std::fmt;
use std::path::PathBuf;
use std::time::Duration;

use serde::Deserialize;

use super::unit;

#[derive(Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Cluster {
    /// A URL, which may hold a password. With `sentinels`, its host is the master's name.
    pub redis: String,
    /// The URLs of the Sentinels.
    #[serde(default)]
    pub sentinels: Vec<String>,
    pub ca: Option<PathBuf>,
    pub cert: Option<PathBuf>,
    pub key: Option<PathBuf>,
    #[serde(default = "Cluster::default_prefix")]
    pub prefix: String,
    /// How long a dead node's sessions and locks still count.
    #[serde(default = "unit::seconds::<10>", deserialize_with = "unit::duration")]
    pub lease: Duration,
    #[serde(default)]
    pub on_loss: OnLoss,
}

impl Cluster {
    fn default_prefix() -> String {
        "epp2rpp".to_owned()
    }
}

impl fmt::Debug for Cluster {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cluster").field("prefix", &self.prefix).finish_non_exhaustive()
    }
}

/// What becomes of a command that needs a lock while Redis is lost.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, strum::IntoStaticStr)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum OnLoss {
    /// It runs under this node's own lock, and can race with another node's.
    #[default]
    Local,
    Refuse,
}
