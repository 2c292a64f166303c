//! A client of a running gateway's admin endpoint.

use std::error::Error as StdError;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use bytes::Bytes;
use http::header::{AUTHORIZATION, HOST};
use http::request::Builder;
use http::{Request, StatusCode};
use http_body_util::{BodyExt, Empty};
use hyper::client::conn::http1;
use hyper_util::rt::TokioIo;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde::de::DeserializeOwned;
use tokio::net::TcpStream;
use tokio::time::timeout;

use crate::config::{self, Config};
use crate::epp::RegistrarId;
use crate::epp::value::Secret;

pub struct AdminClient {
    address: SocketAddr,
    token: Option<Secret>,
}

/// Why a call to the admin endpoint failed. Each message says what to mend.
#[derive(Debug, thiserror::Error)]
pub enum AdminError {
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
        let advice = "is not set; name a file with a secret token there, and reload the gateway";
        let unset = || config::Error::new("admin.token_file", advice);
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

    pub async fn get<T: DeserializeOwned>(&self, path: &str) -> Result<T, AdminError> {
        self.call(Request::get(path)).await
    }

    /// Posts a registrar's id to one of the operator's paths.
    pub async fn post<T: DeserializeOwned>(
        &self,
        to: &str,
        id: &RegistrarId,
    ) -> Result<T, AdminError> {
        let id = utf8_percent_encode(id.as_str(), NON_ALPHANUMERIC);
        self.call(Request::post(format!("{to}?registrar={id}"))).await
    }

    async fn call<T: DeserializeOwned>(&self, request: Builder) -> Result<T, AdminError> {
        let address = self.address;
        let outcome = timeout(TIMEOUT, self.exchange(request)).await;
        let (status, body) = outcome
            .unwrap_or_else(|_| Err("no reply in time".into()))
            .map_err(|cause| AdminError::Unreachable { address, cause: cause.to_string() })?;
        match status {
            StatusCode::OK => {
                serde_json::from_slice(&body).or(Err(AdminError::NotAGateway(address)))
            }
            StatusCode::UNAUTHORIZED => Err(AdminError::WrongToken(address)),
            StatusCode::NOT_FOUND | StatusCode::METHOD_NOT_ALLOWED => {
                Err(AdminError::NoToken(address))
            }
            StatusCode::SERVICE_UNAVAILABLE => {
                Err(AdminError::Refused(String::from_utf8_lossy(&body).trim().to_owned()))
            }
            _ => Err(AdminError::NotAGateway(address)),
        }
    }

    async fn exchange(&self, request: Builder) -> Result<(StatusCode, Bytes), Box<dyn StdError>> {
        let mut request = request.header(HOST, self.address.to_string());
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

const TIMEOUT: Duration = Duration::from_secs(15);
