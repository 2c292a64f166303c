//! Bearer tokens towards the registry: buying, renewing and replacing them.

use std::collections::HashSet;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use serde_json::json;

use crate::support::registry::{Registry, check, create, on_domain};
use crate::support::{
    DIALECTS, Gateway, Handling, Hop, HttpReply, Sandbox, command, eventually, login,
};

#[test]
fn a_long_secret_buys_a_token_and_goes_nowhere_else() {
    let secret = "a secret: 100% longer + odder than EPP allows";
    let registry = Registry::start(&["--account", &format!("ClientX:{secret}")]);
    let gateway = registry.gateway(&oauth(&registry.hop));
    let mut client = gateway.connect();
    client.send(&login(&secret[..16], None)).expect(2200);
    registry.hop.take_requests();
    client.send(&login(secret, None)).expect(1000);
    client.send(&check(&["a.example", "b.example"])).expect(1000);

    let [purchase, calls @ ..] = &registry.hop.take_requests()[..] else { panic!("no call") };
    assert_eq!((purchase.path.as_str(), calls.len()), ("/oauth2/token", 2));
    assert_eq!(purchase.body, b"grant_type=client_credentials&scope=read%20write");
    let log = gateway.log_through("check");
    for call in calls {
        let token = call.header("authorization").unwrap().strip_prefix("Bearer ").unwrap();
        assert!(!log.contains(token) && !log.contains("odder"), "{log}");
    }
}

#[test]
fn a_token_is_renewed_before_it_expires() {
    let registry = Registry::start(&["--token-lifetime", "5s"]);
    let gateway = registry.gateway(&oauth(&registry.hop));
    let mut client = gateway.session("ClientX");
    let mut tokens = HashSet::new();
    // The sandbox refuses an expired token, which would end the session.
    eventually("a second token", || {
        client.send(&check(&["a.example"])).expect(1000);
        tokens.insert(registry.hop.take_requests().pop()?.header("authorization")?.to_owned());
        thread::sleep(Duration::from_millis(50));
        (tokens.len() == 2).then_some(())
    });
}

#[test]
fn a_token_endpoint_that_is_down_is_no_wrong_password() {
    let sandbox = Sandbox::start("2026-03", &[]);
    let issuer = Hop::start(|_| Handling::Reply(HttpReply::new(503, &[], "")));
    let settings = format!("{}\nlimits.login_failures = 1", oauth(&issuer));
    let gateway = Gateway::start(sandbox.address, "2026-03", &settings);
    let mut client = gateway.connect();
    for _ in 0..4 {
        client.login("ClientX", "secret-x").expect(2400);
    }
    gateway.event("the cause", |event| {
        event["cause"].to_string().contains("token endpoint: HTTP 503")
    });
}

#[test]
fn the_log_names_the_token_endpoints_error_at_a_login_and_at_a_renewal() {
    let sandbox = Sandbox::start("2026-03", &["--token-lifetime", "1s"]);
    let target = sandbox.address;
    for (error, at_login, at_renewal) in
        [("invalid_scope", 2400, 2400), ("invalid_client", 2200, 2501)]
    {
        let is_first = AtomicBool::new(true);
        let issuer = Hop::start(move |request| match is_first.swap(false, Ordering::SeqCst) {
            true => Handling::Reply(request.send(target)),
            false => Handling::Reply(HttpReply::new(400, &[], json!({"error": error}).to_string())),
        });
        let gateway = Gateway::start(target, "2026-03", &oauth(&issuer));
        let mut client = gateway.session("ClientX");
        gateway.connect().login("ClientY", "secret-y").expect(at_login);
        let refused = eventually("the renewal", || {
            Some(client.send(&check(&["a.example"]))).filter(|reply| reply.code() != 1000)
        });
        assert!(!refused.expect(at_renewal).0.contains(error));
        for registrar in ["ClientX", "ClientY"] {
            gateway.event(error, |e| e["registrar"] == registrar && e.to_string().contains(error));
        }
    }
}

#[test]
fn a_token_endpoints_error_is_cut_short_and_loses_the_secrets_that_it_quotes() {
    let sandbox = Sandbox::start("2026-03", &[]);
    for (status, code, member) in [(400, 2400, "cause"), (401, 2200, "error")] {
        let issuer = Hop::start(move |request| {
            let header = request.header("authorization").unwrap();
            let error = format!("no\n\u{1B}odd+one odd%2Bone {header} t0ken {}", "x".repeat(9000));
            let body = json!({"error": error, "access_token": "t0ken"});
            Handling::Reply(HttpReply::new(status, &[], body.to_string()))
        });
        let gateway = Gateway::start(sandbox.address, "2026-03", &oauth(&issuer));
        gateway.connect().login("ClientX", "odd+one").expect(code);
        let event = gateway.event("the error", |event| event.to_string().contains("xxx"));
        let text = event[member].as_str().unwrap();
        assert!(text.contains("no \u{FFFD}*** *** Basic ***") && text.contains(" *** x"), "{text}");
        assert!(text.len() < 200, "{text}");
    }
}

