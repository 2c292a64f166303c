//! Prices, and a registrar's agreement to them (RFC 8748). `premium-…` names cost more.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::TextElement;
use super::launch::Phase;
use crate::epp::Refusal;
use crate::rpp::json::typed;
use crate::rpp::process;
use crate::tools::sandbox::SandboxOptions;
use crate::tools::sandbox::refusal::{missing, out_of_range};

/// A `<fee:check>`, which asks what some commands cost.
#[derive(Deserialize)]
pub struct FeeCheck {
    currency: Option<String>,
    command: Vec<PriceQuery>,
}

impl FeeCheck {
    /// Answers with `<fee:chkData>` for the name `asked`, in the client's spelling (§5.1.1). It has
    /// prices only if it stands for a `registrable` name.
    pub fn answer(
        &self,
        asked: &str,
        registrable: Option<&str>,
        options: &SandboxOptions,
    ) -> Result<Value, Refusal> {
        verify_currency(self.currency.as_deref())?;
        self.command.iter().try_for_each(PriceQuery::verify)?;
        let mut entry = json!({"avail": false, "objID": {"value": asked}});
        if let Some(name) = registrable {
            let quotes = Vec::from_iter(self.command.iter().map(|q| q.quote(name, options)));
            entry["avail"] = json!(quotes.iter().all(|quote| quote["reason"].is_null()));
            entry["class"] = json!(if is_premium(name) { "premium" } else { "standard" });
            entry["command"] = json!(quotes);
        } else {
            entry["reason"] = json!({"value": "Not a name of this registry"});
        }
        Ok(typed("chkData", [("currency", json!(CURRENCY)), ("cd", json!([entry]))]))
    }
}

/// One `<fee:command>` of a check.
#[derive(Clone, Deserialize, Serialize)]
#[serde(rename_all = "camelCase")]
struct PriceQuery {
    name: FeeCommand,
    #[serde(skip_serializing_if = "Option::is_none")]
    custom_name: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    phase: Option<String>,
    #[serde(skip_serializing)]
    subphase: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    period: Option<FeePeriod>,
}

impl PriceQuery {
    /// Checks the command (§3.1) and the phase (§3.8). Every phase has the same prices.
    fn verify(&self) -> Result<(), Refusal> {
        if self.name == FeeCommand::Custom && self.custom_name.is_none() {
            return Err(missing("a custom command needs its customName"));
        }
        match (&self.phase, &self.subphase) {
            (None, Some(_)) => Err(missing("a subphase needs its phase")),
            (Some(_), Some(_)) => Err(out_of_range("this registry has no subphases")),
            (Some(phase), None) if phase.parse::<Phase>().is_err() => {
                Err(out_of_range(format!("this registry has no phase {phase}")))
            }
            _ => Ok(()),
        }
    }

    /// The `<fee:command>` that answers it, with a fee or the reason why there is none.
    fn quote(&self, name: &str, options: &SandboxOptions) -> Value {
        let price = Price::over(self.period.unwrap_or(ONE_YEAR), self.name, name, options);
        let reason = match self.name {
            FeeCommand::Custom => Some("This registry has no custom commands"),
            _ if price.period.months() > MAX_MONTHS => Some("A period is ten years at most"),
            _ => None,
        };
        // §5.1.1: every command but a restore states its period.
        let period = (self.name != FeeCommand::Restore).then_some(price.period);
        // §3.8: a quote states its phase, even if the query has none.
        let phase = self.phase.clone().or_else(|| Some(Phase::of(name).to_string()));
        let mut quote = json!(Self { period, phase, ..self.clone() });
        quote["standard"] = json!(!price.is_premium);
        match reason {
            Some(text) => quote["reason"] = json!({"value": text}),
            None if price.euros > 0 => quote["fee"] = json!(price.fees()),
            None => {}
        }
        quote
    }
}

/// `<fee:create>`, `<fee:renew>`, `<fee:transfer>` or `<fee:update>`: the most that a registrar
/// will pay.
#[derive(Deserialize)]
pub struct Agreement {
    currency: Option<String>,
    fee: Vec<TextElement>,
    #[serde(default)]
    credit: Vec<TextElement>,
}

impl Agreement {
    /// The sum of the fees and the credits, which are negative (§3.4), in cents.
    fn total(&self) -> Result<i128, Refusal> {
        let amounts = self.fee.iter().chain(&self.credit);
        let total = amounts.map(|amount| cents(&amount.value).map(i128::from)).sum::<Option<_>>();
        total.ok_or_else(|| out_of_range("an amount is too large, or splits a cent"))
    }
}

/// What one command on one name costs.
#[derive(Clone, Copy)]
pub struct Price {
    command: FeeCommand,
    period: FeePeriod,
    euros: u32,
    is_premium: bool,
    /// For how long a delete refunds it (RFC 3915 §3.1).
    pub grace: Duration,
}

impl Price {
    pub fn of(
        command: FeeCommand,
        name: &str,
        period: Option<process::Period>,
        options: &SandboxOptions,
    ) -> Self {
        Self::over(period.map_or(ONE_YEAR, FeePeriod::from), command, name, options)
    }

    fn over(period: FeePeriod, command: FeeCommand, name: &str, options: &SandboxOptions) -> Self {
        let is_by_period =
            matches!(command, FeeCommand::Create | FeeCommand::Renew | FeeCommand::Transfer);
        let is_premium = is_by_period && is_premium(name);
        let euros = match command {
            _ if is_premium => PREMIUM_PER_MONTH * period.months(),
            _ if is_by_period => STANDARD_PER_MONTH * period.months(),
            FeeCommand::Restore => RESTORE,
            _ => 0,
        };
        let grace = match command {
            FeeCommand::Create => options.add_grace,
            FeeCommand::Renew => options.renew_grace,
            FeeCommand::Transfer => options.transfer_grace,
            _ => Duration::ZERO,
        };
        Self { command, period, euros, is_premium, grace }
    }

