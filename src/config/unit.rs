//! How settings are read: sizes and times with their units, and values that parse themselves.

use std::fmt::Display;
use std::str::FromStr;
use std::time::Duration;

use serde::de::Error;
use serde::{Deserialize, Deserializer};

pub fn duration<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Duration, D::Error> {
    let duration = duration_or_zero(deserializer).ok().filter(|duration| !duration.is_zero());
    duration.ok_or_else(|| {
        D::Error::custom("must be a time above zero with its unit, such as \"20s\" or \"10m\"")
    })
}

/// Reads a time of at most a year, which cannot overflow an instant. Zero needs no unit.
pub fn duration_or_zero<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Duration, D::Error> {
    let duration = match toml::Value::deserialize(deserializer)? {
        toml::Value::String(text) => humantime::parse_duration(&text).ok(),
        toml::Value::Integer(0) => Some(Duration::ZERO),
        _ => None,
    };
    duration
        .filter(|duration| *duration <= Duration::from_secs(366 * 86_400))
        .ok_or_else(|| D::Error::custom("must be a time with its unit, such as \"0s\" or \"5s\""))
}

pub fn size<'de, D: Deserializer<'de>>(deserializer: D) -> Result<usize, D::Error> {
    let text =
        String::deserialize(deserializer).ok().filter(|text| text.ends_with(char::is_alphabetic));
    let bytes =
        text.and_then(|text| usize::try_from(text.parse::<bytesize::ByteSize>().ok()?.0).ok());
    bytes.filter(|bytes| *bytes > 0).ok_or_else(|| {
        D::Error::custom("must be a size above zero with its unit, such as \"256KiB\"")
    })
}

/// Reads a whole number from 1 to `MAX`.
pub fn count<'de, D: Deserializer<'de>, const MAX: usize>(
    deserializer: D,
) -> Result<usize, D::Error> {
    let count = usize::deserialize(deserializer).ok().filter(|count| (1..=MAX).contains(count));
    count.ok_or_else(|| D::Error::custom(format!("must be a whole number from 1 to {MAX}")))
}

pub fn any_count<'de, D: Deserializer<'de>>(deserializer: D) -> Result<usize, D::Error> {
    count::<D, 100_000_000>(deserializer)
}

pub fn optional_count<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<usize>, D::Error> {
    any_count(deserializer).map(Some)
}

pub fn parsed<'de, D: Deserializer<'de>, T: FromStr<Err: Display>>(
    deserializer: D,
) -> Result<T, D::Error> {
    String::deserialize(deserializer)?.parse().map_err(D::Error::custom)
}

pub fn optional<'de, D: Deserializer<'de>, T: FromStr<Err: Display>>(
    deserializer: D,
) -> Result<Option<T>, D::Error> {
    parsed(deserializer).map(Some)
}

pub fn parsed_list<'de, D: Deserializer<'de>, T: FromStr<Err: Display>>(
    deserializer: D,
) -> Result<Vec<T>, D::Error> {
    let parse =
        |text: String| text.parse().map_err(|error| D::Error::custom(format!("{text:?} {error}")));
    Vec::<String>::deserialize(deserializer)?.into_iter().map(parse).collect()
}

pub fn optional_list<'de, D: Deserializer<'de>, T: FromStr<Err: Display>>(
    deserializer: D,
) -> Result<Option<Vec<T>>, D::Error> {
    parsed_list(deserializer).map(Some)
}

pub const fn seconds<const N: u64>() -> Duration {
    Duration::from_secs(N)
}

pub const fn mebibytes<const N: usize>() -> usize {
    N << 20
}
