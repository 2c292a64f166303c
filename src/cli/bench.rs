//! `epp2rpp bench`: puts an EPP server under load, and prints the figures.

use std::io::{self, Write};

use super::target::TestTarget;
use super::{Exit, Outcome, conclude};
use crate::tools::bench::{self, BenchPlan};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    target: TestTarget,
    #[command(flatten)]
    plan: BenchPlan,
    /// Threads that generate load
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u8).range(1..))]
    threads: u8,
    /// Print the results as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(Arguments { target, plan, threads, json }: Arguments) -> Outcome {
    let accounts = target.accounts()?;
    // Each session must be able to have its socket.
    let sessions = plan.sessions.get();
    let wanted = (sessions as u64).saturating_add(SPARE_FILES);
    let limit = rlimit::increase_nofile_limit(wanted).map_err(Exit::work)?;
    if limit < wanted {
        let need = format!("{sessions} sessions need {wanted} open files");
        return Err(Exit::usage(format!("{need} and the limit is {limit}; raise ulimit -Hn")));
    }

    // One thread by default: it wakes least, and leaves the other cores to the server.
    let mut runtime = match threads {
        1 => tokio::runtime::Builder::new_current_thread(),
        _ => tokio::runtime::Builder::new_multi_thread(),
    };
    let runtime = runtime.worker_threads(threads.into()).enable_all().build();
    let work = bench::run(BenchPlan { accounts, zone: target.zone.to_string(), ..plan });
    let summary = runtime.map_err(Exit::work)?.block_on(work).map_err(Exit::work)?;

    let text = match json {
        true => serde_json::to_string_pretty(&summary).map_err(Exit::work)?,
        false => summary.to_string(),
    };
    writeln!(io::stdout(), "{text}").map_err(Exit::work)?;
    conclude(summary.errors == 0, format!("the run had {} errors", summary.errors))
}

const SPARE_FILES: u64 = 64;
