//! `epp2rpp unlock`: lets a registrar that is locked out try its password again.

use super::node::NodeArguments;
use super::{Exit, Outcome, block_on};
use crate::epp::RegistrarId;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    node: NodeArguments,
    /// The registrar's clID
    registrar: RegistrarId,
}

pub fn run(Arguments { node, registrar }: Arguments) -> Outcome {
    let client = node.client()?;
    let unlocked = block_on(async { client.unlock(&registrar).await.map_err(Exit::work) })?;
    let addresses = Vec::from_iter(unlocked.addresses.iter().map(ToString::to_string));
    if addresses.is_empty() {
        say!("{registrar} has no failed logins, and is not locked out.");
    } else {
        say!("Forgot the failed logins of {registrar} from {}.", addresses.join(", "));
    }
    Ok(())
}
