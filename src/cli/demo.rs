//! `epp2rpp demo`: a sandbox and a gateway on loopback, and a short session through both.

use tracing::level_filters::LevelFilter;

use super::{Exit, Outcome, block_on};
use crate::config::LogFormat;
use crate::rpp::DialectName;
use crate::server::StartError;
use crate::telemetry::log;
use crate::tools::demo::{self, Setup};

#[derive(clap::Args)]
pub struct Arguments {
    /// The RPP that the gateway and the sandbox speak
    #[arg(long, value_enum, default_value = "2026-11")]
    dialect: DialectName,
    /// Take free ports, and exit after the session
    #[arg(long)]
    once: bool,
    /// The gateway's port on 127.0.0.1; 0 takes a free one
    #[arg(long, default_value_t = 7700, conflicts_with = "once")]
    port: u16,
}

pub fn run(Arguments { dialect, once, port }: Arguments) -> Outcome {
    let _log = log::start(LogFormat::Text, LevelFilter::WARN);
    say!(Lines: "An EPP client, the gateway, and an in-memory registry that speaks RPP {dialect}.\n");
    let port = if once { 0 } else { port };
    let on_serving = (!once).then_some(show_how_to_connect);
    block_on(async {
        demo::run(dialect, port, on_serving).await.map_err(|error| match error.downcast_ref() {
            Some(StartError::Listen { .. }) => {
                Exit::work(format!("{error}; choose another with --port"))
            }
            _ => Exit::work(error),
        })
    })
}

fn show_how_to_connect(setup: &Setup) {
    let Setup { address, registry, ca, cert, key, config } = setup;
    let [ca, cert, key, config] = [ca, cert, key, config].map(|path| path.display());
    // Under `cargo run` the program is not on the path.
    let program = std::env::args_os().next().unwrap_or_default();
    let program = program.display();
    let connection = format!(
        "--server {address} --ca {ca} \\\n\
         \x20   --cert {cert} --key {key} \\\n\
         \x20   --account ClientX:secret-x --account ClientY:secret-y"
    );
    say!(Lines:
        "The gateway keeps serving until Ctrl-C, and shows each RPP call here.\n\
         Connect any EPP client:\n\n\
         \x20 server       {address}\n\
         \x20 accounts     ClientX / secret-x and ClientY / secret-y\n\
         \x20 zones        example and test\n\
         \x20 CA           {ca}\n\
         \x20 certificate  {cert}\n\
         \x20 key          {key}\n\
         \x20 RPP server   {registry}\n\
         \x20 settings     {config}\n\n\
         Or type commands yourself:\n\n\
         \x20 {program} send {connection}\n\n\
         Or run the conformance suite:\n\n\
         \x20 {program} replay {connection}\n"
    );
}
