//! The benchmark's client. It speaks EPP to the gateway and HTTP/1.1 to the baseline proxy, with
//! the same TLS, pacing and clock, so that neither is measured with a kinder client.
//!
//! It prints `ready` and waits for a line before the part that is measured. It then prints the
//! results, and holds its connections until its input ends. The caller can thus read the server's
//! CPU time while nothing else happens.

mod connection;
mod timer;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{fs, io};

use clap::Parser;
use serde_json::json;
use tokio::sync::Semaphore;
use tokio::task::JoinSet;

use connection::{Connection, Protocol, Server};
use timer::Timer;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// Repeats one message on many connections, and prints the latencies.
///
/// In the two messages, `@session@` and `@serial@` stand for numbers. The current folder holds
/// ca.pem and client.bundle.
#[derive(Parser)]
struct Arguments {
    /// The server's port on 127.0.0.1
    #[arg(long)]
    port: u16,
    #[arg(long)]
    protocol: Protocol,
    #[arg(long)]
    sessions: u32,
    /// The first message of each session
    #[arg(long)]
    first: PathBuf,
    /// The message to repeat. Without one, the opening of all sessions at once is measured
    #[arg(long)]
    repeat: Option<PathBuf>,
    /// Text that each reply to the repeated message must hold
    #[arg(long, default_value = "")]
    expect: String,
    /// How long to repeat the message
    #[arg(long, default_value_t = 1.0)]
    seconds: f64,
    /// Messages a second, of all sessions together [default: each follows the last at once]
    #[arg(long)]
    rate: Option<u32>,
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    let arguments = Arc::new(Arguments::parse());
    rlimit::increase_nofile_limit(u64::MAX)?;
    let (_connections, latencies) = match &arguments.repeat {
        None => {
            pause("ready")?;
            open_all(&arguments, arguments.sessions).await?
        }
        Some(message) => {
            let (connections, _) = open_all(&arguments, CONCURRENT_LOGINS).await?;
            pause("ready")?;
            repeat_on_all(&arguments, connections, fs::read_to_string(message)?).await?
        }
    };
    pause(&summary(latencies)?)
}

/// Connections, and how long each of their exchanges took.
type Measured = (Vec<Connection>, Vec<Duration>);

/// Connects each session and sends its first message, with at most `at_once` under way.
async fn open_all(arguments: &Arguments, at_once: u32) -> Result<Measured> {
    let server = Arc::new(Server::new(arguments.port, arguments.protocol)?);
    let first = fs::read_to_string(&arguments.first)?;
    let permits = Arc::new(Semaphore::new(at_once as usize));
    let start = Instant::now();
    let opening = (0..arguments.sessions).map(|session| {
        let (server, permits) = (server.clone(), permits.clone());
        let first = first.replace("@session@", &session.to_string());
        async move {
            let _permit = permits.acquire().await?;
            let mut connection = server.connect().await?;
            connection.exchange(&first, "").await?;
            Ok((connection, vec![start.elapsed()]))
        }
    });
    gather(opening.collect()).await
}

async fn repeat_on_all(
    arguments: &Arc<Arguments>,
    connections: Vec<Connection>,
    message: String,
) -> Result<Measured> {
    let start = Instant::now();
    let running = (0..).zip(connections).map(|(session, mut connection)| {
        let arguments = arguments.clone();
        let message = message.replace("@session@", &session.to_string());
        async move {
            let latencies = repeat(&arguments, &mut connection, &message, session, start).await?;
            Ok((connection, latencies))
        }
    });
    gather(running.collect()).await
}

/// At a fixed rate the sessions take turns, and latency counts from when a message was due.
async fn repeat(
    arguments: &Arguments,
    connection: &mut Connection,
    message: &str,
    mut turn: u32,
    start: Instant,
) -> Result<Vec<Duration>> {
    let end = start + Duration::try_from_secs_f64(arguments.seconds)?;
    let mut timer = arguments.rate.map(|_| Timer::new()).transpose()?;
    let mut latencies = Vec::new();
    loop {
        let due = match arguments.rate {
            Some(rate) => start + Duration::from_secs(turn.into()) / rate,
            None => Instant::now(),
        };
        if due >= end {
            return Ok(latencies);
        }
        if let Some(timer) = &mut timer {
            timer.sleep_until(due).await?;
        }
        connection.exchange(message, &arguments.expect).await?;
        latencies.push(due.elapsed());
        turn += arguments.sessions;
    }
}

/// Waits for all sessions. If one fails, so does the run.
async fn gather(sessions: JoinSet<Result<(Connection, Vec<Duration>)>>) -> Result<Measured> {
    let ended: Result<(_, Vec<_>)> = sessions.join_all().await.into_iter().collect();
    ended.map(|(connections, latencies)| (connections, latencies.concat()))
}

fn summary(mut latencies: Vec<Duration>) -> Result<String> {
    latencies.sort_unstable();
    let count = latencies.len();
    let micros = |percent: usize| {
        latencies.get(count * percent / 100).map(Duration::as_micros).ok_or("nothing was sent")
    };
    Ok(json!({"count": count, "p50_us": micros(50)?, "p99_us": micros(99)?}).to_string())
}

/// Prints `line`, and waits for a line of input or for its end.
fn pause(line: &str) -> Result<()> {
    println!("{line}");
    io::stdin().read_line(&mut String::new())?;
    Ok(())
}

/// Logins that are not measured come a few at a time, so that their handshakes neither time out
/// nor swell the server's memory.
const CONCURRENT_LOGINS: u32 = 32;
