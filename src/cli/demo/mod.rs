//! `epp2rpp demo`: a sandbox and a gateway on loopback, and a short session through both.

mod certificates;
mod tour;

use std::fs;
use std::net::SocketAddr;
use std::path::Path;
use std::time::Duration;

use tokio::net::TcpListener;
use tracing::level_filters::LevelFilter;

use super::serve::Signals;
use super::{Failure, Outcome, block_on};
use crate::config::{Config, LogFormat};
use crate::net::client::Endpoint;
use crate::net::tls::{self, Identity};
use crate::rpp::DialectName;
use crate::server::{Server, StartError};
use crate::telemetry::log;
use crate::tools::sandbox::{self, Exchange, Sandbox};

#[derive(clap::Args)]
pub struct Arguments {
    /// The RPP that the gateway and the sandbox speak
    #[arg(long, value_enum, default_value_t)]
    dialect: DialectName,
    /// Take free ports, and exit after the session
    #[arg(long)]
    once: bool,
    /// The gateway's port on 127.0.0.1; 0 takes a free one
    #[arg(long, default_value_t = 7700, conflicts_with = "once")]
    port: u16,
}

pub fn run(arguments: Arguments) -> Outcome {
    let _log = log::start(LogFormat::Text, LevelFilter::WARN);
    let folder =
        tempfile::Builder::new().prefix("epp2rpp-demo-").tempdir().map_err(Failure::work)?;
    certificates::write(folder.path()).map_err(Failure::work)?;
    block_on(demonstrate(&arguments, folder.path()))
}

async fn demonstrate(arguments: &Arguments, folder: &Path) -> Outcome {
    let Arguments { dialect, once, port } = *arguments;
    let listener = TcpListener::bind("127.0.0.1:0").await.map_err(Failure::work)?;
    let registry =
        format!("http://{}{}", listener.local_addr().map_err(Failure::work)?, sandbox::BASE_PATH);
    let sandbox = Sandbox::new(sandbox::Options { dialect, ..sandbox::Options::default() });
    tokio::spawn(sandbox.observed_by(show_call).serve(listener));

    say!("An EPP client, the gateway, and an in-memory registry that speaks RPP {dialect}.\n");
    let path = folder.join("epp2rpp.toml");
    fs::write(&path, configuration(if once { 0 } else { port }, &registry, dialect))
        .map_err(Failure::work)?;
    let server =
        Server::start(Config::load(&path).map_err(Failure::work)?).await.map_err(|error| {
            match error {
                StartError::Listen { .. } => {
                    Failure::work(format!("{error}; choose another with --port"))
                }
                StartError::Config(_) => Failure::work(error),
            }
        })?;
    let address = server.address().map_err(Failure::work)?;
    let gateway = server.gateway.clone();

    let show = async {
        let outcome = tour::play(&endpoint(address, folder)?).await;
        if once || outcome.is_err() {
            gateway.stop();
        } else {
            show_how_to_connect(address, folder, &registry);
        }
        outcome
    };
    let (served, shown) = tokio::join!(Signals::catch()?.attend(server, &path), show);
    shown.and(served)
}

fn configuration(port: u16, registry: &str, dialect: DialectName) -> String {
    let disclose = if dialect == DialectName::V2026_11 { "withheld" } else { "forward" };
    format!(
        "[listen]\naddress = \"127.0.0.1:{port}\"\ncert = \"server.pem\"\nkey = \"server.key\"\n\
         client_ca = \"ca.pem\"\n\n\
         [upstream]\nurl = \"{registry}\"\ndialect = \"{dialect}\"\ndisclose = \"{disclose}\"\n\n\
         [limits]\nconnections = 200\nupstream_calls = 128\n"
    )
}

fn endpoint(address: SocketAddr, folder: &Path) -> Result<Endpoint, Failure> {
    let tls = || {
        let identity = Identity::load(&folder.join("client.pem"), &folder.join("client.key"))?;
        tls::client_config(tls::Trust::load(Some(&folder.join("ca.pem")))?, Some(&identity))
    };
    Endpoint::new(&address.to_string(), tls().map_err(Failure::work)?.into(), PATIENCE)
        .map_err(Failure::work)
}

fn show_call(call: &Exchange) {
    let code = call.code.as_deref().unwrap_or_default();
    say!("  RPP  {} {}  ->  {} {code}", call.method, call.path, call.status.as_u16());
    let body = String::from_utf8_lossy(&call.body);
    // The XML dialect's declaration and envelope would fill the line.
    let body = body.split_once("<body>").map_or(&*body, |(_, object)| object);
    match body.char_indices().nth(BODY_WIDTH) {
        Some((end, _)) => say!("         {}...", &body[..end]),
        None if body.is_empty() => {}
        None => say!("         {body}"),
    }
}

fn show_how_to_connect(address: SocketAddr, folder: &Path, registry: &str) {
    let file = |name| folder.join(name).display().to_string();
    let ca = file("ca.pem");
    let cert = file("client.pem");
    let key = file("client.key");
    let config = file("epp2rpp.toml");
    // Under `cargo run` the program is not on the path.
    let program = std::env::args_os().next().unwrap_or_default();
    let program = program.display();
    say!(
        "The gateway keeps serving until Ctrl-C, and shows each RPP call here.\n\
         Connect any EPP client:\n\n\
         \x20 server       {address}\n\
         \x20 accounts     ClientX / secret-x and ClientY / secret-y\n\
         \x20 zones        example and test\n\
         \x20 CA           {ca}\n\
         \x20 certificate  {cert}\n\
         \x20 key          {key}\n\
         \x20 RPP server   {registry}\n\
         \x20 settings     {config}\n\n\
         Or run the conformance suite:\n\n\
         \x20 {program} replay --server {address} --ca {ca} \\\n\
         \x20   --cert {cert} --key {key} \\\n\
         \x20   --account ClientX:secret-x --account ClientY:secret-y\n"
    );
}

const PATIENCE: Duration = Duration::from_secs(30);
const BODY_WIDTH: usize = 88;
