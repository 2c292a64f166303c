//! `epp2rpp send`: sends commands to an EPP server and prints its responses, or opens a shell.

use std::io::{self, IsTerminal};
use std::path::Path;

use tokio::runtime::Runtime;

use super::target::TestTarget;
use super::{Exit, Outcome, block_on, conclude, scripts};
use crate::tools::display::indent;
use crate::tools::input::{NamedText, ScriptInput};
use crate::tools::replay::{Case, CaseResult, Played, Player, RunSettings, TestAccount};
use crate::tools::script::Purpose;
use crate::tools::script::model::{Script, SessionRef};
use crate::tools::send::{self, Shell, ShellLine};

#[derive(clap::Args)]
#[command(after_long_help = format!("Commands as words:\n\n{}", send::HELP))]
pub struct Arguments {
    #[command(flatten)]
    target: TestTarget,
    /// Files, folders, - for standard input, XML in the short form, or one command as words, such
    /// as: check a.example [default: standard input, or a shell on a terminal]
    #[arg(value_name = "INPUT")]
    input: Vec<String>,
}

pub fn run(Arguments { target, input }: Arguments) -> Outcome {
    let accounts = target.accounts()?;
    let run = RunSettings::new(target.zone.as_str());
    if input.is_empty() && io::stdin().is_terminal() {
        return shell(accounts, run, &target.server);
    }

    let scripts = read(&input, &accounts)?;
    let mut all_passed = true;
    block_on(async {
        let mut player = Player::connect(accounts, run).await.map_err(Exit::work)?;
        let tell = |played| {
            if let Some(case) = print_responses(played) {
                all_passed &= matches!(case.result, CaseResult::Passed);
                print_problems(&case);
            }
        };
        player.play(&scripts, tell).await;
        player.close().await;
        Ok(())
    })?;
    conclude(all_passed, "a command failed, or was not sent").map_err(Exit::silent)
}

fn read(arguments: &[String], accounts: &[TestAccount]) -> Result<Vec<Script>, Exit> {
    let is_path = |argument: &String| argument == "-" || Path::new(argument).exists();
    if arguments.first().is_some_and(|a| send::is_command(a)) && !arguments.iter().all(is_path) {
        let line = match arguments {
            [quoted] => ShellLine::parse(quoted),
            _ => ShellLine::of(arguments).map(Some),
        };
        return match line.map_err(Exit::usage)? {
            Some(line @ ShellLine::Command(_)) => Ok(vec![send::script(ARGUMENT, [(1, line)])]),
            _ => Err(Exit::usage("that is for the shell; send --help lists the commands")),
        };
    }

    let mut input = ScriptInput::default();
    for argument in arguments {
        let is_xml = ["<", "C:"].iter().any(|start| argument.trim_start().starts_with(start));
        if is_xml && !is_path(argument) {
            input.texts.push(NamedText { name: ARGUMENT.to_owned(), content: argument.clone() });
        } else if !is_path(argument) && !argument.contains(['.', '/']) {
            let advice = "send --help lists the commands";
            return Err(Exit::usage(format!("{argument} is no file and no command; {advice}")));
        } else {
            input.add(Path::new(argument)).map_err(Exit::usage)?;
        }
    }
    if arguments.is_empty() {
        input.add(Path::new("-")).map_err(Exit::usage)?;
    }
    match &input.texts[..] {
        // A session file may begin with `as` too.
        [text] if send::is_command(&text.content) && !text.has_traffic() => read_words(text),
        _ => scripts(input, &TestAccount::ids(accounts), Purpose::Play),
    }
}

fn read_words(NamedText { name, content }: &NamedText) -> Result<Vec<Script>, Exit> {
    let mut lines = Vec::new();
    for (number, text) in (1..).zip(content.lines()) {
        let misread = |problem| Exit::usage(format!("{name}:{number}: {problem}"));
        lines.extend(ShellLine::parse(text).map_err(misread)?.map(|line| (number, line)));
    }
    let script = send::script(name, lines);
    match script.sections.is_empty() {
        true => Err(Exit::usage(format!("{name} holds no command"))),
        false => Ok(vec![script]),
    }
}

fn shell(accounts: Vec<TestAccount>, run: RunSettings, server: &str) -> Outcome {
    let mut shell = Shell::new(&accounts).map_err(Exit::work)?;
    // The line editor blocks, so the runtime is entered for each command.
    let runtime = Runtime::new().map_err(Exit::work)?;
    let mut player = runtime.block_on(Player::connect(accounts, run)).map_err(Exit::work)?;
    let mut id = runtime.block_on(player.log_in(&SessionRef::first())).map_err(Exit::work)?;
    say!("Logged in to {server} as {id}. Type help for the commands, and quit to leave.");

    let outcome = loop {
        match shell.read(&format!("{id}> ")) {
            Ok(command @ ShellLine::Command(_)) => {
                let script = send::script(ARGUMENT, [(1, ShellLine::As(id.clone())), (1, command)]);
                // A refusal speaks for itself.
                let is_unanswered = |c: &Case| c.exchanges.iter().all(|e| e.response.is_none());
                let tell = |played| {
                    print_responses(played).filter(is_unanswered).iter().for_each(print_problems)
                };
                runtime.block_on(player.play(&[script], tell));
            }
            Ok(ShellLine::As(account)) => {
                match runtime.block_on(player.log_in(&SessionRef::of(account))) {
                    Ok(other) => id = other,
                    Err(error) => complain!("{error}"),
                }
            }
            Ok(ShellLine::Help) => say!(Lines: "{}", send::HELP),
            Ok(ShellLine::Quit) => break Ok(()),
            Err(error) => break Err(Exit::work(format!("cannot read the terminal: {error}"))),
        }
    };
    runtime.block_on(player.close());
    outcome
}

/// Prints the responses of a section, and gives back its case if it is one.
fn print_responses(section: Played) -> Option<Case> {
    let (Played::Case(Case { exchanges, .. }) | Played::Cleanup { exchanges, .. }) = &section;
    for response in exchanges.iter().flat_map(|exchange| &exchange.response) {
        say!(Xml: "{}", indent(response));
    }
    if let Played::Case(case) = section { Some(case) } else { None }
}

/// Prints a case's problems on standard error, so that standard output holds nothing but XML.
fn print_problems(case: &Case) {
    let (line, problems) = match &case.result {
        CaseResult::Passed => (None, Vec::new()),
        CaseResult::Skipped(why) => (None, vec![format!("skipped {}: {why}", case.title)]),
        CaseResult::Failed { line, findings } => (Some(line), findings.clone()),
    };
    let place =
        line.filter(|_| case.file != ARGUMENT).map(|line| format!("{}:{line}: ", case.file));
    let notes = case.notes.iter().map(|note| format!("note: {note}"));
    for problem in problems.into_iter().chain(notes) {
        complain!("epp2rpp: {}{problem}", place.as_deref().unwrap_or_default());
    }
}

/// The name of a text that is no file.
const ARGUMENT: &str = "the command";
