//! A case, with all that its text implies written out.

use crate::support::HttpReply;

#[derive(Default)]
pub struct Case {
    pub name: String,
    pub line: usize,
    /// TOML. A case that has some gets a gateway of its own.
    pub settings: String,
    pub starts_logged_out: bool,
    pub exchanges: Vec<Exchange>,
}

/// A frame from the client, and all that follows from it.
#[derive(Default)]
pub struct Exchange {
    pub line: usize,
    /// With the length header.
    pub sent: Vec<u8>,
    pub calls: Vec<Call>,
    pub answer: Option<Expected>,
    pub closes: bool,
    pub logged: Option<Expected>,
}

#[derive(Clone)]
pub struct Call {
    pub method: String,
    pub path: String,
    /// Of two with one name, the later counts.
    pub headers: Vec<(String, String)>,
    pub body: Expected,
    /// `None` hangs up.
    pub reply: Option<HttpReply>,
}

#[derive(Clone, Default)]
pub struct Expected {
    pub line: usize,
    pub text: String,
    /// What the message must hold byte for byte.
    pub verbatim: Vec<String>,
}

impl Expected {
    pub fn new(line: usize, text: String) -> Self {
        Self { line, text, verbatim: Vec::new() }
    }
}

impl Call {
    /// The calls of a check are concurrent, so they may arrive in any order.
    pub fn is_check(&self) -> bool {
        self.method == "HEAD"
            || self.path.contains("/availability")
            || self.body.text.contains(":check>")
    }

    /// Named after the method, so that a read's cannot pass for the write's.
    pub fn server_trid(&self) -> String {
        format!("SV-{}", self.method)
    }
}
