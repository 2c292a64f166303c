//! Reads commands from a terminal, with history and completion.

use std::collections::VecDeque;
use std::env;
use std::fs::DirBuilder;
use std::os::unix::fs::DirBuilderExt;
use std::path::PathBuf;

use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::{CompletionType, Config, Editor};

use super::completion::Completion;
use super::words::ShellLine;
use crate::epp::secret::may_hold_secret;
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
    pub fn new(accounts: &[TestAccount]) -> Result<Self, ReadlineError> {
        let config = Config::builder().completion_type(CompletionType::List);
        let mut editor = Editor::with_config(config.max_history_size(HISTORY)?.build())?;
        let ids = accounts.iter().map(|account| account.id.to_string()).collect();
        editor.set_helper(Some(Completion { accounts: ids, names: Vec::new() }));
        let history = history_file();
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
                    print_error(&(problem + "; the pasted lines after this one are not sent"));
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
            false => ShellLine::parse(text)?,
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
        let Some(entry) = history_entry(text, &self.passwords) else { return };
        let _ = self.editor.add_history_entry(entry);
        let Some(file) = self.history.take() else { return };
        let folder = file.parent().unwrap_or(&file);
        let made = DirBuilder::new().recursive(true).mode(0o700).create(folder);
        let shown = file.display();
        match made.map_err(ReadlineError::from).and_then(|()| self.editor.append_history(&file)) {
            Ok(()) => self.history = Some(file),
            Err(error) => print_error(&format!("The history is not saved in {shown}: {error}")),
        }
    }
}

/// The history file, where the XDG Base Directory Specification puts it, if there is a home.
fn history_file() -> Option<PathBuf> {
    let absolute = |name| env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    let state = absolute("XDG_STATE_HOME").or(absolute("HOME").map(|h| h.join(".local/state")));
    Some(state?.join("epp2rpp/history"))
}

/// A line that was understood, without its passwords. An object's password is cut, and the rest
/// of its line kept. XML with a password, and a line with an account's, are not kept at all.
fn history_entry(line: &str, passwords: &[String]) -> Option<String> {
    let entry = if line.starts_with('<') {
        Some(line.to_owned()).filter(|xml| !may_hold_secret(xml))?
    } else {
        let words = shlex::split(line)?;
        let kept = words.iter().filter(|word| !word.starts_with("auth="));
        kept.map(|word| quote(word)).collect::<Option<Vec<_>>>()?.join(" ")
    };
    passwords.iter().all(|password| !entry.contains(password)).then_some(entry)
}

/// Quotes a word only where a reader would have.
fn quote(word: &str) -> Option<String> {
    let (key, value) = word.split_at(word.find('=').map_or(0, |sign| sign + 1));
    let is_plain = !value.contains(|c: char| c.is_whitespace() || "\"'\\#".contains(c));
    Some(if is_plain { word.to_owned() } else { format!("{key}{}", shlex::try_quote(value).ok()?) })
}

/// How many lines the history keeps.
const HISTORY: usize = 1000;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_password_is_remembered() {
        for (line, kept) in [
            (
                "create contact c name='A B' auth='hunter 2' cc=NL",
                Some("create contact c name='A B' cc=NL"),
            ),
            ("info a.example \"auth\"=hunter2 # or hunter3", Some("info a.example")),
            ("<domain:info><authInfo><pw>hunter2</pw></authInfo></domain:info>", None),
            ("check secret-x", None),
            ("<hello/>", Some("<hello/>")),
        ] {
            assert_eq!(history_entry(line, &["secret-x".into()]).as_deref(), kept);
        }
    }
}