#[test]
fn a_rejected_token_is_replaced_once_for_all_the_calls_that_bore_it() {
    for dialect in DIALECTS {
        let sandbox = Sandbox::start(dialect, &[]);
        let target = sandbox.address;
        // The number of tokens that the server is yet to forget, and those it has.
        let state = Arc::new(Mutex::new((0, HashSet::new())));
        let shared = state.clone();
        let hop = Hop::start(move |request| {
            let mut request = request.clone();
            let token = request.header("authorization").unwrap_or_default().to_owned();
            let (due, forgotten) = &mut *shared.lock().unwrap();
            if *due > 0 && token.starts_with("Bearer") && forgotten.insert(token.clone()) {
                *due -= 1;
            }
            if forgotten.contains(&token) {
                request.headers.retain(|(name, _)| name != "authorization");
                request.headers.push(("authorization".into(), "Bearer forgotten".into()));
            }
            Handling::Reply(request.send(target))
        });
        let gateway = Gateway::start(hop.address, dialect, &oauth(&hop));
        let mut client = gateway.session("ClientX");
        for (content, rejections, code) in [
            (check(&["a.example"; 20]), 1, 1000),
            (create("a.example"), 1, 1000),
            (create("b.example"), 2, 2501),
        ] {
            state.lock().unwrap().0 = rejections;
            hop.take_requests();
            client.send(&content).expect(code);
            let purchases = hop.take_requests().into_iter().filter(|r| r.path == "/oauth2/token");
            assert_eq!(purchases.count(), 1, "{dialect}: {content}");
        }
    }
}

#[test]
fn a_token_request_is_tried_again() {
    let sandbox = Sandbox::start("2026-03", &[]);
    let target = sandbox.address;
    let tries = AtomicUsize::new(0);
    let issuer = Hop::start(move |request| match tries.fetch_add(1, Ordering::SeqCst) {
        0 => Handling::Raw(Box::new(|_| {})),
        1 => Handling::Reply(HttpReply::new(502, &[], "")),
        _ => Handling::Reply(request.send(target)),
    });
    Gateway::start(target, "2026-03", &oauth(&issuer)).session("ClientX");
}

#[test]
fn token_requests_keep_to_the_logins_share_of_the_calls() {
    let registry = Registry::holding(&[], |request| request.path == "/oauth2/token");
    let gateway = registry.gateway(&format!("{}\nlimits.upstream_calls = 4", oauth(&registry.hop)));
    let mut clients = [(); 6].map(|()| gateway.connect());
    for client in &mut clients {
        client.write(command(&login("secret-x", None)).as_bytes()).unwrap();
    }
    registry.gate.await_arrivals(2);
    eventually("the queue", || {
        gateway.metric("epp2rpp_upstream_queued_calls").filter(|n| *n == 4.0)
    });
    assert_eq!(gateway.metric("epp2rpp_upstream_calls"), Some(2.0));
    registry.gate.open();
    for client in &mut clients {
        client.read().unwrap().expect(1000);
    }
}

#[test]
fn a_login_that_is_asked_to_pause_holds_up_no_other() {
    let sandbox = Sandbox::start("2026-03", &[]);
    let target = sandbox.address;
    let is_first = AtomicBool::new(true);
    let issuer = Hop::start(move |request| {
        let pause = HttpReply::new(429, &[("retry-after", "500")], "");
        Handling::Reply(if is_first.swap(false, Ordering::SeqCst) {
            pause
        } else {
            request.send(target)
        })
    });
    let settings =
        format!("{}\nlimits.upstream_calls = 2\nupstream.timeout = '10m'", oauth(&issuer));
    let gateway = Gateway::start(target, "2026-03", &settings);
    let mut paused = gateway.connect();
    paused.write(command(&login("secret-x", None)).as_bytes()).unwrap();
    eventually("its request", || issuer.take_requests().pop());
    gateway.session("ClientY");
}

#[test]
fn a_change_is_not_sent_once_a_slow_token_has_used_up_half_its_time() {
    let registry = Registry::holding(&["--token-lifetime", "1s"], |r| r.path == "/oauth2/token");
    registry.gate.open();
    let gateway = registry.gateway(&format!("{}\nupstream.timeout = '6s'", oauth(&registry.hop)));
    let mut client = gateway.session("ClientX");
    thread::sleep(Duration::from_secs(1));
    registry.gate.close();
    client.write(command(&on_domain("delete", "a.example", "")).as_bytes()).unwrap();
    registry.gate.await_arrivals(2);
    thread::sleep(Duration::from_secs(4));
    registry.gate.open();
    assert!(client.read().unwrap().expect(2400).text("reason").contains("no access token"));
    assert!(registry.hop.take_requests().iter().all(|request| request.method != "DELETE"));
}

fn oauth(issuer: &Hop) -> String {
    format!(
        "upstream.oauth = {{ token_url = 'http://{}/oauth2/token', scope = 'read write' }}",
        issuer.address
    )
}
