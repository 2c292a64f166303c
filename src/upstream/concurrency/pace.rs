//! How long the server takes over a call, and how many calls at once it can answer in time.

use std::time::Duration;

use tokio::time::Instant;

/// What the recent replies say of the server.
#[derive(Default)]
pub struct Pace {
    /// The moving average of the replies' latency.
    mean: Duration,
    /// The latency of the first reply in each of the last two rounds. A round ends when a call
    /// that was sent in it is answered, so a stall, however many calls it holds up, is in one.
    firsts: [Duration; 2],
    round_began_at: Option<Instant>,
    /// Whether a reply has come since the server last had nothing to do.
    is_current: bool,
    /// The most calls at once, while more would only queue at the server until they time out.
    capacity: Option<usize>,
}

/// One call that the server has answered.
#[derive(Clone, Copy)]
pub struct Sample {
    pub sent_at: Instant,
    /// The calls in flight when it got its turn, itself included.
    pub in_flight: usize,
}

impl Pace {
    /// The time that a call takes, or zero if that is unknown. The figure errs on the short side,
    /// since commands are refused by it.
    pub fn latency(&self) -> Duration {
        let confirmed = self.firsts[0].min(self.firsts[1]) * 2;
        if self.is_current { self.mean.min(confirmed) } else { Duration::ZERO }
    }

    pub fn capacity(&self) -> usize {
        self.capacity.map_or(usize::MAX, |calls| calls.max(LEAST_CAPACITY))
    }

    /// Takes note of a reply, and tells whether it has ended a round.
    pub fn note(&mut self, sample: Sample, timeout: Duration, now: Instant) -> bool {
        let latency = now - sample.sent_at;
        let ends_round = self.round_began_at.is_none_or(|began| began <= sample.sent_at);
        if ends_round {
            self.firsts = [latency, self.firsts[0]];
            self.round_began_at = Some(now);
        }
        self.mean = (self.mean * 3 + latency) / 4;
        self.is_current = true;

        // By Little's law, a server that is working flat out answers this many calls at once
        // within half the time-out.
        let slowest = latency.max(self.latency());
        let fitting = (sample.in_flight as f64 * (timeout / 2).div_duration_f64(slowest)) as usize;
        self.capacity = match self.capacity {
            // One late reply among timely ones is about its object, not about the load.
            _ if latency > timeout && self.mean > timeout * 3 / 4 => Some(fitting),
            Some(calls) => Some(fitting.max(calls.saturating_add(ends_round.into()))),
            None => None,
        };
        ends_round
    }

    /// What the server did before a pause in the traffic says nothing of what it will do after.
    pub fn note_idle(&mut self) {
        self.is_current = false;
        self.capacity = None;
    }
}

/// A server that is slow under any load must still get enough calls to show when it recovers.
const LEAST_CAPACITY: usize = 8;
