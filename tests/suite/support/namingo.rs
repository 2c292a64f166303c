//! An old server with the habits of Namingo, an open-source registry. It keeps its objects in the
//! registry behind a gateway, and rewrites what goes there and what comes back.

use std::net::SocketAddr;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;
use std::time::Duration;

use roxmltree::{Document, Node};

use super::{Client, Gateway, OldServer, Pki};

pub struct Namingo {
    pub server: OldServer,
    sessions: Arc<AtomicUsize>,
}

impl Namingo {
    /// A mapping and an extension of the registry's own.
    pub const FUNDS: &str = "urn:example:funds-1.0";
    pub const IDENTITY: &str = "urn:example:identity-1.0";
    pub const OBJECTS: [&str; 4] = ["domain-1.0", "contact-1.0", "host-1.0", Self::FUNDS];
    pub const EXTENSIONS: [&str; 7] = [
        "secDNS-1.1",
        "rgp-1.0",
        "launch-1.0",
        "epp:fee-1.0",
        "allocationToken-1.0",
        "mark-1.0",
        Self::IDENTITY,
    ];

    pub fn before(store: &Gateway) -> Self {
        let sessions = Arc::new(AtomicUsize::new(0));
        let pki = store.pki.clone();
        let address = store.address;
        let counted = sessions.clone();
        let server = OldServer::with_sessions(&store.pki, move || {
            let mut session =
                Session { pki: pki.clone(), address, store: None, all: counted.clone() };
            move |frame: &str| Some(session.answer(frame))
        });
        server.offer(&Self::OBJECTS, &Self::EXTENSIONS);
        Self { server, sessions }
    }

    /// How many have logged in and not out.
    pub fn sessions(&self) -> usize {
        self.sessions.load(Ordering::SeqCst)
    }
}

struct Session {
    pki: Arc<Pki>,
    address: SocketAddr,
    store: Option<Client>,
    all: Arc<AtomicUsize>,
}

impl Session {
    fn answer(&mut self, frame: &str) -> String {
        let document = Document::parse(frame).unwrap();
        let find = |name: &str| document.descendants().find(|node| node.has_tag_name(name));
        let text = |name| find(name).and_then(|node| node.text()).unwrap_or_default();
        let result = |code| OldServer::response(code, "");
        let is_malformed = |node: Node| {
            let is_plain = |c: char| c.is_ascii_alphanumeric() || ".-".contains(c);
            node.has_tag_name("name") && !node.text().unwrap_or_default().chars().all(is_plain)
        };
        match &mut self.store {
            None if find("login").is_some() => result(self.log_in(text("clID"), text("pw"))),
            None => result(2002),
            Some(_) if find("logout").is_some() => {
                thread::sleep(Duration::from_millis(100));
                self.store = None;
                self.all.fetch_sub(1, Ordering::SeqCst);
                result(1500)
            }
            Some(_) if find("check").is_some() && document.descendants().any(is_malformed) => {
                result(2005)
            }
            Some(_) if frame.contains(Namingo::FUNDS) && find("info").is_some() => {
                let funds = format!(
                    "<infData xmlns='{}'><balance>9.50</balance></infData>",
                    Namingo::FUNDS
                );
                OldServer::response(1000, &format!("<resData>{funds}</resData>"))
            }
            Some(store) => {
                let reply = store.exchange(without(frame, unknown_extensions).as_bytes());
                if reply.code() == 2003 && frame.contains("<extension>") {
                    // An update that held nothing but what was ignored.
                    return result(1000);
                }
                with_empty_elements(&without(&reply.0, subordinate_hosts))
            }
        }
    }

    fn log_in(&mut self, registrar: &str, password: &str) -> u16 {
        if !["ClientX", "ClientY"].contains(&registrar) {
            return 2201;
        }
        let mut store = Client::connect(self.address, &self.pki, Some("client")).unwrap();
        let code = store.login(registrar, password).code();
        if code == 1000 {
            self.store = Some(store);
            self.all.fetch_add(1, Ordering::SeqCst);
        }
        code
    }
}

fn without(frame: &str, is_dropped: fn(&Node) -> bool) -> String {
    let document = Document::parse(frame).unwrap();
    let dropped = document.descendants().filter(is_dropped).map(|node| node.range());
    let mut frame = frame.to_owned();
    for range in Vec::<Range<usize>>::from_iter(dropped).into_iter().rev() {
        frame.replace_range(range, "");
    }
    frame.replace("<extension></extension>", "")
}

fn unknown_extensions(node: &Node) -> bool {
    let is_known = |name: &&str| node.tag_name().namespace() == Some(&OldServer::uri(name));
    node.is_element()
        && node.parent().is_some_and(|parent| parent.has_tag_name("extension"))
        && !Namingo::EXTENSIONS[..5].iter().any(is_known)
}

fn subordinate_hosts(node: &Node) -> bool {
    node.has_tag_name(("urn:ietf:params:xml:ns:domain-1.0", "host"))
}

/// Writes each of these elements, with a value or without.
fn with_empty_elements(frame: &str) -> String {
    let places = [("org", "addr"), ("sp", "cc"), ("pc", "cc"), ("fax", "email")];
    places.into_iter().fold(frame.to_owned(), |frame, (name, next)| {
        let next = format!("<contact:{next}>");
        match frame.contains(&format!("<contact:{name}>")) {
            true => frame,
            false => frame.replace(&next, &format!("<contact:{name}/>{next}")),
        }
    })
}
