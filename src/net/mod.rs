//! What the gateway's connections and the tools' have in common: TLS, EPP frames on a stream, a
//! small EPP client, and the threads that serve sockets.

pub mod client;
pub mod frame_stream;
pub mod socket;
pub mod tls;
pub mod workers;
