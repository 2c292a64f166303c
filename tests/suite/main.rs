//! Tests of the `epp2rpp` binary from the outside, through real sockets and TLS.

mod replay;
mod smoke;
mod support;
