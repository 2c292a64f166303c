//! A TCP relay that can be stopped and started, and that can inject faults into HTTP/2.

use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt, copy_bidirectional};
use tokio::net::{TcpSocket, TcpStream};
use tokio::runtime::{Builder, Runtime};

use super::frame::{HEADERS, Head, PREFACE, go_away, reset};

pub struct Relay {
    pub address: SocketAddr,
    /// Bound but not listening: connections are refused, and no other test can get the port.
    _reservation: TcpSocket,
    target: SocketAddr,
    /// What to do to the next HTTP/2 requests other than GET, from the last to the first.
    script: Arc<Mutex<Vec<Http2Fault>>>,
    running: Option<Runtime>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Http2Fault {
    /// A GOAWAY that crosses the request, and so leaves it out.
    GoAwayWithout,
    /// A GOAWAY that includes the request, which is then answered.
    GoAwayAndAnswer,
    /// The same, but the connection ends in place of the answer.
    GoAwayAndClose,
    /// The stream is reset in place of the answer.
    Reset,
}

impl Relay {
    pub fn before(target: SocketAddr) -> Self {
        let reservation = bind(([127, 0, 0, 1], 0).into());
        let address = reservation.local_addr().unwrap();
        let mut relay = Self {
            address,
            _reservation: reservation,
            target,
            script: Arc::default(),
            running: None,
        };
        relay.start();
        relay
    }

    pub fn start(&mut self) {
        let runtime = Builder::new_multi_thread().worker_threads(1).enable_io().build().unwrap();
        let listener = runtime.block_on(async { bind(self.address).listen(64).unwrap() });
        let target = self.target;
        let script = self.script.clone();
        runtime.spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                tokio::spawn(relay(client, target, script.clone()));
            }
        });
        self.running = Some(runtime);
    }

    /// Closes the listener and every connection.
    pub fn stop(&mut self) {
        self.running = None;
    }

    /// Replaces the script, and gives what was left of the old one.
    pub fn inject(&self, script: &[Http2Fault]) -> Vec<Http2Fault> {
        std::mem::replace(&mut self.script.lock().unwrap(), script.to_vec())
    }
}

/// The reservation takes a free port before it lets the listener share it.
fn bind(address: SocketAddr) -> TcpSocket {
    let socket = TcpSocket::new_v4().unwrap();
    socket.set_reuseport(address.port() != 0).unwrap();
    socket.bind(address).unwrap();
    socket.set_reuseport(true).unwrap();
    socket
}

async fn relay(
    mut client: TcpStream,
    target: SocketAddr,
    script: Arc<Mutex<Vec<Http2Fault>>>,
) -> io::Result<()> {
    let mut server = TcpStream::connect(target).await?;
    let mut opening = [0; PREFACE.len()];
    client.set_nodelay(true).and(server.set_nodelay(true))?;
    client.read_exact(&mut opening).await?;
    server.write_all(&opening).await?;
    if opening != *PREFACE {
        return copy_bidirectional(&mut client, &mut server).await.map(drop);
    }

    let mut fault = None;
    let mut marked = 0;
    loop {
        let mut first = [[0], [0]];
        let [ours, theirs] = &mut first;
        let is_request =
            tokio::select! { _ = client.peek(ours) => true, _ = server.peek(theirs) => false };
        let frame = Frame::read(if is_request { &mut client } else { &mut server }).await?;
        let Frame { kind, stream, .. } = frame;
        if !is_request {
            match fault.filter(|_| kind == HEADERS && stream == marked) {
                Some(Http2Fault::GoAwayAndClose) => return Ok(()),
                Some(Http2Fault::Reset) => {
                    client.write_all(&reset(stream, INTERNAL_ERROR)).await?;
                    return leave(client, stream).await;
                }
                _ => client.write_all(&frame.bytes).await?,
            }
            continue;
        }

        if kind == HEADERS && frame.bytes[9] != INDEXED_GET {
            fault = script.lock().unwrap().pop();
            marked = stream;
            match fault {
                Some(Http2Fault::GoAwayWithout) => {
                    return leave(client, stream.saturating_sub(2)).await;
                }
                Some(Http2Fault::GoAwayAndAnswer | Http2Fault::GoAwayAndClose) => {
                    client.write_all(&go_away(stream, NO_ERROR)).await?;
                }
                Some(Http2Fault::Reset) | None => {}
            }
        }
        server.write_all(&frame.bytes).await?;
    }
}

/// A header block that was held back leaves the two ends' HPACK tables apart, so the connection
/// cannot go on.
async fn leave(mut client: TcpStream, last_stream: u32) -> io::Result<()> {
    client.write_all(&go_away(last_stream, NO_ERROR)).await?;
    client.read_to_end(&mut Vec::new()).await.map(drop)
}

struct Frame {
    kind: u8,
    stream: u32,
    bytes: Vec<u8>,
}

impl Frame {
    async fn read(source: &mut (impl AsyncRead + Unpin)) -> io::Result<Self> {
        let mut head = [0; 9];
        source.read_exact(&mut head).await?;
        let Head { length, kind, stream } = Head::decode(head);
        let mut bytes = head.to_vec();
        source.take(length as u64).read_to_end(&mut bytes).await?;
        Ok(Self { kind, stream, bytes })
    }
}

const NO_ERROR: u32 = 0;
const INTERNAL_ERROR: u32 = 2;
/// `:method: GET`, from HPACK's static table.
const INDEXED_GET: u8 = 0x82;
