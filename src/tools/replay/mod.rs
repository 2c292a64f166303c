//! Plays session files and captured traffic against any EPP server, and holds the built-in suite.

mod account;
mod assertions;
mod case;
mod connections;
mod console;
mod dry_run;
mod html;
mod junit;
mod player;
mod run;

pub use account::{LoginError, TestAccount};
pub use case::{Case, CaseResult, Played};
pub use console::ConsoleReport;
pub use dry_run::{PlannedCommand, dry_run};
pub use html::html;
pub use junit::junit;
pub use player::Player;
pub use run::{Glue, RunSettings, run_id};

use crate::tools::script::model::Script;
use crate::tools::script::reader::{self, ScriptReader};

/// The built-in suite. Later files use the objects and variables of earlier ones.
pub fn suite() -> Result<Vec<Script>, reader::Error> {
    macro_rules! embedded {
        ($($name:literal),+) => { [$(($name, include_str!(concat!("suite/", $name)))),+] };
    }
    let files = embedded![
        "session.epp",
        "contact.epp",
        "domain.epp",
        "host.epp",
        "extension.epp",
        "fee.epp",
        "launch.epp",
        "token.epp",
        "idn.epp",
        "change.epp",
        "transfer.epp",
        "delete.epp"
    ];
    let mut reader = ScriptReader::default();
    files.iter().try_for_each(|(name, text)| reader.read(name, text))?;
    Ok(reader.finish(&[])?.scripts)
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_built_in_suite_is_well_formed() {
        super::suite().unwrap();
    }
}
