//! `epp2rpp bench`: puts an EPP server under load, and prints the figures.

use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::time::Duration;

use super::target::TestTarget;
use super::{Exit, Outcome};
use crate::epp::Name;
use crate::tools::bench::{self, BenchPlan, Mix, Pace, WorkloadSpec};
use crate::tools::replay;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    target: TestTarget,
    /// Connections, which take the accounts in turn
    #[arg(long, value_name = "N", default_value = "8")]
    sessions: NonZeroUsize,
    /// How long to measure, once every session is logged in
    #[arg(long, default_value = "10s", value_parser = duration)]
    duration: Duration,
    /// Weights of check, info, create, update, renew, delete, poll and hello. Each session keeps
    /// one to four domains of its own, and creates or deletes one where the mix would not
    #[arg(long, value_name = "KIND=WEIGHT,…", default_value = "check")]
    mix: Mix,
    /// Names in each check
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..))]
    names: u16,
    /// An existing domain for each info and as the first name of each check; it is never changed
    #[arg(long, value_parser = |text: &str| text.parse::<Name>().map_err(|error| error.to_string()))]
    name: Option<Name>,
    /// An existing contact, for a registry that wants one in each create
    #[arg(long, value_name = "ID")]
    registrant: Option<String>,
    /// Commands a second, of all sessions together. Latency then counts from when a command was
    /// due, which includes up to 2 ms of timer delay [default: each follows the last at once]
    #[arg(long, value_parser = rate)]
    rate: Option<f64>,
    /// Add an XML comment of this length to each frame
    #[arg(long, value_name = "BYTES", default_value_t = 0, value_parser = clap::value_parser!(u32).range(..=1 << 24))]
    pad: u32,
    /// Only hold the sessions, and send a hello on each at the end
    #[arg(long, conflicts_with_all = ["mix", "rate"])]
    idle: bool,
    /// Threads that generate load
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u8).range(1..))]
    threads: u8,
    /// Print the results as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(arguments: Arguments) -> Outcome {
    let Arguments { target, sessions, duration, mix, name, registrant, .. } = arguments;
    let accounts = target.accounts()?;
    let sessions = sessions.get();
    allow_sockets(sessions)?;

    let spec = WorkloadSpec {
        mix,
        run: replay::run_id(),
        zone: target.zone,
        names_per_check: arguments.names.into(),
        name,
        registrant,
        padding: arguments.pad as usize,
    };
    if spec.creates_domains() {
        let WorkloadSpec { run, zone, .. } = &spec;
        eprintln!("This run creates and deletes domains named bench-{run}-*.{zone}.");
    }
    let pace = if arguments.idle {
        Pace::Idle
    } else {
        arguments.rate.map_or(Pace::ClosedLoop, Pace::Rate)
    };

    // One thread by default: it wakes least, and leaves the other cores to the server.
    let mut runtime = match arguments.threads {
        1 => tokio::runtime::Builder::new_current_thread(),
        _ => tokio::runtime::Builder::new_multi_thread(),
    };
    let runtime = runtime.worker_threads(arguments.threads.into()).enable_all().build();
    let work = bench::run(BenchPlan { accounts, sessions, duration, pace, spec });
    let summary = runtime.map_err(Exit::work)?.block_on(work).map_err(Exit::work)?;

    let text = match arguments.json {
        true => serde_json::to_string_pretty(&summary).map_err(Exit::work)?,
        false => summary.to_string(),
    };
    writeln!(io::stdout(), "{text}").map_err(Exit::work)?;
    match summary.errors {
        0 => Ok(()),
        errors => Err(Exit::work(format!("the run had {errors} errors"))),
    }
}

/// Raises the limit on open files, so that each session can have its socket.
fn allow_sockets(sessions: usize) -> Outcome {
    let wanted = (sessions as u64).saturating_add(SPARE_FILES);
    match rlimit::increase_nofile_limit(wanted).map_err(Exit::work)? {
        limit if limit < wanted => Err(Exit::usage(format!(
            "{sessions} sessions need {wanted} open files and the limit is {limit}; \
             raise ulimit -Hn"
        ))),
        _ => Ok(()),
    }
}

fn duration(text: &str) -> Result<Duration, &'static str> {
    let allowed = Duration::from_millis(1)..=Duration::from_secs(30 * 86_400);
    let duration = humantime::parse_duration(text).ok().filter(|d| allowed.contains(d));
    duration.ok_or("must be a time with a unit, from 1ms to 30d")
}

fn rate(text: &str) -> Result<f64, &'static str> {
    let rate = text.parse().ok().filter(|rate: &f64| rate.is_finite() && *rate > 0.0);
    rate.ok_or("must be a number above 0")
}

const SPARE_FILES: u64 = 64;
