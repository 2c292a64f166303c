//! Captured traffic: the frames in a client's log, an RFC or a folder of frames.
//!
//! Its commands are played, and its responses are what they are expected to get. Its logins yield
//! to the accounts given, because a captured password is masked, or for another server.

mod accounts;
mod convert;
mod escape;
mod find;
mod pair;
mod prefix;

pub use convert::convert;
use find::Frame;

use super::expectation::is_refusal;
use crate::diff::has_masked_secret;
use crate::epp::xml::{Element, Malformed, inspect};

/// The frames of one text.
#[derive(Debug, Default)]
pub struct Capture {
    frames: Vec<Frame>,
    /// The lines with XML that is in no whole frame.
    strays: Vec<usize>,
    /// The lines that begin a frame which is commented out.
    commented: Vec<usize>,
}

/// What a capture's logins are like.
pub enum Logins {
    /// There is none, or one is expected to be refused, as a test of logins would have it.
    NoneOrRefused,
    Accepted,
    /// A log has hidden a password.
    Masked,
}

/// What captured commands are read for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Purpose {
    /// To be sent. One that is not well-formed is an error, unless the traffic shows its refusal.
    #[default]
    Play,
    /// To be looked at offline, where no command can do harm. All are kept.
    Inspect,
}

impl Capture {
    pub fn find(text: &str) -> Result<Self, Malformed> {
        find::find(text)
    }

    /// A text that is one frame, which is sent as it is written.
    pub fn of_document(text: &str) -> Self {
        Self { frames: vec![Frame::of_document(text)], ..Self::default() }
    }

    pub fn is_empty(&self) -> bool {
        self.frames.is_empty()
    }

    /// Whether it has frames, and no parts of others.
    pub fn is_tidy(&self) -> bool {
        !self.is_empty() && self.strays.is_empty()
    }

    pub fn logins(&self) -> Logins {
        let is = |index: usize, test: fn(&Element<'_>) -> bool| {
            let frame = self.frames.get(index);
            frame.and_then(|frame| inspect(frame.xml.as_bytes(), |root| Some(test(root))))
                == Some(true)
        };
        let logins =
            (0..self.frames.len()).filter(|&i| is(i, |root| convert::login(root).is_some()));
        let logins = Vec::from_iter(logins);
        if logins.iter().any(|&login| is(login, has_masked_secret)) {
            Logins::Masked
        } else if logins.is_empty() || logins.iter().any(|login| is(login + 1, is_refusal)) {
            Logins::NoneOrRefused
        } else {
            Logins::Accepted
        }
    }
}
