//! `[limits]`: a bound on everything that a peer controls.

use std::time::Duration;

use serde::Deserialize;

use super::unit;
use crate::epp::xml;

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Limits {
    #[serde(deserialize_with = "unit::size")]
    pub frame_size: usize,
    /// This setting has a ceiling, because trees are walked recursively.
    #[serde(deserialize_with = "unit::count::<_, 128>")]
    pub xml_depth: usize,
    #[serde(deserialize_with = "unit::any_count")]
    pub xml_elements: usize,
    #[serde(deserialize_with = "unit::any_count")]
    pub check_names: usize,

    #[serde(deserialize_with = "unit::any_count")]
    pub connections: usize,
    #[serde(deserialize_with = "unit::any_count")]
    pub connections_per_address: usize,
    #[serde(deserialize_with = "unit::any_count")]
    pub sessions_per_registrar: usize,

    #[serde(deserialize_with = "unit::duration")]
    pub handshake_timeout: Duration,
    #[serde(deserialize_with = "unit::duration")]
    pub login_timeout: Duration,
    #[serde(deserialize_with = "unit::duration")]
    pub idle_timeout: Duration,
    #[serde(deserialize_with = "unit::duration")]
    pub frame_timeout: Duration,
    #[serde(deserialize_with = "unit::duration")]
    pub write_timeout: Duration,

    #[serde(deserialize_with = "unit::any_count")]
    pub login_failures: usize,
    #[serde(deserialize_with = "unit::duration")]
    pub lockout: Duration,

    #[serde(deserialize_with = "unit::any_count")]
    pub upstream_calls: usize,
    #[serde(deserialize_with = "unit::any_count")]
    pub upstream_calls_per_registrar: usize,
    #[serde(deserialize_with = "unit::any_count")]
    pub calls_per_check: usize,
    #[serde(deserialize_with = "unit::any_count")]
    pub shadow_calls: usize,

    #[serde(deserialize_with = "unit::optional_count")]
    pub commands_per_second: Option<usize>,
    #[serde(deserialize_with = "unit::any_count")]
    pub command_burst: usize,
}

impl Limits {
    pub fn xml(&self) -> xml::TreeLimits {
        xml::TreeLimits { depth: self.xml_depth, elements: self.xml_elements }
    }
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            frame_size: 256 << 10,
            xml_depth: 32,
            xml_elements: 4096,
            check_names: 200,
            connections: 10_000,
            connections_per_address: 200,
            sessions_per_registrar: 50,
            handshake_timeout: Duration::from_secs(10),
            login_timeout: Duration::from_secs(30),
            idle_timeout: Duration::from_secs(600),
            frame_timeout: Duration::from_secs(30),
            write_timeout: Duration::from_secs(30),
            login_failures: 10,
            lockout: Duration::from_secs(900),
            upstream_calls: 512,
            upstream_calls_per_registrar: 128,
            calls_per_check: 50,
            shadow_calls: 32,
            commands_per_second: None,
            command_burst: 10,
        }
    }
}
