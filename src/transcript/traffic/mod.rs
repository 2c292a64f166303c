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

use crate::epp::xml::{Malformed, inspect};

/// The frames of one text.
#[derive(Debug)]
pub struct Capture {
    frames: Vec<Frame>,
    /// The lines with XML that is in no frame.
    strays: Vec<usize>,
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
        let (frames, strays) = find::find(text)?;
        Ok(Self { frames, strays })
    }

    /// A text that is one frame, which is sent as it is written.
    pub fn of_document(text: &str) -> Self {
        Self { frames: vec![Frame::of_document(text)], strays: Vec::new() }
    }

    pub fn is_empty(&self) -> bool {
        self.frames.is_empty()
    }

    /// Whether it has frames, and no parts of others.
    pub fn is_tidy(&self) -> bool {
        !self.is_empty() && self.strays.is_empty()
    }

    /// Whether it has a login that is not followed by a refusal.
    pub fn logs_in(&self) -> bool {
        let is_login = |frame: &Frame| {
            inspect(frame.xml.as_bytes(), |root| convert::login(root).map(drop)).is_some()
        };
        let is_refusal = |frame: &Frame| {
            inspect(frame.xml.as_bytes(), |root| Some(convert::is_refusal(root))) == Some(true)
        };
        let mut frames = self.frames.iter().enumerate();
        frames.any(|(index, frame)| {
            is_login(frame) && !self.frames.get(index + 1).is_some_and(is_refusal)
        })
    }
}
