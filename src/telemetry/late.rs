//! A verdict that arrives after the registrar was told that the outcome is unknown.

use std::time::Duration;

use tokio::time::timeout;

use super::Trace;
use crate::epp::RegistrarId;
use crate::epp::value::TransactionId;

/// What a server said of a change in the end.
pub struct LateVerdict {
    /// The result code, if the reply has one.
    pub code: Option<u16>,
    /// Whether the reply tells what became of the whole command.
    pub is_conclusive: bool,
    pub server_trid: Option<String>,
    /// The RPP call and the HTTP status of its reply. The old server has neither.
    pub call: Option<(String, u16)>,
}

impl Trace {
    /// Waits for `verdict` in the background, for a minute or for `patience` if that is longer.
    pub fn listen(
        &self,
        registrar: &RegistrarId,
        client_trid: Option<&TransactionId>,
        patience: Duration,
        verdict: impl Future<Output = Option<LateVerdict>> + Send + 'static,
    ) {
        let (registrar, client_trid) = (registrar.clone(), client_trid.cloned());
        tokio::spawn(async move {
            if let Ok(Some(verdict)) = timeout(LISTENING_TIME.max(patience), verdict).await {
                let (call, status) = verdict.call.unzip();
                tracing::warn!(
                    registrar = registrar.as_str(),
                    call,
                    client_trid = client_trid.as_deref(),
                    server_trid = verdict.server_trid,
                    status,
                    code = verdict.code,
                    conclusive = verdict.is_conclusive,
                    "late verdict"
                );
            }
        });
    }
}

const LISTENING_TIME: Duration = Duration::from_secs(60);
