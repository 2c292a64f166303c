//! A client of a running gateway's admin endpoint.

use std::error::Error as StdError;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use bytes::Bytes;
use http::header::{AUTHORIZATION, HOST};
use http::{Method, Request, StatusCode};
use http_body_util::{BodyExt, Empty};
use hyper::client::conn::http1;
use hyper_util::rt::TokioIo;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde::de::DeserializeOwned;
use tokio::net::TcpStream;
use tokio::time::timeout;

use crate::config::{self, Config};
use crate::epp::RegistrarId;
use crate::epp::greeting::Menu;
use crate::epp::value::Secret;
use crate::server::operator::{self, Ended, SessionView, Unlocked};
use crate::server::readiness::{self, MenuView};

pub struct AdminClient {
    address: SocketAddr,
    token: Option<Secret>,
}

/// Why a call to the admin endpoint failed. Each message says what to mend.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("no gateway answers at {address}: {cause}; check that it runs, and admin.address")]
    Unreachable { address: SocketAddr, cause: String },
    #[error("the gateway at {0} has another token; if admin.token_file is new, reload the gateway")]
    WrongToken(SocketAddr),
    #[error("the gateway at {0} runs without admin.token_file; set it there, and reload it")]
    NoToken(SocketAddr),
    #[error("{0}")]
    Refused(String),
    #[error("what answers at {0} is not a gateway's admin endpoint; check admin.address")]
    NotAGateway(SocketAddr),
}

impl AdminClient {
    /// Makes a client with the token of `config`. An `address` names another node than its own.
    pub fn new(config: &Config, address: Option<SocketAddr>) -> Result<Self, config::Error> {
        let unset = || {
            let advice =
                "is not set; name a file with a secret token there, and reload the gateway";
            config::Error::new("admin.token_file", advice)
        };
        let admin = config.admin.as_ref().ok_or_else(unset)?;
        let token = admin.read_token()?.ok_or_else(unset)?;
        Ok(Self { token: Some(token), ..Self::without_token(address.unwrap_or(admin.address)) })
    }

    /// Makes a client for the pages that anybody may read.
    pub fn without_token(mut address: SocketAddr) -> Self {
        match address {
            _ if !address.ip().is_unspecified() => {}
            SocketAddr::V4(_) => address.set_ip(Ipv4Addr::LOCALHOST.into()),
            SocketAddr::V6(_) => address.set_ip(Ipv6Addr::LOCALHOST.into()),
        }
        Self { address, token: None }
    }

    /// What the gateway's greeting offers now.
    pub async fn menu(&self) -> Result<Menu, Error> {
        #[derive(serde::Deserialize)]
        struct WithMenu {
            menu: MenuView,
        }
        let report: WithMenu = self.call(Method::GET, readiness::JSON.to_owned()).await?;
        Ok(report.menu.into())
    }

    pub async fn sessions(&self) -> Result<Vec<SessionView>, Error> {
        self.call(Method::GET, operator::LIST.to_owned()).await
    }

    pub async fn end_sessions(&self, registrar: &RegistrarId) -> Result<Ended, Error> {
        self.call(Method::POST, about(operator::END, registrar)).await
    }

    pub async fn unlock(&self, registrar: &RegistrarId) -> Result<Unlocked, Error> {
        self.call(Method::POST, about(operator::UNLOCK, registrar)).await
    }

    async fn call<T: DeserializeOwned>(&self, method: Method, path: String) -> Result<T, Error> {
        let address = self.address;
        let outcome = timeout(TIMEOUT, self.exchange(method, path)).await;
        let (status, body) = outcome
            .unwrap_or_else(|_| Err("no reply in time".into()))
            .map_err(|cause| Error::Unreachable { address, cause: cause.to_string() })?;
        match status {
            StatusCode::OK => {
                serde_json::from_slice(&body).map_err(|_| Error::NotAGateway(address))
            }
            StatusCode::UNAUTHORIZED => Err(Error::WrongToken(address)),
            StatusCode::NOT_FOUND | StatusCode::METHOD_NOT_ALLOWED => Err(Error::NoToken(address)),
            StatusCode::SERVICE_UNAVAILABLE => {
                Err(Error::Refused(String::from_utf8_lossy(&body).trim().to_owned()))
            }
            _ => Err(Error::NotAGateway(address)),
        }
    }

    async fn exchange(
        &self,
        method: Method,
        path: String,
    ) -> Result<(StatusCode, Bytes), Box<dyn StdError>> {
        let mut request =
            Request::builder().method(method).uri(path).header(HOST, self.address.to_string());
        if let Some(token) = &self.token {
            request = request.header(AUTHORIZATION, format!("Bearer {}", token.expose()));
        }
        let request = request.body(Empty::<Bytes>::new())?;
        let socket = TcpStream::connect(self.address).await?;
        let (mut sender, connection) = http1::handshake(TokioIo::new(socket)).await?;
        tokio::spawn(connection);
        let (head, body) = sender.send_request(request).await?.into_parts();
        Ok((head.status, body.collect().await?.to_bytes()))
    }
}

fn about(path: &str, registrar: &RegistrarId) -> String {
    format!("{path}?registrar={}", utf8_percent_encode(registrar.as_str(), NON_ALPHANUMERIC))
}

const TIMEOUT: Duration = Duration::from_secs(15);
