//! The signals that reload and stop a server.

use std::io;
use std::path::Path;

use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::task::JoinError;

use super::Server;
use crate::config::Config;

/// The signals are caught before the server starts, so that an early one cannot kill the process.
pub struct Signals {
    hangup: Signal,
    terminate: Signal,
    interrupt: Signal,
}

impl Signals {
    pub fn catch() -> io::Result<Self> {
        Ok(Self {
            hangup: signal(SignalKind::hangup())?,
            terminate: signal(SignalKind::terminate())?,
            interrupt: signal(SignalKind::interrupt())?,
        })
    }

    /// Runs the server. SIGHUP reloads `config`; SIGTERM and SIGINT stop it.
    pub async fn supervise(mut self, server: Server, config: &Path) -> Result<(), JoinError> {
        let gateway = server.gateway.clone();
        let mut running = tokio::spawn(server.run());
        loop {
            tokio::select! {
                _ = self.hangup.recv() => gateway.reload(Config::load(config)).await,
                _ = self.terminate.recv() => gateway.stop(),
                _ = self.interrupt.recv() => gateway.stop(),
                ended = &mut running => return ended,
            }
        }
    }
}
