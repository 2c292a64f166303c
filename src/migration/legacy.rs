//! The old EPP server: where it is, and how a registrar logs in there.

use std::collections::HashMap;
use std::time::Duration;

use crate::config::{self, Error, Registrar};
use crate::epp::Refusal;
use crate::epp::greeting::Services;
use crate::epp::login::Login;
use crate::epp::namespace::LOGIN_SEC;
use crate::epp::value::ClientId;
use crate::net::client::{self, Client, Endpoint};
use crate::net::frame_stream::ReadError;
use crate::net::tls;
use crate::upstream::{Failure, Symptom};

pub struct Legacy {
    common: Endpoint,
    /// For the registrars that have a certificate of their own there.
    own: HashMap<ClientId, Endpoint>,
    pub(super) keepalive: Duration,
}

impl Legacy {
    pub fn new(settings: &config::Legacy, registrars: &[Registrar]) -> Result<Self, Error> {
        let trust = tls::Trust::load(settings.ca.as_deref()).map_err(Error::at("legacy.ca"))?;
        let endpoint = |key, files| {
            let tls = tls::client_config(trust.clone(), config::identity(key, files)?.as_ref());
            Endpoint::new(&settings.address, tls.map_err(Error::at(key))?.into(), settings.timeout)
                .map_err(Error::at("legacy.address"))?
                .named(settings.server_name.as_deref())
                .map_err(Error::at("legacy.server_name"))
        };
        let own = registrars
            .iter()
            .filter(|r| r.legacy_cert.is_some() || r.legacy_key.is_some())
            .map(|r| {
                Ok((
                    r.id.clone(),
                    endpoint("registrar.legacy_cert", [&r.legacy_cert, &r.legacy_key])?,
                ))
            });
        Ok(Self {
            own: own.collect::<Result<_, Error>>()?,
            common: endpoint("legacy.cert", [&settings.cert, &settings.key])?,
            keepalive: settings.keepalive,
        })
    }

    pub fn endpoint(&self, registrar: &ClientId) -> &Endpoint {
        self.own.get(registrar).unwrap_or(&self.common)
    }

    /// Logs in with the client's credentials, and with those of its services that are offered
    /// there. A login that sets a password is a change like any other.
    pub async fn log_in(&self, login: &Login) -> Result<Client, Failure> {
        let mut client = self.endpoint(&login.registrar).connect().await.map_err(unavailable)?;
        let mut login = login.clone();
        login.services.retain(|uri| client.services().contains(uri));
        if login.services.objects.is_empty() {
            login.services =
                Services { objects: client.services().objects.clone(), ..login.services };
        }
        if let Some(name) = login.long_password() {
            // A server that ignores the extension would take its placeholder for the password.
            if !client.services().contains(LOGIN_SEC.uri) {
                let reason = "this registry takes no password of more than 16 characters";
                return Err(Refusal::unsupported(reason).on(LOGIN_SEC, name).into());
            }
            login.services.add_extension(LOGIN_SEC.uri);
        }
        match client.command(login.to_xml().as_bytes()).await {
            Ok(response) if response.code.is_success() => Ok(client),
            Ok(refusal) => Err(Failure::of_login(refusal)),
            Err(error) if login.new_password.is_some() => Err(Failure::Unknown(describe(&error))),
            Err(error) => Err(unavailable(error)),
        }
    }
}

pub(super) fn unavailable(error: client::Error) -> Failure {
    let symptom = match error {
        client::Error::Tls(_) => Symptom::Unreachable,
        client::Error::NotEpp(_) | client::Error::Stream(ReadError::Length(_)) => Symptom::Unusable,
        client::Error::Connect(_) | client::Error::Stream(_) | client::Error::Timeout(_) => {
            Symptom::NoAnswer
        }
    };
    symptom.because(describe(&error)).into()
}

pub(super) fn describe(error: &client::Error) -> String {
    format!("the old server: {error}")
}
