//! A load generator for any EPP server.
//!
//! Each session sends one command at a time. In a closed loop the next follows at once; at a
//! fixed rate each has a time when it is due, and its latency counts from then, so that a server
//! which stalls cannot hide the stall by slowing its clients.

mod plan;
mod session;
mod statistics;
mod workload;

use std::sync::Arc;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use parking_lot::Mutex;
use tokio::task::JoinSet;
use tokio::time::{Instant, interval_at};

pub use plan::BenchPlan;

use crate::tools::display::print_error;
use session::{BenchSession, Schedule, SetupError};
use statistics::{Statistics, Summary};

/// Logs in, measures, and removes what it created. Progress goes to standard error.
pub async fn run(plan: BenchPlan) -> Result<Summary, SetupError> {
    if plan.creates_domains() {
        let names = format!("bench-{}-*.{}", plan.run, plan.zone);
        print_error(&format!("This run creates and deletes domains named {names}."));
    }
    let plan = Arc::new(plan);
    let sessions = open(&plan).await?;
    print_error("started");

    let statistics = Arc::new(Mutex::new(Statistics::new()));
    let start = Instant::now();
    let mut running = JoinSet::new();
    for (index, session) in sessions.into_iter().enumerate() {
        running.spawn(session.drive(Schedule::new(&plan, index, start), statistics.clone()));
    }
    let sessions = tokio::select! {
        sessions = running.join_all() => sessions,
        never = show_progress(&statistics, start) => never,
    };
    let summary = statistics.lock().summary(start.elapsed());
    close(sessions.into_iter().flatten()).await;
    Ok(summary)
}

/// Logs the sessions in, and stops at the first failure. One session of each account goes first,
/// so that a wrong password is tried only once.
async fn open(plan: &Arc<BenchPlan>) -> Result<Vec<BenchSession>, SetupError> {
    let mut opening = JoinSet::new();
    let mut sessions = Vec::new();
    let mut failure = None;
    let mut indexes = 0..plan.sessions.get();
    loop {
        let width = if sessions.len() < plan.accounts.len() { 1 } else { CONCURRENT_SETUPS };
        let room = if failure.is_none() { width - opening.len() } else { 0 };
        for index in indexes.by_ref().take(room) {
            opening.spawn(BenchSession::open(plan.clone(), index));
        }
        match opening.join_next().await.map(|joined| joined.map_err(SetupError::from).flatten()) {
            Some(Ok(session)) => {
                sessions.push(session);
                if sessions.len().is_multiple_of(1000) {
                    print_error(&format!("{} sessions logged in", sessions.len()));
                }
            }
            Some(Err(error)) => failure = failure.or(Some(error)),
            None => break,
        }
    }
    let Some(failure) = failure else { return Ok(sessions) };
    print_error(&format!("{} of {} sessions were opened", sessions.len(), plan.sessions));
    close(sessions).await;
    Err(failure)
}

async fn close(sessions: impl IntoIterator<Item = BenchSession>) {
    let closing = stream::iter(sessions).map(BenchSession::close);
    let left: Vec<_> = closing.buffer_unordered(CONCURRENT_SETUPS).concat().await;
    if let Some(name) = left.first() {
        print_error(&format!("{} domains could not be deleted, such as {name}", left.len()));
    }
}

/// Prints a line of progress every second, and never returns.
async fn show_progress<T>(statistics: &Mutex<Statistics>, start: Instant) -> T {
    let second = Duration::from_secs(1);
    let mut ticks = interval_at(start + second, second);
    let mut before = 0;
    loop {
        let seconds = (ticks.tick().await - start).as_secs();
        let (commands, errors) = statistics.lock().progress();
        let rate = commands - before;
        print_error(&format!("{seconds:>4} s  {rate:>7} commands/s  {errors} errors"));
        before = commands;
    }
}

/// How many sessions open or close at once: few enough for any listen queue.
const CONCURRENT_SETUPS: usize = 32;
