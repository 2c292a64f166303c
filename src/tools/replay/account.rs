//! A registrar's account on the server under test.

use crate::epp::value::{ClientId, Secret};
use crate::net::client::{self, Client, Endpoint};

#[derive(Clone, Debug)]
pub struct Account {
    pub id: ClientId,
    pub password: Secret,
    /// The server, with this account's certificate.
    pub endpoint: Endpoint,
}

impl Account {
    pub async fn connect(&self) -> Result<Client, LoginError> {
        self.endpoint.connect().await.map_err(|cause| self.unreachable(cause))
    }

    pub async fn log_in(&self, client: &mut Client) -> Result<(), LoginError> {
        let response = client.login(&self.id, &self.password).await;
        let response = response.map_err(|cause| self.unreachable(cause))?;
        if response.code.is_success() {
            return Ok(());
        }
        let reason = response.details.first().map_or(response.code.text(), |detail| &detail.reason);
        let account = self.id.clone();
        let code = response.code.number();
        Err(LoginError::Refused { account, code, reason: reason.to_owned() })
    }

    fn unreachable(&self, cause: client::Error) -> LoginError {
        LoginError::Unreachable { account: self.id.clone(), cause }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum LoginError {
    #[error("no session for {account}: {cause}")]
    Unreachable { account: ClientId, cause: client::Error },
    #[error("the server refused the login of {account}: {code} {reason}")]
    Refused { account: ClientId, code: u16, reason: String },
}
