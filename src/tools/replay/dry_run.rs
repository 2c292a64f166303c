//! The commands that scripts would send, for those who have no server.

use super::judge;
use super::run::Run;
use crate::epp::xml::{escape, inspect};
use crate::tools::script::model::{Action, Script};
use crate::tools::script::{Outgoing, Variables};

pub struct Planned {
    /// `file:line`
    pub place: String,
    /// Or why it cannot be known.
    pub command: Result<Outgoing, String>,
}

/// Every account is `registrar`. A value that a command takes from a response is taken from the
/// expected one, where that is given whole.
pub fn dry_run(scripts: &[Script], run: &Run, registrar: &str) -> Vec<Planned> {
    let mut variables = run.variables(&[registrar; ACCOUNTS]);
    variables.insert("account".into(), escape(registrar).into());
    variables.insert("password".into(), "not-a-password".into());

    let mut planned = Vec::new();
    for script in scripts {
        for step in script.sections.iter().flat_map(|section| &section.steps) {
            let Some(text) = perform(&step.action, &mut variables) else { continue };
            let client_trid = format!("offline-{}", planned.len() + 1);
            let command =
                text.and_then(|t| Outgoing::new(&t, &client_trid).map_err(|e| e.to_string()));
            planned.push(Planned { place: format!("{}:{}", script.name, step.line), command });
        }
    }
    planned
}

/// Sets the variables that an action sets, and gives the text of its command, if it has one.
fn perform(action: &Action, variables: &mut Variables) -> Option<Result<String, String>> {
    match action {
        Action::Login(login) => Some(Ok(login.frame.clone())),
        Action::Exchange(exchange) => {
            let command = exchange.command.fill(variables);
            let expected = exchange.response.as_ref().and_then(|r| r.fill(variables).ok());
            let expected = expected.unwrap_or_default();
            inspect(expected.as_bytes(), |root| Some(judge::capture(exchange, root, variables)));
            Some(
                command.map_err(|_| "it quotes a value that only a server's response gives".into()),
            )
        }
        Action::Let(name, value) => {
            variables.extend(value.fill(variables).map(|value| (name.clone(), value)));
            None
        }
        Action::Drain(_) => None,
    }
}

/// More than a session file names.
const ACCOUNTS: usize = 9;
