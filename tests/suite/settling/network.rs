//! The network between the gateway and the sandbox. It does to each command's calls what that
//! command's script says, and notes which writes the sandbox got and how it answered them.

use std::collections::HashMap;
use std::io::Write as _;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::thread::sleep;
use std::time::Duration;

use crate::support::{Gate, Handling, Hop, HttpReply, HttpRequest};

/// The faults that one command meets.
#[derive(Clone, Debug, Default)]
pub struct Faults {
    /// What happens to the reads before the first write, and to how many of them.
    pub reads_before: Option<(Damage, usize)>,
    /// What happens to the first write and to the second.
    pub writes: [Option<(Delivery, Damage)>; 2],
    /// What happens to the reads after the first write, which confirm or settle it.
    pub reads_after: Option<(Damage, usize)>,
}

/// When a write reaches the sandbox.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Delivery {
    AtOnce,
    AfterRival,
    /// Just after the gateway's next read, which so shows the object as it was.
    AfterRead,
    /// When the registrar has had its answer.
    AfterAnswer,
    Never,
}

/// What the gateway gets in place of a reply.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Damage {
    HangUp,
    CutBody,
    Bare(u16),
    /// A proxy's HTML with the status 200.
    Page,
    /// The reply itself, after the time-out but while the gateway still listens.
    Delay,
    /// Nothing, until the registrar has had its answer.
    Silence,
}

pub struct Network {
    pub hop: Hop,
    sandbox: SocketAddr,
    /// The scripts by the header `Forwarded`, since each session has an address of its own.
    scripts: Arc<Mutex<HashMap<String, Arc<Script>>>>,
}

pub struct Script {
    /// The first write waits here while a rival makes its move.
    pub rival: Gate,
    answered: Gate,
    faults: Faults,
    timeout: Duration,
    sandbox: SocketAddr,
    calls: Mutex<Calls>,
}

#[derive(Default)]
struct Calls {
    /// The reads before the first write, and those after it.
    reads: [usize; 2],
    writes: Vec<Write>,
}

/// A write that the gateway has sent.
#[derive(Clone)]
pub struct Write {
    pub request: HttpRequest,
    pub fault: Option<(Delivery, Damage)>,
    /// The sandbox's reply, if it got the request.
    pub reply: Option<HttpReply>,
    /// Whether the sandbox got it only after the registrar had its answer.
    is_overdue: bool,
}

impl Network {
    pub fn before(sandbox: SocketAddr) -> Self {
        let scripts: Arc<Mutex<HashMap<String, Arc<Script>>>> = Arc::default();
        let known = scripts.clone();
        let hop = Hop::start(move |request| {
            let sender = request.header("forwarded").unwrap_or_default();
            let script = known.lock().unwrap().get(sender).cloned();
            match script {
                Some(script) if is_write(request) => script.write(request),
                Some(script) => script.read(request),
                None => Handling::Reply(request.send(sandbox)),
            }
        });
        Self { hop, sandbox, scripts }
    }

    /// Subjects the further calls of the session at `address` to `faults`.
    pub fn script(&self, address: &str, faults: Faults, timeout: Duration) -> Arc<Script> {
        let (rival, answered, calls) = Default::default();
        let sandbox = self.sandbox;
        let script = Arc::new(Script { rival, answered, faults, timeout, sandbox, calls });
        self.scripts.lock().unwrap().insert(format!("for={address}"), script.clone());
        script
    }
}

impl Script {
    /// Delivers what was still on its way when the registrar got its answer, and gives all writes.
    pub fn finish(&self) -> Vec<Write> {
        self.deliver(|delivery| delivery != Delivery::Never, true);
        self.answered.open();
        self.calls.lock().unwrap().writes.clone()
    }

    fn read(&self, request: &HttpRequest) -> Handling {
        let mut calls = self.calls.lock().unwrap();
        let phase = usize::from(!calls.writes.is_empty());
        calls.reads[phase] += 1;
        let fault = [self.faults.reads_before, self.faults.reads_after][phase];
        let damage = fault.filter(|(_, count)| calls.reads[phase] <= *count);
        drop(calls);

        let reply = request.send(self.sandbox);
        self.deliver(|delivery| delivery == Delivery::AfterRead, false);
        self.answer(damage.map(|(damage, _)| damage), || Some(reply.clone()))
    }

