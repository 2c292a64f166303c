//! The connections of a replay: one for each account, and one for each named session.

use std::collections::HashMap;

use bytes::Bytes;

use super::account::{LoginError, TestAccount};
use crate::epp::greeting::Services;
use crate::epp::xml::inspect;
use crate::epp::{Response, ResultCode};
use crate::net::client::{Client, ClientError};
use crate::tools::script::model::SessionRef;

#[derive(Default)]
pub struct Connections {
    /// What the server offered in its first greeting.
    pub offered: Services,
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
    pub async fn open(accounts: Vec<TestAccount>) -> Result<Self, LoginError> {
        let mut connections = Self { accounts, ..Self::default() };
        if let Some(account) = connections.accounts.first() {
            let client = account.connect().await?;
            connections.offered = client.services().clone();
            connections.open.insert((0, None), OpenSession { client, needs_login: true });
        }
        Ok(connections)
    }

    pub fn account(&self, session_ref: &SessionRef) -> Option<&TestAccount> {
        self.index(session_ref).map(|index| &self.accounts[index])
    }

    /// Sends a frame, first connecting and logging in as far as its session calls for it.
    pub async fn exchange(&mut self, session: &SessionRef, frame: &str) -> SessionResult<Bytes> {
        let is_hello = inspect(frame.as_bytes(), |root| root.first("hello").map(drop)).is_some();
        let is_login =
            inspect(frame.as_bytes(), |root| root.first("command")?.first("login").map(drop));
        if !is_hello && is_login.is_none() {
            self.prepare(session).await?;
        }
        let (key, mut connection) = self.take(session).await?;
        connection.needs_login &= is_hello;

        let response = connection.client.exchange(frame.as_bytes()).await?;
        let code = inspect(&response, Response::read_result).map(|response| response.code);
        if !code.is_some_and(ResultCode::ends_session) {
            self.open.insert(key, connection);
        }
        Ok(response)
    }

    /// Logs an account in, unless it is, and gives its id.
    pub async fn prepare(&mut self, session: &SessionRef) -> SessionResult<String> {
        let (key, OpenSession { mut client, needs_login }) = self.take(session).await?;
        let id = self.accounts[key.0].id.to_string();
        if needs_login {
            let outcome = self.accounts[key.0].log_in(&mut client).await;
            outcome.map_err(|error| self.fail(key.0, &error))?;
        }
        self.open.insert(key, OpenSession { client, needs_login: false });
        Ok(id)
    }

    /// Gives an account a new session with these extensions. Returns the login and its response.
    pub async fn renew(
        &mut self,
        session: &SessionRef,
        extensions: &[String],
    ) -> SessionResult<(String, Bytes)> {
        let (key, OpenSession { mut client, needs_login }) = self.take(session).await?;
        if !needs_login {
            client.logout().await;
            client = self.take(session).await?.1.client;
        }
        let outcome = self.accounts[key.0].log_in_with(&mut client, Some(extensions)).await;
        let exchange = outcome.map_err(|error| self.fail(key.0, &error))?;
        self.open.insert(key, OpenSession { client, needs_login: false });
        Ok(exchange)
    }

    /// The session's connection, which is opened if need be. It is to be put back if it stays fit.
    async fn take(&mut self, session: &SessionRef) -> SessionResult<(SessionKey, OpenSession)> {
        let index = self.index(session);
        let index = index.ok_or_else(|| SessionError::NoAccount(session.account.clone()))?;
        if let Some(failure) = self.failures.get(&index) {
            return Err(SessionError::Login(failure.clone()));
        }
        let key = (index, session.session.clone());
        if let Some(connection) = self.open.remove(&key) {
            return Ok((key, connection));
        }
        let client = self.accounts[index].connect().await.map_err(|e| self.fail(index, &e))?;
        Ok((key, OpenSession { client, needs_login: session.session.is_none() }))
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
        for (_, connection) in self.open.extract_if(|(_, name), _| name.is_some()) {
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

type SessionResult<T> = Result<T, SessionError>;

#[derive(Debug, thiserror::Error)]
pub enum SessionError {
    #[error("needs account {0}")]
    NoAccount(String),
    #[error("{0}")]
    Login(String),
    #[error("{0}; the server may have carried the command out")]
    Exchange(#[from] ClientError),
}
