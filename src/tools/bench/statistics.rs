//! The figures of a run.

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use hdrhistogram::Histogram;
use serde::Serialize;

use super::plan::MixKind;

/// The counts and latencies of all sessions: a histogram for each would take too much memory.
pub struct Statistics {
    microseconds: Histogram<u64>,
    replies: BTreeMap<ReplyKind, u64>,
    /// The figures that are counted as the run goes. `summary` works out the others.
    counted: Summary,
}

/// What the server sent back: a response with a result code, or a greeting.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, derive_more::Display)]
pub enum ReplyKind {
    Code(u16),
    #[display("greeting")]
    Greeting,
}

impl ReplyKind {
    pub fn is_success(self) -> bool {
        !matches!(self, Self::Code(2000..))
    }
}

impl Statistics {
    pub fn new() -> Self {
        let a_day = 86_400_000_000;
        let microseconds = Histogram::new_with_max(a_day, 3).expect("the bounds are valid");
        Self { microseconds, replies: BTreeMap::new(), counted: Summary::default() }
    }

    /// Counts an answered command, and returns whether its reply is the first of its kind.
    pub fn add(&mut self, kind: MixKind, reply: ReplyKind, latency: Duration) -> bool {
        self.microseconds.saturating_record(latency.as_micros().try_into().unwrap_or(u64::MAX));
        *self.counted.kinds.entry(kind).or_default() += 1;
        *self.replies.entry(reply).and_modify(|count| *count += 1).or_insert(1) == 1
    }

    /// Counts a broken session, and returns whether it is the first.
    pub fn add_broken_session(&mut self) -> bool {
        self.counted.broken_sessions += 1;
        self.counted.broken_sessions == 1
    }

    pub fn add_unsent(&mut self, commands: u64) {
        self.counted.unsent = self.counted.unsent.saturating_add(commands);
    }

    /// Returns the numbers of answered commands and of errors so far.
    pub fn progress(&self) -> (u64, u64) {
        let refusals = self.replies.iter().filter(|(reply, _)| !reply.is_success());
        let errors = refusals.map(|(_, count)| count).sum::<u64>() + self.counted.broken_sessions;
        (self.microseconds.len(), errors)
    }

    pub fn summary(&self, elapsed: Duration) -> Summary {
        let (commands, errors) = self.progress();
        let at = |quantile| self.microseconds.value_at_quantile(quantile) as f64 / 1000.0;
        Summary {
            commands,
            seconds: elapsed.as_secs_f64(),
            per_second: commands as f64 / elapsed.as_secs_f64(),
            latency_ms: Latency { p50: at(0.5), p99: at(0.99), p999: at(0.999), max: at(1.0) },
            results: self.replies.iter().map(|(reply, n)| (reply.to_string(), *n)).collect(),
            errors,
            ..self.counted.clone()
        }
    }
}

/// What is printed at the end of a run, as text or as JSON.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Summary {
    /// The number of commands that were answered.
    commands: u64,
    seconds: f64,
    per_second: f64,
    latency_ms: Latency,
    kinds: BTreeMap<MixKind, u64>,
    results: BTreeMap<String, u64>,
    /// The number of results of 2000 and above, plus the broken sessions.
    pub errors: u64,
    broken_sessions: u64,
    /// The number of commands that fell due at a fixed rate and were still waiting at the end.
    unsent: u64,
}

#[derive(Clone, Debug, Default, Serialize)]
struct Latency {
    p50: f64,
    p99: f64,
    p999: f64,
    max: f64,
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { commands, seconds, per_second, errors, broken_sessions, unsent, .. } = self;
        let Latency { p50, p99, p999, max } = self.latency_ms;
        writeln!(f, "commands  {commands} in {seconds:.1} s, {per_second:.0} per second")?;
        let tail = format!("p99 {p99:.2} ms, p99.9 {p999:.2} ms, max {max:.2} ms");
        writeln!(f, "latency   p50 {p50:.2} ms, {tail}")?;
        writeln!(f, "kinds     {}", listed(&self.kinds))?;
        writeln!(f, "results   {}", listed(&self.results))?;
        if *unsent > 0 {
            writeln!(f, "unsent    {unsent}: the sessions did not keep up with the rate")?;
        }
        match broken_sessions {
            0 => write!(f, "errors    {errors}"),
            _ => write!(f, "errors    {errors}, of which {broken_sessions} broken sessions"),
        }
    }
}

fn listed(counts: &BTreeMap<impl fmt::Display, u64>) -> String {
    counts.iter().map(|(name, count)| format!("{name}: {count}")).collect::<Vec<_>>().join(", ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn refusals_and_broken_sessions_are_errors_and_the_tail_shows() {
        let mut statistics = Statistics::new();
        for _ in 0..995 {
            statistics.add(MixKind::Check, ReplyKind::Code(1000), Duration::from_millis(1));
        }
        for _ in 0..5 {
            statistics.add(MixKind::Info, ReplyKind::Code(2400), Duration::from_millis(2));
        }
        statistics.add_broken_session();

        let summary = statistics.summary(Duration::from_secs(2));
        assert_eq!((summary.per_second, summary.errors, summary.results["2400"]), (500.0, 6, 5));
        assert_eq!((summary.latency_ms.p99, summary.latency_ms.p999), (1.0, 2.0));
    }
}
