//! The servers of one variant, and how a scenario is played on them.

use std::collections::HashMap;
use std::net::Ipv4Addr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use super::change::{Change, Step};
use super::judge::Outcome;
use super::network::{Faults, Network, Script};
use super::scenario::Company::*;
use super::scenario::Scenario;
use crate::support::{Client, EXTENSIONS, Gateway, Pki, Reply, Sandbox, Variant, eventually};

pub struct Stage {
    pub variant: Variant,
    /// Whether the sandbox follows ICANN's policy, under which no read shows a password.
    hides_passwords: bool,
    /// The gateways under test, with their `upstream.timeout`. A change that must be settled goes
    /// to the second, which leaves a busy machine time. Most others wait the time-out out.
    gateways: [(Gateway, Duration); 2],
    /// A gateway that meets no fault.
    elsewhere: Gateway,
    network: Network,
    serial: AtomicU32,
    _sandbox: Sandbox,
}

/// Three registrars that play one scenario at a time, so that their poll queues are their own.
pub struct Lane<'a> {
    stage: &'a Stage,
    registrars: [String; 3],
    elsewhere: [Client; 3],
    /// What the placeholders stand for in this scenario.
    values: HashMap<&'static str, String>,
}

impl Stage {
    pub fn start(variant: Variant, hides_passwords: bool) -> Self {
        let account = |id: String| format!("--account={id}:{}", password(&id));
        let accounts = Vec::from_iter((0..LANES).flat_map(registrars).map(account));
        let mut flags = vec!["--add-grace=0s", "--extensions"];
        flags.extend(hides_passwords.then_some("--policy=icann"));
        flags.extend(accounts.iter().map(String::as_str));
        let sandbox = variant.sandbox(&flags);
        let network = Network::before(sandbox.address);

        let pki = Arc::new(Pki::new());
        let start = |upstream, more: &str| {
            let settings = variant.settings(&format!("{more}\n{EXTENSIONS}"));
            Gateway::start_with(pki.clone(), upstream, variant.dialect, &settings)
        };
        let gateways = [1, 5].map(|seconds| {
            let settings = format!("upstream.timeout = '{seconds}s'\n{BEHIND_PROXY}");
            (start(network.hop.address, &settings), Duration::from_secs(seconds))
        });
        let (elsewhere, serial) = (start(sandbox.address, ""), AtomicU32::new(1));
        Self { variant, hides_passwords, gateways, elsewhere, network, serial, _sandbox: sandbox }
    }

    pub fn lane(&self, number: usize) -> Lane<'_> {
        let registrars = registrars(number);
        let elsewhere = registrars.each_ref().map(|id| self.elsewhere.session(id));
        Lane { stage: self, registrars, elsewhere, values: HashMap::new() }
    }

    /// Whether a read can show that such a change was made, and all that its answer holds.
    pub fn can_show(&self, change: &Change) -> bool {
        match change.name {
            "acknowledge" | "apply" => false,
            "create contact" => self.variant.habit != "assigned-ids",
            // A 404 proves nothing, since no read before a delete shows that the object existed.
            "delete host" | "delete contact" => false,
            "update password" | "update to add password" => !self.hides_passwords,
            _ => true,
        }
    }

    /// A session whose next command meets `faults`.
    fn session(&self, id: &str, faults: &Faults, must_settle: bool) -> (Client, Arc<Script>) {
        let (gateway, timeout) = &self.gateways[usize::from(must_settle)];
        let address = Ipv4Addr::from(0x0A00_0000 + self.next()).to_string();
        let mut client = gateway.connect_from(&address).unwrap();
        // On a busy machine, a login may take longer than the time-out.
        eventually("a login", || (client.login(id, &password(id)).code() == 1000).then_some(()));
        (client, self.network.script(&address, faults.clone(), *timeout))
    }

    fn next(&self) -> u32 {
        self.serial.fetch_add(1, Ordering::Relaxed)
    }
}

