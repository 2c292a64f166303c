//! A gateway between RPP and an old EPP server: a second gateway on the same sandbox, or a script.

mod legacy;
mod login;
mod routes;
mod shadow;

use std::net::SocketAddr;
use std::sync::{Arc, Condvar, Mutex};

use serde_json::Value;

use crate::support::{
    Gateway, Handling, Hop, HttpRequest, OldServer, Pki, Reply, Sandbox, TIMEOUT, eventually,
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

/// Holds threads back until the test opens it.
#[derive(Clone, Default)]
struct Gate(Arc<(Mutex<bool>, Condvar)>);

impl Gate {
    fn wait(&self) {
        let (is_open, opened) = &*self.0;
        drop(opened.wait_timeout_while(is_open.lock().unwrap(), TIMEOUT * 2, |open| !*open));
    }

    fn open(&self) {
        *self.0.0.lock().unwrap() = true;
        self.0.1.notify_all();
    }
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
