//! `epp2rpp serve`: the gateway, and the signals that reload and stop it.

use std::path::{Path, PathBuf};

use tokio::signal::unix::{Signal, SignalKind, signal};
use tracing::level_filters::LevelFilter;

use super::{Failure, Outcome, block_on};
use crate::config::Config;
use crate::server::{Server, StartError};
use crate::telemetry::log;

#[derive(clap::Args)]
pub struct Arguments {
    /// The configuration file; SIGHUP reads it again
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
}

pub fn run(arguments: Arguments) -> Outcome {
    let config = Config::load(&arguments.config).map_err(Failure::usage)?;
    let _log = log::start(config.log.format, LevelFilter::INFO);
    block_on(async {
        let signals = Signals::catch()?;
        signals.attend(Server::start(config).await?, &arguments.config).await
    })
}

/// Caught before the server starts, so that an early one waits instead of killing the process.
pub struct Signals {
    hangup: Signal,
    terminate: Signal,
    interrupt: Signal,
}

impl Signals {
    pub fn catch() -> Result<Self, Failure> {
        let catch = |kind| signal(kind).map_err(Failure::work);
        Ok(Self {
            hangup: catch(SignalKind::hangup())?,
            terminate: catch(SignalKind::terminate())?,
            interrupt: catch(SignalKind::interrupt())?,
        })
    }

    /// Runs the server. SIGHUP reloads `config`; SIGTERM and SIGINT stop it.
    pub async fn attend(mut self, server: Server, config: &Path) -> Outcome {
        let gateway = server.gateway.clone();
        let mut running = tokio::spawn(server.run());
        loop {
            tokio::select! {
                _ = self.hangup.recv() => gateway.reload(Config::load(config)),
                _ = self.terminate.recv() => gateway.stop(),
                _ = self.interrupt.recv() => gateway.stop(),
                ended = &mut running => return ended.map_err(Failure::work),
            }
        }
    }
}

impl From<StartError> for Failure {
    fn from(error: StartError) -> Self {
        match error {
            StartError::Config(_) => Self::usage(error),
            StartError::Listen { .. } => Self::work(error),
        }
    }
}
