//! A gateway between RPP and an old EPP server: a second gateway on the same sandbox, a script, or
//! a server with Namingo's habits.

mod check;
mod compare;
mod extensions;
mod greeting;
mod guide;
mod legacy;
mod login;
mod refuse;
mod routes;
mod shadow;
mod verdict;

use std::net::SocketAddr;
use std::sync::Arc;

use serde_json::Value;

use crate::support::{
    Client, EXTENSIONS, Gate, Gateway, Handling, Hop, HttpRequest, Namingo, OldServer, Outcome,
    Pki, Reply, Sandbox, binary, eventually,
};

/// Both sides on one registry. The hop sees what the gateway sends to RPP, and nothing else.
struct Migration {
    gateway: Gateway,
    rpp: Hop,
    old: Gateway,
    _sandbox: Sandbox,
}

impl Migration {
    fn start(more: &str) -> Self {
        Self::with_hop("2026-03", more, |request, sandbox| Handling::Reply(request.send(sandbox)))
    }

    fn with_hop(
        dialect: &str,
        more: &str,
        handler: impl Fn(&HttpRequest, SocketAddr) -> Handling + Send + Sync + 'static,
    ) -> Self {
        let sandbox = Sandbox::start(dialect, &[]);
        let target = sandbox.address;
        let old = Gateway::start(target, dialect, "");
        let rpp = Hop::start(move |request| handler(request, target));
        let settings = settings(old.address, more);
        let gateway = Gateway::start_with(old.pki.clone(), rpp.address, dialect, &settings);
        Self { gateway, rpp, old, _sandbox: sandbox }
    }

    fn reroute(&self, more: &str) {
        assert!(self.gateway.reload(&settings(self.old.address, more)));
    }
}

/// The sandbox on one side, and a script on the other.
struct Scripted {
    gateway: Gateway,
    rpp: Hop,
    old: OldServer,
    _sandbox: Sandbox,
}

impl Scripted {
    fn start(more: &str, script: impl Fn(&str) -> Option<String> + Send + Sync + 'static) -> Self {
        let pki = Arc::new(Pki::new());
        let sandbox = Sandbox::start("2026-03", &[]);
        let old = OldServer::start(&pki, script);
        let rpp = Hop::before(sandbox.address);
        let gateway =
            Gateway::start_with(pki, rpp.address, "2026-03", &settings(old.address, more));
        Self { gateway, rpp, old, _sandbox: sandbox }
    }

    fn reroute(&self, more: &str) {
        assert!(self.gateway.reload(&settings(self.old.address, more)));
    }
}

/// A server with Namingo's habits, and an RPP server on the same database or on one of its own.
struct Registry {
    gateway: Gateway,
    old: Namingo,
    rpp: Hop,
    /// Gateways straight to the old server's database and to RPP's.
    stores: [Gateway; 2],
    _sandboxes: Vec<Sandbox>,
}

impl Registry {
    fn with_one_database(dialect: &str, more: &str) -> Self {
        Self::start(dialect, 1, more)
    }

    fn with_two_databases(more: &str) -> Self {
        Self::start("2026-03", 2, more)
    }

    fn start(dialect: &str, databases: usize, more: &str) -> Self {
        let pki = Arc::new(Pki::new());
        let flags: &[&str] = if dialect == "2025-03" { &[] } else { &["--extensions"] };
        let sandboxes = Vec::from_iter((0..databases).map(|_| Sandbox::start(dialect, flags)));
        let addresses = [sandboxes[0].address, sandboxes[databases - 1].address];
        let declared = if flags.is_empty() { "" } else { EXTENSIONS };
        let stores = addresses.map(|to| Gateway::start_with(pki.clone(), to, dialect, declared));
        let old = Namingo::before(&stores[0]);
        let rpp = Hop::before(addresses[1]);
        let settings = settings(old.server.address, more);
        let gateway = Gateway::start_with(pki, rpp.address, dialect, &settings);
        Self { gateway, old, rpp, stores, _sandboxes: sandboxes }
    }

    fn reroute(&self, more: &str) {
        assert!(self.gateway.reload(&settings(self.old.server.address, more)));
    }

