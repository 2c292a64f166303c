//! Reads commands from a terminal, with history and completion.

use std::collections::VecDeque;
use std::fs::DirBuilder;
use std::os::unix::fs::DirBuilderExt;
use std::path::PathBuf;

use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::{CompletionType, Config, Editor};

use super::completion::Completion;
use super::grammar::HELP;
use super::history;
use super::words::ShellLine;
use crate::tools::display::print_error;
use crate::tools::replay::TestAccount;
use crate::tools::script::Outgoing;

pub struct Shell {
    editor: Editor<Completion, FileHistory>,
    /// The history file, or `None` once that cannot be written.
    history: Option<PathBuf>,
    passwords: Vec<String>,
    /// The further lines of a paste.
    pasted: VecDeque<String>,
}

impl Shell {
    pub const HELP: &str = HELP;

    pub fn new(accounts: &[TestAccount]) -> Result<Self, ReadlineError> {
        let config = Config::builder().completion_type(CompletionType::List);
        let mut editor = Editor::with_config(config.max_history_size(HISTORY)?.build())?;
        let ids = accounts.iter().map(|account| account.id.to_string()).collect();
        editor.set_helper(Some(Completion { accounts: ids, names: Vec::new() }));
        let history = history::file();
        if let Some(file) = &history {
            // There is none on the first day. Any other fault shows when it is written.
            let _ = editor.load_history(file);
        }
        let passwords = accounts.iter().map(|a| a.password.expose().to_owned()).collect();
        Ok(Self { editor, history, passwords, pasted: VecDeque::new() })
    }

    /// Asks until a line is understood. Ctrl-C drops the line in hand, and Ctrl-D quits.
    pub fn read(&mut self, prompt: &str) -> Result<ShellLine, ReadlineError> {
        loop {
            let text = match self.next_line(prompt) {
                Ok(text) => text,
                Err(ReadlineError::Interrupted) => continue,
                Err(ReadlineError::Eof) => return Ok(ShellLine::Quit),
                Err(error) => return Err(error),
            };
            // A mistyped line is not remembered: there is no telling where its password is.
            match self.understand(text.trim()) {
                Ok(Some(line)) => {
                    self.remember(text.trim());
                    return Ok(line);
                }
                Ok(None) => {}
                Err(problem) if self.pasted.is_empty() => print_error(&problem),
                Err(problem) => {
                    print_error(&format!(
                        "{problem}; the pasted lines after this one are not sent"
                    ));
                    self.pasted.clear();
                }
            }
        }
    }

    /// The editor hands over a paste as one text. Unless that is XML, each line is a command.
    fn next_line(&mut self, prompt: &str) -> Result<String, ReadlineError> {
        if self.pasted.is_empty() {
            let text = self.editor.readline(prompt)?;
            if text.trim_start().starts_with('<') {
                return Ok(text);
            }
            self.pasted.extend(text.lines().map(str::to_owned));
        }
        Ok(self.pasted.pop_front().unwrap_or_default())
    }

    fn understand(&mut self, text: &str) -> Result<Option<ShellLine>, String> {
        let line = match text.starts_with('<') {
            true => Some(ShellLine::Command(text.to_owned())),
            false => ShellLine::parse(text).map_err(|error| error.to_string())?,
        };
        if let Some(ShellLine::Command(xml)) = &line {
            let command = Outgoing::new(xml, "").map_err(|fault| fault.to_string())?;
            if let Some((name, completion)) = command.object().zip(self.editor.helper_mut())
                && !completion.names.contains(&name)
            {
                completion.names.push(name);
            }
        }
        Ok(line)
    }

    fn remember(&mut self, text: &str) {
        let Some(entry) = history::entry(text, &self.passwords) else { return };
        let _ = self.editor.add_history_entry(entry);
        let Some(file) = self.history.take() else { return };
        let folder = file.parent().unwrap_or(&file);
        let made = DirBuilder::new().recursive(true).mode(0o700).create(folder);
        match made.map_err(ReadlineError::from).and_then(|()| self.editor.append_history(&file)) {
            Ok(()) => self.history = Some(file),
            Err(error) => {
                print_error(&format!("The history is not saved in {}: {error}", file.display()))
            }
        }
    }
}

/// How many lines the history keeps.
const HISTORY: usize = 1000;
