//! The ways in which a server that keeps to the drafts may differ from the usual sandbox.

use http::header::CONTENT_TYPE;
use serde_json::Value;

use super::call::{HttpAnswer, HttpCall};
use crate::rpp::DialectName;

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum, strum::Display)]
#[strum(serialize_all = "kebab-case")]
pub enum Habit {
    /// An empty list or text in an update changes nothing (2026-03)
    EmptyMeansAbsent,
    /// An update is merged into nested objects, as in RFC 7396 (2026-03)
    DeepMerge,
    /// The registry chooses each contact's id
    AssignedIds,
    /// Contact ids and host names read back in upper case
    UpperCasedIds,
    /// The reply to a change that succeeded has no body
    BodilessReplies,
    /// DS records are derived only if the domain is given nothing but keys
    DsFromKeysAlone,
    /// The further rules of the first server of the working group's drafts (2026-11)
    Strict,
}

impl Habit {
    pub fn applies_to(self, dialect: DialectName) -> bool {
        match self {
            Self::EmptyMeansAbsent | Self::DeepMerge => dialect == DialectName::V2026_03,
            Self::Strict => dialect == DialectName::V2026_11,
            _ => true,
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Habits(Vec<Habit>);

impl Habits {
    /// Keeps those of `habits` that apply to the dialect.
    pub fn new(mut habits: Vec<Habit>, dialect: DialectName) -> Self {
        habits.retain(|habit| habit.applies_to(dialect));
        if habits.contains(&Habit::Strict) {
            habits.push(Habit::UpperCasedIds);
        }
        Self(habits)
    }

    pub fn has(&self, habit: Habit) -> bool {
        self.0.contains(&habit)
    }

    /// What the habits make of an answer that is otherwise complete.
    pub fn finish(&self, call: &HttpCall, mut answer: HttpAnswer) -> HttpAnswer {
        if self.has(Habit::BodilessReplies) && !call.is_query() && answer.status.is_success() {
            answer.body.clear();
            answer.headers.remove(CONTENT_TYPE);
        }
        if self.has(Habit::UpperCasedIds)
            && let Ok(mut body) = serde_json::from_slice::<Value>(&answer.body)
            && let Some(Value::String(name)) = body.get_mut("hostName")
        {
            name.make_ascii_uppercase();
            answer.body = body.to_string().into();
        }
        answer
    }
}
