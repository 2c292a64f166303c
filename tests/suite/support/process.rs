//! The sandbox and the gateway as child processes, which end with the test.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Write};
use std::net::{SocketAddr, TcpStream};
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use toml::Table;

use super::{Client, HttpReply, HttpRequest, Pki, eventually};

pub fn binary() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_epp2rpp"));
    command.env_remove("RUST_LOG");
    command
}

/// Ends its child when it is dropped.
pub struct Process(pub Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

pub struct Sandbox {
    pub address: SocketAddr,
    _process: Process,
}

impl Sandbox {
    pub fn start(dialect: &str, flags: &[&str]) -> Self {
        let mut command = binary();
        command.args(["sandbox", "--listen", "127.0.0.1:0", "--dialect", dialect]).args(flags);
        let mut process = Process(command.stdout(Stdio::piped()).spawn().unwrap());
        let mut line = String::new();
        BufReader::new(process.0.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
        Self { address: line.split('/').nth(2).unwrap().parse().unwrap(), _process: process }
    }
}

pub struct Gateway {
    pub address: SocketAddr,
    pub admin: SocketAddr,
    pub pki: Arc<Pki>,
    pub config: PathBuf,
    base: String,
    log: PathBuf,
    process: Process,
}

impl Gateway {
    /// A gateway before `upstream`. `settings` is TOML that is laid over the usual settings.
    pub fn start(upstream: SocketAddr, dialect: &str, settings: &str) -> Self {
        Self::start_with(Pki::new().into(), upstream, dialect, settings)
    }

    pub fn start_with(pki: Arc<Pki>, upstream: SocketAddr, dialect: &str, settings: &str) -> Self {
        static SERIAL: AtomicUsize = AtomicUsize::new(0);
        let config = pki.path(&format!("gateway-{}.toml", SERIAL.fetch_add(1, Ordering::Relaxed)));
        let base = format!(
            "listen = {{ address = '127.0.0.1:0', client_ca = 'ca.pem' }}
             upstream = {{ url = 'http://{upstream}/rpp/v1', dialect = '{dialect}' }}
             admin.address = '127.0.0.1:0'
             log.format = 'json'"
        );
        fs::write(&config, overlay(&base, settings)).unwrap();
        let log = config.with_extension("log");
        let mut command = binary();
        // The most talkative level, so that every test can look for secrets in the log.
        command.args(["serve", "--config"]).arg(&config).env("RUST_LOG", "trace");
        let mut process = Process(command.stderr(File::create(&log).unwrap()).spawn().unwrap());

        let listening = eventually("the gateway to listen", || {
            let text = fs::read_to_string(&log).unwrap();
            assert!(process.0.try_wait().unwrap().is_none(), "the gateway exited: {text}");
            let mut lines = text.split_inclusive('\n').filter(|line| line.ends_with('\n'));
            lines.find(|line| line.contains("listening")).map(str::to_owned)
        });
        // In either format of the log, the two are in quotes.
        let mut addresses = listening.split('"').filter_map(|text| text.parse().ok());
        let [address, admin] = [(); 2].map(|()| addresses.next().unwrap());
        Self { address, admin, pki, config, base, log, process }
    }

    /// A connection with the usual client certificate, its greeting read.
    pub fn connect(&self) -> Client {
        Client::connect(self.address, &self.pki, Some("client")).unwrap()
    }

    /// The same through a load balancer, which first sends `header`.
    pub fn connect_after(&self, header: &[u8]) -> io::Result<Client> {
        let mut socket = TcpStream::connect(self.address)?;
        socket.write_all(header)?;
        Client::over(socket, &self.pki, Some("client"), rustls::ALL_VERSIONS)
    }

    /// The same with a PROXY header that names `address` as the client's.
    pub fn connect_from(&self, address: &str) -> io::Result<Client> {
        let (family, own) = if address.contains(':') { (6, "::1") } else { (4, "127.0.0.1") };
        self.connect_after(format!("PROXY TCP{family} {address} {own} 4000 700\r\n").as_bytes())
    }

    /// A session of `ClientX` or `ClientY`.
    pub fn session(&self, registrar: &str) -> Client {
        let mut client = self.connect();
        let password = format!("secret-{}", registrar[6..].to_lowercase());
        client.login(registrar, &password).expect(1000);
        client
    }

    pub fn log(&self) -> String {
        fs::read_to_string(&self.log).unwrap()
    }

    /// Waits for a log event that `matches`.
    pub fn event(&self, what: &str, matches: impl Fn(&Value) -> bool) -> Value {
        eventually(what, || events(&self.log()).find(&matches))
    }

    /// The log, once `text` has appeared in it.
    pub fn log_through(&self, text: &str) -> String {
        eventually(text, || {
            Some(self.log()).filter(|log| log.contains(text) && log.ends_with('\n'))
        })
    }

    /// Waits until `cause` has been logged and counted `count` times, and gives the first event.
    #[track_caller]
    pub fn refusals(&self, cause: &str, count: usize) -> Value {
        let mut found = eventually(cause, || {
            let found = Vec::from_iter(events(&self.log()).filter(|event| event["cause"] == cause));
            (found.len() >= count).then_some(found)
        });
        let counted = self.metric(&format!("epp2rpp_refusals_total{{cause=\"{cause}\"}}"));
        assert_eq!((found.len(), counted), (count, Some(count as f64)), "{cause}");
        found.remove(0)
    }

    pub fn admin_get(&self, path: &str) -> HttpReply {
        HttpRequest::new("GET", path).send(self.admin)
    }

    /// The value of one series, such as `epp2rpp_refusals_total{cause="lockout"}`.
    pub fn metric(&self, series: &str) -> Option<f64> {
        let text = self.admin_get("/metrics").text();
        text.lines().find_map(|line| line.strip_prefix(series)?.strip_prefix(' ')?.parse().ok())
    }

    /// Replaces the settings given at the start, and tells whether the gateway took them.
    pub fn reload(&self, settings: &str) -> bool {
        fs::write(&self.config, overlay(&self.base, settings)).unwrap();
        let count = |result| self.metric(&format!("epp2rpp_reloads_total{{result=\"{result}\"}}"));
        let counts = || [count("success"), count("failure")];
        let before = counts();
        self.signal(Signal::HUP);
        eventually("the reload", || Some(counts()).filter(|after| *after != before))[0] != before[0]
    }

    pub fn id(&self) -> u32 {
        self.process.0.id()
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.process.0), signal).unwrap();
    }

    pub fn exit_status(&mut self) -> ExitStatus {
        eventually("the gateway to exit", || self.process.0.try_wait().unwrap())
    }
}

impl Drop for Gateway {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let log = fs::read_to_string(&self.log).unwrap_or_default();
            let last: Vec<_> = log.lines().rev().take(15).collect();
            last.iter().rev().for_each(|line| eprintln!("{line}"));
        }
    }
}

fn events(log: &str) -> impl Iterator<Item = Value> {
    log.lines().filter_map(|line| serde_json::from_str(line).ok())
}

fn overlay(base: &str, settings: &str) -> String {
    let mut merged: Table = base.parse().unwrap();
    for (key, value) in settings.parse::<Table>().unwrap() {
        match (merged.get_mut(&key), value) {
            (Some(toml::Value::Table(section)), toml::Value::Table(more)) => section.extend(more),
            (_, value) => drop(merged.insert(key, value)),
        }
    }
    merged.to_string()
}
