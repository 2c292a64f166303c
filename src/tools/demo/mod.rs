//! A sandbox and a gateway on loopback, and a short session through both.

mod certificates;
mod tour;

use std::fs;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use tokio::net::TcpListener;

use super::sandbox::{self, ObservedCall, Sandbox, SandboxOptions};
use crate::config::Config;
use crate::epp::ResultCode;
use crate::extension::BuiltIn;
use crate::net::client::Endpoint;
use crate::net::tls::{self, Identity};
use crate::rpp::DialectName;
use crate::server::{Server, Signals};

pub struct DemoOptions {
    pub dialect: DialectName,
    /// The gateway's port; 0 takes a free one.
    pub port: u16,
    /// Whether to go on after the session, until a signal stops the gateway.
    pub keeps_serving: bool,
}

/// What there is to show, as it happens.
pub enum DemoEvent<'a> {
    Command {
        registrar: &'a str,
        title: &'a str,
    },
    /// A call has reached the sandbox.
    Call(&'a ObservedCall),
    /// A response has arrived. `values` holds some of its elements, by name.
    Response {
        code: ResultCode,
        values: &'a [(&'a str, String)],
    },
    /// The session is over, and the gateway is there for other clients.
    Serving(&'a Setup),
}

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

pub type DemoObserver = fn(DemoEvent<'_>);
pub type Error = Box<dyn std::error::Error>;

pub async fn run(options: DemoOptions, observe: DemoObserver) -> Result<(), Error> {
    let DemoOptions { dialect, port, keeps_serving } = options;
    let folder = tempfile::Builder::new().prefix("epp2rpp-demo-").tempdir()?;
    let file = |name: &str| folder.path().join(name);
    certificates::write(folder.path())?;

    let registry = start_sandbox(dialect, observe).await?;
    let config = file("epp2rpp.toml");
    fs::write(&config, configuration(port, &registry, dialect))?;
    let server = Server::start(Config::load(&config)?).await?;
    let setup = Setup {
        address: server.address()?,
        registry,
        ca: file("ca.pem"),
        cert: file("client.pem"),
        key: file("client.key"),
        config,
    };

    let gateway = server.gateway.clone();
    let endpoint = setup.endpoint()?;
    let session = async {
        let outcome = tour::play(&endpoint, observe).await;
        if keeps_serving && outcome.is_ok() {
            observe(DemoEvent::Serving(&setup));
        } else {
            gateway.stop();
        }
        outcome
    };
    let (served, played) =
        tokio::join!(Signals::catch()?.supervise(server, &setup.config), session);
    played?;
    Ok(served?)
}

impl Setup {
    fn endpoint(&self) -> Result<Endpoint, Error> {
        let identity = Identity::load(&self.cert, &self.key)?;
        let tls = tls::client_config(tls::Trust::load(Some(&self.ca))?, Some(&identity))?;
        Ok(Endpoint::new(&self.address.to_string(), tls.into(), TIMEOUT)?)
    }
}

/// Starts a sandbox with the extensions, and returns its URL.
async fn start_sandbox(dialect: DialectName, observe: DemoObserver) -> Result<String, Error> {
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let url = format!("http://{}{}", listener.local_addr()?, sandbox::BASE_PATH);
    let options = SandboxOptions { dialect, extensions: true, ..SandboxOptions::default() };
    let sandbox = Sandbox::new(options);
    tokio::spawn(sandbox.observed_by(move |call| observe(DemoEvent::Call(call))).serve(listener));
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
