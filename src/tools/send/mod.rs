//! Commands typed as words, such as `info domain a.example`, and the shell that takes them.

mod completion;
mod grammar;
mod shell;
mod words;

pub use grammar::HELP;
pub use shell::Shell;
pub use words::{ShellLine, is_command, script};
