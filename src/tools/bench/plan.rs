//! What a run sends, how fast and for how long.

use std::num::NonZeroUsize;
use std::str::FromStr;
use std::time::Duration;

use serde::Serialize;
use strum::{Display, EnumString, VariantNames};

use crate::epp::Name;
use crate::tools::replay::{TestAccount, run_id};

/// The options of a run. The accounts and the zone come with the server under test.
#[derive(Debug, clap::Parser)]
pub struct BenchPlan {
    /// Connections, which take the accounts in turn
    #[arg(long, value_name = "N", default_value = "8")]
    pub sessions: NonZeroUsize,
    /// How long to measure, once every session is logged in
    #[arg(long, default_value = "10s", value_parser = duration)]
    pub duration: Duration,
    /// Weights of check, info, create, update, renew, delete, poll and hello. Each session keeps
    /// one to four domains of its own, and creates or deletes one where the mix would not
    #[arg(long, value_name = "KIND=WEIGHT,…", default_value = "check")]
    pub mix: Mix,
    /// Names in each check
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..))]
    pub names: u16,
    /// An existing domain for each info and as the first name of each check; it is never changed
    #[arg(long)]
    pub name: Option<Name>,
    /// An existing contact, for a registry that wants one in each create
    #[arg(long, value_name = "ID")]
    pub registrant: Option<String>,
    /// Commands a second, of all sessions together. Latency then counts from when a command was
    /// due, which includes up to 2 ms of timer delay [default: each follows the last at once]
    #[arg(long, value_parser = rate)]
    pub rate: Option<f64>,
    /// Add an XML comment of this length to each frame
    #[arg(long, value_name = "BYTES", default_value_t = 0, value_parser = clap::value_parser!(u32).range(..=1 << 24))]
    pub pad: u32,
    /// Only hold the sessions, and send a hello on each at the end
    #[arg(long, conflicts_with_all = ["mix", "rate"])]
    pub idle: bool,
    /// The run's id, which makes its names unique.
    #[arg(skip = run_id())]
    pub run: String,
    /// The accounts, which the sessions take in turn.
    #[arg(skip)]
    pub accounts: Vec<TestAccount>,
    #[arg(skip)]
    pub zone: String,
}

impl BenchPlan {
    /// Whether each session should create a domain before the clock starts.
    pub fn needs_domain(&self) -> bool {
        self.mix.0.iter().any(|(kind, _)| self.needs_domain_for(*kind))
    }

    pub fn creates_domains(&self) -> bool {
        self.needs_domain() || self.mix.0.iter().any(|(kind, _)| *kind == MixKind::Create)
    }

    pub fn needs_domain_for(&self, kind: MixKind) -> bool {
        match kind {
            MixKind::Info => self.name.is_none(),
            MixKind::Update | MixKind::Renew | MixKind::Delete => true,
            MixKind::Check | MixKind::Create | MixKind::Poll | MixKind::Hello => false,
        }
    }
}

fn duration(text: &str) -> Result<Duration, &'static str> {
    let allowed = Duration::from_millis(1)..=Duration::from_secs(30 * 86_400);
    let duration = humantime::parse_duration(text).ok().filter(|d| allowed.contains(d));
    duration.ok_or("must be a time with a unit, from 1ms to 30d")
}

fn rate(text: &str) -> Result<f64, &'static str> {
    let rate = text.parse().ok().filter(|rate: &f64| rate.is_finite() && *rate > 0.0);
    rate.ok_or("must be a number above 0")
}

/// A kind of command that a mix can name.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Display, EnumString, VariantNames,
)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum MixKind {
    Check,
    Info,
    Create,
    Update,
    Renew,
    Delete,
    Poll,
    Hello,
}

/// The kinds of command to send, each with the sum of its weight and those before it.
#[derive(Clone, Debug)]
pub struct Mix(Vec<(MixKind, u64)>);

impl Mix {
    pub fn pick(&self) -> MixKind {
        let (_, total) = self.0[self.0.len() - 1];
        let ticket = fastrand::u64(..total);
        self.0[self.0.partition_point(|(_, sum)| *sum <= ticket)].0
    }
}

impl FromStr for Mix {
    type Err = String;

    /// Reads `check=80,info=20`. A kind without a weight has weight 1.
    fn from_str(text: &str) -> Result<Self, String> {
        let (mut shares, mut sum) = (Vec::new(), 0);
        for share in text.split(',') {
            let (kind, weight) = share.split_once('=').unwrap_or((share, "1"));
            let unknown = |_| format!("{kind:?} is none of {}", MixKind::VARIANTS.join(", "));
            let bad_weight = |_| format!("the weight of {kind} must be from 0 to {}", u16::MAX);
            let kind = kind.trim().parse().map_err(unknown)?;
            let weight: u16 = weight.trim().parse().map_err(bad_weight)?;
            sum += u64::from(weight);
            shares.extend((weight > 0).then_some((kind, sum)));
        }
        if shares.is_empty() { Err("every weight is 0".into()) } else { Ok(Self(shares)) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn kinds_are_drawn_by_their_weights() {
        let mix: Mix = "check=3, info, poll=0".parse().unwrap();
        fastrand::seed(1);
        let kinds: Vec<_> = (0..4000).map(|_| mix.pick()).collect();
        assert!((900..1100).contains(&kinds.iter().filter(|kind| **kind == MixKind::Info).count()));
        assert!(!kinds.contains(&MixKind::Poll));
    }

    #[test]
    fn a_bad_mix_is_refused() {
        for text in ["", "chekc=1", "check=-1", "check=0", "check=80%"] {
            assert!(text.parse::<Mix>().is_err(), "{text}");
        }
    }
}
