//! The share of each kind of command in a run.

use std::str::FromStr;

use serde::Serialize;
use strum::{Display, EnumString, VariantNames};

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

/// The kinds of command to send, each with a weight above zero.
#[derive(Clone, Debug)]
pub struct Mix(Vec<(MixKind, u16)>);

impl Mix {
    pub fn has(&self, kind: MixKind) -> bool {
        self.0.iter().any(|(listed, _)| *listed == kind)
    }

    pub fn pick(&self, random: &mut fastrand::Rng) -> MixKind {
        let total: u64 = self.0.iter().map(|(_, weight)| u64::from(*weight)).sum();
        let ticket = random.u64(..total);
        let mut reached = 0;
        let drawn = self.0.iter().find(|(_, weight)| {
            reached += u64::from(*weight);
            ticket < reached
        });
        drawn.expect("a ticket is below the sum of the weights").0
    }
}

impl FromStr for Mix {
    type Err = String;

    /// Reads `check=80,info=20`. A kind without a weight has weight 1.
    fn from_str(text: &str) -> Result<Self, String> {
        let mut shares = Vec::new();
        for share in text.split(',') {
            let (kind, weight) = share.split_once('=').unwrap_or((share, "1"));
            let unknown = |_| format!("{kind:?} is none of {}", MixKind::VARIANTS.join(", "));
            let bad_weight = |_| format!("the weight of {kind} must be from 0 to {}", u16::MAX);
            shares.push((
                kind.trim().parse().map_err(unknown)?,
                weight.trim().parse().map_err(bad_weight)?,
            ));
        }
        shares.retain(|(_, weight)| *weight > 0);
        if shares.is_empty() { Err("every weight is 0".into()) } else { Ok(Self(shares)) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn kinds_are_drawn_by_their_weights() {
        let mix: Mix = "check=3, info, poll=0".parse().unwrap();
        let mut random = fastrand::Rng::with_seed(1);
        let kinds: Vec<_> = (0..4000).map(|_| mix.pick(&mut random)).collect();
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
