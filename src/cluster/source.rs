//! Where Redis is: at a fixed address, or wherever the Sentinels say.

use redis::sentinel::{SentinelClient, SentinelClientBuilder, SentinelServerType};
use redis::{
    Client, ClientTlsConfig, ConnectionAddr, ConnectionInfo, RedisResult, TlsCertificates, TlsMode,
};

use crate::config::{self, Error};
use crate::net::tls::Trust;

pub enum RedisSource {
    Fixed(Box<Client>),
    Sentinels(Box<SentinelClient>),
}

impl RedisSource {
    /// Reads the certificates' files, and makes no connection.
    pub fn new(settings: &config::Cluster) -> Result<Self, Error> {
        // The Redis client takes its TLS provider from the process-wide default.
        let _ = rustls::crypto::aws_lc_rs::default_provider().install_default();
        let redis = parse_url("cluster.redis", &settings.redis)?;
        let sentinels = settings.sentinels.iter().map(|url| parse_url(SENTINELS, url));
        let sentinels = sentinels.collect::<Result<Vec<_>, _>>()?;
        let certificates = certificates(settings)?;
        if certificates.is_some() && !is_secure(&redis) {
            let problem = "must begin with rediss:// for cluster.ca or cluster.cert to be used";
            return Err(Error::new("cluster.redis", problem));
        }
        if !sentinels.is_empty() {
            return Ok(Self::Sentinels(sentinel_client(&redis, &sentinels, certificates)?.into()));
        }
        let client = match certificates {
            Some(certificates) => Client::build_with_tls(redis, certificates),
            None => Client::open(redis),
        };
        Ok(Self::Fixed(client.map_err(Error::at("cluster"))?.into()))
    }

    /// A client for the server that takes writes now.
    pub async fn locate(&mut self) -> RedisResult<Client> {
        match self {
            Self::Fixed(client) => Ok((**client).clone()),
            Self::Sentinels(sentinels) => sentinels.async_get_client().await,
        }
    }
}

/// Builds the Sentinels' client. The URL `redis` gives the master's name and its credentials.
fn sentinel_client(
    redis: &ConnectionInfo,
    sentinels: &[ConnectionInfo],
    certificates: Option<TlsCertificates>,
) -> Result<SentinelClient, Error> {
    let (ConnectionAddr::Tcp(name, _) | ConnectionAddr::TcpTls { host: name, .. }) = redis.addr()
    else {
        return Err(Error::new("cluster.redis", "with sentinels, it must be redis://MASTER-NAME"));
    };
    let first = &sentinels[0];
    let is_alike = |other| is_secure(other) == is_secure(first) && login(other) == login(first);
    if !sentinels.iter().all(is_alike) {
        return Err(Error::new(SENTINELS, "all must have the same scheme, user and password"));
    }

    let addresses = sentinels.iter().map(|sentinel| sentinel.addr().clone());
    let mut builder = SentinelClientBuilder::new(addresses, name, SentinelServerType::Master)
        .map_err(Error::at(SENTINELS))?
        .set_client_to_redis_db(redis.redis_settings().db());
    if is_secure(redis) {
        builder = builder.set_client_to_redis_tls_mode(TlsMode::Secure);
    }
    if let Some(certificates) = certificates {
        if is_secure(first) {
            builder = builder.set_client_to_sentinel_certificates(certificates.clone());
        }
        builder = builder.set_client_to_redis_certificates(certificates);
    }
    if let (Some(user), _) = login(redis) {
        builder = builder.set_client_to_redis_username(user);
    }
    if let (_, Some(password)) = login(redis) {
        builder = builder.set_client_to_redis_password(password);
    }
    if let (Some(user), _) = login(first) {
        builder = builder.set_client_to_sentinel_username(user);
    }
    if let (_, Some(password)) = login(first) {
        builder = builder.set_client_to_sentinel_password(password);
    }
    builder.build().map_err(Error::at(SENTINELS))
}

/// The Redis client reads only clean PEM, so it gets what our own readers have found.
fn certificates(settings: &config::Cluster) -> Result<Option<TlsCertificates>, Error> {
    let config::Cluster { ca, cert, key, .. } = settings;
    let trust = ca.as_deref().map(|ca| Trust::load(Some(ca)));
    let root_cert =
        trust.transpose().map_err(Error::at("cluster.ca"))?.map(|ca| ca.to_pem().into());
    let client_tls = config::identity("cluster.cert", [cert, key])?.map(|identity| {
        let (chain, key) = identity.to_pem();
        ClientTlsConfig { client_cert: chain.into(), client_key: key.into() }
    });
    Ok((ca.is_some() || cert.is_some()).then_some(TlsCertificates { client_tls, root_cert }))
}

/// The error does not quote the URL, which may hold a password.
fn parse_url(key: &str, url: &str) -> Result<ConnectionInfo, Error> {
    url.parse().map_err(|_| Error::new(key, "must be a URL such as redis://127.0.0.1:6379"))
}

fn login(server: &ConnectionInfo) -> (Option<&str>, Option<&str>) {
    let settings = server.redis_settings();
    (settings.username(), settings.password())
}

fn is_secure(server: &ConnectionInfo) -> bool {
    matches!(server.addr(), ConnectionAddr::TcpTls { .. })
}

const SENTINELS: &str = "cluster.sentinels";
