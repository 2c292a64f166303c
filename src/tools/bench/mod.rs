//! A load generator for any EPP server.
//!
//! Each session sends one command at a time. In a closed loop the next follows at once; at a
//! fixed rate each has a time when it is due, and its latency counts from then, so that a server
//! which stalls cannot hide the stall by slowing its clients.

mod mix;
mod session;
mod tally;
mod workload;

use std::sync::Arc;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use parking_lot::Mutex;
use tokio::task::JoinSet;
use tokio::time::{Instant, interval_at};

pub use mix::Mix;
pub use session::Error;
pub use tally::Summary;
pub use workload::WorkloadSpec;

use crate::tools::replay::Account;
use session::{Schedule, Session};
use tally::Tally;

#[derive(Debug)]
pub struct Plan {
    /// Sessions take them in turn.
    pub accounts: Vec<Account>,
    pub sessions: usize,
    pub duration: Duration,
    pub pace: Pace,
    pub spec: WorkloadSpec,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pace {
    ClosedLoop,
    /// Commands a second, of all sessions together.
    Rate(f64),
    /// Sessions are held, and send one hello at the end to prove it.
    Idle,
}

/// Logs in, measures, and removes what it created. Progress goes to standard error.
pub async fn run(plan: Plan) -> Result<Summary, Error> {
    let plan = Arc::new(plan);
    let sessions = open(&plan).await?;
    eprintln!("started");

    let tally = Arc::new(Mutex::new(Tally::new()));
    let start = Instant::now();
    let mut running = JoinSet::new();
    for (index, session) in sessions.into_iter().enumerate() {
        running.spawn(session.drive(Schedule::new(&plan, index, start), tally.clone()));
    }
    let sessions = tokio::select! {
        sessions = running.join_all() => sessions,
        never = show_progress(&tally, start) => never,
    };
    let summary = tally.lock().summary(start.elapsed());
    close(sessions.into_iter().flatten()).await;
    Ok(summary)
}

/// Stops at the first failure. One session of each account goes first, so that a wrong password
/// is tried once.
async fn open(plan: &Arc<Plan>) -> Result<Vec<Session>, Error> {
    let mut opening = JoinSet::new();
    let mut sessions = Vec::new();
    let mut failure = None;
    let mut indexes = 0..plan.sessions;
    loop {
        let width = if sessions.len() < plan.accounts.len() { 1 } else { CONCURRENT_SETUPS };
        let room = if failure.is_none() { width - opening.len() } else { 0 };
        for index in indexes.by_ref().take(room) {
            opening.spawn(Session::open(plan.clone(), index));
        }
        match opening.join_next().await.map(|joined| joined.map_err(Error::from).flatten()) {
            Some(Ok(session)) => {
                sessions.push(session);
                if sessions.len().is_multiple_of(1000) {
                    eprintln!("{} sessions logged in", sessions.len());
                }
            }
            Some(Err(error)) => failure = failure.or(Some(error)),
            None => break,
        }
    }
    let Some(failure) = failure else { return Ok(sessions) };
    eprintln!("{} of {} sessions were opened", sessions.len(), plan.sessions);
    close(sessions).await;
    Err(failure)
}

async fn close(sessions: impl IntoIterator<Item = Session>) {
    let closing = stream::iter(sessions).map(Session::close).buffer_unordered(CONCURRENT_SETUPS);
    let left: Vec<_> = closing.concat().await;
    if let Some(name) = left.first() {
        eprintln!("{} domains could not be deleted, such as {name}", left.len());
    }
}

/// Never returns.
async fn show_progress<T>(tally: &Mutex<Tally>, start: Instant) -> T {
    let second = Duration::from_secs(1);
    let mut ticks = interval_at(start + second, second);
    let mut before = 0;
    loop {
        let seconds = (ticks.tick().await - start).as_secs();
        let (commands, errors) = tally.lock().progress();
        eprintln!("{seconds:>4} s  {:>7} commands/s  {errors} errors", commands - before);
        before = commands;
    }
}

/// Few enough for any listen queue.
const CONCURRENT_SETUPS: usize = 32;
