//! `epp2rpp replay`: plays session files, captured traffic or the built-in suite against an EPP
//! server.

use std::fs;
use std::net::IpAddr;
use std::path::PathBuf;

use super::target::TestTarget;
use super::{Exit, Outcome, block_on, scripts};
use crate::diff::DiffOptions;
use crate::tools::input::ScriptInput;
use crate::tools::replay::{self, Case, ConsoleReport, Glue, Player, RunSettings, TestAccount};
use crate::tools::script::Purpose;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    target: TestTarget,
    /// Two IPv4 addresses and one IPv6 address for the hosts of the built-in suite, for a server
    /// that refuses documentation addresses [default: 192.0.2.1,192.0.2.2,2001:db8::1]
    #[arg(long, value_name = "ADDRESS", value_delimiter = ',')]
    glue: Vec<IpAddr>,
    /// Also compare these values of whole frames, which otherwise may differ
    #[arg(long, value_name = "WHAT", value_delimiter = ',')]
    compare: Vec<Volatile>,
    /// Show each command and its response, without passwords
    #[arg(long, short)]
    verbose: bool,
    /// Also write the results to this file, as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Also write the results to this file, as a web page with each failed exchange
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Session files, frames, client logs, RFC text, folders of them, or - for standard input
    /// [default: the built-in suite]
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
    let Arguments { target, glue, compare, verbose, junit, html, files } = &arguments;
    let accounts = target.accounts()?;
    let run = RunSettings {
        glue: Glue::new(glue).map_err(Exit::usage)?,
        options: DiffOptions {
            times: compare.contains(&Volatile::Times),
            roids: compare.contains(&Volatile::Roids),
            transaction_ids: compare.contains(&Volatile::TransactionIds),
            ..DiffOptions::default()
        },
        ..RunSettings::new(target.zone.as_str())
    };
    let scripts = match files.is_empty() {
        true => replay::suite().map_err(Exit::usage)?,
        false => {
            let input = ScriptInput::open(files).map_err(Exit::usage)?;
            scripts(input, &TestAccount::ids(&accounts), Purpose::Play)?
        }
    };
    let write_files = |cases: &[Case]| {
        let junit = junit.iter().map(|path| (path, replay::junit(cases)));
        let html = html.iter().map(|path| (path, replay::html(&target.server, cases)));
        junit.chain(html).try_for_each(|(path, text)| {
            fs::write(path, text).map_err(|e| format!("cannot write {}: {e}", path.display()))
        })
    };
    // Written empty first: a bad path stops us early, and no earlier result is left standing.
    write_files(&[]).map_err(Exit::usage)?;

    if files.is_empty() {
        let (zone, server) = (&run.zone, &target.server);
        let objects = format!("contacts, hosts and domains under .{zone}");
        complain!("The built-in suite creates, changes and deletes {objects} on {server}.");
        complain!("A registry may bill for them. Their names contain {}.", run.id);
        complain!("");
    }
    let mut report = ConsoleReport::new(*verbose);
    block_on(async {
        let mut player = Player::connect(accounts, run).await.map_err(Exit::work)?;
        player.play(&scripts, |played| report.add(played)).await;
        player.close().await;
        Ok(())
    })?;

    let totals = report.conclude();
    write_files(&report.cases).map_err(Exit::work)?;
    totals.failure().map_or(Ok(()), |failure| Err(Exit::work(failure)))
}
