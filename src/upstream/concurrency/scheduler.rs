//! Decides which call goes next, and which commands are refused. It has no clock and does no I/O.
//!
//! - Changes and logins go before queries, but for an occasional turn. Shadow calls go last.
//! - Within a share, commands go in the order of their arrival, so one that has begun goes first.
//! - Among shares, every other turn goes to the oldest command that has begun, so that the work
//!   done for it is not lost. The others go to the share that has been served least.
//! - A command is refused only if it has to wait, has not begun, and cannot finish in time.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::time::Duration;

use tokio::time::Instant;

use super::pace::{Pace, Sample};
use crate::config::Limits;
use crate::epp::RegistrarId;

/// `W` stands for whoever waits for a turn.
pub struct Scheduler<W> {
    limits: Limits,
    timeout: Duration,
    pace: Pace,
    in_flight: usize,
    waiting: usize,
    /// The logins' share, the shadow calls' share, and one for each registrar that has logged in.
    shares: Vec<Share>,
    registrars: HashMap<RegistrarId, ShareId>,
    /// No queue is empty, and none has a call for which there is room.
    queues: BTreeMap<QueueId, Queue<W>>,
    /// For each priority, the highest count of turns that any share has reached.
    most_served: [u64; 3],
    is_turn_of_begun: bool,
    /// The turns in a row that changes have had while a query waited.
    changes_in_a_row: usize,
    last_batch: u64,
    decisions: Vec<(W, Option<Place>)>,
}

/// Whose share a call counts against.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CallClass {
    Registrar,
    /// Anybody can claim any id at login, so all logins count as one registrar.
    Login,
    Shadow,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Priority {
    /// Any call of a login, or of a command that changes something.
    Change,
    Query,
    Shadow,
}

/// What the scheduler knows of a command from one of its calls to the next.
pub struct Ticket {
    pub priority: Priority,
    /// Whether any of its calls has had a turn.
    pub has_begun: bool,
    pub is_refused: bool,
    pub class: CallClass,
    /// How many calls it makes side by side, if several. Each further call of a long check joins
    /// the back of the queue, or the check would shut out all of its registrar's other queries.
    batch_size: Option<usize>,
    batch: u64,
    calls: usize,
}

/// One call's place in the count, which must be given back to [`Scheduler::release`].
#[derive(Clone, Copy, Debug)]
pub struct Place {
    share: ShareId,
    /// The calls in flight when this one got its turn, itself included.
    pub in_flight: usize,
}

/// Where a call waits.
#[derive(Clone, Copy, Debug)]
pub struct Position {
    queue: QueueId,
    batch: u64,
    call: usize,
}

type ShareId = usize;
type QueueId = (Priority, ShareId);

#[derive(Clone, Default)]
struct Share {
    in_flight: usize,
    /// The turns that it has had, for each priority.
    served: [u64; 3],
    refused_at: Option<Instant>,
}

struct Queue<W> {
    batches: BTreeMap<u64, Batch<W>>,
    calls: usize,
}

/// The waiting calls of one command, each with its number.
struct Batch<W> {
    waiters: VecDeque<(usize, W)>,
    has_begun: bool,
    start_by: Instant,
}

impl Ticket {
    pub fn new(class: CallClass, is_change: bool, batch_size: Option<usize>) -> Self {
        let priority = match class {
            CallClass::Shadow => Priority::Shadow,
            CallClass::Registrar if !is_change => Priority::Query,
            CallClass::Registrar | CallClass::Login => Priority::Change,
        };
        Self {
            priority,
            has_begun: false,
            is_refused: false,
            class,
            batch_size,
            batch: 0,
            calls: 0,
        }
    }

    pub fn fans_out(&self) -> bool {
        self.batch_size.is_some()
    }
}

impl<W> Scheduler<W> {
    pub fn new(limits: &Limits, timeout: Duration) -> Self {
        Self {
            limits: *limits,
            timeout,
            pace: Pace::default(),
            in_flight: 0,
            waiting: 0,
            shares: vec![Share::default(); 2],
            registrars: HashMap::new(),
            queues: BTreeMap::new(),
            most_served: [0; 3],
            is_turn_of_begun: false,
            changes_in_a_row: 0,
            last_batch: 0,
            decisions: Vec::new(),
        }
    }

    /// Calls in flight beyond a lowered limit run to their end, and none starts in their stead.
    pub fn configure(&mut self, limits: &Limits, timeout: Duration, now: Instant) {
        (self.limits, self.timeout) = (*limits, timeout);
        self.give_turns(now);
    }

