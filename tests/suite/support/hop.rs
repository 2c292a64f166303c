//! An HTTP/1.1 server that does what a test tells it: a mock upstream, or a hop before the sandbox.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread;

use super::TIMEOUT;

pub struct Hop {
    pub address: SocketAddr,
    seen: Arc<Mutex<Vec<HttpRequest>>>,
    stopped: Arc<AtomicBool>,
}

/// What to do with a request. The handler may also block, to stall.
pub enum Handling {
    Reply(HttpReply),
    /// Takes over the connection, which is closed afterwards.
    Raw(Box<dyn FnOnce(&mut TcpStream)>),
}

impl Hop {
    pub fn start(handler: impl Fn(&HttpRequest) -> Handling + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let hop = Self {
            address: listener.local_addr().unwrap(),
            seen: Arc::default(),
            stopped: Arc::default(),
        };
        let handler = Arc::new(handler);
        let seen = hop.seen.clone();
        let stopped = hop.stopped.clone();
        thread::spawn(move || {
            for socket in
                listener.incoming().flatten().take_while(|_| !stopped.load(Ordering::SeqCst))
            {
                let handler = handler.clone();
                let seen = seen.clone();
                thread::spawn(move || serve(socket, &*handler, &seen));
            }
        });
        hop
    }

    /// Passes everything on to `target`.
    pub fn before(target: SocketAddr) -> Self {
        Self::start(move |request| Handling::Reply(request.send(target)))
    }

    /// The requests since the last call.
    pub fn take_requests(&self) -> Vec<HttpRequest> {
        std::mem::take(&mut self.seen.lock().unwrap())
    }
}

impl Drop for Hop {
    fn drop(&mut self) {
        self.stopped.store(true, Ordering::SeqCst);
        let _ = TcpStream::connect(self.address);
    }
}

fn serve(
    socket: TcpStream,
    handler: &impl Fn(&HttpRequest) -> Handling,
    seen: &Mutex<Vec<HttpRequest>>,
) -> io::Result<()> {
    socket.set_nodelay(true)?;
    let mut reader = BufReader::new(socket);
    loop {
        let (line, headers, body) = read_message(&mut reader, true)?;
        let [method, path] = [0, 1].map(|index| line.split(' ').nth(index).unwrap().to_owned());
        let request = HttpRequest { method, path, headers, body };
        seen.lock().unwrap().push(request.clone());
        match handler(&request) {
            Handling::Reply(mut reply) => {
                if request.method == "HEAD" {
                    reply.body.clear();
                }
                reader.get_mut().write_all(&reply.to_bytes())?;
            }
            Handling::Raw(act) => {
                act(reader.get_mut());
                return Ok(());
            }
        }
    }
}

/// Names in lower case, without `content-length`.
type Headers = Vec<(String, String)>;

#[derive(Clone, Debug)]
pub struct HttpRequest {
    pub method: String,
    pub path: String,
    pub headers: Headers,
    pub body: Vec<u8>,
}

impl HttpRequest {
    pub fn new(method: &str, path: &str) -> Self {
        let headers = vec![("host".into(), "localhost".into())];
        Self { method: method.into(), path: path.into(), headers, body: Vec::new() }
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find(|(known, _)| known == name).map(|(_, value)| value.as_str())
    }

    pub fn send(&self, target: SocketAddr) -> HttpReply {
        let mut socket = TcpStream::connect(target).unwrap();
        socket.set_read_timeout(Some(TIMEOUT)).unwrap();
        let line = format!("{} {} HTTP/1.1", self.method, self.path);
        socket.write_all(&message(&line, &self.headers, &self.body)).unwrap();
        let (line, headers, body) =
            read_message(&mut BufReader::new(socket), self.method != "HEAD").unwrap();
        HttpReply { status: line.split(' ').nth(1).unwrap().parse().unwrap(), headers, body }
    }
}

#[derive(Clone, Debug)]
pub struct HttpReply {
    pub status: u16,
    pub headers: Headers,
    pub body: Vec<u8>,
}

impl HttpReply {
    pub fn new(status: u16, headers: &[(&str, &str)], body: impl Into<Vec<u8>>) -> Self {
        let headers =
            headers.iter().map(|(name, value)| (name.to_lowercase(), value.to_string())).collect();
        Self { status, headers, body: body.into() }
    }

    pub fn text(&self) -> String {
        String::from_utf8(self.body.clone()).unwrap()
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        message(&format!("HTTP/1.1 {} -", self.status), &self.headers, &self.body)
    }
}

fn message(line: &str, headers: &Headers, body: &[u8]) -> Vec<u8> {
    let headers: String =
        headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")).collect();
    [format!("{line}\r\n{headers}content-length: {}\r\n\r\n", body.len()).as_bytes(), body].concat()
}

/// Neither the gateway nor the sandbox sends a chunked body.
fn read_message(
    reader: &mut BufReader<TcpStream>,
    has_body: bool,
) -> io::Result<(String, Headers, Vec<u8>)> {
    let mut lines =
        reader.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty());
    let first = lines.next().ok_or(io::ErrorKind::UnexpectedEof)?;
    let headers = lines.filter_map(|line| {
        line.split_once(':').map(|(name, value)| (name.to_lowercase(), value.trim().to_owned()))
    });
    let (lengths, headers): (Headers, Headers) =
        headers.partition(|(name, _)| name == "content-length");
    let mut body =
        vec![
            0;
            lengths.first().filter(|_| has_body).map_or(0, |(_, length)| length.parse().unwrap())
        ];
    reader.read_exact(&mut body)?;
    Ok((first, headers, body))
}
