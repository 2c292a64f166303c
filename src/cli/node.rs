//! The options of the subcommands that act on a running gateway.

use std::net::SocketAddr;
use std::path::PathBuf;

use super::Exit;
use crate::config::Config;
use crate::tools::admin::AdminClient;

#[derive(clap::Args)]
pub struct NodeArguments {
    /// The gateway's configuration file, for its [admin] section
    #[arg(long, value_name = "FILE", global = true, default_value = "/etc/epp2rpp/epp2rpp.toml")]
    config: PathBuf,
    /// The admin endpoint of another node with the same token [default: admin.address]
    #[arg(long, value_name = "ADDR", global = true)]
    admin: Option<SocketAddr>,
}

impl NodeArguments {
    pub fn client(&self) -> Result<AdminClient, Exit> {
        let config = Config::load(&self.config).map_err(Exit::usage)?;
        AdminClient::new(&config, self.admin).map_err(Exit::usage)
    }
}
