//! `epp2rpp man`: prints the manual page, or writes one for each subcommand too.

use std::fs;
use std::path::PathBuf;

use clap_mangen::Man;

use super::{Exit, Outcome, emit};

#[derive(clap::Args)]
pub struct Arguments {
    /// Print this subcommand's page instead of the program's
    #[arg(conflicts_with = "out_dir")]
    subcommand: Option<String>,
    /// Write the program's page and every subcommand's page into this folder
    #[arg(long, value_name = "DIR")]
    out_dir: Option<PathBuf>,
}

pub fn run(Arguments { subcommand, out_dir }: Arguments, program: clap::Command) -> Outcome {
    let mut program = program.disable_help_subcommand(true);
    if let Some(folder) = out_dir {
        return fs::create_dir_all(&folder)
            .and_then(|()| clap_mangen::generate_to(program, &folder))
            .map_err(|e| Exit::work(format!("cannot write to {}: {e}", folder.display())));
    }

    // Gives each subcommand its full name.
    program.build();
    let command = match &subcommand {
        Some(name) => program.find_subcommand(name).ok_or_else(|| {
            Exit::usage(format!("there is no subcommand {name:?}; epp2rpp --help lists them"))
        })?,
        None => &program,
    };
    let mut page = Vec::new();
    Man::new(command.clone()).render(&mut page).map_err(Exit::work)?;
    emit(&page)
}
