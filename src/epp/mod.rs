//! EPP on the wire: framing, XML in and out, typed commands and responses.
//!
//! Reading is strict about meaning and lenient about form. Writing is valid by construction:
//! a response holds only values whose types enforce the schemas' limits.
//! Nothing here holds a socket or reads a clock.

mod answer;
pub mod check;
pub mod code;
pub mod command;
pub mod contact;
pub mod domain;
pub mod extension;
pub mod foreign;
pub mod frame;
pub mod greeting;
pub mod host;
pub mod info;
pub mod login;
pub mod name;
pub mod namespace;
pub mod object;
mod outline;
pub mod poll;
pub mod printable;
pub mod refusal;
mod registrar;
pub mod response;
pub mod secret;
pub mod status;
pub mod time;
pub mod transfer;
pub mod value;
mod verb;
pub mod xml;

pub use answer::Answer;
pub use code::ResultCode;
pub use command::{Action, Command, Request};
pub use name::Name;
pub use object::{Kind, Target};
pub use outline::Outline;
pub use refusal::Refusal;
pub use registrar::RegistrarId;
pub use response::Response;
pub use time::Time;
pub use verb::Verb;
