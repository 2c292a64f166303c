//! A registrar's account on the server under test.

use bytes::Bytes;

use crate::epp::login::Login;
use crate::epp::secret::Secrets;
use crate::epp::value::Secret;
use crate::epp::xml::inspect;
use crate::epp::{RegistrarId, Response};
use crate::net::client::{Client, ClientError, Endpoint};
use crate::record::MASK;

#[derive(Clone, Debug)]
pub struct TestAccount {
    pub id: RegistrarId,
    pub password: Secret,
    /// The server, with this account's certificate.
    pub endpoint: Endpoint,
}

impl TestAccount {
    pub fn ids(accounts: &[Self]) -> Vec<&str> {
        accounts.iter().map(|account| account.id.as_str()).collect()
    }

    pub async fn connect(&self) -> Result<Client, LoginError> {
        self.endpoint.connect().await.map_err(|cause| self.unreachable(cause))
    }

    /// Logs in with every service that the greeting offered.
    pub async fn log_in(&self, client: &mut Client) -> Result<(), LoginError> {
        self.log_in_with(client, None).await.map(drop)
    }

    /// Names only the `wanted` extensions, if any are given. Returns the login and its response.
    pub async fn log_in_with(
        &self,
        client: &mut Client,
        wanted: Option<&[String]>,
    ) -> Result<(String, Bytes), LoginError> {
        let mut services = client.services().clone();
        services.extensions.retain(|uri| wanted.is_none_or(|wanted| wanted.contains(uri)));
        let login = Login::new(self.id.clone(), self.password.clone(), services).to_xml();
        let frame = client.exchange(login.as_bytes()).await.map_err(|e| self.unreachable(e))?;
        let response = inspect(&frame, Response::read_result);
        let response = response.ok_or_else(|| self.unreachable(ClientError::NotEpp("response")))?;
        if response.code.is_success() {
            return Ok((login, frame));
        }
        let reason = response.details.first().map_or(response.code.text(), |detail| &detail.reason);
        let reason = Secrets::of([&*login]).hide(reason, MASK);
        Err(LoginError::Refused { account: self.id.clone(), code: response.code.number(), reason })
    }

    fn unreachable(&self, cause: ClientError) -> LoginError {
        LoginError::Unreachable { account: self.id.clone(), cause }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum LoginError {
    #[error("no session for {account}: {cause}")]
    Unreachable { account: RegistrarId, cause: ClientError },
    #[error("the server refused the login of {account}: {code} {reason}")]
    Refused { account: RegistrarId, code: u16, reason: String },
}
