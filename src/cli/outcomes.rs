//! `epp2rpp outcomes`: the changes in the journal whose outcome is not known.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use serde_json::json;

use super::{Exit, Outcome};
use crate::config::Config;
use crate::record::journal::{Event, FileError, Line, Reader};
use crate::tools::display::columns;

#[derive(clap::Args)]
pub struct Arguments {
    /// The gateway's configuration file, for its [journal] section
    #[arg(long, value_name = "FILE", global = true, default_value = "/etc/epp2rpp/epp2rpp.toml")]
    config: PathBuf,
    /// Print JSON instead of text
    #[arg(long, global = true)]
    json: bool,
    #[command(subcommand)]
    action: Option<Action>,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Record that a person has settled these changes
    Close {
        /// An id from the list
        #[arg(required = true, value_name = "ID")]
        ids: Vec<String>,
    },
}

pub fn run(Arguments { config, json, action }: Arguments) -> Outcome {
    let Some(journal) = Config::load(&config).map_err(Exit::usage)?.journal else {
        return Err(Exit::usage(format!("{} has no [journal] section", config.display())));
    };
    let reader = Reader::load(&journal.file).map_err(Exit::usage)?;
    if reader.is_none() {
        complain!("epp2rpp: no gateway has begun {} yet", journal.file.display());
    }
    match action {
        None => list(reader, json),
        Some(Action::Close { ids }) => close(reader.as_ref(), &ids, json),
    }
}

fn list(mut reader: Option<Reader>, as_json: bool) -> Outcome {
    let entries = reader.as_mut().map(lasting_entries).transpose().map_err(Exit::usage)?;
    let is_begun = entries.is_some();
    let entries = entries.unwrap_or_default();
    let fault = reader.and_then(|Reader { path, first_fault, .. }| {
        let (number, fault) = first_fault?;
        Some(format!("line {number} of {} {fault}; the list may be incomplete", path.display()))
    });
    if as_json {
        say!(Json: "{:#}", json!(entries));
    } else if !entries.is_empty() {
        columns(HEADING, entries.iter().map(row)).iter().for_each(|line| say!("{line}"));
    } else if is_begun && fault.is_none() {
        say!("Every change has a known outcome.");
    }
    match (entries.is_empty(), fault) {
        (true, None) => Ok(()),
        (true, Some(fault)) => Err(Exit::usage(fault)),
        (false, fault) => Err(Exit::work(fault.unwrap_or_default())),
    }
}

/// The open entries, without those that close within a moment: a busy gateway always has some.
fn lasting_entries(reader: &mut Reader) -> Result<Vec<Line>, FileError> {
    let ids = Vec::from_iter(reader.entries().into_iter().map(|line| line.id.clone()));
    let start = Instant::now();
    loop {
        let entries = ids.iter().filter_map(|id| reader.entry(id));
        let since = Timestamp::now() - MOMENT;
        let is_fresh = |line: &Line| line.event == Event::Sent && line.time > since;
        if start.elapsed() > MOMENT || !entries.clone().any(is_fresh) {
            return Ok(entries.cloned().collect());
        }
        std::thread::sleep(MOMENT / 20);
        reader.catch_up()?;
    }
}

fn close(reader: Option<&Reader>, ids: &[String], as_json: bool) -> Outcome {
    let not_open = |id| Exit::work(format!("no open entry has the id {id}; nothing was closed"));
    let reader = reader.ok_or_else(|| not_open(&ids[0]))?;
    let entries = ids.iter().map(|id| reader.entry(id).ok_or_else(|| not_open(id)));
    let entries = entries.collect::<Result<Vec<_>, _>>()?;
    let closed = reader.close(&entries).map_err(Exit::work)?;
    match as_json {
        true => say!(Json: "{:#}", json!(closed)),
        false => closed.iter().for_each(|line| say!("Closed {}.", line.id)),
    }
    Ok(())
}

fn row(line: &Line) -> [String; HEADING.len()] {
    let shown = |text: &Option<String>| text.as_deref().unwrap_or("-").to_owned();
    [
        line.id.clone(),
        format!("{:.0}", line.sent_at),
        line.event.to_string(),
        line.registrar.clone(),
        line.command.clone(),
        line.object.clone(),
        shown(&line.name),
        shown(&line.client_trid),
        shown(&line.sent_trid),
    ]
}

const HEADING: [&str; 9] =
    ["ID", "SENT", "STATE", "REGISTRAR", "COMMAND", "OBJECT", "NAME", "CLTRID", "SENT AS"];
const MOMENT: Duration = Duration::from_secs(1);
