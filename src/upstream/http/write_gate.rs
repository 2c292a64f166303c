//! A stream whose writing can end while its reading goes on.

use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

/// A switch on a stream: once it is shut, whatever is written is discarded.
///
/// A failed write shuts it too, and is not reported. The peer has closed the connection then, and
/// what it said before, such as which requests it did not process, must still be read.
#[derive(Clone, Default)]
pub struct WriteGate(Arc<AtomicBool>);

impl WriteGate {
    pub fn guard<S>(&self, stream: S) -> Gated<S> {
        Gated { stream, gate: self.clone() }
    }

    pub fn shut(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    pub fn is_shut(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

pub struct Gated<S> {
    stream: S,
    gate: WriteGate,
}

impl<S: Unpin> Gated<S> {
    /// `discarded` is the result of a write that goes nowhere.
    fn write<T>(
        &mut self,
        discarded: T,
        write: impl FnOnce(Pin<&mut S>) -> Poll<io::Result<T>>,
    ) -> Poll<io::Result<T>> {
        if !self.gate.is_shut() {
            match ready!(write(Pin::new(&mut self.stream))) {
                Ok(written) => return Poll::Ready(Ok(written)),
                Err(_) => self.gate.shut(),
            }
        }
        Poll::Ready(Ok(discarded))
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for Gated<S> {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.get_mut().stream).poll_read(cx, buffer)
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Gated<S> {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.get_mut().write(bytes.len(), |stream| stream.poll_write(cx, bytes))
    }

    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.get_mut().write((), |stream| stream.poll_flush(cx))
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.get_mut().write((), |stream| stream.poll_shutdown(cx))
    }
}

#[cfg(test)]
mod tests {
    use tokio::io::{AsyncReadExt, AsyncWriteExt, duplex};

    use super::*;

    #[tokio::test]
    async fn the_last_words_of_a_peer_outlive_a_failed_write() {
        let (near, mut far) = duplex(64);
        let gate = WriteGate::default();
        let mut near = gate.guard(near);
        far.write_all(b"goaway").await.unwrap();
        drop(far);

        near.write_all(b"request").await.unwrap();
        assert!(gate.is_shut());
        let mut said = String::new();
        near.read_to_string(&mut said).await.unwrap();
        assert_eq!(said, "goaway");
    }
}
