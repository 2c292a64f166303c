//! `epp2rpp serve`: the gateway.

use std::path::PathBuf;

use tracing::level_filters::LevelFilter;

use super::{Exit, Outcome, block_on};
use crate::config::Config;
use crate::server::{Server, Signals, StartError};
use crate::telemetry::log;

#[derive(clap::Args)]
pub struct Arguments {
    /// The configuration file; SIGHUP reads it again
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
}

pub fn run(arguments: Arguments) -> Outcome {
    let config = Config::load(&arguments.config).map_err(Exit::usage)?;
    let _log = log::start(config.log.format, LevelFilter::INFO);
    block_on(async {
        let signals = Signals::catch().map_err(Exit::work)?;
        let server = Server::start(config).await.map_err(|error| match error {
            StartError::Config(_) => Exit::usage(error),
            StartError::Listen { .. } | StartError::Worker(_) => Exit::work(error),
        })?;
        signals.supervise(server, &arguments.config).await.map_err(Exit::work)
    })
}
