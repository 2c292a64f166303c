//! Decimal numbers of any length, for comparing only. Money never becomes a float.

use std::cmp::Reverse;

/// A number whose variants and fields are arranged so that the derived order is the numeric one.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Decimal {
    Negative(Reverse<Digits>),
    /// Zero is here, even if it is spelled `-0`.
    NonNegative(Digits),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Digits {
    whole_length: usize,
    /// The digits before the point, without leading zeros.
    whole: String,
    /// The digits after the point, without trailing zeros.
    fraction: String,
}

impl Decimal {
    pub fn parse(text: &str) -> Option<Self> {
        let digits = text.strip_prefix(['+', '-']).unwrap_or(text);
        let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
        let mut all = whole.bytes().chain(fraction.bytes()).peekable();
        if all.peek().is_none() || !all.all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        let whole = whole.trim_start_matches('0').to_owned();
        let fraction = fraction.trim_end_matches('0').to_owned();
        let is_negative = text.starts_with('-') && !(whole.is_empty() && fraction.is_empty());
        let digits = Digits { whole_length: whole.len(), whole, fraction };
        Some(if is_negative { Self::Negative(Reverse(digits)) } else { Self::NonNegative(digits) })
    }

    /// How many digits it has in all, and how many of them follow the point.
    pub fn digit_counts(&self) -> (usize, usize) {
        let (Self::Negative(Reverse(digits)) | Self::NonNegative(digits)) = self;
        (digits.whole_length + digits.fraction.len(), digits.fraction.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_compare_by_value_whatever_their_spelling() {
        let ascending = ["-10", "-9.99", "-.1", "-0.00", ".01", "+0.1", "9.10", "010", "10.5"];
        let numbers = ascending.map(|text| Decimal::parse(text).unwrap());
        assert!(numbers.is_sorted_by(|a, b| a < b));
        assert_eq!(numbers[3], Decimal::parse("0").unwrap());
        for text in ["", ".", "-", "1e3", "1,5", "1.2.3", "--1", " 1"] {
            assert_eq!(Decimal::parse(text), None, "{text}");
        }
    }
}
