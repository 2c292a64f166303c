//! `epp2rpp check`: tests a configuration and what it points at, and says what to mend.

use std::path::PathBuf;

use super::{Exit, Outcome, block_on, conclude};
use crate::config::Config;
use crate::epp::RegistrarId;
use crate::tools::check;

#[derive(clap::Args)]
pub struct Arguments {
    /// The configuration file
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
    /// Try the wrong password with this id, which counts as a failed login [default: a made-up id]
    #[arg(long, value_name = "ID")]
    registrar: Option<RegistrarId>,
}

pub fn run(arguments: Arguments) -> Outcome {
    let config = Config::load(&arguments.config).map_err(Exit::usage)?;
    let checks = check::run(config, arguments.registrar);
    let failures = block_on(async { checks.await.map_err(Exit::usage) })?;
    conclude(failures == 0, format!("{failures} of the checks failed"))
}
