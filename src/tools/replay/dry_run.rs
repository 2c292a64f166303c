//! The commands that scripts would send, for those who have no server.

use super::run::RunSettings;
use crate::epp::xml::{escape, inspect};
use crate::tools::script::model::{Script, StepAction};
use crate::tools::script::{Outgoing, Variables};

/// A command that a script would send.
pub struct PlannedCommand {
    /// Where the script has it, as `file:line`.
    pub place: String,
    /// The command, or why it cannot be known.
    pub command: Result<Outgoing, String>,
}

/// Makes each command when it is asked for, with `registrar` for every account. A value that a
/// command takes from a response is taken from the expected one, where that is given whole.
pub fn dry_run(
    scripts: &[Script],
    run: &RunSettings,
    registrar: &str,
) -> impl Iterator<Item = PlannedCommand> {
    let mut variables = run.variables(&[registrar; ACCOUNTS]);
    variables.insert("account".into(), escape(registrar).into());
    variables.insert("password".into(), "not-a-password".into());

    let steps = scripts.iter().flat_map(|script| {
        script.sections.iter().flat_map(|section| &section.steps).map(|step| (&script.name, step))
    });
    let texts = steps.filter_map(move |(file, step)| {
        Some((perform(&step.action, &mut variables)?, format!("{file}:{}", step.line)))
    });
    texts.zip(1..).map(|((text, place), number)| {
        let client_trid = format!("offline-{number}");
        let command = text.and_then(|t| Outgoing::new(&t, &client_trid).map_err(|e| e.to_string()));
        PlannedCommand { place, command }
    })
}

/// Sets the variables that an action sets, and gives the text of its command, if it has one.
fn perform(action: &StepAction, variables: &mut Variables) -> Option<Result<String, String>> {
    match action {
        StepAction::Login { frame, .. } => Some(Ok(frame.clone())),
        StepAction::Exchange(exchange) => {
            let command = exchange.command.fill(variables);
            let expected = exchange.response.as_ref().and_then(|r| r.fill(variables).ok());
            let expected = expected.unwrap_or_default();
            inspect(expected.as_bytes(), |root| Some(exchange.capture(root, variables)));
            Some(command.map_err(|_| UNKNOWN_VALUE.to_owned()))
        }
        StepAction::Let(name, value) => {
            variables.extend(value.fill(variables).map(|value| (name.clone(), value)));
            None
        }
        StepAction::Drain(_) => None,
    }
}

/// How many accounts there are, which is more than a session file names.
const ACCOUNTS: usize = 9;
const UNKNOWN_VALUE: &str = "it quotes a value that only a server's response gives";
