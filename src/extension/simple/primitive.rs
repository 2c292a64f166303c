//! The kinds of value that XML Schema has, and how each is spelled.

use std::sync::OnceLock;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use jiff::Timestamp;
use jiff::civil::Date;
use regex::Regex;
use strum::EnumCount;

use super::decimal::Decimal;

#[derive(Clone, Copy, Debug, PartialEq, EnumCount, strum::EnumString, strum::Display)]
#[strum(serialize_all = "camelCase")]
pub enum Primitive {
    String,
    Boolean,
    Decimal,
    Integer,
    #[strum(serialize = "float", to_string = "double")]
    Double,
    Duration,
    DateTime,
    Date,
    Time,
    GYearMonth,
    GYear,
    GMonthDay,
    GMonth,
    GDay,
    HexBinary,
    Base64Binary,
    #[strum(serialize = "anyURI")]
    Uri,
    Language,
    #[strum(serialize = "NMTOKEN")]
    NameToken,
    #[strum(serialize = "Name")]
    Name,
    #[strum(serialize = "NCName")]
    LocalName,
    #[strum(serialize = "ID")]
    Id,
}

impl Primitive {
    pub fn accepts(self, text: &str) -> bool {
        match self {
            Self::String => true,
            Self::Boolean => matches!(text, "0" | "1" | "false" | "true"),
            Self::Decimal => Decimal::parse(text).is_some(),
            Self::Integer => Decimal::parse(text).is_some() && !text.contains('.'),
            Self::Base64Binary => decode(text).is_some(),
            _ if !self.syntax().is_match(text) => false,
            Self::Duration => !text.ends_with(['P', 'T']),
            Self::DateTime | Self::Date => text[..10].parse::<Date>().is_ok(),
            // 2000 is a leap year.
            Self::GMonthDay => format!("2000{}", &text[1..7]).parse::<Date>().is_ok(),
            _ => true,
        }
    }

    /// What the length facets count in a value that it accepts.
    pub fn length(self, text: &str) -> usize {
        match self {
            Self::HexBinary => text.len() / 2,
            Self::Base64Binary => decode(text).map_or(0, |bytes| bytes.len()),
            _ => text.chars().count(),
        }
    }

    /// A number that orders the values, for the types that have one.
    pub fn ordinal(self, text: &str) -> Option<Decimal> {
        let instant = |local: &str, zone: &str| {
            let zoned = format!("{local}{zone}");
            let at = zoned.parse().or_else(|_| format!("{zoned}Z").parse()).ok();
            // The last day of 9999, a usual way to say "never", lies just beyond jiff's range.
            let at: Timestamp = at.or(zoned.starts_with("9999-12-3").then_some(Timestamp::MAX))?;
            Decimal::parse(&at.as_nanosecond().to_string())
        };
        match self {
            Self::Decimal | Self::Integer => Decimal::parse(text),
            Self::Boolean => Decimal::parse(if matches!(text, "1" | "true") { "1" } else { "0" }),
            Self::Double => Decimal::parse(&text.parse::<f64>().ok()?.to_string()),
            Self::DateTime => instant(text, ""),
            Self::Date => instant(&format!("{}T00:00:00", text.get(..10)?), text.get(10..)?),
            Self::GYear => Decimal::parse(text.get(..4)?),
            _ => None,
        }
    }

