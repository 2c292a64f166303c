//! One connection of the load generator.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use parking_lot::Mutex;
use tokio::time::{Instant, sleep_until};

use super::plan::{BenchPlan, MixKind};
use super::statistics::{ReplyKind, Statistics};
use super::workload::Workload;
use crate::epp::Response;
use crate::epp::xml::inspect;
use crate::net::client::{Client, ClientError};
use crate::tools::display::print_error;
use crate::tools::replay::LoginError;

/// A logged-in connection, and the commands that it sends.
pub struct BenchSession {
    client: Client,
    workload: Workload,
}

impl BenchSession {
    pub async fn open(plan: Arc<BenchPlan>, index: usize) -> Result<Self, SetupError> {
        let account = &plan.accounts[index % plan.accounts.len()];
        let mut client = account.connect().await?;
        account.log_in(&mut client).await?;

        let mut session = Self { client, workload: Workload::new(plan.clone(), index) };
        if plan.needs_domain() {
            let (reply, response) = session.send(MixKind::Create).await?;
            if !reply.is_success() {
                return Err(SetupError::Create(describe(&response)));
            }
        }
        Ok(session)
    }

    /// Sends commands until the schedule ends. A session that breaks is not replaced.
    pub async fn drive(
        mut self,
        mut schedule: Schedule,
        statistics: Arc<Mutex<Statistics>>,
    ) -> Option<Self> {
        while let Some(due) = schedule.next(Instant::now()).await {
            let kind = self.workload.choose();
            match self.send(kind).await {
                Ok((reply, response)) => {
                    if statistics.lock().add(kind, reply, due.elapsed()) && !reply.is_success() {
                        print_error(&format!("a {kind} got {}", describe(&response)));
                    }
                }
                Err(error) => {
                    if statistics.lock().add_broken_session() {
                        print_error(&format!("a session broke: {error}"));
                    }
                    return None;
                }
            }
        }
        statistics.lock().add_unsent(schedule.overdue());
        Some(self)
    }

    /// Deletes the session's domains and logs out. Returns the names that are left.
    pub async fn close(mut self) -> Vec<String> {
        while self.workload.domains().next().is_some() {
            if !self.send(MixKind::Delete).await.is_ok_and(|(reply, _)| reply.is_success()) {
                return self.workload.domains().map(str::to_owned).collect();
            }
        }
        self.client.logout().await;
        Vec::new()
    }

    async fn send(&mut self, kind: MixKind) -> Result<(ReplyKind, Bytes), ClientError> {
        let response = self.client.exchange(self.workload.frame(kind).as_bytes()).await?;
        let reply = reply_kind(&response).ok_or(ClientError::NotEpp("response"))?;
        if reply.is_success() {
            self.workload.succeeded(kind, &response);
        }
        Ok((reply, response))
    }
}

/// Finds the result code, by its usual spelling first: to parse every response would cost as much
/// as the server spends writing it.
fn reply_kind(frame: &[u8]) -> Option<ReplyKind> {
    const MARK: &str = "<result code=\"";
    let start = str::from_utf8(frame.get(..512).unwrap_or(frame)).unwrap_or_default();
    let code = start.split_once(MARK).and_then(|(_, rest)| rest.get(..4)?.parse().ok());
    code.map(ReplyKind::Code).or_else(|| {
        inspect(frame, |root| match root.first("greeting") {
            Some(_) => Some(ReplyKind::Greeting),
            None => Some(ReplyKind::Code(Response::read_result(root)?.code.number())),
        })
    })
}

fn describe(frame: &[u8]) -> String {
    let Some(Response { code, details, .. }) = inspect(frame, Response::read_result) else {
        return "a result that EPP does not define".to_owned();
    };
    format!("{} {}", code.number(), details.first().map_or(code.text(), |detail| &detail.reason))
}

/// When the commands of one session are due.
pub struct Schedule {
    start: Instant,
    end: Instant,
    /// The commands a second of all sessions together, or `None` in a closed loop.
    rate: Option<f64>,
    is_idle: bool,
    /// The number of this session's next command among those of all sessions, which take turns.
    turn: u64,
    sessions: u64,
}

impl Schedule {
    pub fn new(plan: &BenchPlan, session: usize, start: Instant) -> Self {
        let BenchPlan { rate, idle: is_idle, duration, .. } = *plan;
        let (turn, sessions) = (session as u64, plan.sessions.get() as u64);
        Self { start, end: start + duration, rate, is_idle, turn, sessions }
    }

    /// Waits until a command is due and returns that time, or returns `None` at the end of the run.
    async fn next(&mut self, now: Instant) -> Option<Instant> {
        let due = match self.rate {
            None if self.is_idle => (self.turn < self.sessions).then_some(self.end),
            None => return (now < self.end).then_some(now),
            Some(_) if now >= self.end => None,
            Some(rate) => self.due(rate),
        };
        if due.unwrap_or(self.end) > now {
            sleep_until(due.unwrap_or(self.end)).await;
        }
        due.inspect(|_| self.turn += self.sessions)
    }

    /// When the next command is due, if that is before the end.
    fn due(&self, rate: f64) -> Option<Instant> {
        let offset = Duration::try_from_secs_f64(self.turn as f64 / rate).ok()?;
        self.start.checked_add(offset).filter(|due| *due < self.end)
    }

    /// How many commands fell due before the end and were not sent.
    fn overdue(&self) -> u64 {
        let Some(rate) = self.rate.filter(|rate| self.due(*rate).is_some()) else { return 0 };
        let turns = ((self.end - self.start).as_secs_f64() * rate).ceil() as u64;
        turns.saturating_sub(self.turn).div_ceil(self.sessions)
    }
}

/// Why a session could not be made ready for the run.
#[derive(Debug, thiserror::Error)]
pub enum SetupError {
    #[error(transparent)]
    Login(#[from] LoginError),
    #[error("cannot create a domain to work on: {0}; see --zone, --registrant and --name")]
    Create(String),
    #[error("cannot create a domain to work on: {0}")]
    Broken(#[from] ClientError),
    #[error(transparent)]
    Task(#[from] tokio::task::JoinError),
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_stall_does_not_move_the_times_at_which_commands_are_due() {
        let start = Instant::now();
        let millis = Duration::from_millis;
        let end = start + millis(1000);
        let rate = Some(10.0);
        let mut schedule = Schedule { start, end, rate, is_idle: false, turn: 1, sessions: 2 };
        assert_eq!(schedule.next(start).await, Some(start + millis(100)));

        let late = start + millis(700);
        assert_eq!(late - schedule.next(late).await.unwrap(), millis(400));

        let later = late + millis(600);
        assert_eq!((schedule.next(later).await, schedule.overdue()), (None, 3));
    }

    #[test]
    fn a_result_is_found_in_any_spelling() {
        for frame in [
            "<epp><response><result code=\"2303\"/></response></epp>",
            "<e:epp xmlns:e='urn:e'><e:response><e:result code='2303'/></e:response></e:epp>",
        ] {
            assert_eq!(reply_kind(frame.as_bytes()), Some(ReplyKind::Code(2303)));
        }
        assert_eq!(reply_kind(b"<html/>"), None);
    }
}
