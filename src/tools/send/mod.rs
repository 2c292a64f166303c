//! Commands typed as words, such as `info domain a.example`, and the shell that takes them.

mod completion;
mod grammar;
mod history;
mod shell;
mod words;

pub use shell::Shell;
pub use words::{ShellLine, is_command, script};
