//! Which commands need a lock, and under what name.

use tokio::time::Instant;

use super::Dispatcher;
use crate::cluster::ObjectLock;
use crate::epp::transfer::TransferOperation::{Approve, Cancel, Reject};
use crate::epp::{Command, RegistrarId, Verb};
use crate::upstream::{CommandLock, Failure, within};

impl Dispatcher {
    /// The object's lock, not yet taken, if the command takes several calls. An update and the end
    /// of a transfer may read before they write, and a create may write twice.
    pub(super) fn lock_for(
        &self,
        registrar: &RegistrarId,
        command: &Command,
    ) -> Option<Box<CommandLock>> {
        let outline = &command.outline;
        let needs_lock =
            matches!(outline.verb, Verb::Update | Verb::Transfer(Approve | Reject | Cancel))
                || self.upstream.writes_twice(command);
        let name = outline.name().filter(|_| needs_lock)?;
        let object = format!("{}:{}", outline.object_label(), outline.normalise(name));
        Some(CommandLock::new(self.cluster.clone(), object, registrar.clone()).into())
    }

    /// Waits for the lock `name`, which keeps other commands from changing `subject`.
    pub async fn lock_named(&self, name: &str, subject: &str) -> Result<ObjectLock, Failure> {
        let deadline = Instant::now() + self.lock_timeout;
        within(deadline, name, subject, self.cluster.lock(name, None)).await
    }
}
