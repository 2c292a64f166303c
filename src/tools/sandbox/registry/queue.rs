//! The registrars' message queues (RFC 5730 §2.9.2.3).

use std::collections::{HashMap, VecDeque};

use super::Registry;
use crate::epp::{Refusal, ResultCode};
use crate::rpp::Target;
use crate::rpp::message::{Event, Message};

#[derive(Default)]
pub struct Queues {
    by_client: HashMap<String, VecDeque<Message>>,
    sent: u64,
}

impl Registry {
    /// The oldest message, again and again until it is acknowledged.
    pub fn poll(&self, client: &str) -> Option<&Message> {
        self.queues.by_client.get(client)?.front()
    }

    pub fn queue_size(&self, client: &str) -> u64 {
        self.queues.by_client.get(client).map_or(0, |queue| queue.len() as u64)
    }

    pub fn acknowledge(&mut self, client: &str, id: &str) -> Result<(), Refusal> {
        let queue = self.queues.by_client.get_mut(client);
        let removed = queue.and_then(|queue| queue.remove(queue.iter().position(|m| m.id == id)?));
        let missing = || Refusal::new(ResultCode::ObjectMissing, "the queue has no such message");
        removed.map(drop).ok_or_else(missing)
    }

    pub(super) fn notify(&mut self, client: &str, target: Target, event: Event) {
        self.queues.sent += 1;
        let queue = self.queues.by_client.entry(client.to_owned()).or_default();
        if queue.len() == MAX_QUEUE {
            queue.pop_front();
        }
        queue.push_back(Message {
            id: self.queues.sent.to_string(),
            queued_at: Some(self.now),
            target: Some(target),
            text: None,
            event,
        });
    }
}

/// A registrar that never polls loses its oldest messages, as the RFC allows.
pub(super) const MAX_QUEUE: usize = 10_000;
