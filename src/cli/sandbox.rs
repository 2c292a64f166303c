//! `epp2rpp sandbox`: the in-memory registry alone.

use std::net::SocketAddr;

use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};

use super::{Exit, Outcome};
use crate::tools::sandbox::{BASE_PATH, Sandbox, SandboxOptions};

#[derive(clap::Args)]
pub struct Arguments {
    /// Where to serve plain HTTP, such as 127.0.0.1:8700; port 0 takes a free one
    #[arg(long, value_name = "ADDR")]
    listen: SocketAddr,
    #[command(flatten)]
    options: SandboxOptions,
}

pub fn run(Arguments { listen: address, options }: Arguments) -> Outcome {
    let dialect = options.dialect;
    for habit in options.habits.iter().filter(|habit| !habit.applies_to(dialect)) {
        complain!("note: the habit {habit} has no effect in the dialect {dialect}");
    }
    let sandbox = Sandbox::new(options);
    super::block_on(async {
        let cannot_listen = |error| Exit::work(format!("cannot listen on {address}: {error}"));
        let listener = TcpListener::bind(address).await.map_err(cannot_listen)?;
        // Whoever reads the first line may signal at once, so the handlers come before it.
        let mut interrupt = signal(SignalKind::interrupt()).map_err(Exit::work)?;
        let mut terminate = signal(SignalKind::terminate()).map_err(Exit::work)?;
        let bound = listener.local_addr().map_err(cannot_listen)?;
        say!("listening on http://{bound}{BASE_PATH}");
        tokio::select! {
            () = sandbox.serve(listener) => {}
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
        Ok(())
    })
}

#[cfg(test)]
mod tests {
    use clap::{Args, Command, FromArgMatches};

    use super::*;

    #[test]
    fn a_flag_changes_its_own_option_and_leaves_the_defaults() {
        let command = Arguments::augment_args(Command::new("sandbox"));
        let line = "sandbox --listen 127.0.0.1:0 --no-etags --zone CO.Example.";
        let matches = command.get_matches_from(line.split(' '));
        let options = Arguments::from_arg_matches(&matches).unwrap().options;
        let zones = vec!["co.example".to_owned()];
        assert_eq!(options, SandboxOptions { etags: false, zones, ..SandboxOptions::default() });
    }
}
