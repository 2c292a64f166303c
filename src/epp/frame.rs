//! The framing of RFC 5734 §4: a four-byte length that counts itself, then the XML.

use bytes::{Buf, Bytes, BytesMut};

/// Cuts frames out of a byte stream. It grows with the bytes received, never with the length
/// that a header announces.
#[derive(Debug, Default)]
pub struct Decoder {
    buffer: BytesMut,
}

impl Decoder {
    /// The buffer into which the next bytes from the peer go.
    pub fn buffer(&mut self) -> &mut BytesMut {
        if self.buffer.len() == self.buffer.capacity() || self.buffer.is_empty() {
            self.buffer.reserve(READ_SIZE);
        }
        &mut self.buffer
    }

    /// Whether no byte of a further frame has arrived.
    pub fn is_empty(&self) -> bool {
        self.buffer.is_empty()
    }

    /// The next frame's payload, once it is complete. `limit` includes the header.
    pub fn next(&mut self, limit: usize) -> Result<Option<Bytes>, BadLength> {
        let Some(header) = self.buffer.first_chunk::<HEADER>() else {
            return Ok(None);
        };
        let length = u32::from_be_bytes(*header) as usize;
        if length <= HEADER {
            return Err(BadLength::TooShort(length));
        }
        if length > limit {
            return Err(BadLength::TooLong { length, limit });
        }
        if self.buffer.len() < length {
            return Ok(None);
        }

        let mut frame = self.buffer.split_to(length).freeze();
        frame.advance(HEADER);
        if length > READ_SIZE {
            // Let go of the large allocation, or an idle session would keep it.
            self.buffer = BytesMut::from(&self.buffer[..]);
        }
        Ok(Some(frame))
    }
}

/// Puts header and payload into one buffer, as some clients expect both from a single read.
pub fn encode(payload: &[u8]) -> Vec<u8> {
    let length = u32::try_from(payload.len() + HEADER).unwrap_or(u32::MAX);
    [&length.to_be_bytes(), payload].concat()
}

/// A length header after which the stream cannot be resynchronised.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum BadLength {
    #[error("the frame header announces {0} bytes, but the length includes the header's own four")]
    TooShort(usize),
    #[error("the frame header announces {length} bytes, and the limit is {limit}")]
    TooLong { length: usize, limit: usize },
}

const HEADER: usize = 4;
const READ_SIZE: usize = 2048;

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(5734), ..Default::default() })]

        #[test]
        fn frames_survive_any_split(
            payloads in vec(vec(any::<u8>(), 1..3000), 1..5),
            cuts in vec(1..700_usize, 1..20),
        ) {
            let stream: Vec<u8> = payloads.iter().flat_map(|payload| encode(payload)).collect();
            let mut decoder = Decoder::default();
            let mut frames = vec![];
            let mut rest = &stream[..];
            for cut in cuts.iter().cycle() {
                let (piece, tail) = rest.split_at(rest.len().min(*cut));
                decoder.buffer().extend_from_slice(piece);
                while let Some(frame) = decoder.next(4096).unwrap() {
                    frames.push(frame.to_vec());
                }
                rest = tail;
                if rest.is_empty() {
                    break;
                }
            }
            prop_assert_eq!(frames, payloads);
            prop_assert!(decoder.is_empty());
        }
    }

    #[test]
    fn an_announced_length_reserves_nothing() {
        let mut decoder = Decoder::default();
        decoder.buffer().extend_from_slice(&50_000_000_u32.to_be_bytes());
        assert_eq!(decoder.next(usize::MAX), Ok(None));
        assert!(decoder.buffer().capacity() <= 2 * READ_SIZE);
    }

    #[test]
    fn the_limit_counts_the_header() {
        let next = |payload: &[u8]| {
            let mut decoder = Decoder::default();
            decoder.buffer().extend_from_slice(&encode(payload));
            decoder.next(10)
        };
        assert_eq!(next(b"123456"), Ok(Some(Bytes::from("123456"))));
        assert_eq!(next(b"1234567"), Err(BadLength::TooLong { length: 11, limit: 10 }));
        assert_eq!(next(b""), Err(BadLength::TooShort(4)));
    }
}