    fn write(&self, request: &HttpRequest) -> Handling {
        let mut calls = self.calls.lock().unwrap();
        let index = calls.writes.len();
        let fault = self.faults.writes.get(index).copied().flatten();
        let request = request.clone();
        calls.writes.push(Write { request, fault, reply: None, is_overdue: false });
        drop(calls);

        self.deliver(|delivery| delivery == Delivery::AtOnce, false);
        self.rival.pass();
        self.deliver(|delivery| delivery == Delivery::AfterRival, false);
        let reply = || self.calls.lock().unwrap().writes[index].reply.clone();
        self.answer(fault.map(|(_, damage)| damage), reply)
    }

    /// Passes the writes that are due on to the sandbox, each of them once.
    fn deliver(&self, is_due: impl Fn(Delivery) -> bool, is_overdue: bool) {
        for write in &mut self.calls.lock().unwrap().writes {
            let delivery = write.fault.map_or(Delivery::AtOnce, |(delivery, _)| delivery);
            if write.reply.is_none() && is_due(delivery) {
                write.reply = Some(write.request.send(self.sandbox));
                write.is_overdue = is_overdue;
            }
        }
    }

    fn answer(&self, damage: Option<Damage>, reply: impl Fn() -> Option<HttpReply>) -> Handling {
        // A proxy's clock says nothing of the registry's.
        let proxy = [("content-type", "text/html"), ("date", "Mon, 01 Jan 2024 00:00:00 GMT")];
        let page = |status, body| Handling::Reply(HttpReply::new(status, &proxy, body));
        match damage {
            Some(Damage::Bare(status)) => return page(status, ""),
            Some(Damage::Page) => return page(200, "<html>Back soon</html>"),
            Some(Damage::Delay) => sleep(self.timeout * 5 / 4),
            Some(Damage::Silence) => self.answered.pass(),
            Some(Damage::HangUp | Damage::CutBody) | None => {}
        }
        match (reply(), damage) {
            (None, _) | (_, Some(Damage::HangUp)) => Handling::Raw(Box::new(|_| {})),
            (Some(reply), Some(Damage::CutBody)) => Handling::Raw(Box::new(move |socket| {
                let bytes = reply.to_bytes();
                let _ = socket.write_all(&bytes[..bytes.len() - reply.body.len() / 2]);
            })),
            (Some(reply), _) => Handling::Reply(reply),
        }
    }
}

impl Write {
    /// The sandbox's result code.
    pub fn code(&self) -> Option<u16> {
        let headers = &self.reply.as_ref()?.headers;
        let code = headers.iter().find(|(name, _)| name == "rpp-code" || name == "rpp-eppcode");
        code?.1.parse().ok()
    }

    /// Whether it had been applied when the registrar got its answer.
    pub fn is_done(&self) -> bool {
        !self.is_overdue && self.code().is_some_and(|code| code < 2000)
    }

    /// Whether the sandbox's result can have reached the gateway before the registrar's answer.
    pub fn is_heard(&self) -> bool {
        let gets_through = |(_, damage)| matches!(damage, Damage::CutBody | Damage::Delay);
        self.reply.is_some() && !self.is_overdue && self.fault.is_none_or(gets_through)
    }

    pub fn is_heard_as_stale(&self) -> bool {
        self.is_heard() && self.reply.as_ref().is_some_and(|reply| reply.status == 412)
    }
}

/// In `2025-03`, a query that has a body is posted to the object or to its latest transfer.
fn is_write(request: &HttpRequest) -> bool {
    let path = request.path.split('?').next().unwrap();
    let segments = Vec::from_iter(path.split('/').skip(3));
    !matches!(
        (request.method.as_str(), &segments[..]),
        ("GET" | "HEAD" | "OPTIONS", _) | ("POST", [_, _] | [_, _, "transfers", "latest"])
    )
}
