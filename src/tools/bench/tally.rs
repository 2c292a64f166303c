//! The figures of a run.

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use hdrhistogram::Histogram;
use serde::Serialize;

use super::mix::Kind;

/// One for all sessions: a histogram each would outweigh the connections.
pub struct Tally {
    microseconds: Histogram<u64>,
    kinds: BTreeMap<Kind, u64>,
    answers: BTreeMap<Answer, u64>,
    broken_sessions: u64,
    unsent: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Answer {
    Code(u16),
    Greeting,
}

impl Answer {
    pub fn is_success(self) -> bool {
        !matches!(self, Self::Code(2000..))
    }

    fn name(self) -> String {
        match self {
            Self::Code(code) => code.to_string(),
            Self::Greeting => "greeting".to_owned(),
        }
    }
}

impl Tally {
    pub fn new() -> Self {
        let a_day = 86_400_000_000;
        Self {
            microseconds: Histogram::new_with_max(a_day, 3).expect("the bounds are valid"),
            kinds: BTreeMap::new(),
            answers: BTreeMap::new(),
            broken_sessions: 0,
            unsent: 0,
        }
    }

    /// Returns whether this is the first such answer.
    pub fn add(&mut self, kind: Kind, answer: Answer, latency: Duration) -> bool {
        self.microseconds.saturating_record(latency.as_micros().try_into().unwrap_or(u64::MAX));
        *self.kinds.entry(kind).or_default() += 1;
        *self.answers.entry(answer).and_modify(|count| *count += 1).or_insert(1) == 1
    }

    /// Returns whether it is the first.
    pub fn add_broken_session(&mut self) -> bool {
        self.broken_sessions += 1;
        self.broken_sessions == 1
    }

    pub fn add_unsent(&mut self, commands: u64) {
        self.unsent = self.unsent.saturating_add(commands);
    }

    /// Commands and errors so far.
    pub fn progress(&self) -> (u64, u64) {
        let refusals = self.answers.iter().filter(|(answer, _)| !answer.is_success());
        let errors = refusals.map(|(_, count)| count).sum::<u64>() + self.broken_sessions;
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
            kinds: self.kinds.clone(),
            results: self.answers.iter().map(|(answer, count)| (answer.name(), *count)).collect(),
            errors,
            broken_sessions: self.broken_sessions,
            unsent: self.unsent,
        }
    }
}

#[derive(Debug, Serialize)]
pub struct Summary {
    /// Those that were answered.
    commands: u64,
    seconds: f64,
    per_second: f64,
    latency_ms: Latency,
    kinds: BTreeMap<Kind, u64>,
    results: BTreeMap<String, u64>,
    /// Results of 2000 and above, and broken sessions.
    pub errors: u64,
    broken_sessions: u64,
    /// Commands that fell due at a fixed rate and were still waiting at the end.
    unsent: u64,
}

#[derive(Debug, Serialize)]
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
        writeln!(
            f,
            "latency   p50 {p50:.2} ms, p99 {p99:.2} ms, p99.9 {p999:.2} ms, max {max:.2} ms"
        )?;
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
        let mut tally = Tally::new();
        for _ in 0..995 {
            tally.add(Kind::Check, Answer::Code(1000), Duration::from_millis(1));
        }
        for _ in 0..5 {
            tally.add(Kind::Info, Answer::Code(2400), Duration::from_millis(2));
        }
        tally.add_broken_session();

        let summary = tally.summary(Duration::from_secs(2));
        assert_eq!((summary.per_second, summary.errors, summary.results["2400"]), (500.0, 6, 5));
        assert_eq!((summary.latency_ms.p99, summary.latency_ms.p999), (1.0, 2.0));
    }
}