impl Lane<'_> {
    /// Gives the outcome of the command under test, and then that of any twin.
    pub fn play(&mut self, change: &Change, scenario: &Scenario) -> Vec<Outcome> {
        let (stage, company) = (self.stage, scenario.company);
        let label = format!("case-{}", stage.next());
        self.values = [("{label}", label.clone()), ("{id}", label)].into();
        for step in &change.setup {
            let answer = self.send(step);
            assert!(answer.code() < 2000, "{}: {}", change.name, answer.0);
            self.learn(&answer);
        }
        let mut content = self.fill(&change.step.1);
        if company == Absent {
            content = content.replace("case-", "void-");
        }
        let (own, stranger) = (&change.step, &((change.step.0 + scenario.stranger) % 3, content));
        let id = &self.registrars[if company == AsStranger { stranger.0 } else { own.0 }];
        let must_settle = scenario.is_recoverable() && stage.can_show(change);
        let (mut client, script) = stage.session(id, &scenario.faults, must_settle);
        let has_twin = matches!(company, Repeated | Twin);
        let mut twin = has_twin.then(|| stage.session(id, &scenario.twin_faults, false));
        twin.iter().for_each(|(_, script)| script.rival.open());

        let (content, mut twin_answer) = (&stranger.1, None);
        let mut send_twin = || twin_answer = twin.as_mut().map(|(client, _)| client.send(content));
        match company {
            Repeated => send_twin(),
            RepeatedElsewhere => {
                self.send(own);
                thread::sleep(BEYOND_CLOCK_ERROR);
            }
            AfterStranger => drop(self.send(stranger)),
            _ => {}
        }
        let answer = send_beside(&mut client, content, &script, || match company {
            Twin => send_twin(),
            BesideStranger => drop(self.send(stranger)),
            AsStranger => drop(self.send(own)),
            BesideLookalike => change.lookalike.iter().for_each(|step| drop(self.send(step))),
            _ => {}
        });

        let is_undisturbed = !matches!(company, Absent | AsStranger | BesideLookalike);
        let answered = [((client, script), answer)].into_iter().chain(twin.zip(twin_answer));
        let outcomes = answered.map(|((mut client, script), answer)| {
            let state = (is_undisturbed && answer.code() < 2000).then(|| {
                self.learn(&answer);
                let (state, (text, is_put_in)) = (self.send(&change.query), change.sign);
                let shows_change = state.0.contains(&self.fill(text)) == is_put_in;
                (state, shows_change)
            });
            let goes_on = client.write(HELLO).and_then(|()| client.read()).is_ok();
            Outcome { answer, goes_on, writes: script.finish(), state }
        });
        outcomes.collect()
    }

    fn send(&mut self, (party, content): &Step) -> Reply {
        let content = self.fill(content);
        self.elsewhere[*party].send(&content)
    }

    fn learn(&mut self, answer: &Reply) {
        self.values.extend(answer.texts("id").pop().map(|id| ("{id}", id)));
        self.values.extend(answer.attributes("msgQ", "id").pop().map(|id| ("{message}", id)));
        if let Some(expiry) = answer.texts("exDate").pop() {
            self.values.entry("{expiry}").or_insert(expiry[..10].to_owned());
        }
    }

    fn fill(&self, text: &str) -> String {
        self.values.iter().fold(text.to_owned(), |text, (name, value)| text.replace(name, value))
    }
}

/// Sends a command, and holds its first write up while `rival` runs.
fn send_beside(
    from: &mut Client,
    content: &str,
    script: &Script,
    rival: impl FnOnce() + Send,
) -> Reply {
    thread::scope(|scope| {
        let (sent, gate) = (scope.spawn(|| from.send(content)), &script.rival);
        eventually("the write", || (gate.arrivals() > 0 || sent.is_finished()).then_some(()));
        // A rival that waits for the object's lock cannot finish first.
        let (rival, start) = (scope.spawn(rival), Instant::now());
        eventually("the rival", || (rival.is_finished() || start.elapsed() > LEAD).then_some(()));
        gate.open();
        sent.join().unwrap()
    })
}

fn registrars(lane: usize) -> [String; 3] {
    ["X", "Y", "Z"].map(|party| format!("Client{party}{lane}"))
}

fn password(registrar: &str) -> String {
    format!("secret-{}", registrar[6..].to_lowercase())
}

/// The scenarios that one stage plays at once. They spend most of their time waiting.
pub const LANES: usize = 20;
/// How long a rival has the object to itself.
const LEAD: Duration = Duration::from_millis(400);
/// The server's clock is read to the second, so it cannot tell apart changes that are much closer.
const BEYOND_CLOCK_ERROR: Duration = Duration::from_secs(4);
const BEHIND_PROXY: &str = "listen.proxy_protocol = ['127.0.0.1/32']";
const HELLO: &[u8] = b"<epp xmlns='urn:ietf:params:xml:ns:epp-1.0'><hello/></epp>";
