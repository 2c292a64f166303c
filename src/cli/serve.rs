//! `epp2rpp serve`: the gateway, and the signals that reload and stop it.

use std::path::{Path, PathBuf};

use tokio::signal::unix::{SignalKind, signal};
use tracing::level_filters::LevelFilter;

use super::{Failure, Outcome, block_on};
use crate::config::Config;
use crate::log;
use crate::server::{Server, StartError};

#[derive(clap::Args)]
pub struct Arguments {
    /// The configuration file; SIGHUP reads it again
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
}

pub fn run(arguments: Arguments) -> Outcome {
    let config = Config::load(&arguments.config).map_err(Failure::usage)?;
    let _log = log::start(config.log.format, LevelFilter::INFO);
    block_on(async { until_stopped(Server::start(config).await?, &arguments.config).await })
}

/// Runs the server. SIGHUP reloads `config`; SIGTERM and SIGINT stop it.
pub async fn until_stopped(server: Server, config: &Path) -> Outcome {
    let listen = |kind| signal(kind).map_err(Failure::work);
    let (mut hangup, mut terminate) =
        (listen(SignalKind::hangup())?, listen(SignalKind::terminate())?);
    let mut interrupt = listen(SignalKind::interrupt())?;

    let gateway = server.gateway.clone();
    let mut running = tokio::spawn(server.run());
    loop {
        tokio::select! {
            _ = hangup.recv() => gateway.reload(Config::load(config)),
            _ = terminate.recv() => gateway.stop(),
            _ = interrupt.recv() => gateway.stop(),
            ended = &mut running => return ended.map_err(Failure::work),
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
