//! `epp2rpp send`: sends commands to an EPP server and prints its responses, or opens a shell.

use std::io::{self, IsTerminal};
use std::path::Path;

use tokio::runtime::Runtime;

use super::target::Target;
use super::{Failure, Outcome, block_on, scripts};
use crate::tools::display::indent;
use crate::tools::input::{Input, Text};
use crate::tools::replay::{Account, Case, Event, Player, Record, Run, Verdict};
use crate::tools::script::Purpose;
use crate::tools::script::model::{Script, SessionRef};
use crate::tools::send::{self, Line, Shell};

#[derive(clap::Args)]
#[command(after_long_help = format!("Commands as words:\n\n{}", Shell::HELP))]
pub struct Arguments {
    #[command(flatten)]
    target: Target,
    /// Files, folders, - for standard input, XML in the short form, or one command as words, such
    /// as: check a.example [default: standard input, or a shell on a terminal]
    #[arg(value_name = "INPUT")]
    input: Vec<String>,
}

pub fn run(Arguments { target, input }: Arguments) -> Outcome {
    let accounts = target.accounts()?;
    let run = Run::new(target.zone.as_str());
    if input.is_empty() && io::stdin().is_terminal() {
        return shell(accounts, run, &target.server);
    }

    let scripts = read(&input, &accounts)?;
    let mut all_passed = true;
    block_on(async {
        let mut player = Player::connect(accounts, run).await.map_err(Failure::work)?;
        let tell = |event| {
            if let Some(case) = print_responses(event) {
                all_passed &= matches!(case.verdict, Verdict::Passed);
                complain(&case);
            }
        };
        player.play(&scripts, tell).await;
        player.close().await;
        Ok(())
    })?;
    match all_passed {
        true => Ok(()),
        false => Err(Failure::work("a command failed, or was not sent").silent()),
    }
}

fn read(arguments: &[String], accounts: &[Account]) -> Result<Vec<Script>, Failure> {
    let is_path = |argument: &String| argument == "-" || Path::new(argument).exists();
    if arguments.first().is_some_and(|a| send::is_command(a)) && !arguments.iter().all(is_path) {
        let line = match arguments {
            [quoted] => Line::parse(quoted),
            _ => Line::of(arguments).map(Some),
        };
        return match line.map_err(Failure::usage)? {
            Some(line @ Line::Command(_)) => Ok(vec![send::script(ARGUMENT, [(1, line)])]),
            _ => Err(Failure::usage("that is for the shell; send --help lists the commands")),
        };
    }

    let mut input = Input::default();
    for argument in arguments {
        if ["<", "C:"].iter().any(|start| argument.trim_start().starts_with(start))
            && !is_path(argument)
        {
            input.texts.push(Text { name: ARGUMENT.to_owned(), content: argument.clone() });
        } else if !is_path(argument) && !argument.contains(['.', '/']) {
            let advice = "send --help lists the commands";
            return Err(Failure::usage(format!("{argument} is no file and no command; {advice}")));
        } else {
            input.add(Path::new(argument)).map_err(Failure::usage)?;
        }
    }
    if arguments.is_empty() {
        input.add(Path::new("-")).map_err(Failure::usage)?;
    }
    match &input.texts[..] {
        // A session file may begin with `as` too.
        [text] if send::is_command(&text.content) && !text.has_traffic() => {
            read_words(text).map(|script| vec![script])
        }
        _ => scripts(input, &Account::ids(accounts), Purpose::Play),
    }
}

fn read_words(Text { name, content }: &Text) -> Result<Script, Failure> {
    let mut lines = Vec::new();
    for (number, text) in (1..).zip(content.lines()) {
        let line =
            Line::parse(text).map_err(|e| Failure::usage(format!("{name}:{number}: {e}")))?;
        lines.extend(line.map(|line| (number, line)));
    }
    let script = send::script(name, lines);
    match script.sections.is_empty() {
        true => Err(Failure::usage(format!("{name} holds no command"))),
        false => Ok(script),
    }
}

fn shell(accounts: Vec<Account>, run: Run, server: &str) -> Outcome {
    let mut shell = Shell::new(&accounts).map_err(Failure::work)?;
    // The line editor blocks, so the runtime is entered for each command.
    let runtime = Runtime::new().map_err(Failure::work)?;
    let mut player = runtime.block_on(Player::connect(accounts, run)).map_err(Failure::work)?;
    let mut id = runtime.block_on(player.log_in(&SessionRef::first())).map_err(Failure::work)?;
    say!("Logged in to {server} as {id}. Type help for the commands, and quit to leave.");

    let outcome = loop {
        match shell.read(&format!("{id}> ")) {
            Ok(command @ Line::Command(_)) => {
                let script = send::script(ARGUMENT, [(1, Line::As(id.clone())), (1, command)]);
                let tell = |event| {
                    // A refusal speaks for itself.
                    let is_answered =
                        |case: &Case| case.exchanges.iter().any(|e| e.response.is_some());
                    print_responses(event).filter(|case| !is_answered(case)).inspect(complain);
                };
                runtime.block_on(player.play(&[script], tell));
            }
            Ok(Line::As(account)) => {
                match runtime.block_on(player.log_in(&SessionRef::of(account))) {
                    Ok(other) => id = other,
                    Err(error) => eprintln!("{error}"),
                }
            }
            Ok(Line::Help) => say!("{}", Shell::HELP),
            Ok(Line::Quit) => break Ok(()),
            Err(error) => break Err(Failure::work(format!("cannot read the terminal: {error}"))),
        }
    };
    runtime.block_on(player.close());
    outcome
}

/// Gives back the event's case, if it is one.
fn print_responses(event: Event) -> Option<Case> {
    let print = |exchanges: &[Record]| {
        exchanges.iter().filter_map(|e| e.response.as_ref()).for_each(|r| say!("{}", indent(r)));
    };
    match event {
        Event::Case(case) => {
            print(&case.exchanges);
            Some(case)
        }
        Event::Cleanup { exchanges, .. } => {
            print(&exchanges);
            None
        }
    }
}

/// On standard error, so that standard output holds nothing but XML.
fn complain(case: &Case) {
    let (line, problems) = match &case.verdict {
        Verdict::Passed => (None, Vec::new()),
        Verdict::Skipped(why) => (None, vec![format!("skipped {}: {why}", case.title)]),
        Verdict::Failed { line, findings } => (Some(line), findings.clone()),
    };
    let place =
        line.filter(|_| case.file != ARGUMENT).map(|line| format!("{}:{line}: ", case.file));
    let notes = case.notes.iter().map(|note| format!("note: {note}"));
    for problem in problems.into_iter().chain(notes) {
        eprintln!("epp2rpp: {}{problem}", place.as_deref().unwrap_or_default());
    }
}

/// The name of a text that is no file.
const ARGUMENT: &str = "the command";
