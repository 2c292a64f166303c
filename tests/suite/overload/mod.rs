//! A registry that is full, slow or down: who gets a turn, who gets a lock, and what is held back.

mod calls;
mod locks;
mod outage;

use crate::support::registry::on_domain;
use crate::support::{Client, Gateway, command, eventually};

fn start(client: &mut Client, content: &str) {
    client.write(command(content).as_bytes()).unwrap();
}

fn add_status(name: &str, status: &str) -> String {
    on_domain("update", name, &format!("<domain:add><domain:status s='{status}'/></domain:add>"))
}

#[track_caller]
fn await_gauge(gateway: &Gateway, name: &str, value: u32) {
    let series = format!("epp2rpp_{name}");
    eventually(name, || gateway.metric(&series).filter(|now| *now == f64::from(value)));
}
