//! Plays cases between a client and a scripted upstream, with the gateway in the middle.

use std::io::Write;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, LazyLock, Mutex};
use std::time::{Duration, Instant};

use super::compare::{Failure, Judge};
use super::parse::Context;
use super::script::{Call, Case, Exchange};
use crate::support::{Client, Gateway, Handling, Hop, HttpReply, HttpRequest, Pki, TIMEOUT};

/// The cases that fail, each with its first failure.
pub fn play<'c>(dialect: &str, context: &Context, cases: &'c [Case]) -> Vec<(&'c Case, Failure)> {
    let pki = Arc::new(Pki::new());
    let stage = |settings: &str| Stage::new(pki.clone(), dialect, context, settings);
    let shared = LazyLock::new(|| stage(""));
    let outcome = |case: &Case| match case.settings.as_str() {
        "" => shared.play(case),
        settings => stage(settings).play(case),
    };
    let failure = |case: &'c Case| {
        let panicked = |_| Err(Failure::new(case.line, "the case panicked; see above"));
        let outcome = catch_unwind(AssertUnwindSafe(|| outcome(case))).unwrap_or_else(panicked);
        Some((case, outcome.err()?))
    };
    cases.iter().filter_map(failure).collect()
}

struct Stage {
    gateway: Gateway,
    upstream: Arc<Mutex<Upstream>>,
    _hop: Hop,
}

#[derive(Default)]
struct Upstream {
    /// `None` during an implied login, which is let in.
    awaited: Option<Vec<Call>>,
    received: Vec<(Option<Call>, HttpRequest)>,
    menu: String,
}

impl Stage {
    fn new(pki: Arc<Pki>, dialect: &str, context: &Context, settings: &str) -> Self {
        let upstream = Upstream { menu: context.expand("$MENU"), ..Upstream::default() };
        let upstream = Arc::new(Mutex::new(upstream));
        let scripted = upstream.clone();
        let hop = Hop::start(move |request| match scripted.lock().unwrap().answer(request) {
            Some(reply) => Handling::Reply(reply),
            None => Handling::Raw(Box::new(|_| {})),
        });
        let gateway =
            Gateway::start_with(pki, hop.address, dialect, &(context.settings.clone() + settings));
        Self { gateway, upstream, _hop: hop }
    }

    fn play(&self, case: &Case) -> Result<(), Failure> {
        let mut client = self.gateway.connect();
        if !case.starts_logged_out {
            client = self.log_in(client);
        }
        let mut judge = Judge::default();
        for exchange in &case.exchanges {
            self.exchange(&mut client, exchange, &mut judge)?;
        }
        let last = case.exchanges.last().ok_or(Failure::new(case.line, "the case is empty"))?;
        let greets = |client: &mut Client| {
            client
                .write(HELLO)
                .and_then(|()| client.read())
                .is_ok_and(|r| r.0.contains("<greeting>"))
        };
        match last.closes {
            true if !client.is_closed() => Err(Failure::new(last.line, "the session went on")),
            false if !greets(&mut client) => Err(Failure::new(last.line, "the session ended")),
            _ => Ok(()),
        }
    }

    /// A first login may bring the upstream's menu, which only a later one can name.
    fn log_in(&self, mut client: Client) -> Client {
        self.upstream.lock().unwrap().awaited = None;
        client.login("ClientX", "secret-x").expect(1000);
        if client.exchange(HELLO).texts("extURI") == client.greeting.texts("extURI") {
            return client;
        }
        self.gateway.session("ClientX")
    }

    fn exchange(
        &self,
        client: &mut Client,
        exchange: &Exchange,
        judge: &mut Judge,
    ) -> Result<(), Failure> {
        let failure = |text: String| Failure::new(exchange.line, text);
        let log_start = exchange.logged.as_ref().map_or(0, |_| self.gateway.log().len());
        self.upstream.lock().unwrap().awaited = Some(exchange.calls.clone());
        let answer = client.stream.write_all(&exchange.sent).and_then(|()| client.read());
        let answer = answer.map_err(|error| failure(format!("no answer: {error}")))?.0;

        let mut upstream = self.upstream.lock().unwrap();
        let missing = upstream.awaited.replace(Vec::new()).into_iter().flatten().next();
        let received = std::mem::take(&mut upstream.received);
        drop(upstream);
        for (call, request) in received {
            let Some(call) = call else {
                let wanted =
                    missing.map_or("no call".into(), |c| format!("{} {}", c.method, c.path));
                let method = request.method;
                let path = request.path;
                return Err(failure(format!("expected {wanted}\n     got {method} {path}")));
            };
            judge.request(&call, &request)?;
        }
        if let Some(Call { method, path, body, .. }) = missing {
            return Err(Failure::new(
                body.line,
                format!("expected {method} {path}\n     got {answer}"),
            ));
        }
        let expected = exchange.answer.as_ref().ok_or(failure("no answer is written".into()))?;
        judge.document(expected, &answer)?;

        let appears = |text: &str| {
            let start = Instant::now();
            let pause = || std::thread::sleep(Duration::from_millis(5));
            let mut tries =
                std::iter::repeat_with(pause).take_while(|()| start.elapsed() < TIMEOUT);
            tries.any(|()| self.gateway.log()[log_start..].contains(text))
        };
        match &exchange.logged {
            Some(logged) if !appears(&logged.text) => {
                Err(Failure::new(logged.line, format!("the log lacks {}", logged.text)))
            }
            _ => Ok(()),
        }
    }
}

impl Upstream {
    fn answer(&mut self, request: &HttpRequest) -> Option<HttpReply> {
        let is_hello = request.method == "OPTIONS";
        if is_hello && request.header("authorization").is_none() {
            // The gateway asks this at times of its own, which no script could name.
            return Some(HttpReply::new(503, &[], ""));
        }
        let Some(awaited) = &mut self.awaited else {
            let codes = [("rpp-code", "01300"), ("rpp-eppcode", "1300")];
            return Some(HttpReply::new(200, &codes, if is_hello { &self.menu } else { "" }));
        };
        let due = awaited.iter().take_while(|call| call.is_check()).count().max(1);
        let is_it = |call: &Call| call.method == request.method && call.path == request.path;
        let call = awaited.iter().take(due).position(is_it).map(|index| awaited.remove(index));
        self.received.push((call.clone(), request.clone()));
        call.map_or(Some(HttpReply::new(400, &[], "")), |call| call.reply)
    }
}

const HELLO: &[u8] = b"<epp xmlns='urn:ietf:params:xml:ns:epp-1.0'><hello/></epp>";
