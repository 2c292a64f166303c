//! `epp2rpp man` and `epp2rpp completions`, which describe the command line to man and to a shell.

use std::fs;
use std::path::PathBuf;

use clap::CommandFactory;
use clap_complete::Shell;
use clap_mangen::Man;

use super::{Exit, Outcome, Subcommands, emit};

#[derive(clap::Args)]
pub struct ManArguments {
    /// Print this subcommand's page instead of the program's
    #[arg(conflicts_with = "out_dir")]
    subcommand: Option<String>,
    /// Write the program's page and every subcommand's page into this folder
    #[arg(long, value_name = "DIR")]
    out_dir: Option<PathBuf>,
}

#[derive(clap::Args)]
pub struct CompletionsArguments {
    /// The shell that will read the script
    shell: Shell,
}

pub fn man(ManArguments { subcommand, out_dir }: ManArguments) -> Outcome {
    let mut program = Subcommands::command().disable_help_subcommand(true);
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

pub fn completions(CompletionsArguments { shell }: CompletionsArguments) -> Outcome {
    // The generator panics if it cannot write, so it never gets the real output.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Subcommands::command(), "epp2rpp", &mut script);
    emit(&script)
}