    /// Runs a subcommand on the gateway's configuration.
    fn run(&self, subcommand: &str, arguments: &[&str]) -> Outcome {
        let mut command = binary();
        command.current_dir(self.gateway.pki.path("")).arg(subcommand);
        Outcome::of(command.arg("--config").arg(&self.gateway.config).args(arguments))
    }

    /// `compare` as `ClientX`, on a file with this content.
    fn compare(&self, content: impl AsRef<[u8]>, flags: &[&str]) -> Outcome {
        std::fs::write(self.gateway.pki.path("names"), content).unwrap();
        self.run("compare", &[&["--account", "ClientX:secret-x", "names"], flags].concat())
    }
}

/// The namespaces in a greeting, without the IETF's prefix, in order.
fn offered(greeting: &Reply) -> Vec<String> {
    let uris = [greeting.texts("objURI"), greeting.texts("extURI")].concat();
    sorted(uris.iter().map(|uri| uri.trim_start_matches("urn:ietf:params:xml:ns:")))
}

fn sorted<'a>(names: impl IntoIterator<Item = &'a str>) -> Vec<String> {
    let mut names = Vec::from_iter(names.into_iter().map(str::to_owned));
    names.sort();
    names
}

fn hello(client: &mut Client) -> Reply {
    client.exchange(b"<epp xmlns='urn:ietf:params:xml:ns:epp-1.0'><hello/></epp>")
}

/// The readiness report, once every shadowed query has an outcome.
fn settled_report(gateway: &Gateway) -> Value {
    let is_settled = |slice: &Value| {
        let outcomes = ["agreed", "differed", "failed", "shed", "skipped"];
        slice["shadow"] == outcomes.iter().map(|key| slice[key].as_u64().unwrap()).sum::<u64>()
    };
    report(gateway, |report| report["slices"].as_array().unwrap().iter().all(is_settled))
}

fn settings(old: SocketAddr, more: &str) -> String {
    format!(
        "legacy.address = '{old}'\nlegacy.ca = 'ca.pem'
         legacy.cert = 'client.pem'\nlegacy.key = 'client.key'\n{more}"
    )
}

fn succeed(_: &str) -> Option<String> {
    Some(OldServer::response(1000, ""))
}

fn is_from_script(reply: &Reply) -> bool {
    reply.text("svTRID") == "OLD-1"
}

/// The readiness report, once it satisfies `is_complete`.
fn report(gateway: &Gateway, is_complete: impl Fn(&Value) -> bool) -> Value {
    eventually("the readiness report", || {
        serde_json::from_slice(&gateway.admin_get("/migration.json").body).ok().filter(&is_complete)
    })
}

/// The report's entry for a slice, such as `domain info`; null if there is none.
fn slice(report: &Value, name: &str) -> Value {
    let (object, command) = name.split_once(' ').unwrap();
    let mut slices = report["slices"].as_array().unwrap().iter();
    slices.find(|s| s["object"] == object && s["command"] == command).cloned().unwrap_or_default()
}

fn domain(verb: &str, name: &str, rest: &str) -> String {
    let element = verb.split(' ').next().unwrap();
    let name = format!("<domain:name>{name}</domain:name>");
    format!("<{verb}><domain:{element}>{name}{rest}</domain:{element}></{element}>")
}

fn create(name: &str) -> String {
    domain("create", name, PASSWORD)
}

fn info(name: &str) -> String {
    domain("info", name, "")
}

fn check(names: &[&str]) -> String {
    domain("check", &names.join("</domain:name><domain:name>"), "")
}

fn add_status(name: &str, status: &str) -> String {
    domain("update", name, &format!("<domain:add><domain:status s='{status}'/></domain:add>"))
}

const ALL_LEGACY: &str = "route = [{ to = 'legacy' }]";
const ALL_SHADOW: &str = "route = [{ to = 'shadow' }]";
const PASSWORD: &str = "<domain:authInfo><domain:pw>Open-Sesame-1</domain:pw></domain:authInfo>";
const POLL: &str = "<poll op='req'/>";
const TTL_UPDATE: &str =
    "<extension><ttl:update><ttl:ttl for='A'>3600</ttl:ttl></ttl:update></extension>";
const FEE_CHECK: &str = "<extension><check xmlns='urn:ietf:params:xml:ns:epp:fee-1.0'>\
                         <command name='create'/></check></extension>";
