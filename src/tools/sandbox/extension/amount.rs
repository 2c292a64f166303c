//! Money, in whole cents.

use std::fmt;

/// An amount in cents, wide enough that no number of parsed amounts can overflow their sum.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Amount(i128);

impl Amount {
    pub const ZERO: Self = Self(0);

    pub fn whole(units: u32) -> Self {
        Self(i128::from(units) * 100)
    }

    /// Reads an `xs:decimal`, unless it splits a cent or is beyond any price.
    fn parse(decimal: &str) -> Option<Self> {
        let (units, fraction) = decimal.split_once('.').unwrap_or((decimal, ""));
        let fraction = fraction.trim_end_matches('0');
        let cents: i64 = format!("{units}{fraction:0<2}").parse().ok()?;
        (fraction.len() <= 2).then_some(Self(cents.into()))
    }

    /// The sum of some `xs:decimal`s, if each can be read.
    pub fn sum<'a>(decimals: impl Iterator<Item = &'a str>) -> Option<Self> {
        decimals.map(|decimal| Some(Self::parse(decimal)?.0)).sum::<Option<_>>().map(Self)
    }
}

impl fmt::Display for Amount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sign = if self.0 < 0 { "-" } else { "" };
        let cents = self.0.unsigned_abs();
        write!(f, "{sign}{}.{:02}", cents / 100, cents % 100)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_decimal_is_read_exactly_or_not_at_all() {
        for (decimal, read) in [
            ("12", Some("12.00")),
            ("+012.", Some("12.00")),
            ("9.1", Some("9.10")),
            ("-.05", Some("-0.05")),
            ("0.30000000000000000000000", Some("0.30")),
            ("599.999", None),
            ("99999999999999999999", None),
        ] {
            assert_eq!(Amount::parse(decimal).map(|a| a.to_string()).as_deref(), read, "{decimal}");
        }
    }
}
