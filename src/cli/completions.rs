//! `epp2rpp completions`: prints the script with which a shell completes our arguments.

use clap_complete::Shell;

use super::{Outcome, emit};

#[derive(clap::Args)]
pub struct Arguments {
    /// The shell that will read the script
    shell: Shell,
}

pub fn run(Arguments { shell }: Arguments, mut program: clap::Command) -> Outcome {
    // The generator panics if it cannot write, so it never gets the real output.
    let mut script = Vec::new();
    let name = program.get_name().to_owned();
    clap_complete::generate(shell, &mut program, name, &mut script);
    emit(&script)
}
