//! `epp2rpp compare`: reads a portfolio on the old server and on RPP, and lists what differs.

use std::io::IsTerminal;
use std::path::PathBuf;

use super::target::{credentials, zone};
use super::{Exit, Outcome, block_on};
use crate::config::Config;
use crate::epp::Name;
use crate::tools::compare::{self, FindingPrinter, Input, Inputs, ObjectTotals, ServerPair};

#[derive(clap::Args)]
pub struct Arguments {
    /// The gateway's configuration file, for its [legacy] and [upstream] sections
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
    /// The registrar's account on both sides. Without :PASSWORD, that is read from
    /// EPP2RPP_PASSWORD_1
    #[arg(long, value_name = "ID[:PASSWORD]")]
    account: String,
    /// At most this many objects in a second; 0 for no limit
    #[arg(long, value_name = "N", default_value_t = 100)]
    rate: u32,
    /// How many sessions to open on the old server
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u8).range(1..=32))]
    sessions: u8,
    /// The origin of a zone file that has no $ORIGIN
    #[arg(long, value_parser = zone)]
    zone: Option<Name>,
    /// Also list the objects that neither side has, or that both refuse to show
    #[arg(long)]
    verbose: bool,
    /// Print one JSON document instead of text
    #[arg(long)]
    json: bool,
    /// Domain names: one on each line, the first column of a CSV file, or the delegations of a zone
    /// file [default: standard input]
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
}

pub fn run(arguments: Arguments) -> Outcome {
    let Arguments { config, account, rate, sessions, zone, verbose, json, mut files } = arguments;
    let config = Config::load(&config).map_err(Exit::usage)?;
    let (registrar, password) = credentials(1, &account)?;

    if files.is_empty() && std::io::stdin().is_terminal() {
        return Err(Exit::usage("name a file of domain names, or - to type them"));
    }
    files.extend(files.is_empty().then(|| "-".into()));
    let files = files.iter().map(|path| Input::open(path)).collect::<Result<_, _>>();
    let inputs = Inputs { files: files.map_err(Exit::usage)?, origin: zone };

    block_on(async {
        let sides = ServerPair::new(&config, registrar, password).map_err(Exit::usage)?;
        let mut output = FindingPrinter::start(json, verbose, inputs.size());
        let abort = compare::run(&sides, sessions, rate, inputs, &mut output).await.err();
        let failure = abort.map(Exit::work).or_else(|| failure_of(&output.totals));
        output.finish(&sides.ignored, failure.as_ref().map(|failure| &*failure.message));
        // The document has said why.
        failure.map_or(Ok(()), |failure| Err(if json { failure.silent() } else { failure }))
    })
}

fn failure_of(totals: &ObjectTotals) -> Option<Exit> {
    let ObjectTotals { objects, agreed, differed, failed, refused, bad_lines, .. } = *totals;
    Some(if differed > 0 {
        Exit::work(format!("{differed} of {objects} objects differ"))
    } else if failed > 0 {
        Exit::work(format!("{failed} of {objects} objects could not be compared"))
    } else if agreed == 0 && refused > 0 {
        Exit::work("nothing was compared, since this account is not shown these objects")
    } else if bad_lines > 0 {
        Exit::usage(format!("{bad_lines} of the input's lines could not be read"))
    } else if objects == 0 {
        Exit::usage("the input holds no domain name")
    } else {
        return None;
    })
}
