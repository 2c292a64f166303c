//! What is not on the gateway's path. Nothing that serves a registrar uses any of it.

pub mod admin;
pub mod bench;
pub mod check;
pub mod compare;
pub mod demo;
pub mod display;
pub mod example;
#[cfg(any(fuzzing, test))]
pub mod fuzz;
pub mod input;
pub mod replay;
pub mod sandbox;
pub mod script;
pub mod send;
pub mod translate;
