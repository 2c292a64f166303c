//! Tests of the `epp2rpp` binary from the outside, through real sockets and TLS, and of the
//! layout of its source. `support/matrix.rs` says how to run every case of the large matrices.

mod access;
mod admin;
mod certificates;
mod check;
mod check_extensions;
mod dialects;
mod extensions;
mod faults;
mod golden;
mod habits;
mod layout;
mod lifecycle;
mod limits;
mod manual;
mod metrics;
mod migration;
mod oauth;
mod operations;
mod postal;
mod preservation;
mod property;
mod replay;
mod revocation;
mod sandbox_applications;
mod sandbox_extensions;
mod sandbox_policy;
mod sandbox_session;
mod schemas;
mod smoke;
mod stopping;
mod support;
mod translate;
mod transport;
mod upstream;
mod workers;
