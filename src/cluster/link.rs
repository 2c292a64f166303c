//! The connection to Redis. A command that finds it broken makes a new one and tries again.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwapOption;
use parking_lot::Mutex;
use redis::aio::MultiplexedConnection;
use redis::{AsyncConnectionConfig, Client, Cmd, FromRedisValue, InfoDict, RedisResult};
use tokio::time::{Instant, sleep, timeout};

use super::eviction::Eviction;
use super::source::RedisSource;
use crate::config;
use crate::net::workers::spawn_aside;
use crate::telemetry::metrics::METRICS;

pub struct Link {
    settings: config::Cluster,
    /// A write that a server must take before it counts as connected.
    probe: Cmd,
    /// The server in use, or `None` while Redis is lost.
    current: ArcSwapOption<RedisServer>,
    lost_since: Mutex<Option<Instant>>,
    last_fault: Mutex<String>,
    /// The last server that was connected. Whoever connects holds this lock.
    last: tokio::sync::Mutex<Option<Arc<RedisServer>>>,
}

/// One connection to one run of a Redis server.
pub struct RedisServer {
    connection: MultiplexedConnection,
    client: Client,
    /// The id of this run of the server, if the server tells it.
    run_id: Option<String>,
    /// Another server than the last knows nothing of the locks that are held, until each node has
    /// noticed the change and entered its own.
    knows_locks_at: Instant,
    eviction: Eviction,
}

impl Link {
    /// Connects. A Redis that cannot be reached is no error, but a setting that cannot work is.
    pub async fn open(settings: &config::Cluster, probe: Cmd) -> Result<Arc<Self>, config::Error> {
        let source = RedisSource::new(settings)?;
        let link = Arc::new(Self {
            settings: settings.clone(),
            probe,
            current: ArcSwapOption::empty(),
            lost_since: Mutex::default(),
            last_fault: Mutex::default(),
            last: tokio::sync::Mutex::default(),
        });
        link.replace(None).await;
        if let RedisSource::Sentinels(_) = source {
            tokio::spawn(link.clone().follow_sentinels(source));
        }
        Ok(link)
    }

    pub fn lost_since(&self) -> Option<Instant> {
        *self.lost_since.lock()
    }

    /// Why Redis was last lost.
    pub fn last_fault(&self) -> String {
        self.last_fault.lock().clone()
    }

    /// Whether Redis is there, and a lock that it grants is known to be free.
    pub fn knows_locks(&self) -> bool {
        self.current.load().as_ref().is_some_and(|server| server.knows_locks_at <= Instant::now())
    }

    pub fn eviction(&self) -> Eviction {
        self.current.load().as_ref().map_or(Eviction::Unknown, |server| server.eviction.clone())
    }

    /// Gives the server in use, and first tries to connect if Redis was lost.
    pub async fn server(&self) -> Option<Arc<RedisServer>> {
        match self.current.load_full() {
            Some(server) => Some(server),
            None => self.replace(None).await,
        }
    }

    /// Runs a command that is safe to repeat, or gives `None` if Redis is lost.
    pub async fn query<T: FromRedisValue>(&self, command: &Cmd) -> Option<T> {
        let mut server = self.current.load_full()?;
        let mut repeats = 0;
        loop {
            match command.query_async(&mut server.connection.clone()).await {
                Ok(value) => return Some(value),
                Err(error) if repeats == MAX_REPEATS || (repeats > 0 && error.is_timeout()) => {
                    // Without the lock, this could undo half of another task's connecting.
                    let _connecting = self.last.lock().await;
                    if self.current.load().as_ref().is_some_and(|now| Arc::ptr_eq(now, &server)) {
                        self.lose(error.to_string());
                    }
                    return None;
                }
                Err(_) => server = Box::pin(self.replace(Some(&server))).await?,
            }
            repeats += 1;
        }
    }

    /// Connects in place of `broken`, unless another task has dealt with it meanwhile.
    async fn replace(&self, broken: Option<&Arc<RedisServer>>) -> Option<Arc<RedisServer>> {
        let mut last = self.last.lock().await;
        let current = self.current.load_full();
        if current.as_ref().map(Arc::as_ptr) != broken.map(Arc::as_ptr) {
            return current;
        }
        match self.connect(last.as_deref()).await {
            Ok(server) => {
                let address = address(&server.client);
                if last.is_some() {
                    tracing::info!(address, "connected to Redis anew");
                }
                match &server.eviction {
                    eviction @ Eviction::WhenFull(_) => tracing::warn!(address, "{eviction}"),
                    eviction @ Eviction::Unknown => tracing::info!(address, "{eviction}"),
                    Eviction::Never | Eviction::OnceLimited(_) => {}
                }
                *last = Some(server.into());
                self.current.store(last.clone());
                *self.lost_since.lock() = None;
                last.clone()
            }
            Err(cause) => {
                self.lose(cause);
                None
            }
        }
    }

