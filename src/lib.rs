//! A gateway that lets unmodified EPP clients run a domain registry over RPP.
//!
//! The product is the `epp2rpp` binary; [`run`] is all that this library offers.

mod backend;
mod bench;
mod burst;
mod cli;
mod client;
mod cluster;
mod config;
mod epp;
#[cfg(any(fuzzing, test))]
pub mod fuzz;
mod log;
mod metrics;
mod profile;
mod replay;
mod rpp;
mod sandbox;
mod server;
mod sync;
mod text;
mod tls;
mod transcript;
mod wire;

pub use cli::run;
