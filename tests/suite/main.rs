//! Tests of the `epp2rpp` binary from the outside, through real sockets and TLS.

mod check;
mod migration;
mod replay;
mod smoke;
mod support;
