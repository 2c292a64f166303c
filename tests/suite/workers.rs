//! Sessions on several threads, and on their way from one thread to another.

use std::thread;

use crate::support::objects::{domain, new_domain};
use crate::support::{Client, Gateway, Sandbox, command, eventually, matrix};

#[test]
fn sessions_that_move_between_threads_get_their_own_answers_and_change_things_once() {
    for http in ["1.1", "2"] {
        let sandbox = Sandbox::start("2026-03", &[]);
        let gateway =
            Gateway::start(sandbox.address, "2026-03", &format!("upstream.http = '{http}'"));
        thread::scope(|scope| {
            for session in matrix::sample(3, 0..6) {
                let client = gateway.session("ClientX");
                scope.spawn(move || create_and_read(client, session));
            }
        });
        assert_eq!(gateway.metric("epp2rpp_upstream_unanswered_total"), Some(0.0), "{http}");
    }
}

/// Each info is sent before its create is answered. Twice the create is heavy enough to move the
/// session, and enough commands follow for it to move back.
fn create_and_read(mut client: Client, session: usize) {
    for step in 0..150 {
        let name = format!("s{session}-{step}.example");
        let padding = if step % 100 == session { "<!---->".repeat(30_000) } else { String::new() };
        client.write((command(&new_domain(&name, "")) + &padding).as_bytes()).unwrap();
        client.write(command(&domain("info", &name, "")).as_bytes()).unwrap();
        for _ in 0..2 {
            assert_eq!(client.read().unwrap().expect(1000).text("name"), name);
        }
    }
}

#[test]
fn each_core_has_a_worker() {
    let sandbox = Sandbox::start("2026-03", &[]);
    let gateway = Gateway::start(sandbox.address, "2026-03", "");
    let cores = thread::available_parallelism().unwrap().get();
    eventually("the workers", || {
        let threads = std::fs::read_dir(format!("/proc/{}/task", gateway.id())).unwrap().flatten();
        let names = threads.flat_map(|thread| std::fs::read_to_string(thread.path().join("comm")));
        (names.filter(|name| name.starts_with("worker-")).count() == cores).then_some(())
    });
}
