//! `[legacy]`: the old EPP server, and how its answers are compared with RPP's.

use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use serde::Deserialize;

use super::{route, unit};
use crate::epp::Name;

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Legacy {
    pub address: String,
    /// The name in the server's certificate, if it is not the one in `address`.
    pub server_name: Option<String>,
    pub ca: Option<PathBuf>,
    pub cert: Option<PathBuf>,
    pub key: Option<PathBuf>,
    #[serde(default = "unit::seconds::<20>", deserialize_with = "unit::duration")]
    pub timeout: Duration,
    #[serde(default = "unit::seconds::<60>", deserialize_with = "unit::duration")]
    pub keepalive: Duration,
    /// The elements whose difference the operator accepts.
    #[serde(default, deserialize_with = "unit::parsed_list")]
    pub ignore: Vec<ElementPath>,
    /// On how many objects in a row the sides must agree, for each kind of answer.
    #[serde(default = "Legacy::default_evidence", deserialize_with = "unit::count::<_, 10_000>")]
    pub evidence: usize,
    /// How long a difference stays open if its object is not compared again.
    #[serde(default = "Legacy::default_lifetime", deserialize_with = "unit::duration")]
    pub difference_lifetime: Duration,
    /// The zones that need evidence, instead of those that the traffic shows.
    #[serde(default, deserialize_with = "route::zones")]
    pub zones: Option<Vec<Name>>,
}

impl Legacy {
    pub fn default_evidence() -> usize {
        100
    }

    pub fn default_lifetime() -> Duration {
        Duration::from_secs(86_400)
    }
}

/// Some steps of the path by which a difference is reported, such as `domain:host`. A step without
/// a prefix stands for that name with any prefix.
#[derive(Clone, Debug, derive_more::Display)]
#[display("{}", _0.join("/"))]
pub struct ElementPath(Vec<String>);

impl ElementPath {
    /// Whether `path` is this element, or lies within it. What says whether an object exists is
    /// never covered.
    pub fn covers(&self, path: &str) -> bool {
        let steps: Vec<&str> = path.split('/').collect();
        let is_meant = |(own, step): (&String, &&str)| own == step || own == local_name(step);
        !is_verdict(&steps)
            && steps.windows(self.0.len()).any(|window| self.0.iter().zip(window).all(is_meant))
    }
}

impl FromStr for ElementPath {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let steps: Vec<&str> = text.trim().trim_matches(['<', '>', '/']).split('/').collect();
        let is_step = |step: &&str| {
            let name = step.strip_prefix('@').unwrap_or(step);
            !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || ":-_.".contains(c))
        };
        if !steps.iter().all(is_step) {
            return Err("must be an element as the readiness page names it, such as domain:host");
        }
        if is_verdict(&steps) || steps == ["@code"] || steps == ["@avail"] {
            return Err("cannot be ignored: it says whether an object exists");
        }
        Ok(Self(steps.into_iter().map(str::to_owned).collect()))
    }
}

fn is_verdict(steps: &[&str]) -> bool {
    match steps {
        ["result", ..] => true,
        [.., key, "@avail"] => matches!(local_name(key), "name" | "id"),
        _ => false,
    }
}

fn local_name(step: &str) -> &str {
    step.rsplit(':').next().unwrap_or(step)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_entry_covers_its_element_wherever_it_stands_and_all_within_it() {
        let covers = |entry: &str, path| entry.parse::<ElementPath>().unwrap().covers(path);
        let path = "domain:infData/domain:ns/domain:hostObj";
        for entry in [path, "domain:hostObj", "<domain:hostObj>", "hostObj", "domain:ns"] {
            assert!(covers(entry, path), "{entry}");
        }
        for entry in ["domain:host", "host:hostObj", "domain:infData/domain:hostObj", "@s"] {
            assert!(!covers(entry, path), "{entry}");
        }
        assert!(!covers("domain:name", "domain:chkData/domain:cd/domain:name/@avail"));
        assert!(covers("fee:cd/@avail", "fee:chkData/fee:cd/@avail"));
    }

    #[test]
    fn what_says_whether_an_object_exists_cannot_be_listed() {
        for entry in ["result", "result/@code", "domain:name/@avail", "@avail", "", "a b", "a//b"] {
            assert!(entry.parse::<ElementPath>().is_err(), "{entry}");
        }
    }
}