    /// Checks that the registrar has agreed to the price (§4), which a standard one does not need.
    pub fn verify(self, agreement: Option<&Agreement>) -> Result<(), Refusal> {
        let cost = format!("this {} costs {}.00 {CURRENCY}", self.command, self.euros);
        let Some(agreement) = agreement else {
            let unagreed = missing(format!("{cost}, so it needs the fee extension"));
            return if self.is_premium { Err(unagreed) } else { Ok(()) };
        };
        verify_currency(agreement.currency.as_deref())?;
        let is_enough = agreement.total()? >= i128::from(self.euros) * 100;
        if is_enough { Ok(()) } else { Err(out_of_range(cost)) }
    }

    /// The element called `name`, such as `renData`, that tells what was charged.
    pub fn receipt(self, name: &str) -> Value {
        typed(name, [("currency", json!(CURRENCY)), ("fee", self.fees().into())])
    }

    /// `<fee:trnData>` for a transfer query (§5.1.2).
    pub fn statement(self) -> Value {
        let mut statement = self.receipt("trnData");
        statement["period"] = json!(self.period);
        statement
    }

    /// The `<fee:fee>` elements, of which a free command has none.
    fn fees(self) -> Vec<Value> {
        let mut fee = json!({"value": format!("{}.00", self.euros), "description": self.command});
        // §3.4.2, §3.4.3: a fee states its grace period, and is then refundable.
        if !self.grace.is_zero() {
            fee["refundable"] = json!(true);
            fee["grace-period"] = json!(duration(self.grace));
        }
        Vec::from_iter((self.euros > 0).then_some(fee))
    }
}

/// The `<fee:delData>` that credits these prices, if there are any (§5.2.2).
pub fn refund(prices: impl Iterator<Item = Price>) -> Option<Value> {
    let credit = |p: Price| json!({"value": format!("-{}.00", p.euros), "description": p.command});
    let credits = Vec::from_iter(prices.map(credit));
    (!credits.is_empty())
        .then(|| typed("delData", [("currency", json!(CURRENCY)), ("credit", credits.into())]))
}

#[derive(Clone, Copy, PartialEq, Deserialize, Serialize, strum::Display)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum FeeCommand {
    Create,
    Delete,
    Renew,
    Update,
    Transfer,
    Restore,
    Custom,
}

#[derive(Clone, Copy, Deserialize, Serialize)]
#[serde(tag = "unit", content = "value")]
enum FeePeriod {
    #[serde(rename = "y")]
    Years(u8),
    #[serde(rename = "m")]
    Months(u8),
}

impl FeePeriod {
    fn months(self) -> u32 {
        match self {
            Self::Years(count) => 12 * u32::from(count),
            Self::Months(count) => count.into(),
        }
    }
}

impl From<process::Period> for FeePeriod {
    fn from(period: process::Period) -> Self {
        match period {
            process::Period::Years(count) => Self::Years(count),
            process::Period::Months(count) => Self::Months(count),
        }
    }
}

/// §4: a name that cannot be created without the extension is not available without it.
pub fn obstacle(name: &str, check: Option<&FeeCheck>) -> Option<&'static str> {
    (is_premium(name) && check.is_none()).then_some("Premium: check its fee")
}

fn is_premium(name: &str) -> bool {
    name.starts_with("premium-")
}

/// Refuses any other currency, since there is no conversion (§3.2).
fn verify_currency(currency: Option<&str>) -> Result<(), Refusal> {
    if currency.is_some_and(|currency| currency != CURRENCY) {
        return Err(out_of_range(format!("this registry charges in {CURRENCY}")));
    }
    Ok(())
}

/// Reads an `xs:decimal`, unless it splits a cent or is beyond any price.
fn cents(decimal: &str) -> Option<i64> {
    let (units, fraction) = decimal.split_once('.').unwrap_or((decimal, ""));
    let fraction = fraction.trim_end_matches('0');
    format!("{units}{fraction:0<2}").parse().ok().filter(|_| fraction.len() <= 2)
}

/// Writes a time as an `xs:duration`.
fn duration(time: Duration) -> String {
    match time.as_secs() {
        seconds if seconds.is_multiple_of(DAY) => format!("P{}D", seconds / DAY),
        seconds => format!("PT{seconds}S"),
    }
}

const CURRENCY: &str = "EUR";
const STANDARD_PER_MONTH: u32 = 1;
const PREMIUM_PER_MONTH: u32 = 50;
const RESTORE: u32 = 40;
const ONE_YEAR: FeePeriod = FeePeriod::Years(1);
const MAX_MONTHS: u32 = 120;
const DAY: u64 = 86_400;

#[cfg(test)]
mod tests {
    #[test]
    fn every_spelling_of_a_decimal_is_read_exactly_or_not_at_all() {
        for (decimal, cents) in [
            ("12", Some(1200)),
            ("+012.", Some(1200)),
            ("9.1", Some(910)),
            ("-.05", Some(-5)),
            ("0.30000000000000000000000", Some(30)),
            ("599.999", None),
            ("99999999999999999999", None),
        ] {
            assert_eq!(super::cents(decimal), cents, "{decimal}");
        }
    }
}
