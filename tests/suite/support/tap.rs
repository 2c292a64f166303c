//! Writes down what passes between gateway and sandbox, for `tests/interop` to judge by the
//! drafts' schemas.

use std::fs::File;
use std::io::Write;
use std::net::SocketAddr;

use serde_json::json;

use super::{Handling, Hop};

/// A hop before the sandbox, if `EPP2RPP_TEST_CALLS` names a folder for its JSON lines.
pub fn tap(sandbox: SocketAddr, dialect: &str) -> Option<Hop> {
    let folder = std::path::PathBuf::from(std::env::var_os("EPP2RPP_TEST_CALLS")?);
    let file = File::options().create(true).append(true).open(folder.join(dialect)).unwrap();
    Some(Hop::start(move |request| {
        let reply = request.send(sandbox);
        let media_type = reply.headers.iter().find(|(name, _)| name == "content-type");
        let call = json!({
            "method": request.method,
            "path": request.path,
            "request": String::from_utf8_lossy(&request.body),
            "status": reply.status,
            "reply_type": media_type.map_or("", |(_, value)| value),
            "reply": reply.text(),
        });
        (&file).write_all(format!("{call}\n").as_bytes()).unwrap();
        Handling::Reply(reply)
    }))
}
