//! What is not on the gateway's path. Nothing that serves a registrar uses any of it.

pub mod bench;
#[cfg(any(fuzzing, test))]
pub mod fuzz;
pub mod replay;
pub mod sandbox;
