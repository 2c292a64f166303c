//! What can be chosen about a sandbox. The fields are also the flags of `epp2rpp sandbox`.

use std::time::Duration;

use clap::{ArgAction, Parser};
use humantime::parse_duration;

use super::access::SandboxAccount;
use super::{Habit, RegistryPolicy};
use crate::epp::Name;
use crate::rpp::DialectName;

#[derive(Clone, Debug, PartialEq, Parser)]
pub struct SandboxOptions {
    /// The generation of RPP to speak
    #[arg(long, default_value_t)]
    pub dialect: DialectName,
    /// A registrar; repeat for more
    #[arg(long = "account", value_name = "ID:PASSWORD")]
    #[arg(default_values = ["ClientX:secret-x", "ClientY:secret-y"])]
    pub accounts: Vec<SandboxAccount>,
    /// A zone to register domains in; repeat for more
    #[arg(long = "zone", value_name = "ZONE", default_values = ["example", "test"])]
    #[arg(value_parser = |text: &str| text.parse::<Name>().map(|zone| zone.to_string()))]
    pub zones: Vec<String>,
    /// Which values the registry refuses
    #[arg(long, value_name = "NAME", default_value_t)]
    pub policy: RegistryPolicy,
    /// A way in which other servers differ; repeat for more
    #[arg(long = "habit", value_name = "NAME")]
    pub habits: Vec<Habit>,
    /// Offer fee, launch, allocationToken, idn and changePoll, and password change
    #[arg(long)]
    pub extensions: bool,
    /// Send no ETag and ignore If-Match
    #[arg(long = "no-etags", action = ArgAction::SetFalse)]
    pub etags: bool,
    /// How long a new domain can be deleted without redemption
    #[arg(long, value_name = "TIME", default_value = "5d", value_parser = parse_duration)]
    pub add_grace: Duration,
    /// How long a renewed domain shows renewPeriod
    #[arg(long, value_name = "TIME", default_value = "5d", value_parser = parse_duration)]
    pub renew_grace: Duration,
    /// How long an automatically renewed domain shows autoRenewPeriod
    #[arg(long, value_name = "TIME", default_value = "45d", value_parser = parse_duration)]
    pub auto_renew_grace: Duration,
    /// How long a transferred domain shows transferPeriod
    #[arg(long, value_name = "TIME", default_value = "5d", value_parser = parse_duration)]
    pub transfer_grace: Duration,
    /// How long a transfer waits for the sponsor before it is approved
    #[arg(long, value_name = "TIME", default_value = "5d", value_parser = parse_duration)]
    pub transfer_wait: Duration,
    /// How long a deleted domain can be restored
    #[arg(long, value_name = "TIME", default_value = "30d", value_parser = parse_duration)]
    pub redemption: Duration,
    /// How long a restore request waits for its report
    #[arg(long, value_name = "TIME", default_value = "7d", value_parser = parse_duration)]
    pub restore_wait: Duration,
    /// How long a domain lingers after redemption
    #[arg(long, value_name = "TIME", default_value = "5d", value_parser = parse_duration)]
    pub pending_delete: Duration,
    /// How long an OAuth token is good for
    #[arg(long, value_name = "TIME", default_value = "1h", value_parser = parse_duration)]
    pub token_lifetime: Duration,
}

impl SandboxOptions {
    /// Whether the habit is in effect. `strict` brings `upper-cased-ids` with it.
    pub fn has(&self, habit: Habit) -> bool {
        (self.habits.contains(&habit) && habit.applies_to(self.dialect))
            || (habit == Habit::UpperCasedIds && self.has(Habit::Strict))
    }
}

impl Default for SandboxOptions {
    /// The options of a command line without flags.
    fn default() -> Self {
        Self::parse_from(["sandbox"])
    }
}
