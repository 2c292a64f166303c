//! `<domain:renew>` (RFC 5731 §3.2.3), and the registration period.

use crate::epp::namespace::DOMAIN;
use crate::epp::time::Day;
use crate::epp::value::Invalid;
use crate::epp::xml::{Element, Writer};
use crate::epp::{Name, Refusal, Time};

#[derive(Clone, Debug, PartialEq)]
pub struct Renew {
    pub name: Name,
    pub current_expiry: Day,
    pub period: Option<Period>,
}

impl Renew {
    /// Refuses a command that does not quote `expiry`, which keeps a repeated one from renewing
    /// twice.
    pub fn verify_expiry(&self, expiry: Time) -> Result<(), Refusal> {
        let given = self.current_expiry;
        if given.contains(expiry) {
            return Ok(());
        }
        let refusal = Refusal::policy(format!("the domain expires on {}", given.date_of(expiry)));
        Err(refusal.on(DOMAIN, "curExpDate").quoting(given))
    }

    pub(in crate::epp) fn read(element: &Element<'_>) -> Result<Self, Refusal> {
        element.allow(&["name", "curExpDate", "period"])?;
        Ok(Self {
            name: element.required("name")?.value_with(Name::requested)?,
            current_expiry: element.value_of("curExpDate")?,
            period: Period::read(element)?,
        })
    }

    pub(in crate::epp) fn write(&self, w: &mut Writer) {
        w.within(DOMAIN, "renew").children(|w| {
            w.leaf("name", &self.name);
            w.leaf("curExpDate", self.current_expiry);
            Period::write(self.period, w);
        });
    }
}

/// The answer to a renew: `<domain:renData>`.
#[derive(Clone, Debug, PartialEq)]
pub struct Renewed {
    pub name: Name,
    pub expires_at: Option<Time>,
}

impl Renewed {
    pub(in crate::epp) fn read(element: &Element<'_>) -> Result<Self, Refusal> {
        Ok(Self {
            name: element.required("name")?.value_with(Name::registered)?,
            expires_at: element.optional_value_of("exDate")?,
        })
    }

    pub(in crate::epp) fn write(&self, w: &mut Writer) {
        w.within(DOMAIN, "renData").children(|w| {
            w.leaf("name", &self.name);
            w.leaves("exDate", self.expires_at);
        });
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Period {
    /// The number of units, from 1 to 99.
    pub count: u8,
    pub unit: PeriodUnit,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display, strum::EnumString)]
pub enum PeriodUnit {
    #[strum(serialize = "y")]
    Years,
    #[strum(serialize = "m")]
    Months,
}

impl Period {
    /// Reads the `<period>` child of `parent`. An empty one counts as absent.
    pub(in crate::epp) fn read(parent: &Element<'_>) -> Result<Option<Self>, Refusal> {
        let Some(element) = parent.filled("period")? else {
            return Ok(None);
        };
        let count = element.value_with(|text| match u8::try_from(text.parse::<i64>()?) {
            Ok(count @ 1..=99) => Ok(count),
            _ => Err(Invalid::range("must be from 1 to 99")),
        })?;
        Ok(Some(Self { count, unit: element.required_attribute("unit")? }))
    }

    pub(in crate::epp) fn write(period: Option<Self>, w: &mut Writer) {
        if let Some(period) = period {
            w.element("period").attribute("unit", period.unit).text(period.count);
        }
    }
}
