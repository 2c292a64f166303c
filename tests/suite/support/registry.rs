//! The sandbox behind a hop that shows every call and holds back those that a test picks.

use super::{Gate, Gateway, Handling, Hop, HttpRequest, Pki, Sandbox};

pub struct Registry {
    pub hop: Hop,
    pub gate: Gate,
    dialect: &'static str,
    _sandbox: Sandbox,
}

impl Registry {
    /// Calls about a name that begins with `held` wait at the gate.
    pub fn start(flags: &[&str]) -> Self {
        Self::holding(flags, |request| {
            request.path.contains("/held")
                || String::from_utf8_lossy(&request.body).contains("\"held")
        })
    }

    pub fn holding(flags: &[&str], is_held: fn(&HttpRequest) -> bool) -> Self {
        Self::speaking("2026-03", flags, is_held)
    }

    pub fn speaking(
        dialect: &'static str,
        flags: &[&str],
        is_held: fn(&HttpRequest) -> bool,
    ) -> Self {
        let sandbox = Sandbox::start(dialect, flags);
        let gate = Gate::default();
        let target = sandbox.address;
        let barrier = gate.clone();
        let hop = Hop::start(move |request| {
            if is_held(request) {
                barrier.pass();
            }
            Handling::Reply(request.send(target))
        });
        Self { hop, gate, dialect, _sandbox: sandbox }
    }

    pub fn gateway(&self, settings: &str) -> Gateway {
        Gateway::start(self.hop.address, self.dialect, settings)
    }

    pub fn gateway_with(&self, pki: Pki, settings: &str) -> Gateway {
        Gateway::start_with(pki.into(), self.hop.address, self.dialect, settings)
    }
}

/// The content of a `<domain:check>` command.
pub fn check(names: &[&str]) -> String {
    let names: String =
        names.iter().map(|name| format!("<domain:name>{name}</domain:name>")).collect();
    format!("<check><domain:check>{names}</domain:check></check>")
}

/// The content of a command on one domain. `verb` may carry attributes.
pub fn on_domain(verb: &str, name: &str, more: &str) -> String {
    let tag = verb.split(' ').next().unwrap();
    format!("<{verb}><domain:{tag}><domain:name>{name}</domain:name>{more}</domain:{tag}></{tag}>")
}

/// The content of a `<domain:create>` command.
pub fn create(name: &str) -> String {
    on_domain("create", name, DOMAIN_PASSWORD)
}

pub const DOMAIN_PASSWORD: &str =
    "<domain:authInfo><domain:pw>Tr4nsfer-word</domain:pw></domain:authInfo>";