    pub fn example(self) -> &'static str {
        match self {
            Self::String | Self::NameToken | Self::Name | Self::LocalName | Self::Id => "example",
            Self::Boolean => "true",
            Self::Decimal => "9.10",
            Self::Integer => "2",
            Self::Double => "1.5E3",
            Self::Duration => "P5D",
            Self::DateTime => "2030-05-31T08:00:00.0Z",
            Self::Date => "2030-05-31",
            Self::Time => "08:00:00Z",
            Self::GYearMonth => "2030-05",
            Self::GYear => "2030",
            Self::GMonthDay => "--05-31",
            Self::GMonth => "--05",
            Self::GDay => "---31",
            Self::HexBinary => "0A1B",
            Self::Base64Binary => "AQID",
            Self::Uri => "https://nic.example/page",
            Self::Language => "en",
        }
    }

    fn syntax(self) -> &'static Regex {
        static COMPILED: [OnceLock<Regex>; Primitive::COUNT] =
            [const { OnceLock::new() }; Primitive::COUNT];
        COMPILED[self as usize].get_or_init(|| {
            Regex::new(&format!(r"\A(?:{})\z", self.expression())).expect("the syntax is fixed")
        })
    }

    /// The regular expression for its spellings. Years have four digits, as in RFC 3339.
    fn expression(self) -> String {
        let year = "(?:[1-9][0-9]{3}|0[1-9][0-9]{2}|00[1-9][0-9]|000[1-9])";
        let month = "(?:0[1-9]|1[0-2])";
        let day = "(?:0[1-9]|[12][0-9]|3[01])";
        let time = r"(?:(?:[01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9](?:\.[0-9]+)?|24:00:00)";
        let zone = "(?:Z|[+-](?:(?:0[0-9]|1[0-3]):[0-5][0-9]|14:00))?";
        // XML 1.0 leaves these three out of its letters.
        let letter = r"[\p{L}--[ªµº]]";
        let name = format!(r"{letter}\p{{Mn}}\p{{Mc}}\p{{Nd}}._\-");
        match self {
            Self::Double => {
                r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[Ee][+-]?[0-9]+)?|-?INF|NaN".to_owned()
            }
            Self::Duration => {
                let [y, m, d, h] = ["Y", "M", "D", "H"].map(|unit| format!("(?:[0-9]+{unit})?"));
                format!(r"-?P{y}{m}{d}(?:T{h}{m}(?:[0-9]+(?:\.[0-9]+)?S)?)?")
            }
            Self::DateTime => format!("{year}-{month}-{day}T{time}{zone}"),
            Self::Date => format!("{year}-{month}-{day}{zone}"),
            Self::Time => format!("{time}{zone}"),
            Self::GYearMonth => format!("{year}-{month}{zone}"),
            Self::GYear => format!("{year}{zone}"),
            Self::GMonthDay => format!("--{month}-{day}{zone}"),
            Self::GMonth => format!("--{month}{zone}"),
            Self::GDay => format!("---{day}{zone}"),
            Self::HexBinary => "(?:[0-9A-Fa-f]{2})*".to_owned(),
            Self::Uri => uri_reference(),
            Self::Language => "[A-Za-z]{1,8}(?:-[A-Za-z0-9]{1,8})*".to_owned(),
            Self::NameToken => format!("[:{name}]+"),
            Self::Name => format!("[{letter}_:][:{name}]*"),
            Self::LocalName | Self::Id => format!("[{letter}_][{name}]*"),
            Self::String | Self::Boolean | Self::Decimal | Self::Integer | Self::Base64Binary => {
                "(?s).*".to_owned()
            }
        }
    }
}

/// The expression for a URI (RFC 3986 §4.1), in which a character need not be percent-encoded.
fn uri_reference() -> String {
    let plain = r"(?:[^%/?#\[\]:@]|%[0-9A-Fa-f]{2})";
    let segment = format!("(?:{plain}|[:@])");
    let host = format!(r"(?:\[[0-9A-Fa-f:.]+\]|{plain}*)");
    let rest = format!("(?:/{segment}*)*");
    let rooted =
        format!("//(?:(?:{plain}|:)*@)?{host}(?::[0-9]{{1,9}})?{rest}|/(?:{segment}+{rest})?");
    let absolute = format!("[A-Za-z][A-Za-z0-9+.-]*:(?:{rooted}|{segment}+{rest})?");
    let tail = format!("(?:{segment}|[/?])*");
    format!(r"(?:{absolute}|{rooted}|(?:{plain}|@)+{rest})?(?:\?{tail})?(?:#{tail})?")
}

fn decode(base64: &str) -> Option<Vec<u8>> {
    BASE64_STANDARD.decode(base64.replace(' ', "")).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_type_takes_its_own_spellings_only() {
        for (name, good, bad) in [
            ("integer", "+007 -1", "1.0 1e3 ten"),
            ("float", "-1.5e-3 INF", "1,5 inf"),
            ("duration", "P5D -P1Y2MT3.5S", "P PT P1YT P5 5D"),
            ("dateTime", "2028-02-29T23:59:59.5+14:00", "2027-02-29T00:00:00Z"),
            ("dateTime", "2028-01-01T00:00:00Z", "2028-01-01t00:00:00z"),
            ("date", "2030-05-31Z", "2030-04-31 0000-01-01 2030-5-31"),
            ("gMonthDay", "--02-29", "--02-30 05-31"),
            ("base64Binary", "AQ== AQID", "AQ AR== A?=="),
            ("anyURI", "urn:a:b //h:80/é?q#f a/b:c", "%zz a#b#c :a http://h:port/ a[1]"),
            ("language", "en de-CH-1996", "en_US toolongtag"),
            ("ID", "_a-1.é", "1a a:b µ"),
        ] {
            let primitive: Primitive = name.parse().unwrap();
            assert!(primitive.accepts(primitive.example()), "{name}");
            good.split(' ').for_each(|text| assert!(primitive.accepts(text), "{text}"));
            bad.split(' ').for_each(|text| assert!(!primitive.accepts(text), "{text}"));
        }
    }
}
