//! The arguments with which `send`, `replay` and `bench` reach an EPP server.

use std::env;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use super::Exit;
use crate::epp::value::{Invalid, Secret};
use crate::epp::{Name, RegistrarId};
use crate::net::client::Endpoint;
use crate::net::tls::{self, Identity};
use crate::tools::replay::TestAccount;

/// An EPP server and the accounts to use on it.
#[derive(clap::Args)]
pub struct TestTarget {
    /// The EPP server
    #[arg(long, value_name = "HOST:PORT")]
    pub server: String,
    /// The name in the server's certificate, if not that in --server
    #[arg(long, value_name = "NAME")]
    server_name: Option<String>,
    /// Trust the certificates in this file instead of the system's
    #[arg(long, value_name = "FILE")]
    ca: Option<PathBuf>,
    /// A client certificate: once for all accounts, or once for each, in their order
    #[arg(long, value_name = "FILE")]
    cert: Vec<PathBuf>,
    /// The key of each --cert, unless that file holds its key too
    #[arg(long, value_name = "FILE", requires = "cert")]
    key: Vec<PathBuf>,
    /// A registrar's account; repeat for more. Without :PASSWORD, the first account's is read from
    /// EPP2RPP_PASSWORD_1, the second's from EPP2RPP_PASSWORD_2, and so on
    #[arg(long, value_name = "ID[:PASSWORD]", required = true)]
    account: Vec<String>,
    /// The zone under which domains are made up
    #[arg(long, default_value = "example", value_parser = zone)]
    pub zone: Name,
    /// How long to wait for a connection, and for each response
    #[arg(long, default_value = "30s", value_parser = humantime::parse_duration)]
    timeout: Duration,
}

impl TestTarget {
    pub fn accounts(&self) -> Result<Vec<TestAccount>, Exit> {
        let certificates = self.cert.len();
        let accounts = self.account.len();
        let keys = if self.key.is_empty() { &self.cert } else { &self.key };
        if certificates != keys.len() || ![0, 1, accounts].contains(&certificates) {
            return Err(Exit::usage("give --cert and --key once, or once for each --account"));
        }
        let trust = tls::Trust::load(self.ca.as_deref());
        let trust = trust.map_err(|error| Exit::usage(format!("--ca: {error}")))?;
        let mut pairs = self.cert.iter().zip(keys).cycle();
        let account = |(position, argument): (usize, &String)| {
            let identity = pairs.next().map(|(cert, key)| Identity::load(cert, key));
            let identity = identity.transpose().map_err(|error| {
                let key = if self.key.is_empty() { "--cert" } else { "--key" };
                Exit::usage(format!("{}: {error}", error.blames("--cert", key)))
            })?;
            let tls = tls::client_config(trust.clone(), identity.as_ref()).map_err(Exit::usage)?;
            let endpoint = Endpoint::new(&self.server, Arc::new(tls), self.timeout)
                .and_then(|endpoint| endpoint.named(self.server_name.as_deref()));
            let endpoint = endpoint.map_err(Exit::usage)?;
            let (id, password) = credentials(position, argument)?;
            Ok(TestAccount { id, password, endpoint })
        };
        (1..).zip(&self.account).map(account).collect()
    }
}

/// Reads the `--account` at this position, counted from 1.
pub fn credentials(position: usize, argument: &str) -> Result<(RegistrarId, Secret), Exit> {
    let variable = format!("EPP2RPP_PASSWORD_{position}");
    let (id, password) = match argument.split_once(':') {
        Some((id, password)) => (id, Some(password.to_owned())),
        None => (argument, env::var(&variable).ok()),
    };
    let unusable = |problem| Exit::usage(format!("account {position}: {problem}"));
    let id = id.parse().map_err(|invalid| unusable(format!("the id {invalid}")))?;
    let password = password.filter(|password| !password.is_empty());
    let missing = || unusable(format!("give ID:PASSWORD, or set {variable}"));
    Ok((id, Secret::new(password.ok_or_else(missing)?)))
}

pub fn zone(text: &str) -> Result<Name, Invalid> {
    text.trim_start_matches('.').parse()
}