    /// Gives a call its place if there is room. Otherwise the call waits until a decision names
    /// its `waiter`, or until it is withdrawn.
    pub fn request(
        &mut self,
        ticket: &mut Ticket,
        registrar: &RegistrarId,
        start_by: Instant,
        waiter: impl FnOnce() -> W,
        now: Instant,
    ) -> Result<Place, Position> {
        let id = (ticket.priority, self.share_of(ticket.class, registrar));
        if ticket.calls == 0 || ticket.batch_size.is_some_and(|size| ticket.calls >= size) {
            self.last_batch += 1;
            ticket.batch = self.last_batch;
        }
        ticket.calls += 1;
        if self.has_room(id.1) {
            return Ok(self.start(id));
        }
        let Ticket { has_begun, batch, calls: call, .. } = *ticket;
        let queue = self.queues.entry(id).or_insert(Queue { batches: BTreeMap::new(), calls: 0 });
        let new = Batch { waiters: VecDeque::new(), has_begun, start_by };
        queue.batches.entry(batch).or_insert(new).waiters.push_back((call, waiter()));
        queue.calls += 1;
        self.waiting += 1;
        // While a share is turning commands away, a long queue would only bring each of the others
        // to the brink of its deadline, where a slow reply is wasted.
        let is_overloaded = self.shares[id.1].refused_at.is_some_and(|at| now < at + self.timeout);
        if !has_begun {
            self.shed(id, if is_overloaded && id.0 == Priority::Query { 2 } else { 1 }, now);
        }
        Err(Position { queue: id, batch, call })
    }

    /// Takes a call out of its queue, unless it has been decided on.
    pub fn withdraw(&mut self, Position { queue, batch, call }: Position) {
        self.take(queue, batch, |waiters| {
            waiters.remove(waiters.iter().position(|(number, _)| *number == call)?)
        });
    }

    pub fn release(&mut self, place: Place, now: Instant) {
        self.in_flight -= 1;
        self.shares[place.share].in_flight -= 1;
        self.give_turns(now);
        if self.in_flight == 0 {
            self.pace.note_idle();
        }
    }

    pub fn note_reply(&mut self, sample: Sample, now: Instant) {
        if self.pace.note(sample, self.timeout, now) {
            for id in Vec::from_iter(self.queues.keys().copied()) {
                self.shed(id, 1, now);
            }
        }
        self.give_turns(now);
    }

    /// The waiters that have been given a place, or refused, since this was last called.
    pub fn take_decisions(&mut self) -> Vec<(W, Option<Place>)> {
        std::mem::take(&mut self.decisions)
    }

    /// Whether more than half of the calls that may be in flight are free.
    pub fn has_headroom(&self) -> bool {
        self.in_flight * 2 < self.limit()
    }

    fn give_turns(&mut self, now: Instant) {
        while let Some((id, serial)) = self.next() {
            let batch = &self.queues[&id].batches[&serial];
            let needed = self.time_for(id.0, batch.waiters.len().div_ceil(self.limit_of(id.1)));
            if !batch.has_begun && now + needed > batch.start_by {
                self.refuse(id, serial, now);
            } else if let Some((_, waiter)) = self.take(id, serial, VecDeque::pop_front) {
                if let Some(rest) = self.batch_mut(id, serial) {
                    rest.has_begun = true;
                }
                self.is_turn_of_begun = !self.is_turn_of_begun;
                let passes_query = id.0 == Priority::Change
                    && self.queues.keys().any(|id| id.0 == Priority::Query);
                self.changes_in_a_row = if passes_query { self.changes_in_a_row + 1 } else { 0 };
                let place = self.start(id);
                self.decisions.push((waiter, Some(place)));
            }
        }
    }

    /// The batch whose turn it is, if there is room for any.
    fn next(&self) -> Option<(QueueId, u64)> {
        if self.in_flight >= self.limit() {
            return None;
        }
        let ready = self.queues.iter().filter(|((_, share), _)| self.has_room(*share));
        let heads = ready.filter_map(|(id, queue)| Some((*id, queue.batches.first_key_value()?)));
        let (id, (serial, _)) = heads.min_by_key(|(id, (serial, batch))| {
            // A share is ranked by what it will have had at the batch's end, so that a batch
            // keeps its rank while it is served.
            let served = self.served(*id) + batch.waiters.len() as u64;
            let rank = if batch.has_begun && self.is_turn_of_begun { 0 } else { served };
            let is_overdue =
                id.0 == Priority::Query && self.changes_in_a_row >= MAX_CHANGES_IN_A_ROW;
            (!is_overdue, id.0, rank, !batch.has_begun, **serial)
        })?;
        Some((id, *serial))
    }

    /// Refuses the commands at the back of a queue that cannot finish in time, if their wait is
    /// `caution` times as long as the pace suggests.
    fn shed(&mut self, id: QueueId, caution: usize, now: Instant) {
        while let Some(queue) = self.queues.get(&id)
            && let Some((&serial, last)) = queue.batches.iter().rfind(|(_, it)| !it.has_begun)
        {
            let own = last.waiters.len().div_ceil(self.limit_of(id.1));
            let fits = |rounds: usize| {
                let expected = own + rounds.saturating_sub(own) * caution;
                now + self.time_for(id.0, expected) <= last.start_by
            };
            // The worst case is quick to tell, and usually fits.
            let at_worst = self.waiting.div_ceil(self.limit_of(id.1));
            if fits(at_worst) || fits(self.rounds_through(id, serial)) {
                break;
            }
            self.refuse(id, serial, now);
        }
    }

