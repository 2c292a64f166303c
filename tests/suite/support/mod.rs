//! Processes, certificates, an EPP client and a programmable HTTP server.
//! None of it shares code with the product, so a misreading there is not repeated here.

pub mod alike;
mod client;
mod gate;
mod hop;
pub mod matrix;
mod meaning;
mod namingo;
pub mod objects;
mod old_server;
mod outcome;
mod pki;
mod process;
pub mod registry;
mod rig;
mod schema;
mod tap;

use std::time::{Duration, Instant};

pub use client::{Client, Reply, command, login};
pub use gate::Gate;
pub use hop::{Handling, Hop, HttpReply, HttpRequest};
pub use namingo::Namingo;
pub use old_server::OldServer;
pub use outcome::Outcome;
pub use pki::Pki;
pub use process::{Gateway, Process, Sandbox, binary};
pub use rig::{Applied, Rig, Variant};
pub use schema::schema_faults;

pub const DIALECTS: [&str; 3] = ["2025-03", "2026-03", "2026-11"];

/// The gateway's settings for all that `sandbox --extensions` has.
pub const EXTENSIONS: &str = "
    upstream.password_change = { method = 'PUT', path = '/organisations/{id}/password', member = 'password' }
    extension = [{ name = 'fee' }, { name = 'launch' }, { name = 'allocationToken' },
                 { name = 'idn' }, { name = 'changePoll' }]";

/// How long a test waits for what must happen. Only a failing test waits this long.
pub const TIMEOUT: Duration = Duration::from_secs(60);

/// Polls until `probe` gives something, less often as time passes: a probe may cost an HTTP call.
#[track_caller]
pub fn eventually<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = probe() {
            return found;
        }
        assert!(start.elapsed() < TIMEOUT, "gave up waiting for {what}");
        let pause = start.elapsed() / 4;
        std::thread::sleep(pause.clamp(Duration::from_millis(3), Duration::from_millis(25)));
    }
}
