//! `epp2rpp sandbox`: the in-memory registry alone.

use std::net::SocketAddr;

use humantime::Duration;
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};

use super::{Failure, Outcome};
use crate::epp::Name;
use crate::rpp::DialectName;
use crate::tools::sandbox::{Account, BASE_PATH, Habit, Options, Periods, Policy, Sandbox};

#[derive(clap::Args)]
pub struct Arguments {
    /// Where to serve plain HTTP, such as 127.0.0.1:8700; port 0 takes a free one
    #[arg(long, value_name = "ADDR")]
    listen: SocketAddr,
    /// The generation of RPP to speak
    #[arg(long, default_value_t)]
    dialect: DialectName,
    /// A registrar; repeat for more [default: ClientX:secret-x ClientY:secret-y]
    #[arg(long = "account", value_name = "ID:PASSWORD")]
    accounts: Vec<Account>,
    /// A zone to register domains in; repeat for more [default: example test]
    #[arg(long = "zone", value_name = "ZONE")]
    zones: Vec<Name>,
    /// Which values the registry refuses
    #[arg(long, value_name = "NAME", default_value_t)]
    policy: Policy,
    /// A way in which other servers differ; repeat for more
    #[arg(long = "habit", value_name = "NAME")]
    habits: Vec<Habit>,
    /// Offer fee, launch, allocationToken, idn and changePoll, and password change
    #[arg(long)]
    extensions: bool,
    /// Send no ETag and ignore If-Match
    #[arg(long)]
    no_etags: bool,
    /// How long a new domain can be deleted without redemption
    #[arg(long, value_name = "TIME", default_value = "5d")]
    add_grace: Duration,
    /// How long a renewed domain shows renewPeriod
    #[arg(long, value_name = "TIME", default_value = "5d")]
    renew_grace: Duration,
    /// How long an automatically renewed domain shows autoRenewPeriod
    #[arg(long, value_name = "TIME", default_value = "45d")]
    auto_renew_grace: Duration,
    /// How long a transferred domain shows transferPeriod
    #[arg(long, value_name = "TIME", default_value = "5d")]
    transfer_grace: Duration,
    /// How long a transfer waits for the sponsor before it is approved
    #[arg(long, value_name = "TIME", default_value = "5d")]
    transfer_wait: Duration,
    /// How long a deleted domain can be restored
    #[arg(long, value_name = "TIME", default_value = "30d")]
    redemption: Duration,
    /// How long a restore request waits for its report
    #[arg(long, value_name = "TIME", default_value = "7d")]
    restore_wait: Duration,
    /// How long a domain lingers after redemption
    #[arg(long, value_name = "TIME", default_value = "5d")]
    pending_delete: Duration,
    /// How long an OAuth token is good for
    #[arg(long, value_name = "TIME", default_value = "1h")]
    token_lifetime: Duration,
}

pub fn run(arguments: Arguments) -> Outcome {
    let Arguments { listen: address, dialect, .. } = arguments;
    for habit in arguments.habits.iter().filter(|habit| !habit.applies_to(dialect)) {
        eprintln!("note: the habit {habit} has no effect in the dialect {dialect}");
    }
    let sandbox = Sandbox::new(arguments.into_options());
    super::block_on(async {
        let cannot_listen = |error| Failure::work(format!("cannot listen on {address}: {error}"));
        let listener = TcpListener::bind(address).await.map_err(cannot_listen)?;
        // Whoever reads the first line may signal at once, so the handlers come before it.
        let mut interrupt = signal(SignalKind::interrupt()).map_err(Failure::work)?;
        let mut terminate = signal(SignalKind::terminate()).map_err(Failure::work)?;
        println!(
            "listening on http://{}{BASE_PATH}",
            listener.local_addr().map_err(cannot_listen)?
        );
        tokio::select! {
            () = sandbox.serve(listener) => {}
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
        Ok(())
    })
}

impl Arguments {
    fn into_options(self) -> Options {
        let defaults = Options::default();
        let zones: Vec<_> = self.zones.iter().map(Name::to_string).collect();
        Options {
            dialect: self.dialect,
            accounts: if self.accounts.is_empty() { defaults.accounts } else { self.accounts },
            zones: if zones.is_empty() { defaults.zones } else { zones },
            periods: Periods {
                add_grace: *self.add_grace,
                renew_grace: *self.renew_grace,
                auto_renew_grace: *self.auto_renew_grace,
                transfer_grace: *self.transfer_grace,
                transfer_wait: *self.transfer_wait,
                redemption: *self.redemption,
                restore_wait: *self.restore_wait,
                pending_delete: *self.pending_delete,
            },
            policy: self.policy,
            etags: !self.no_etags,
            extensions: self.extensions || self.policy == Policy::Icann,
            token_lifetime: *self.token_lifetime,
            habits: self.habits,
        }
    }
}

#[cfg(test)]
mod tests {
    use clap::{Args, Command, FromArgMatches};

    use super::*;

    #[test]
    fn the_defaults_in_the_help_are_the_sandboxs_own() {
        let command = Arguments::augment_args(Command::new("sandbox"));
        let matches = command.get_matches_from(["sandbox", "--listen", "127.0.0.1:0"]);
        let options = Arguments::from_arg_matches(&matches).unwrap().into_options();
        assert_eq!(options, Options::default());
    }
}
