//! A sandbox and a gateway on loopback, and a short session through both.

mod certificates;
mod tour;

use std::fs;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use tokio::net::TcpListener;

use super::sandbox::{self, Sandbox, SandboxOptions};
use crate::config::Config;
use crate::extension::BuiltIn;
use crate::net::client::Endpoint;
use crate::net::tls::{self, Identity};
use crate::rpp::DialectName;
use crate::server::{Server, Signals};

/// What a client needs in order to connect. The files last as long as the demo.
pub struct Setup {
    pub address: SocketAddr,
    /// The sandbox's URL.
    pub registry: String,
    pub ca: PathBuf,
    pub cert: PathBuf,
    pub key: PathBuf,
    pub config: PathBuf,
}

pub type DemoError = Box<dyn std::error::Error>;

/// Plays the session through a gateway on `port`. Given `on_serving`, it then calls that, and goes
/// on serving until a signal stops the gateway.
pub async fn run(
    dialect: DialectName,
    port: u16,
    on_serving: Option<impl FnOnce(&Setup)>,
) -> Result<(), DemoError> {
    let folder = tempfile::Builder::new().prefix("epp2rpp-demo-").tempdir()?;
    let file = |name: &str| folder.path().join(name);
    certificates::write(folder.path())?;

    let registry = start_sandbox(dialect).await?;
    let config = file("epp2rpp.toml");
    fs::write(&config, configuration(port, &registry, dialect))?;
    let server = Server::start(Config::load(&config)?).await?;
    let (ca, cert, key) = (file("ca.pem"), file("client.pem"), file("client.key"));
    let setup = Setup { address: server.address()?, registry, ca, cert, key, config };

    let gateway = server.gateway.clone();
    let identity = Identity::load(&setup.cert, &setup.key)?;
    let tls = tls::client_config(tls::Trust::load(Some(&setup.ca))?, Some(&identity))?;
    let endpoint = Endpoint::new(&setup.address.to_string(), tls.into(), TIMEOUT)?;
    let session = async {
        let outcome = tour::play(&endpoint).await;
        match on_serving {
            Some(announce) if outcome.is_ok() => announce(&setup),
            _ => gateway.stop(),
        }
        outcome
    };
    let (served, played) =
        tokio::join!(Signals::catch()?.supervise(server, &setup.config), session);
    played?;
    Ok(served?)
}

/// Starts a sandbox with the extensions, and returns its URL.
async fn start_sandbox(dialect: DialectName) -> Result<String, DemoError> {
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let url = format!("http://{}{}", listener.local_addr()?, sandbox::BASE_PATH);
    let options = SandboxOptions { dialect, extensions: true, ..SandboxOptions::default() };
    let mut sandbox = Sandbox::new(options);
    sandbox.observer = tour::show_call;
    tokio::spawn(sandbox.serve(listener));
    Ok(url)
}

fn configuration(port: u16, registry: &str, dialect: DialectName) -> String {
    let extensions =
        BuiltIn::ALL.map(|name| format!("\n[[extension]]\nname = \"{name}\"\n")).concat();
    format!(
        "[listen]\naddress = \"127.0.0.1:{port}\"\ncert = \"server.pem\"\nkey = \"server.key\"\n\
         client_ca = \"ca.pem\"\n\n\
         [upstream]\nurl = \"{registry}\"\ndialect = \"{dialect}\"\ndisclose = \"forward\"\n\n\
         [upstream.password_change]\nmethod = \"PUT\"\n\
         path = \"/organisations/{{id}}/password\"\nmember = \"password\"\n\n\
         [limits]\nconnections = 200\nupstream_calls = 128\n{extensions}"
    )
}

const TIMEOUT: Duration = Duration::from_secs(30);
