//! HTTP/2 frames (RFC 9113 §4.1), for the servers that break the rules.

pub struct Head {
    pub length: usize,
    pub kind: u8,
    pub stream: u32,
}

impl Head {
    pub fn decode(bytes: [u8; 9]) -> Self {
        let word = |at: usize| u32::from_be_bytes(bytes[at..at + 4].try_into().unwrap());
        Self { length: word(0) as usize >> 8, kind: bytes[3], stream: word(5) }
    }
}

pub fn encode(kind: u8, flags: u8, stream: u32, payload: &[u8]) -> Vec<u8> {
    let head = [0, 0, payload.len().try_into().unwrap(), kind, flags];
    [&head[..], &stream.to_be_bytes(), payload].concat()
}

pub fn go_away(last_stream: u32, code: u32) -> Vec<u8> {
    encode(GOAWAY, 0, 0, &[last_stream, code].map(u32::to_be_bytes).concat())
}

pub fn reset(stream: u32, code: u32) -> Vec<u8> {
    encode(RST_STREAM, 0, stream, &code.to_be_bytes())
}

pub const PREFACE: &[u8; 24] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";
pub const DATA: u8 = 0;
pub const HEADERS: u8 = 1;
pub const RST_STREAM: u8 = 3;
pub const SETTINGS: u8 = 4;
pub const PING: u8 = 6;
pub const WINDOW_UPDATE: u8 = 8;
const GOAWAY: u8 = 7;
pub const REFUSED_STREAM: u32 = 7;
