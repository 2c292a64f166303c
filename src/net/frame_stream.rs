//! EPP frames on a byte stream, for the server and the client alike.

use std::io;

use bytes::Bytes;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};

use crate::epp::frame::{self, BadLength, Decoder};

#[derive(Debug)]
pub struct FrameStream<S> {
    stream: S,
    decoder: Decoder,
}

impl<S: AsyncRead + AsyncWrite + Unpin> FrameStream<S> {
    pub fn new(stream: S) -> Self {
        Self { stream, decoder: Decoder::default() }
    }

    pub fn get_ref(&self) -> &S {
        &self.stream
    }

    /// Whether a part of the next frame has been read already.
    pub fn has_input(&self) -> bool {
        !self.decoder.is_empty()
    }

    /// Waits until a frame has begun. Cancelling loses nothing.
    pub async fn readable(&mut self) -> Result<(), ReadError> {
        if self.has_input() { Ok(()) } else { self.fill().await }
    }

    /// The next frame's payload. Cancelling loses nothing.
    pub async fn read(&mut self, limit: usize) -> Result<Bytes, ReadError> {
        loop {
            match self.decoder.next(limit)? {
                Some(frame) => return Ok(frame),
                None => self.fill().await?,
            }
        }
    }

    pub async fn write(&mut self, payload: &[u8]) -> io::Result<()> {
        self.stream.write_all(&frame::encode(payload)).await?;
        self.stream.flush().await
    }

    /// Ends our side, then discards what the peer still sends until it ends its own. Closing a
    /// socket with unread input would reset it, and could destroy our last response in transit.
    pub async fn close(mut self) {
        if self.stream.shutdown().await.is_ok() {
            let _ = tokio::io::copy(&mut self.stream, &mut tokio::io::sink()).await;
        }
    }

    async fn fill(&mut self) -> Result<(), ReadError> {
        let between_frames = self.decoder.is_empty();
        match self.stream.read_buf(self.decoder.buffer()).await {
            Ok(1..) => Ok(()),
            // Many peers close without a TLS alert, which rustls reports as an error.
            Err(error) if error.kind() != io::ErrorKind::UnexpectedEof => Err(error.into()),
            _ if between_frames => Err(ReadError::Closed),
            _ => Err(ReadError::Truncated),
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    #[error("the peer closed the connection")]
    Closed,
    #[error("the peer closed the connection inside a frame")]
    Truncated,
    #[error(transparent)]
    Length(#[from] BadLength),
    #[error(transparent)]
    Io(#[from] io::Error),
}