    /// The source is made anew each time, so that a renewed certificate is read.
    async fn connect(&self, last: Option<&RedisServer>) -> Result<RedisServer, String> {
        let mut source = RedisSource::new(&self.settings).map_err(|error| error.to_string())?;
        let client = match (locate(&mut source).await, last) {
            (Ok(client), _) => client,
            // Without the Sentinels there is no failover either, so the master still holds.
            (Err(_), Some(last)) => last.client.clone(),
            (Err(cause), None) => return Err(cause),
        };
        let mut connection = self.open_connection(&client).await.map_err(|e| e.to_string())?;
        let run_id = info(&mut connection, "server").await.and_then(|server| server.get("run_id"));
        let memory = info(&mut connection, "memory").await;
        let eviction = memory.as_ref().map_or(Eviction::Unknown, Eviction::of);
        let knows_locks_at = match last {
            Some(last) if run_id.is_some() && run_id == last.run_id => last.knows_locks_at,
            None if self.lost_since().is_none() => Instant::now(),
            _ => Instant::now() + SETTLING_TIME,
        };
        Ok(RedisServer { connection, client, run_id, knows_locks_at, eviction })
    }

    async fn open_connection(&self, client: &Client) -> RedisResult<MultiplexedConnection> {
        let bounded = AsyncConnectionConfig::new()
            .set_connection_timeout(Some(TIMEOUT))
            .set_response_timeout(Some(TIMEOUT));
        let client = client.clone();
        // The task that serves the connection is spawned wherever this runs.
        let opening = spawn_aside(async move {
            client.get_multiplexed_async_connection_with_config(&bounded).await
        });
        let mut connection = opening.await.map_err(io::Error::from)??;
        self.probe.exec_async(&mut connection).await?;
        Ok(connection)
    }

    /// After a failover the old master goes on taking writes for some seconds, and no error tells.
    async fn follow_sentinels(self: Arc<Self>, mut sentinels: RedisSource) {
        loop {
            sleep(SENTINEL_INTERVAL).await;
            let Some(current) = self.current.load_full() else { continue };
            match locate(&mut sentinels).await {
                Ok(master) if address(&master) == address(&current.client) => {}
                Ok(_) => drop(self.replace(Some(&current)).await),
                Err(_) => sentinels = RedisSource::new(&self.settings).unwrap_or(sentinels),
            }
        }
    }

    fn lose(&self, cause: String) {
        if METRICS.cluster_degraded.set(1) == 0 {
            let on_loss = <&str>::from(self.settings.on_loss);
            tracing::error!(error = cause, on_loss, "Redis is lost: going on with local limits");
        }
        self.lost_since.lock().get_or_insert_with(Instant::now);
        *self.last_fault.lock() = cause;
        self.current.store(None);
    }
}

async fn locate(source: &mut RedisSource) -> Result<Client, String> {
    match timeout(SENTINEL_TIMEOUT, source.locate()).await {
        Ok(located) => located.map_err(|error| format!("the Sentinels name no master: {error}")),
        Err(_) => Err("the Sentinels do not answer".to_owned()),
    }
}

/// One section of `INFO`, or `None` if the user may not ask.
async fn info(connection: &mut MultiplexedConnection, section: &str) -> Option<InfoDict> {
    redis::cmd("INFO").arg(section).query_async(connection).await.ok()
}

fn address(client: &Client) -> String {
    client.get_connection_info().addr().to_string()
}

const TIMEOUT: Duration = Duration::from_secs(1);
const MAX_REPEATS: usize = 2;
/// This is long enough to get past one Sentinel that is silent.
const SENTINEL_TIMEOUT: Duration = Duration::from_secs(3);
const SENTINEL_INTERVAL: Duration = Duration::from_millis(250);
/// This is more than a node needs to see a time-out, connect, and renew its locks.
const SETTLING_TIME: Duration = Duration::from_secs(2);
