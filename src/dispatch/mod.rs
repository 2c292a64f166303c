//! Carries out one command: chooses the side, and hands it to that side with the object's lock.

mod account;
mod lock;
mod login;
mod offer;
mod refuse;
mod router;
mod split;

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;

pub use account::Account;
pub use login::LoginRequest;
pub use offer::Offer;

use crate::cluster::Cluster;
use crate::config::{self, Config, Side};
use crate::epp::greeting::Menu;
use crate::epp::login::Login;
use crate::epp::namespace::{LOGIN_SEC, UNHANDLED_NAMESPACES};
use crate::epp::{Answer, Command, Outline, Verb};
use crate::migration::{LegacyServer, MigrationStats, Shadow};
use crate::route::Routes;
use crate::telemetry::Trace;
use crate::upstream::{CallClass, Failure, LogContext, Upstream};
use offer::SideMenus;
use router::Router;

/// The servers behind the gateway, as one configuration describes them.
pub struct Dispatcher {
    pub upstream: Arc<Upstream>,
    pub legacy: Option<LegacyServer>,
    pub routes: Routes,
    pub offer: Offer,
    shadow: Arc<Shadow>,
    cluster: Arc<Cluster>,
    lock_timeout: Duration,
}

impl Dispatcher {
    pub fn new(
        config: &Config,
        cluster: Arc<Cluster>,
        stats: Arc<MigrationStats>,
    ) -> Result<Self, config::Error> {
        let extensions = config::Extension::declare(&config.extensions, config.upstream.dialect)?;
        let upstream = Arc::new(Upstream::new(config, extensions)?);
        let legacy =
            config.legacy.as_ref().map(|legacy| LegacyServer::new(legacy, &config.registrars));
        Ok(Self {
            legacy: legacy.transpose()?,
            routes: Routes::new(&config.routes, &config.registrars),
            offer: Offer::new(&config.greeting, &config.epp),
            shadow: Shadow::new(stats, config).into(),
            upstream,
            cluster,
            lock_timeout: config.upstream.timeout,
        })
    }

    /// Gives the greeting's menu, without making any call.
    pub fn menu(&self) -> Arc<Menu> {
        let mut rpp = self.upstream.services();
        rpp.add_extension(LOGIN_SEC.uri);
        rpp.add_extension(UNHANDLED_NAMESPACES);
        let legacy = self.legacy.as_ref().and_then(LegacyServer::menu);
        self.offer.menu(SideMenus { rpp, legacy }, &self.routes)
    }

    /// Asks each side that is in use what it offers, if that is due.
    pub async fn refresh_menu(&self) {
        tokio::join!(self.upstream.refresh_services(), self.refresh_legacy_menu());
    }

    pub async fn refresh_legacy_menu(&self) {
        if let Some(legacy) = self.legacy.as_ref().filter(|_| self.routes.use_legacy()) {
            legacy.refresh_menu().await;
        }
    }

    /// Takes over what the servers have told `predecessor`, until they have been asked again.
    /// This must precede the first command.
    pub fn inherit(&mut self, predecessor: &Self) {
        let upstream = Arc::get_mut(&mut self.upstream).expect("no command has been carried out");
        upstream.inherit(&predecessor.upstream);
        if let (Some(new), Some(old)) = (&self.legacy, &predecessor.legacy) {
            new.inherit(old);
        }
    }

    /// Whether the whole of a command goes to the old server, which may understand what the gateway
    /// does not.
    pub fn relays(&self, account: &Account, outline: &Outline) -> bool {
        self.router().is_some_and(|router| router.relays(account.registrar(), outline))
    }

    /// Whether a login goes to an old server that offers all of its extensions.
    pub fn takes_extensions_of(&self, login: &Login) -> bool {
        let menu = self.legacy.as_ref().and_then(LegacyServer::menu);
        let offers = |uri: &str| menu.as_ref().is_some_and(|menu| menu.services.contains(uri));
        login.extensions.iter().all(|extension| offers(&extension.namespace))
            && self.routes.reach_legacy(&login.registrar)
    }

    /// Logs in on each side that the routes can take this registrar to.
    pub async fn log_in(&self, request: LoginRequest<'_>) -> Result<Account, Failure> {
        let mut login = request.login.clone();
        self.offer.hide(&mut login.services);
        let request = LoginRequest { login: &login, ..request };
        let upstream = &self.upstream;
        let Some(legacy) = &self.legacy else {
            return request.on_rpp(upstream).await;
        };
        let reaches_legacy = self.routes.reach_legacy(&login.registrar);
        let reaches_rpp = self.routes.reach_rpp(&login.registrar);
        // Without a call of its own for that, RPP must share the old server's passwords.
        let is_left_to_legacy = login.new_password.is_some() && !upstream.changes_passwords();
        if is_left_to_legacy || (reaches_legacy && !reaches_rpp) {
            request.on_legacy(legacy).await
        } else if !reaches_legacy {
            request.on_rpp(upstream).await
        } else if login.new_password.is_some() {
            request.change_password_on_both(upstream, legacy).await
        } else {
            request.on_both(upstream, legacy).await
        }
    }

    /// Carries out any command but login and logout. `frame` is the command as the client sent it.
    pub async fn execute(
        &self,
        account: &mut Account,
        command: &Command,
        frame: &Bytes,
        trace: &Trace,
    ) -> Answer {
        let outline = &command.outline;
        let outcome = async {
            self.offer.admit(command)?;
            self.admit_by_route(account.registrar(), outline)?;
            // This applies without an old server too: a reload may have removed it since the poll.
            if outline.verb == (Verb::Poll { acknowledge: true }) {
                let side = self.routes.side(account.registrar(), outline, None);
                account.verify_acknowledgement(side == Side::Rpp)?;
            }
            let lock = self.lock_for(account.registrar(), command);
            let lock = lock.as_deref();
            match self.router() {
                None => {
                    account.legacy_session = None;
                    let (caller, class) = (&account.caller, CallClass::Registrar);
                    Ok(self
                        .upstream
                        .execute_under(lock, caller, class, command, trace)
                        .await?
                        .into())
                }
                Some(router) => {
                    Box::pin(router.execute(account, command, frame, lock, trace)).await
                }
            }
        };
        outcome.await.inspect(|answer| account.note_message(answer)).unwrap_or_else(|failure| {
            let context = LogContext {
                registrar: account.registrar().as_str(),
                command: outline.verb.label(),
                name: outline.name(),
                client_trid: outline.client_trid.as_deref(),
                trace,
            };
            failure.report(context).into()
        })
    }

    fn router(&self) -> Option<Router<'_>> {
        let Self { routes, upstream, shadow, offer, lock_timeout, .. } = self;
        let lock_timeout = *lock_timeout;
        self.legacy.as_ref().map(|legacy| Router {
            routes,
            upstream,
            legacy,
            shadow,
            offer,
            lock_timeout,
        })
    }
}
