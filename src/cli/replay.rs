//! `epp2rpp replay`, and the arguments with which it and `bench` reach a server.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;
use std::{env, fs};

use super::{Failure, Outcome, block_on};
use crate::epp::Name;
use crate::epp::value::Secret;
use crate::net::client::Endpoint;
use crate::net::tls::{self, Identity};
use crate::tools::replay::{self, Account, Player, Report};
use crate::transcript::Options;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    target: Target,
    /// Also compare these values of whole frames, which otherwise may differ
    #[arg(long, value_name = "WHAT", value_delimiter = ',')]
    compare: Vec<Volatile>,
    /// Also write the results to this file, as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Session files, bare commands or folders of them [default: the built-in suite]
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
}

#[derive(Clone, PartialEq, clap::ValueEnum)]
enum Volatile {
    Times,
    Roids,
    TransactionIds,
}

pub fn run(arguments: Arguments) -> Outcome {
    let Arguments { target, compare, junit, files } = arguments;
    let accounts = target.accounts()?;
    let scripts = if files.is_empty() { replay::suite() } else { replay::load(&files) };
    let scripts = scripts.map_err(Failure::usage)?;
    let write_junit = |report: &Report| match &junit {
        Some(path) => fs::write(path, replay::junit(&report.cases))
            .map_err(|error| format!("cannot write {}: {error}", path.display())),
        None => Ok(()),
    };
    // Written empty first: a bad path stops us early, and no earlier result is left standing.
    let mut report = Report::new();
    write_junit(&report).map_err(Failure::usage)?;

    let run = replay::run_id();
    let zone = target.zone.as_str();
    if files.is_empty() {
        eprintln!(
            "The built-in suite creates, changes and deletes contacts, hosts and domains under \
             .{zone} on {}.\nA registry may bill for them. Their names contain {run}.\n",
            target.server
        );
    }
    let options = Options {
        times: compare.contains(&Volatile::Times),
        roids: compare.contains(&Volatile::Roids),
        transaction_ids: compare.contains(&Volatile::TransactionIds),
    };
    block_on(async {
        let player = Player::connect(accounts, zone, &run, options).await;
        player.map_err(Failure::work)?.play(&scripts, &mut report).await;
        Ok(())
    })?;

    let totals = report.conclude();
    write_junit(&report).map_err(Failure::work)?;
    match (totals.passed, totals.failed) {
        (0, 0) => Err(Failure::work("no case could run")),
        (_, 0) => Ok(()),
        (passed, failed) => Err(Failure::work(format!("{failed} of {} failed", passed + failed))),
    }
}

/// An EPP server and the accounts to use on it.
#[derive(clap::Args)]
pub struct Target {
    /// The EPP server
    #[arg(long, value_name = "HOST:PORT")]
    pub server: String,
    /// The name in the server's certificate, if not that in --server
    #[arg(long, value_name = "NAME")]
    server_name: Option<String>,
    /// Trust the certificates in this PEM file instead of the system's
    #[arg(long, value_name = "FILE")]
    ca: Option<PathBuf>,
    /// A client certificate: once for all accounts, or once for each, in their order
    #[arg(long, value_name = "FILE", requires = "key")]
    cert: Vec<PathBuf>,
    /// The key of each --cert
    #[arg(long, value_name = "FILE", requires = "cert")]
    key: Vec<PathBuf>,
    /// A registrar's account; repeat for more. Without :PASSWORD, the first account's is read from
    /// EPP2RPP_PASSWORD_1, the second's from EPP2RPP_PASSWORD_2, and so on
    #[arg(long, value_name = "ID[:PASSWORD]", required = true)]
    account: Vec<String>,
    /// The zone under which domains are made up
    #[arg(long, default_value = "example", value_parser = zone)]
    pub zone: Name,
    /// How long to wait for a connection, and for each response
    #[arg(long, default_value = "30s", value_parser = humantime::parse_duration)]
    timeout: Duration,
}

impl Target {
    pub fn accounts(&self) -> Result<Vec<Account>, Failure> {
        let certificates = self.cert.len();
        let accounts = self.account.len();
        if certificates != self.key.len() || ![0, 1, accounts].contains(&certificates) {
            return Err(Failure::usage("give --cert and --key once, or once for each --account"));
        }
        let trust = tls::Trust::load(self.ca.as_deref()).map_err(Failure::usage)?;
        let mut pairs = self.cert.iter().zip(&self.key).cycle();
        let account = |(position, argument): (usize, &String)| {
            let identity = pairs.next().map(|(cert, key)| Identity::load(cert, key));
            let identity = identity.transpose().map_err(Failure::usage)?;
            let tls =
                tls::client_config(trust.clone(), identity.as_ref()).map_err(Failure::usage)?;
            let endpoint = Endpoint::new(&self.server, Arc::new(tls), self.timeout)
                .and_then(|endpoint| endpoint.named(self.server_name.as_deref()));
            credentials(position, argument, endpoint.map_err(Failure::usage)?)
        };
        (1..).zip(&self.account).map(account).collect()
    }
}

fn credentials(position: usize, argument: &str, endpoint: Endpoint) -> Result<Account, Failure> {
    let variable = format!("EPP2RPP_PASSWORD_{position}");
    let (id, password) = match argument.split_once(':') {
        Some((id, password)) => (id, Some(password.to_owned())),
        None => (argument, env::var(&variable).ok()),
    };
    let unusable = |problem| Failure::usage(format!("account {position}: {problem}"));
    let id = id.parse().map_err(|invalid| unusable(format!("the id {invalid}")))?;
    let password = password.filter(|password| !password.is_empty());
    let password =
        password.ok_or_else(|| unusable(format!("give ID:PASSWORD, or set {variable}")))?;
    Ok(Account { id, password: Secret::new(password), endpoint })
}

fn zone(text: &str) -> Result<Name, String> {
    text.trim_start_matches('.').parse::<Name>().map_err(|invalid| invalid.to_string())
}
