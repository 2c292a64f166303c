//! Reads a portfolio of domains, with their hosts and contacts, on both sides of a migration, and
//! compares them. It sends nothing but infos, and its memory does not grow with the portfolio.

mod names;
mod recent;
mod session;

use std::num::NonZeroU32;
use std::time::Duration;

use futures_util::future::{join_all, try_join_all};
use parking_lot::Mutex;
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep_until};

pub use names::{BadLine, Input, Inputs};
pub use session::{ObjectOutcome, ServerPair};

use crate::epp::value::Secret;
use crate::epp::{Name, RegistrarId, Target};
use recent::Recent;
use session::PairedSession;

pub struct ComparePlan {
    pub registrar: RegistrarId,
    pub password: Secret,
    /// How many objects may be read in a second, over all sessions.
    pub rate: Option<NonZeroU32>,
    pub sessions: usize,
}

/// What a run reports as it goes.
pub enum CompareEvent<'a> {
    Compared(&'a Target, &'a ObjectOutcome),
    BadLine(&'a BadLine),
    /// So many bytes of the input are done.
    Progress(u64),
}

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

pub async fn run(
    sides: &ServerPair,
    plan: &ComparePlan,
    inputs: Inputs,
    observe: impl FnMut(CompareEvent<'_>),
) -> Result<(), Abort> {
    let mut sessions = Vec::new();
    let outcome = async {
        // One after the other, so that a wrong password is tried once.
        for _ in 0..plan.sessions {
            sessions.push(PairedSession::open(sides, plan).await?);
        }
        let run = SharedRun {
            names: inputs.read().into(),
            recent: Mutex::default(),
            interval: plan.rate.map_or(Duration::ZERO, |rate| Duration::from_secs(1) / rate.get()),
            next_turn: Instant::now().into(),
            observe: Mutex::new(observe),
        };
        try_join_all(sessions.iter().map(|session| run.work(session))).await.map(drop)
    };
    let outcome = outcome.await;
    join_all(sessions.into_iter().map(PairedSession::end)).await;
    outcome
}

/// What the sessions of a run share.
struct SharedRun<F> {
    names: tokio::sync::Mutex<mpsc::Receiver<names::Entry>>,
    recent: Mutex<Recent>,
    interval: Duration,
    next_turn: Mutex<Instant>,
    observe: Mutex<F>,
}

impl<F: FnMut(CompareEvent<'_>)> SharedRun<F> {
    async fn work(&self, session: &PairedSession<'_>) -> Result<(), Abort> {
        let mut outages = 0;
        loop {
            let Some(entry) = self.names.lock().await.recv().await else { return Ok(()) };
            match entry.name {
                Ok(name) => self.compare_domain(session, name, &mut outages).await?,
                Err(bad_line) => self.report(CompareEvent::BadLine(&bad_line)),
            }
            self.report(CompareEvent::Progress(entry.position));
        }
    }

    async fn compare_domain(
        &self,
        session: &PairedSession<'_>,
        name: Name,
        outages: &mut usize,
    ) -> Result<(), Abort> {
        let mut pending = vec![Target::Domain(name)];
        while let Some(target) = pending.pop() {
            if !self.recent.lock().insert(&target) {
                continue;
            }
            self.await_turn().await;
            let (outcome, related) = session.compare(&target).await?;
            self.report(CompareEvent::Compared(&target, &outcome));
            pending.extend(related.into_iter().rev());
            match outcome {
                ObjectOutcome::Failed { cause, is_outage: true } if *outages + 1 == MAX_OUTAGES => {
                    return Err(Abort::Outage(cause));
                }
                ObjectOutcome::Failed { is_outage: true, .. } => *outages += 1,
                _ => *outages = 0,
            }
        }
        Ok(())
    }

    /// Keeps to the rate. Time that a slow answer has lost is not made up in a burst.
    async fn await_turn(&self) {
        let now = Instant::now();
        let turn = {
            let mut next_turn = self.next_turn.lock();
            let turn = (*next_turn).max(now - TIMER_SLACK);
            *next_turn = turn + self.interval;
            turn
        };
        if turn > now {
            sleep_until(turn).await;
        }
    }

    fn report(&self, event: CompareEvent<'_>) {
        (self.observe.lock())(event);
    }
}

const MAX_OUTAGES: usize = 10;
/// By how much a timer may be late without slowing the rate.
const TIMER_SLACK: Duration = Duration::from_millis(2);
