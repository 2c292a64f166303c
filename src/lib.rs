//! A gateway that lets unmodified EPP clients run a domain registry over RPP.
//!
//! The product is the `epp2rpp` binary; [`run`] is all that this library offers.

// Output goes through `tools::display`, so that no foreign text can steer a terminal.
#![deny(clippy::print_stdout, clippy::print_stderr)]

mod cli;
mod cluster;
mod config;
mod diff;
mod dispatch;
mod epp;
mod extension;
mod migration;
mod name;
mod net;
mod profile;
mod record;
mod route;
mod rpp;
mod server;
mod telemetry;
mod tools;
mod upstream;

pub use cli::run;
#[cfg(fuzzing)]
pub use tools::fuzz;
