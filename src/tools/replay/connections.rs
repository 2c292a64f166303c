//! The connections of a replay: one for each account, and one for each named session.

use std::collections::{HashMap, HashSet};

use bytes::Bytes;

use super::account::{Account, LoginError};
use crate::epp::greeting::Services;
use crate::epp::xml::inspect;
use crate::epp::{Response, ResultCode};
use crate::net::client::{self, Client};
use crate::transcript::script::SessionRef;

pub struct Connections {
    accounts: Vec<Account>,
    /// By the account's index and the session's name.
    open: HashMap<(usize, Option<String>), Connection>,
    /// Accounts that got no session. They are not tried again, so as not to lock them.
    failed_accounts: HashSet<usize>,
}

struct Connection {
    client: Client,
    /// Whether it is still for us to log in.
    needs_login: bool,
}

impl Connections {
    /// Connects as the first account, to learn what the server offers.
    pub async fn open(accounts: Vec<Account>) -> Result<(Self, Services), LoginError> {
        let mut open = HashMap::new();
        let mut services = Services::default();
        if let Some(account) = accounts.first() {
            let client = account.connect().await?;
            services = client.services().clone();
            open.insert((0, None), Connection { client, needs_login: true });
        }
        Ok((Self { accounts, open, failed_accounts: HashSet::new() }, services))
    }

    pub fn account(&self, session_ref: &SessionRef) -> Option<&Account> {
        self.index(session_ref).map(|index| &self.accounts[index])
    }

    /// Sends a frame, first connecting and logging in as far as its session calls for it.
    pub async fn exchange(
        &mut self,
        session_ref: &SessionRef,
        frame: &str,
    ) -> Result<Bytes, Error> {
        let index = self.index(session_ref).filter(|index| !self.failed_accounts.contains(index));
        let index = index.ok_or_else(|| Error::NoAccount(session_ref.account.clone()))?;
        let outcome = self.send(index, session_ref.session.clone(), frame).await;
        if let Err(Error::Login(_)) = outcome {
            self.failed_accounts.insert(index);
        }
        outcome
    }

    async fn send(
        &mut self,
        index: usize,
        session: Option<String>,
        frame: &str,
    ) -> Result<Bytes, Error> {
        let account = &self.accounts[index];
        let key = (index, session);
        let Connection { mut client, mut needs_login } = match self.open.remove(&key) {
            Some(connection) => connection,
            None => Connection { client: account.connect().await?, needs_login: key.1.is_none() },
        };

        let is_hello = inspect(frame.as_bytes(), |root| root.first("hello").map(drop)).is_some();
        let is_login =
            inspect(frame.as_bytes(), |root| root.first("command")?.first("login").map(drop));
        if needs_login && !is_hello {
            if is_login.is_none() {
                account.log_in(&mut client).await?;
            }
            needs_login = false;
        }

        let response = client.exchange(frame.as_bytes()).await?;
        let code = inspect(&response, Response::read_result).map(|response| response.code);
        if !code.is_some_and(ResultCode::ends_session) {
            self.open.insert(key, Connection { client, needs_login });
        }
        Ok(response)
    }

    /// Ends the named sessions: another file may use the same names.
    pub async fn close_sessions(&mut self) {
        let named: Vec<_> = self.open.extract_if(|(_, name), _| name.is_some()).collect();
        for (_, connection) in named {
            connection.client.logout().await;
        }
    }

    pub async fn close(self) {
        for connection in self.open.into_values().filter(|connection| !connection.needs_login) {
            connection.client.logout().await;
        }
    }

    /// An id has three characters at least, so a shorter number is a position.
    fn index(&self, session_ref: &SessionRef) -> Option<usize> {
        match session_ref.account.parse::<usize>() {
            Ok(position) if session_ref.account.len() < 3 => {
                position.checked_sub(1).filter(|index| *index < self.accounts.len())
            }
            _ => {
                self.accounts.iter().position(|account| account.id.as_str() == session_ref.account)
            }
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("needs account {0}")]
    NoAccount(String),
    #[error(transparent)]
    Login(#[from] LoginError),
    #[error(transparent)]
    Exchange(#[from] client::Error),
}
