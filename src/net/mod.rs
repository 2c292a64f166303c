//! What the gateway's connections and the tools' have in common: TLS, EPP frames on a stream, and
//! a small EPP client.

pub mod burst;
pub mod client;
pub mod frame_stream;
pub mod tls;
