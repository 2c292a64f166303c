//! The registrars' message queues (RFC 5730 §2.9.2.3).

use std::collections::{HashMap, VecDeque};

use serde_json::Value;

use super::Registry;
use crate::epp::{Refusal, ResultCode};
use crate::rpp::message::{Event, Message};
use crate::rpp::{Object, Target};

#[derive(Default)]
pub struct Queues {
    by_client: HashMap<String, VecDeque<Queued>>,
    sent: u64,
}

#[derive(Clone)]
pub struct Queued {
    pub message: Message,
    pub change: Option<Change>,
}

/// What the registry has done to an object (RFC 8590).
#[derive(Clone)]
pub struct Change {
    /// As it was right afterwards.
    pub object: Object,
    /// `<changePoll:changeData>`.
    pub data: Value,
}

impl Registry {
    /// The oldest message, again and again until it is acknowledged.
    pub fn poll(&self, client: &str) -> Option<&Queued> {
        self.queues.by_client.get(client)?.front()
    }

    pub fn queue_size(&self, client: &str) -> u64 {
        self.queues.by_client.get(client).map_or(0, |queue| queue.len() as u64)
    }

    pub fn acknowledge(&mut self, client: &str, id: &str) -> Result<(), Refusal> {
        let queue = self.queues.by_client.get_mut(client);
        let removed =
            queue.and_then(|queue| queue.remove(queue.iter().position(|q| q.message.id == id)?));
        let missing = || Refusal::new(ResultCode::ObjectMissing, "the queue has no such message");
        removed.map(drop).ok_or_else(missing)
    }

    pub(super) fn notify(&mut self, client: &str, target: Target, event: Event) {
        let message = self.compose(target, event);
        self.enqueue(client, Queued { message, change: None });
    }

    pub(super) fn report_change(&mut self, client: &str, text: &str, change: Change) {
        let notice = self.compose(change.object.target(), Event::Notice);
        let message = Message { text: Some(text.to_owned()), ..notice };
        self.enqueue(client, Queued { message, change: Some(change) });
    }

    fn compose(&mut self, target: Target, event: Event) -> Message {
        self.queues.sent += 1;
        Message {
            id: self.queues.sent.to_string(),
            queued_at: Some(self.now),
            target: Some(target),
            text: None,
            event,
        }
    }

    fn enqueue(&mut self, client: &str, queued: Queued) {
        let queue = self.queues.by_client.entry(client.to_owned()).or_default();
        if queue.len() == MAX_QUEUE {
            queue.pop_front();
        }
        queue.push_back(queued);
    }
}

/// A registrar that never polls loses its oldest messages, as the RFC allows.
pub(super) const MAX_QUEUE: usize = 10_000;
