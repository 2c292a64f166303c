//! The registrars' message queues (RFC 5730 §2.9.2.3), and the registry's own changes (RFC 8590).

use serde_json::{Value, json};

use super::{Registry, StoreEntry};
use crate::epp::{Refusal, ResultCode};
use crate::extension::BuiltIn;
use crate::rpp::json::{time, typed};
use crate::rpp::message::{Event, Message};
use crate::rpp::{Object, Target};

#[derive(Clone)]
pub struct QueuedMessage {
    pub message: Message,
    /// The object as it was right after the registry changed it (RFC 8590).
    pub object: Option<Object>,
    pub extension: Option<(BuiltIn, Value)>,
}

impl Registry {
    /// The oldest message, again and again until it is acknowledged.
    pub fn poll(&self, client: &str) -> Option<&QueuedMessage> {
        self.queues.get(client)?.front()
    }

    pub fn queue_size(&self, client: &str) -> u64 {
        self.queues.get(client).map_or(0, |queue| queue.len() as u64)
    }

    pub fn acknowledge(&mut self, client: &str, id: &str) -> Result<(), Refusal> {
        let queue = self.queues.get_mut(client);
        let removed =
            queue.and_then(|queue| queue.remove(queue.iter().position(|q| q.message.id == id)?));
        let missing = || Refusal::new(ResultCode::ObjectMissing, "the queue has no such message");
        removed.map(drop).ok_or_else(missing)
    }

    /// Puts a domain on hold, as befalls each new `suspended-…` name, and tells its sponsor.
    pub(super) fn suspend(&mut self, target: &Target) -> Result<Object, Refusal> {
        let entry = StoreEntry { is_suspended: true, ..self.existing(target)?.clone() };
        let members = [
            ("state", json!("after")),
            ("operation", json!({"value": "update"})),
            ("date", time(self.now)),
            ("svTRID", json!(format!("SANDBOX-CHANGE-{}", entry.revision))),
            ("who", json!("sandbox")),
            ("reason", json!({"value": "Suspended for its name"})),
        ];
        let data = typed("changeData", members);
        let sponsor = entry.sponsor().to_owned();
        let object = self.commit(entry);
        let notice = self.notify(&sponsor, object.target(), Event::Notice);
        notice.message.text = Some("serverHold was set".to_owned());
        // A message outlasts a sponsorship, so it holds no password.
        notice.object.insert(object.clone()).common_mut().password = None;
        notice.extension = Some((BuiltIn::ChangePoll, data));
        Ok(object)
    }

    /// Queues a message, and returns it so that its details can be added.
    pub(super) fn notify(
        &mut self,
        client: &str,
        target: Target,
        event: Event,
    ) -> &mut QueuedMessage {
        self.messages_sent += 1;
        let id = self.messages_sent.to_string();
        let message =
            Message { id, queued_at: Some(self.now), target: Some(target), text: None, event };
        let queue = self.queues.entry(client.to_owned()).or_default();
        if queue.len() == MAX_QUEUE {
            queue.pop_front();
        }
        queue.push_back_mut(QueuedMessage { message, object: None, extension: None })
    }
}

/// A registrar that never polls loses its oldest messages, as the RFC allows.
pub(super) const MAX_QUEUE: usize = 10_000;
