//! A TCP connection that is watched by the runtime of whichever worker uses it.

use std::io::{self, IoSlice};
use std::mem::MaybeUninit;
use std::os::fd::AsFd;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use socket2::SockRef;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;

use super::workers::WorkerId;

#[derive(Debug)]
pub struct Socket {
    stream: TcpStream,
    watched_by: WorkerId,
}

impl Socket {
    pub fn new(stream: TcpStream) -> Self {
        Self { stream, watched_by: WorkerId::current() }
    }

    /// Moves the socket to this worker's runtime, so that a reply wakes one thread and not two. A
    /// runtime learns of a new socket only at its next poll, so this is called just after a write.
    fn follow_user(&mut self, cx: &Context<'_>) {
        let user = WorkerId::current();
        if std::mem::replace(&mut self.watched_by, user) == user {
            return;
        }
        // Without a spare descriptor, the socket stays with the runtime that it has.
        let copy = self.stream.as_fd().try_clone_to_owned();
        if let Ok(stream) = copy.and_then(|copy| TcpStream::from_std(copy.into())) {
            self.stream = stream;
            // The task may be waiting to read from the old one.
            cx.waker().wake_by_ref();
        }
    }

    fn stream(self: Pin<&mut Self>) -> Pin<&mut TcpStream> {
        Pin::new(&mut self.get_mut().stream)
    }
}

/// Whether the peer has neither sent anything nor closed. This asks the kernel: a runtime knows
/// only what it saw before its thread last got busy.
pub fn is_silent(socket: &impl AsFd) -> bool {
    let peeked = SockRef::from(socket).peek(&mut [MaybeUninit::uninit()]);
    peeked.is_err_and(|error| error.kind() == io::ErrorKind::WouldBlock)
}

impl AsyncRead for Socket {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        self.stream().poll_read(cx, buffer)
    }
}

impl AsyncWrite for Socket {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let written = ready!(self.as_mut().stream().poll_write(cx, bytes))?;
        self.follow_user(cx);
        Poll::Ready(Ok(written))
    }

    /// rustls gathers every write, but a message is nearly always one record, and `writev` takes a
    /// longer way through the kernel than `send`.
    fn poll_write_vectored(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        records: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        match records {
            [record] => self.poll_write(cx, record),
            _ => self.stream().poll_write_vectored(cx, records),
        }
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.stream().poll_flush(cx)
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.stream().poll_shutdown(cx)
    }
}
