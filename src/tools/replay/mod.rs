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

use crate::tools::script::Purpose;
use crate::tools::script::model::Script;
use crate::tools::script::reader::{self, NamedText};

/// The built-in suite. Later files use the objects and variables of earlier ones.
pub fn suite() -> Result<Vec<Script>, reader::ScriptError> {
    macro_rules! embedded {
        ($($stem:ident),+) => {
            [$((stringify!($stem), include_str!(concat!("suite/", stringify!($stem), ".epp")))),+]
        };
    }
    let files = embedded![
        session,
        contact,
        domain,
        host,
        password,
        extension,
        fee,
        launch,
        application,
        token,
        idn,
        change,
        transfer,
        delete
    ];
    let texts =
        files.map(|(stem, text)| NamedText { name: format!("{stem}.epp"), content: text.into() });
    Ok(reader::read(texts.into(), &[], Purpose::Play)?.scripts)
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_built_in_suite_is_well_formed() {
        super::suite().unwrap();
    }
}
