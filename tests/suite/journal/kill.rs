//! A gateway under load is killed, and the journal is held against the registry.

use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::thread;

use rustix::process::Signal;

use super::*;
use crate::support::{Client, Reply};

#[test]
fn after_a_kill_under_load_each_applied_change_is_in_the_journal() {
    for dialect in DIALECTS {
        let sandbox = Sandbox::start(dialect, &[]);
        let (target, gate, writes) =
            (sandbox.address, Gate::default(), Arc::<AtomicUsize>::default());
        let (held, counted) = (gate.clone(), writes.clone());
        // A few replies are withheld, so that some changes are surely applied and unanswered.
        let hop = Hop::start(move |request| {
            let reply = request.send(target);
            if is_write(request) && [30, 61, 92].contains(&counted.fetch_add(1, SeqCst)) {
                held.pass();
            }
            Handling::Reply(reply)
        });
        let gateway = Gateway::start(hop.address, dialect, JOURNAL);
        let sessions = [(); 12].map(|()| gateway.session("ClientX"));
        let names: Vec<String> = thread::scope(|scope| {
            let numbered = sessions.into_iter().enumerate();
            let load = Vec::from_iter(numbered.map(|(n, it)| scope.spawn(move || work(it, n))));
            gate.await_arrivals(3);
            eventually("more load", || (writes.load(SeqCst) > 150).then_some(()));
            gateway.signal(Signal::KILL);
            load.into_iter().flat_map(|session| session.join().unwrap()).collect()
        });
        gate.open();

        let open =
            Vec::from_iter(listed(&gateway, "command").into_iter().zip(listed(&gateway, "name")));
        let text = fs::read_to_string(file(&gateway)).unwrap();
        let whole = text.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok());
        let key =
            |line: &Value| ["command", "name"].map(|it| line[it].as_str().unwrap().to_owned());
        let last_lines = HashMap::<_, _>::from_iter(whole.map(|line| (key(&line), line)));

        let witness = Gateway::start(target, dialect, "");
        let mut client = witness.session("ClientX");
        let mut applied_and_open = 0;
        for name in names {
            let info = client.send(&on_domain("info", &name, ""));
            let is_held = info.attributes("status", "s").contains(&"clientHold".into());
            let is_renewed =
                info.code() == 1000 && year(&info, "exDate") > year(&info, "crDate") + 1;
            let applied =
                [("create", info.code() == 1000), ("renew", is_renewed), ("update", is_held)];
            for (verb, is_applied) in applied {
                let line = last_lines.get(&[verb.to_owned(), name.clone()]);
                if open.contains(&(verb.to_owned(), name.clone())) {
                    applied_and_open += usize::from(is_applied);
                } else {
                    let is_answered = line.is_some_and(|line| line["result"] == 1000);
                    assert_eq!(is_answered, is_applied, "{dialect}: {verb} {name}: {line:?}");
                }
            }
        }
        assert!(applied_and_open >= 3 && open.len() <= 12, "{dialect}: {open:?}");
    }
}

/// Creates, renews and updates domains until the connection breaks, and gives their names.
fn work(mut client: Client, session: usize) -> Vec<String> {
    let mut send = |content: &str| {
        client.write(command(content).as_bytes()).ok()?;
        Some(client.read().ok()?.expect(1000))
    };
    let mut change = |name: &str| {
        let day = send(&create(name))?.text("exDate")[..10].to_owned();
        send(&on_domain("renew", name, &format!("<domain:curExpDate>{day}</domain:curExpDate>")))?;
        send(&on_domain("update", name, "<domain:add><domain:status s='clientHold'/></domain:add>"))
    };
    let mut names = Vec::new();
    loop {
        names.push(format!("s{session}-{}.example", names.len()));
        if change(&names[names.len() - 1]).is_none() {
            return names;
        }
    }
}

fn year(info: &Reply, element: &str) -> u32 {
    info.text(element)[..4].parse().unwrap()
}
