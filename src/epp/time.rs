//! Times and dates as EPP writes them.

use std::fmt;
use std::str::FromStr;

use jiff::Timestamp;
use jiff::civil::{Date, DateTime};
use jiff::tz::Offset;

use super::value::Invalid;

/// An instant that XML Schema's `dateTime` can hold, to the microsecond as it is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Time(Timestamp);

impl Time {
    pub fn timestamp(self) -> Timestamp {
        self.0
    }

    pub fn utc_date(self) -> Date {
        Offset::UTC.to_datetime(self.0).date()
    }
}

impl From<Timestamp> for Time {
    /// XML Schema has no year zero, so anything earlier becomes the start of year one.
    fn from(timestamp: Timestamp) -> Self {
        let written = Timestamp::from_microsecond(timestamp.as_microsecond()).unwrap_or(timestamp);
        Self(written.max(YEAR_ONE))
    }
}

impl FromStr for Time {
    type Err = Invalid;

    /// A time without a zone is taken as UTC, the only zone that RFC 5731 §2.4 allows.
    fn from_str(text: &str) -> Result<Self, Invalid> {
        let in_utc = || Offset::UTC.to_timestamp(text.parse::<DateTime>().ok()?).ok();
        // The last day of 9999, a usual way to say "never", lies just beyond jiff's range.
        let never = || text.starts_with("9999-12-31T").then_some(Timestamp::MAX);
        match text.parse().ok().or_else(in_utc).or_else(never) {
            Some(timestamp) if timestamp >= YEAR_ONE => Ok(timestamp.into()),
            _ => Err(Invalid::syntax("must be a time, such as 2027-03-09T14:21:07.0Z")),
        }
    }
}

impl fmt::Display for Time {
    /// Writes UTC with one to six fraction digits: the only form that every client parses.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut microseconds = Offset::UTC.to_datetime(self.0).subsec_nanosecond() / 1000;
        let mut digits = 6;
        while digits > 1 && microseconds % 10 == 0 {
            microseconds /= 10;
            digits -= 1;
        }
        write!(f, "{:.digits$}", self.0)
    }
}

/// XML Schema's `date`: a day in some zone. Without a zone, or of a whole timestamp, it is the day
/// in UTC.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Day {
    pub date: Date,
    zone: Offset,
}

impl Day {
    pub fn is_utc(self) -> bool {
        self.zone == Offset::UTC
    }

    /// The date of `time` in this day's zone.
    pub fn date_of(self, time: Time) -> Date {
        self.zone.to_datetime(time.0).date()
    }

    pub fn contains(self, time: Time) -> bool {
        self.date_of(time) == self.date
    }
}

impl From<Time> for Day {
    fn from(time: Time) -> Self {
        Self { date: time.utc_date(), zone: Offset::UTC }
    }
}

impl FromStr for Day {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let in_zone = |date: &str, zone: &str| {
            // Any day will do to read the offset.
            let midnight: Time = format!("1970-01-01T00:00:00{zone}").parse().ok()?;
            let zone = Offset::from_seconds((-midnight.0.as_second()).try_into().ok()?).ok()?;
            Some(Self { date: date.parse().ok().filter(|date: &Date| date.year() > 0)?, zone })
        };
        let day = match text.split_at_checked(10) {
            Some((_, rest)) if rest.starts_with('T') => text.parse::<Time>().ok().map(Self::from),
            Some((date, zone)) => in_zone(date, zone),
            None => None,
        };
        day.ok_or(Invalid::syntax("must be a date, such as 2027-03-09"))
    }
}

impl fmt::Display for Day {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let minutes = self.zone.seconds().abs() / 60;
        let sign = if self.zone.is_negative() { '-' } else { '+' };
        match minutes {
            0 => write!(f, "{}", self.date),
            _ => write!(f, "{}{sign}{:02}:{:02}", self.date, minutes / 60, minutes % 60),
        }
    }
}

const YEAR_ONE: Timestamp = Timestamp::constant(-62_135_596_800, 0);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_are_utc_with_one_to_six_fraction_digits() {
        for (text, written) in [
            ("2024-04-03T22:00:00Z", "2024-04-03T22:00:00.0Z"),
            ("2024-04-03T22:00:00", "2024-04-03T22:00:00.0Z"),
            ("2024-04-04T00:00:00.120+02:00", "2024-04-03T22:00:00.12Z"),
            ("2024-04-03T23:59:59.999999999Z", "2024-04-03T23:59:59.999999Z"),
        ] {
            assert_eq!(text.parse::<Time>().unwrap().to_string(), written);
        }
    }

    #[test]
    fn a_date_may_carry_a_zone() {
        for text in ["2027-03-09", "2027-03-09Z", "2027-03-09+02:00", "2027-03-10T01:00:00+02:00"] {
            assert_eq!(text.parse::<Day>().unwrap().date.to_string(), "2027-03-09", "{text}");
        }
        assert!("2027-02-30".parse::<Day>().is_err());
        assert!("2027-03-09x".parse::<Day>().is_err());
    }

    #[test]
    fn a_day_begins_and_ends_in_its_zone() {
        let time: Time = "2027-03-09T22:30:00Z".parse().unwrap();
        for (day, contains) in [
            ("2027-03-09", true),
            ("2027-03-09+02:00", false),
            ("2027-03-10+02:00", true),
            ("2027-03-10+01:15", false),
            ("2027-03-09-09:30", true),
        ] {
            let parsed: Day = day.parse().unwrap();
            assert_eq!((parsed.contains(time), &*parsed.to_string()), (contains, day));
        }
    }
}
