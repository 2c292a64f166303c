//! `epp2rpp replay`: plays session files, or the built-in suite, against an EPP server.

use std::fs;
use std::path::PathBuf;

use super::target::Target;
use super::{Failure, Outcome, block_on};
use crate::tools::replay::{self, Player, Report};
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
        ..Options::default()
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
