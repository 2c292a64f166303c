//! Whether Redis may drop keys to make room. A lock is a key, and two nodes can change one object
//! at once if it is dropped. Every key here expires, so the `volatile-` policies are no safer.

use std::fmt;

use redis::InfoDict;

#[derive(Clone, Debug, PartialEq)]
pub enum Eviction {
    Never,
    /// The server has this evicting policy, but no `maxmemory` at which to apply it.
    OnceLimited(String),
    /// The server evicts by this policy.
    WhenFull(String),
    /// The server does not tell its policy.
    Unknown,
}

impl Eviction {
    /// Reads the reply to `INFO memory`, which managed services allow where they disable `CONFIG`.
    pub(super) fn of(memory: &InfoDict) -> Self {
        match memory.get::<String>("maxmemory_policy") {
            None => Self::Unknown,
            Some(policy) if policy == "noeviction" => Self::Never,
            Some(policy) if memory.get("maxmemory") == Some(0_u64) => Self::OnceLimited(policy),
            Some(policy) => Self::WhenFull(policy),
        }
    }
}

impl fmt::Display for Eviction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const RISK: &str = "two nodes can then change one object at once; \
                            set maxmemory-policy to noeviction";
        match self {
            Self::Never => f.write_str("Redis evicts no keys"),
            Self::OnceLimited(policy) => {
                write!(f, "Redis will evict locks ({policy}) once maxmemory is set, and {RISK}")
            }
            Self::WhenFull(policy) => {
                write!(f, "Redis evicts locks when it is full ({policy}), and {RISK}")
            }
            Self::Unknown => f.write_str(
                "cannot tell whether Redis evicts locks; let this user run INFO, \
                 or make sure that maxmemory-policy is noeviction",
            ),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_policy_evicts_unless_the_server_says_that_it_has_no_limit() {
        let policy = || "volatile-lru".to_owned();
        for (info, expected) in [
            ("maxmemory:4096\r\nmaxmemory_policy:noeviction", Eviction::Never),
            ("maxmemory:4096\r\nmaxmemory_policy:volatile-lru", Eviction::WhenFull(policy())),
            ("maxmemory_policy:volatile-lru", Eviction::WhenFull(policy())),
            ("maxmemory:0\r\nmaxmemory_policy:volatile-lru", Eviction::OnceLimited(policy())),
            ("used_memory:1024", Eviction::Unknown),
        ] {
            assert_eq!(Eviction::of(&InfoDict::new(info)), expected);
        }
    }
}
