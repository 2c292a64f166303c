//! Which commands need a lock, and how long they wait for it.

use tokio::time::timeout;

use super::Dispatcher;
use crate::cluster::{ObjectLock, RedisLost};
use crate::epp::{Command, Refusal, ResultCode, Verb};
use crate::telemetry::{Cause, Circumstances};
use crate::upstream::Failure;

impl Dispatcher {
    /// Locks the object if the command takes several calls. An update and the end of a transfer
    /// may read before they write, and a create may write twice.
    pub(super) async fn lock(&self, command: &Command) -> Result<Option<ObjectLock>, Failure> {
        let outline = &command.outline;
        let needs_lock = match outline.verb {
            Verb::Update | Verb::Transfer(_) => !outline.verb.is_query(),
            _ => self.upstream.writes_twice(command),
        };
        let Some(name) = outline.name().filter(|_| needs_lock) else {
            return Ok(None);
        };
        let object = format!("{}:{}", outline.object_label(), outline.normalise(name));
        self.lock_named(&object, "the object").await.map(Some)
    }

    /// Waits for the lock `name`, which keeps other commands from changing `subject`.
    pub async fn lock_named(&self, name: &str, subject: &str) -> Result<ObjectLock, Failure> {
        let (cause, reason) =
            match Box::pin(timeout(self.lock_timeout, self.cluster.lock(name))).await {
                Ok(Ok(lock)) => return Ok(lock),
                Ok(Err(RedisLost)) => {
                    (Cause::ClusterLost, format!("{subject} cannot be locked just now"))
                }
                Err(_) => (Cause::ObjectLock, format!("another command is changing {subject}")),
            };
        let at = Circumstances { object: Some(name), ..Circumstances::default() };
        cause.report("the lock could not be taken in time", at);
        Err(Refusal::new(ResultCode::Failed, format!("{reason}; nothing was changed")).into())
    }
}
