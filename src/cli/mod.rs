//! The command line: each subcommand reads its arguments, runs a tool and gives an exit status.

/// Prints one line, in which no value can steer the terminal or begin another line. A longer text
/// names its `TextFormat` first, as in `say!(Json: "{document:#}")`.
macro_rules! say {
    () => { say!("") };
    ($format:ident: $($argument:tt)*) => {
        crate::tools::display::print(crate::epp::printable::TextFormat::$format, &format!($($argument)*))
    };
    ($($argument:tt)*) => { say!(Line: $($argument)*) };
}

/// Prints one such line on standard error.
macro_rules! complain {
    ($($argument:tt)*) => { crate::tools::display::print_error(&format!($($argument)*)) };
}

mod admin;
mod bench;
mod call;
mod check;
mod compare;
mod demo;
mod outcomes;
mod reference;
mod replay;
mod sandbox;
mod schema;
mod send;
mod serve;
mod target;
mod translate;

use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;

use clap::Parser;

use crate::tools::input::ScriptInput;
use crate::tools::script::Purpose;
use crate::tools::script::model::Script;

/// A gateway that lets unmodified EPP clients run a domain registry over RPP.
#[derive(Parser)]
#[command(name = "epp2rpp", version)]
enum Subcommands {
    /// Start a sandbox and a gateway, show a short session, and keep serving
    Demo(demo::Arguments),
    /// Run the gateway
    Serve(serve::Arguments),
    /// Test the configuration, the certificates and the servers behind the gateway
    Check(check::Arguments),
    /// Read domains with their hosts and contacts on the old server and on RPP, and compare them
    Compare(compare::Arguments),
    /// List the sessions of a running gateway, or end those of one registrar
    Sessions(admin::SessionsArguments),
    /// Lift a registrar's lockout on a running gateway
    Unlock(admin::UnlockArguments),
    /// List the changes in the journal whose outcome is not known, or close one
    Outcomes(outcomes::Arguments),
    /// Print the RPP calls for EPP commands, offline
    Translate(translate::Arguments),
    /// Print the JSON Schema that an RPP server must implement for an EPP extension
    Schema(schema::Arguments),
    /// Run an in-memory RPP registry, for trying and testing
    Sandbox(sandbox::Arguments),
    /// Send commands to an EPP server and print its responses, or open a shell on it
    Send(send::Arguments),
    /// Play session files, captured traffic or the built-in suite against an EPP server
    Replay(replay::Arguments),
    /// Put an EPP server under load, and measure it
    Bench(bench::Arguments),
    /// Print a sample configuration that shows and explains every setting
    Config,
    /// Print a shell's completion script for this program
    Completions(reference::CompletionsArguments),
    /// Print the manual page, in the format that man reads
    Man(reference::ManArguments),
}

/// Runs the command that the process's arguments name.
pub fn run() -> ExitCode {
    let outcome = match Subcommands::parse() {
        Subcommands::Demo(arguments) => demo::run(arguments),
        Subcommands::Serve(arguments) => serve::run(arguments),
        Subcommands::Check(arguments) => check::run(arguments),
        Subcommands::Compare(arguments) => compare::run(arguments),
        Subcommands::Sessions(arguments) => admin::sessions(arguments),
        Subcommands::Unlock(arguments) => admin::unlock(arguments),
        Subcommands::Outcomes(arguments) => outcomes::run(arguments),
        Subcommands::Translate(arguments) => translate::run(arguments),
        Subcommands::Schema(arguments) => schema::run(arguments),
        Subcommands::Sandbox(arguments) => sandbox::run(arguments),
        Subcommands::Send(arguments) => send::run(arguments),
        Subcommands::Replay(arguments) => replay::run(arguments),
        Subcommands::Bench(arguments) => bench::run(arguments),
        Subcommands::Config => emit(include_bytes!("../../config/epp2rpp.toml")),
        Subcommands::Completions(arguments) => reference::completions(arguments),
        Subcommands::Man(arguments) => reference::man(arguments),
    };
    let Err(Exit { status, message }) = outcome else { return ExitCode::SUCCESS };
    if !message.is_empty() {
        complain!("epp2rpp: {message}");
    }
    ExitCode::from(status)
}

type Outcome = Result<(), Exit>;

/// Why a subcommand ends without success.
struct Exit {
    status: u8,
    message: String,
}

impl Exit {
    /// The work was tried and failed.
    fn work(cause: impl Display) -> Self {
        Self { status: 1, message: cause.to_string() }
    }

    /// The arguments or the configuration are wrong.
    fn usage(cause: impl Display) -> Self {
        Self { status: 2, message: cause.to_string() }
    }

    /// Drops the message, for a subcommand whose output has told the cause.
    fn silent(self) -> Self {
        Self { message: String::new(), ..self }
    }
}

/// The outcome of work that has failed with `problem` unless it `has_succeeded`.
fn conclude(has_succeeded: bool, problem: impl Display) -> Outcome {
    if has_succeeded { Ok(()) } else { Err(Exit::work(problem)) }
}

/// Parses what a subcommand was given to play, and tells what is left out of it.
fn scripts(input: ScriptInput, accounts: &[&str], purpose: Purpose) -> Result<Vec<Script>, Exit> {
    let reading = input.parse(accounts, purpose).map_err(Exit::usage)?;
    reading.notices.iter().for_each(|notice| complain!("epp2rpp: {notice}"));
    Ok(reading.scripts)
}

/// Writes a document of our own to standard output. A reader that has left is no failure.
fn emit(document: &[u8]) -> Outcome {
    let mut output = io::stdout().lock();
    match output.write_all(document).and_then(|()| output.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Exit::work(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Runs a subcommand's asynchronous part on every core.
fn block_on<T>(work: impl Future<Output = Result<T, Exit>>) -> Result<T, Exit> {
    tokio::runtime::Runtime::new().map_err(Exit::work)?.block_on(work)
}
