//! Carries out one command, on the RPP server or on the old EPP server.
//!
//! A change is sent at most once, and one whose outcome is unknown is reported as unknown.

mod call;
mod credentials;
mod failure;
mod http;
mod json;
mod login;
mod migration;
mod turns;
mod upstream;
mod xml;

use std::sync::Arc;

use bytes::Bytes;
use tokio::sync::Semaphore;
use tokio::time::timeout;

pub use call::Call;
pub use credentials::Caller;
pub use failure::{About, Failure};
pub use login::Account;
pub use migration::ledger::{self, Ledger};
pub use migration::legacy::Legacy;
pub use migration::route::Routes;
pub use turns::Lane;
pub use upstream::Upstream;

use crate::cluster::{Cluster, ObjectLock};
use crate::config::{self, Config, Side};
use crate::epp::greeting::Services;
use crate::epp::namespace::{LOGIN_SEC, UNHANDLED_NAMESPACES};
use crate::epp::{Command, Outline, Refusal, Response, ResultCode, Verb};
use crate::telemetry::Trace;
use crate::telemetry::metrics::Cause;
use migration::shadow::Shadow;

/// The servers behind the gateway, as one configuration describes them.
pub struct Backend {
    pub upstream: Arc<Upstream>,
    pub legacy: Option<Legacy>,
    pub routes: Routes,
    shadow: Shadow,
    cluster: Arc<Cluster>,
}

pub struct Answer {
    /// Of a relayed answer, the result only.
    pub response: Response,
    /// The old server's own frame, which goes to the client as it is.
    pub relayed: Option<Bytes>,
}

impl From<Response> for Answer {
    fn from(response: Response) -> Self {
        Self { response, relayed: None }
    }
}

impl Backend {
    pub fn new(
        config: &Config,
        cluster: Arc<Cluster>,
        ledger: Arc<Ledger>,
    ) -> Result<Self, config::Error> {
        let upstream = Arc::new(Upstream::new(&config.upstream, &config.limits)?);
        let places = Semaphore::new(config.limits.shadow_calls).into();
        Ok(Self {
            legacy: config
                .legacy
                .as_ref()
                .map(|legacy| Legacy::new(legacy, &config.registrars))
                .transpose()?,
            routes: Routes(config.routes.clone()),
            shadow: Shadow { upstream: upstream.clone(), ledger, places },
            upstream,
            cluster,
        })
    }

    /// The greeting's menu. It makes no call.
    pub fn services(&self) -> Services {
        let mut services = self.upstream.services();
        services.add_extension(LOGIN_SEC.uri);
        services.add_extension(UNHANDLED_NAMESPACES);
        self.routes.extend_menu(&mut services);
        services
    }

    /// Carries out any command but login and logout. `frame` is the command as the client sent it.
    pub async fn execute(
        &self,
        account: &mut Account,
        command: &Command,
        frame: &[u8],
        trace: &Trace,
    ) -> Answer {
        let outline = &command.outline;
        let outcome = async {
            // With or without an old server: a reload may have added or removed it since the poll.
            if outline.verb == (Verb::Poll { acknowledge: true }) {
                let side = self.routes.side(account.registrar(), outline, None);
                account.verify_acknowledgement(side == Side::Rpp)?;
            }
            let _lock = self.lock(outline).await?;
            match &self.legacy {
                None => {
                    account.link = None;
                    self.on_rpp(&account.caller, command, trace).await.map(Answer::from)
                }
                Some(legacy) => Box::pin(self.route(legacy, account, command, frame, trace)).await,
            }
        };
        outcome.await.inspect(|answer| account.note_message(answer)).unwrap_or_else(|failure| {
            let about = About {
                registrar: account.registrar(),
                command: outline.verb.label(),
                name: outline.name(),
                client_trid: outline.client_trid.as_deref(),
            };
            failure.report(about).into()
        })
    }

    /// An update may read before it writes, and so may the end of a transfer.
    async fn lock(&self, outline: &Outline) -> Result<Option<ObjectLock>, Failure> {
        let needs_lock =
            matches!(outline.verb, Verb::Update | Verb::Transfer(_)) && !outline.verb.is_query();
        let Some(name) = outline.name().filter(|_| needs_lock) else {
            return Ok(None);
        };
        let object = format!("{}:{}", outline.object_label(), outline.normalise(name));
        Box::pin(timeout(self.upstream.timeout, self.cluster.lock(&object)))
            .await
            .map(Some)
            .map_err(|_| {
                tracing::warn!(
                    object,
                    cause = Cause::ObjectLock.count(),
                    "the object's lock was not free in time"
                );
                Refusal::new(
                    ResultCode::Failed,
                    "another command is changing the object; nothing was changed",
                )
                .into()
            })
    }

    async fn on_rpp(
        &self,
        caller: &Caller,
        command: &Command,
        trace: &Trace,
    ) -> Result<Response, Failure> {
        let client_trid = command.outline.client_trid.as_ref();
        let call =
            Call { upstream: &self.upstream, caller, lane: Lane::Registrar, client_trid, trace };
        self.upstream.execute(&call, command).await
    }
}