    /// How many rounds of replies it takes to serve a batch and all that goes before it.
    fn rounds_through(&self, id: QueueId, serial: u64) -> usize {
        let Queue { batches, calls } = &self.queues[&id];
        let behind: usize = batches.range(serial + 1..).map(|(_, it)| it.waiters.len()).sum();
        let end = self.served(id) + (calls - behind) as u64;
        let (mut in_share, mut in_all) = (0, 0);
        for (other, queue) in self.queues.range(..=(id.0, ShareId::MAX)) {
            let due = end.saturating_sub(self.served(*other)) as usize;
            let ahead = if other.0 < id.0 { queue.calls } else { queue.calls.min(due) };
            in_share += if other.1 == id.1 { ahead } else { 0 };
            in_all += ahead;
        }
        in_share.div_ceil(self.limit_of(id.1)).max(in_all.div_ceil(self.limit()))
    }

    /// The time that a command must have left for so many rounds. A change needs only to start,
    /// since half of its time-out is kept for the reply. Nobody waits for a shadow call's answer.
    fn time_for(&self, priority: Priority, rounds: usize) -> Duration {
        let rounds = match priority {
            Priority::Change => rounds - 1,
            Priority::Query => rounds,
            Priority::Shadow => 0,
        };
        self.pace.latency().saturating_mul(rounds as u32)
    }

    fn start(&mut self, id @ (priority, share): QueueId) -> Place {
        let (index, served) = (priority as usize, self.served(id) + 1);
        self.most_served[index] = self.most_served[index].max(served);
        self.shares[share].served[index] = served;
        self.shares[share].in_flight += 1;
        self.in_flight += 1;
        Place { share, in_flight: self.in_flight }
    }

    fn refuse(&mut self, id: QueueId, serial: u64, now: Instant) {
        self.shares[id.1].refused_at = Some(now);
        while let Some((_, waiter)) = self.take(id, serial, VecDeque::pop_front) {
            self.decisions.push((waiter, None));
        }
    }

    /// Has `remove` take one waiter out of a batch, and leaves no empty batch or queue behind.
    fn take(
        &mut self,
        id: QueueId,
        serial: u64,
        remove: impl FnOnce(&mut VecDeque<(usize, W)>) -> Option<(usize, W)>,
    ) -> Option<(usize, W)> {
        let queue = self.queues.get_mut(&id)?;
        let waiters = &mut queue.batches.get_mut(&serial)?.waiters;
        let waiter = remove(waiters)?;
        if waiters.is_empty() {
            queue.batches.remove(&serial);
        }
        queue.calls -= 1;
        self.waiting -= 1;
        if queue.calls == 0 {
            self.queues.remove(&id);
        }
        Some(waiter)
    }

    fn batch_mut(&mut self, id: QueueId, serial: u64) -> Option<&mut Batch<W>> {
        self.queues.get_mut(&id)?.batches.get_mut(&serial)
    }

    /// The turns that count against a share. Being quiet earns it a head start, but no more.
    fn served(&self, (priority, share): QueueId) -> u64 {
        let least = self.most_served[priority as usize].saturating_sub(HEAD_START);
        self.shares[share].served[priority as usize].max(least)
    }

    fn has_room(&self, share: ShareId) -> bool {
        self.in_flight < self.limit()
            && self.shares[share].in_flight < self.limit_of(share)
            && (share != SHADOWS || self.has_headroom())
    }

    fn limit(&self) -> usize {
        self.limits.upstream_calls.min(self.pace.capacity())
    }

    fn limit_of(&self, share: ShareId) -> usize {
        match share {
            SHADOWS => self.limits.shadow_calls.min(self.limit().div_ceil(4)),
            _ => self.limits.upstream_calls_per_registrar.min(self.limit().div_ceil(2)),
        }
    }

    fn share_of(&mut self, class: CallClass, registrar: &RegistrarId) -> ShareId {
        match class {
            CallClass::Login => LOGINS,
            CallClass::Shadow => SHADOWS,
            CallClass::Registrar if let Some(share) = self.registrars.get(registrar) => *share,
            CallClass::Registrar => {
                self.registrars.insert(registrar.clone(), self.shares.len());
                self.shares.push(Share::default());
                self.shares.len() - 1
            }
        }
    }
}

/// In a storm of creates, a registrar that sends a single check must still get an answer.
const MAX_CHANGES_IN_A_ROW: usize = 8;
const LOGINS: ShareId = 0;
const SHADOWS: ShareId = 1;
/// This many turns take a quiet registrar's check of 50 names past those of the busy ones.
const HEAD_START: u64 = 128;
