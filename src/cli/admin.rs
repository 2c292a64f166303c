//! `epp2rpp sessions` and `epp2rpp unlock`, which act on a running gateway's admin endpoint.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use futures_util::TryFutureExt;
use serde_json::json;

use super::{Exit, Outcome, block_on};
use crate::config::Config;
use crate::epp::RegistrarId;
use crate::server::operator::{END, Ended, LIST, SessionView, UNLOCK, Unlocked};
use crate::tools::admin::AdminClient;
use crate::tools::display::columns;

#[derive(clap::Args)]
pub struct SessionsArguments {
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

#[derive(clap::Args)]
pub struct UnlockArguments {
    #[command(flatten)]
    node: NodeArguments,
    /// The registrar's clID
    registrar: RegistrarId,
}

#[derive(clap::Args)]
struct NodeArguments {
    /// The gateway's configuration file, for its [admin] section
    #[arg(long, value_name = "FILE", global = true, default_value = "/etc/epp2rpp/epp2rpp.toml")]
    config: PathBuf,
    /// The admin endpoint of another node with the same token [default: admin.address]
    #[arg(long, value_name = "ADDR", global = true)]
    admin: Option<SocketAddr>,
}

impl NodeArguments {
    fn client(&self) -> Result<AdminClient, Exit> {
        let config = Config::load(&self.config).map_err(Exit::usage)?;
        AdminClient::new(&config, self.admin).map_err(Exit::usage)
    }
}

pub fn sessions(SessionsArguments { node, json, action }: SessionsArguments) -> Outcome {
    let client = node.client()?;
    let (document, lines) = match action {
        None => {
            let sessions: Vec<_> = block_on(client.get(LIST).map_err(Exit::work))?;
            (json!(sessions), table(&sessions))
        }
        Some(SessionsAction::End { registrar }) => {
            let ended = block_on(client.post(END, &registrar).map_err(Exit::work))?;
            (json!(ended), vec![summary(&registrar, &ended)])
        }
    };
    match json {
        true => say!(Json: "{document:#}"),
        false => lines.iter().for_each(|line| say!("{line}")),
    }
    Ok(())
}

pub fn unlock(UnlockArguments { node, registrar }: UnlockArguments) -> Outcome {
    let unlocked: Unlocked = block_on(node.client()?.post(UNLOCK, &registrar).map_err(Exit::work))?;
    let addresses = Vec::from_iter(unlocked.addresses.iter().map(ToString::to_string));
    match addresses.is_empty() {
        true => say!("{registrar} has no failed logins, and is not locked out."),
        false => say!("Forgot the failed logins of {registrar} from {}.", addresses.join(", ")),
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
    columns(HEADING, sessions.iter().map(row))
}

fn row(session: &SessionView) -> [String; HEADING.len()] {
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

const HEADING: [&str; 7] =
    ["REGISTRAR", "ADDRESS", "AGE", "COMMANDS", "EXPIRES", "CERTIFICATE", "SUBJECT"];
const FINGERPRINT_SHOWN: usize = "sha256:".len() + 16;
