//! Tests of the `epp2rpp` binary from the outside, through real sockets and TLS.

mod access;
mod check;
mod faults;
mod golden;
mod limits;
mod migration;
mod operations;
mod replay;
mod smoke;
mod support;
