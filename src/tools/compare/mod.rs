//! Reads a portfolio of domains, with their hosts and contacts, on both sides of a migration, and
//! compares them. It sends nothing but infos, and its memory does not grow with the portfolio.

mod names;
mod output;
mod recent;
mod session;

use std::cell::{Cell, RefCell};
use std::time::Duration;

use futures_util::future::{join_all, try_join_all};
use tokio::sync::{Mutex, mpsc};
use tokio::time::{Instant, sleep_until};

pub use names::{Input, Inputs};
pub use output::{FindingPrinter, ObjectTotals};
pub use session::ServerPair;

use crate::epp::{RegistrarId, Target};
use recent::Recent;
use session::{ObjectOutcome, PairedSession};

/// Why a run ends before its input does.
#[derive(Debug, thiserror::Error)]
pub enum Abort {
    #[error("cannot log in on {side} as {registrar}: {cause}")]
    Login { side: &'static str, registrar: RegistrarId, cause: String },
    #[error("the password is no longer accepted")]
    Credentials,
    #[error("a server gave no answer for {MAX_OUTAGES} objects in a row; the last time: {0}")]
    Outage(String),
}

/// `rate` is how many objects all sessions together may read in a second, or 0 for no limit.
pub async fn run(
    sides: &ServerPair,
    session_count: u8,
    rate: u32,
    inputs: Inputs,
    output: &mut FindingPrinter,
) -> Result<(), Abort> {
    let mut sessions = Vec::new();
    let outcome = async {
        // One after the other, so that a wrong password is tried once.
        for _ in 0..session_count {
            sessions.push(PairedSession::open(sides).await?);
        }
        let run = SharedRun {
            names: inputs.read().into(),
            recent: RefCell::default(),
            interval: Duration::from_secs(1).checked_div(rate).unwrap_or_default(),
            next_turn: Instant::now().into(),
            output: output.into(),
        };
        try_join_all(sessions.iter().map(|session| run.work(session))).await.map(drop)
    };
    let outcome = outcome.await;
    join_all(sessions.into_iter().map(PairedSession::end)).await;
    outcome
}

/// What the sessions of a run share. They all run in one task.
struct SharedRun<'a> {
    names: Mutex<mpsc::Receiver<names::Entry>>,
    recent: RefCell<Recent>,
    interval: Duration,
    next_turn: Cell<Instant>,
    output: RefCell<&'a mut FindingPrinter>,
}

impl SharedRun<'_> {
    /// Takes one domain after another, and compares it and the objects that it names.
    async fn work(&self, session: &PairedSession<'_>) -> Result<(), Abort> {
        let mut outages = 0;
        let mut pending = Vec::new();
        loop {
            let Some(entry) = self.names.lock().await.recv().await else { return Ok(()) };
            match entry.name {
                Ok(name) => pending.push(Target::Domain(name)),
                Err(bad_line) => self.output.borrow_mut().show_bad_line(&bad_line),
            }
            while let Some(target) = pending.pop() {
                if !self.recent.borrow_mut().insert(&target) {
                    continue;
                }
                self.await_turn().await;
                let (outcome, related) = session.compare(&target).await?;
                self.output.borrow_mut().show_object(&target, &outcome);
                pending.extend(related.into_iter().rev());
                match outcome {
                    ObjectOutcome::Outage(_) if outages + 1 < MAX_OUTAGES => outages += 1,
                    ObjectOutcome::Outage(cause) => return Err(Abort::Outage(cause)),
                    _ => outages = 0,
                }
            }
            self.output.borrow_mut().show_progress(entry.position);
        }
    }

    /// Keeps to the rate. Time that a slow answer has lost is not made up in a burst.
    async fn await_turn(&self) {
        let now = Instant::now();
        let turn = self.next_turn.get().max(now - TIMER_SLACK);
        self.next_turn.set(turn + self.interval);
        if turn > now {
            sleep_until(turn).await;
        }
    }
}

const MAX_OUTAGES: usize = 10;
/// By how much a timer may be late without slowing the rate.
const TIMER_SLACK: Duration = Duration::from_millis(2);
