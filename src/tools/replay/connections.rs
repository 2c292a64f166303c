//! The connections of a replay: one for each account, and one for each named session.

use std::collections::HashMap;

use bytes::Bytes;

use super::account::{LoginError, TestAccount};
use crate::epp::greeting::Services;
use crate::epp::xml::inspect;
use crate::epp::{Response, ResultCode};
use crate::net::client::{self, Client};
use crate::tools::script::model::SessionRef;

pub struct Connections {
    accounts: Vec<TestAccount>,
    open: HashMap<SessionKey, OpenSession>,
    /// Why each of these accounts got no session. They are not tried again, so as not to lock them.
    failures: HashMap<usize, String>,
}

/// The account's index, and the session's name.
type SessionKey = (usize, Option<String>);

struct OpenSession {
    client: Client,
    /// Whether the replay must still log in before the next command.
    needs_login: bool,
}

impl Connections {
    /// Connects as the first account, to learn what the server offers.
    pub async fn open(accounts: Vec<TestAccount>) -> Result<(Self, Services), LoginError> {
        let mut open = HashMap::new();
        let mut services = Services::default();
        if let Some(account) = accounts.first() {
            let client = account.connect().await?;
            services = client.services().clone();
            open.insert((0, None), OpenSession { client, needs_login: true });
        }
        Ok((Self { accounts, open, failures: HashMap::new() }, services))
    }

    pub fn account(&self, session_ref: &SessionRef) -> Option<&TestAccount> {
        self.index(session_ref).map(|index| &self.accounts[index])
    }

    /// Sends a frame, first connecting and logging in as far as its session calls for it.
    pub async fn exchange(
        &mut self,
        session_ref: &SessionRef,
        frame: &str,
    ) -> Result<Bytes, SessionError> {
        let is_hello = inspect(frame.as_bytes(), |root| root.first("hello").map(drop)).is_some();
        let is_login =
            inspect(frame.as_bytes(), |root| root.first("command")?.first("login").map(drop));
        let (key, mut connection) = self.take(session_ref).await?;
        if connection.needs_login && !is_hello {
            if is_login.is_none() {
                self.log_in(key.0, &mut connection, None).await?;
            }
            connection.needs_login = false;
        }

        let response = connection.client.exchange(frame.as_bytes()).await?;
        let code = inspect(&response, Response::read_result).map(|response| response.code);
        if !code.is_some_and(ResultCode::ends_session) {
            self.open.insert(key, connection);
        }
        Ok(response)
    }

    /// Logs an account in, unless it is, and gives its id.
    pub async fn prepare(&mut self, session_ref: &SessionRef) -> Result<String, SessionError> {
        let (key, mut connection) = self.take(session_ref).await?;
        if connection.needs_login {
            self.log_in(key.0, &mut connection, None).await?;
        }
        let id = self.accounts[key.0].id.to_string();
        self.open.insert(key, connection);
        Ok(id)
    }

    /// Gives an account a new session with these extensions. Returns the login and its response.
    pub async fn renew(
        &mut self,
        session_ref: &SessionRef,
        extensions: &[String],
    ) -> Result<(String, Bytes), SessionError> {
        let (key, mut connection) = self.take(session_ref).await?;
        if !connection.needs_login {
            connection.client.logout().await;
            (_, connection) = self.take(session_ref).await?;
        }
        let exchange = self.log_in(key.0, &mut connection, Some(extensions)).await?;
        self.open.insert(key, connection);
        Ok(exchange)
    }

    /// The session's connection, which is opened if need be. It is to be put back if it stays fit.
    async fn take(
        &mut self,
        session_ref: &SessionRef,
    ) -> Result<(SessionKey, OpenSession), SessionError> {
        let index = self.index(session_ref);
        let index = index.ok_or_else(|| SessionError::NoAccount(session_ref.account.clone()))?;
        if let Some(failure) = self.failures.get(&index) {
            return Err(SessionError::Login(failure.clone()));
        }
        let key = (index, session_ref.session.clone());
        if let Some(connection) = self.open.remove(&key) {
            return Ok((key, connection));
        }
        let client = self.accounts[index].connect().await.map_err(|e| self.fail(index, &e))?;
        Ok((key, OpenSession { client, needs_login: session_ref.session.is_none() }))
    }

    async fn log_in(
        &mut self,
        index: usize,
        connection: &mut OpenSession,
        extensions: Option<&[String]>,
    ) -> Result<(String, Bytes), SessionError> {
        let mut services = connection.client.services().clone();
        services.extensions.retain(|uri| extensions.is_none_or(|wanted| wanted.contains(uri)));
        let outcome = self.accounts[index].log_in_with(&mut connection.client, services).await;
        connection.needs_login = false;
        outcome.map_err(|error| self.fail(index, &error))
    }

    fn fail(&mut self, index: usize, error: &LoginError) -> SessionError {
        self.failures.insert(index, error.to_string());
        SessionError::Login(error.to_string())
    }

    /// Whether the account of any of these sessions could not log in.
    pub fn has_failed<'s>(&self, mut sessions: impl Iterator<Item = &'s SessionRef>) -> bool {
        sessions.any(|s| self.index(s).is_some_and(|index| self.failures.contains_key(&index)))
    }

    /// Lets every account be tried again.
    pub fn forget_failures(&mut self) {
        self.failures.clear();
    }

    /// Forgets the accounts' connections that the server has closed, as it does after a time, so
    /// that their next commands get new ones. A named session is left to its file.
    pub fn drop_closed(&mut self) {
        self.open.retain(|(_, name), connection| name.is_some() || connection.client.is_idle());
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

    /// Finds a session's account. An id has three characters, so a shorter number is a position.
    fn index(&self, session_ref: &SessionRef) -> Option<usize> {
        let wanted = &session_ref.account;
        if let Some(position) = wanted.parse::<usize>().ok().filter(|_| wanted.len() < 3) {
            return position.checked_sub(1).filter(|index| *index < self.accounts.len());
        }
        // On a server that tells letter case apart, two accounts may differ in nothing else.
        let ids = || self.accounts.iter().map(|account| &account.id);
        ids().position(|id| id.as_str() == wanted).or_else(|| ids().position(|id| id.is(wanted)))
    }
}

#[derive(Debug, thiserror::Error)]
pub enum SessionError {
    #[error("needs account {0}")]
    NoAccount(String),
    #[error("{0}")]
    Login(String),
    #[error("{0}; the server may have carried the command out")]
    Exchange(#[from] client::Error),
}
