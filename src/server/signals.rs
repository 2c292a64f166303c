//! The signals that reload and stop a server.

use std::io;
use std::path::Path;

use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::task::JoinError;
use tokio_util::sync::CancellationToken;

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
        // A file at its size limit then fails a write, as a full disk does, and kills nothing.
        let _ = signal(SignalKind::from_raw(rustix::process::Signal::XFSZ.as_raw()))?;
        Ok(Self {
            hangup: signal(SignalKind::hangup())?,
            terminate: signal(SignalKind::terminate())?,
            interrupt: signal(SignalKind::interrupt())?,
        })
    }

    /// Runs the server. SIGHUP reopens the journal and reloads `config`. SIGTERM and SIGINT stop
    /// the server, and a second one ends its wait for late verdicts.
    pub async fn supervise(mut self, server: Server, config: &Path) -> Result<(), JoinError> {
        let gateway = server.gateway.clone();
        let hurry = CancellationToken::new();
        let stop = || if gateway.stopping.is_cancelled() { hurry.cancel() } else { gateway.stop() };
        let mut running = tokio::spawn(server.run(hurry.clone()));
        loop {
            tokio::select! {
                _ = self.hangup.recv() => {
                    gateway.follow_journal().await;
                    gateway.reload(Config::load(config)).await;
                }
                _ = self.terminate.recv() => stop(),
                _ = self.interrupt.recv() => stop(),
                ended = &mut running => return ended,
            }
        }
    }
}
