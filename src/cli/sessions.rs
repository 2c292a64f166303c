//! `epp2rpp sessions`: lists the sessions of a running gateway, or ends those of one registrar.

use std::time::Duration;

use serde_json::json;

use super::node::NodeArguments;
use super::{Exit, Outcome, block_on};
use crate::epp::RegistrarId;
use crate::server::operator::{Ended, SessionView};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    node: NodeArguments,
    /// Print JSON instead of text
    #[arg(long, global = true)]
    json: bool,
    #[command(subcommand)]
    action: Option<SessionsAction>,
}

#[derive(clap::Subcommand)]
enum SessionsAction {
    /// End a registrar's sessions on this node, each after its command in flight
    End {
        /// The registrar's clID
        registrar: RegistrarId,
    },
}

pub fn run(arguments: Arguments) -> Outcome {
    let client = arguments.node.client()?;
    let (json, lines) = block_on(async {
        Ok(match &arguments.action {
            None => {
                let sessions = client.sessions().await.map_err(Exit::work)?;
                (json!(sessions), table(&sessions))
            }
            Some(SessionsAction::End { registrar }) => {
                let ended = client.end_sessions(registrar).await.map_err(Exit::work)?;
                (json!(ended), vec![summary(registrar, &ended)])
            }
        })
    })?;
    match arguments.json {
        true => say!(Json: "{json:#}"),
        false => lines.iter().for_each(|line| say!("{line}")),
    }
    Ok(())
}

fn summary(registrar: &RegistrarId, Ended { sessions, finishing }: &Ended) -> String {
    let ended = match sessions {
        0 => return format!("{registrar} has no session on this node."),
        1 => format!("Ended 1 session of {registrar}."),
        _ => format!("Ended {sessions} sessions of {registrar}."),
    };
    match finishing {
        0 => ended,
        _ => format!("{ended} Still finishing a command: {finishing}."),
    }
}

fn table(sessions: &[SessionView]) -> Vec<String> {
    if sessions.is_empty() {
        return vec!["No registrar is logged in on this node.".to_owned()];
    }
    let heading = ["REGISTRAR", "ADDRESS", "AGE", "COMMANDS", "EXPIRES", "CERTIFICATE", "SUBJECT"]
        .map(String::from);
    let rows = Vec::from_iter([heading].into_iter().chain(sessions.iter().map(row)));
    let widths: [usize; COLUMNS] = std::array::from_fn(|column| {
        rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0)
    });
    let lines = rows.iter().map(|row| {
        let cells = row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  "));
        String::from_iter(cells).trim_end().to_owned()
    });
    lines.collect()
}

fn row(session: &SessionView) -> [String; COLUMNS] {
    let certificate = session.certificate.as_ref();
    let age = humantime::format_duration(Duration::from_secs(session.age_seconds));
    let shown = |text: Option<&str>| text.unwrap_or("-").to_owned();
    [
        session.registrar.to_string(),
        session.address.to_string(),
        age.to_string().replace(' ', ""),
        session.commands.to_string(),
        shown(certificate.and_then(|certificate| certificate.expires.as_deref())),
        shown(certificate.and_then(|certificate| certificate.fingerprint.get(..FINGERPRINT_SHOWN))),
        shown(certificate.and_then(|certificate| certificate.subject.as_deref())),
    ]
}

const COLUMNS: usize = 7;
const FINGERPRINT_SHOWN: usize = "sha256:".len() + 16;
