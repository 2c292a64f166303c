//! What an operator with the token can do: list sessions, end them, and lift a lockout.
//!
//! Without `admin.token_file`, these paths do not exist.

use std::collections::BTreeSet;
use std::net::IpAddr;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use aws_lc_rs::constant_time::verify_slices_are_equal;
use futures_util::future::join_all;
use http::header::{ALLOW, AUTHORIZATION, CONTENT_TYPE, WWW_AUTHENTICATE};
use http::request::Parts;
use http::{Response, StatusCode};
use jiff::Timestamp;
use percent_encoding::percent_decode_str;
use serde::{Deserialize, Serialize};
use tokio::time::timeout;

use super::{TEXT, respond};
use crate::epp::RegistrarId;
use crate::epp::printable::{TextFormat, printable};
use crate::epp::value::Secret;
use crate::net::tls::{Fingerprint, x509};
use crate::server::Gateway;
use crate::server::session_table::{EndReason, SessionEntry};

pub const LIST: &str = "/sessions";
pub const END: &str = "/sessions/end";
pub const UNLOCK: &str = "/unlock";

#[derive(Serialize, Deserialize)]
pub struct SessionView {
    pub registrar: String,
    pub address: IpAddr,
    /// The client's certificate, or `None` if the listener asks for none.
    pub certificate: Option<CertificateView>,
    pub age_seconds: u64,
    pub commands: u64,
}

#[derive(Serialize, Deserialize)]
pub struct CertificateView {
    pub subject: Option<String>,
    pub fingerprint: String,
    pub expires: Option<String>,
}

#[derive(Serialize, Deserialize)]
pub struct Ended {
    pub sessions: usize,
    /// How many of those sessions are still finishing a command.
    pub finishing: usize,
}

#[derive(Serialize, Deserialize)]
pub struct Unlocked {
    /// The addresses from which the failed logins had come.
    pub addresses: BTreeSet<IpAddr>,
}

/// Answers a request to one of the operator's paths, and gives `None` for any other.
pub(super) async fn answer(gateway: &Gateway, request: &Parts) -> Option<Response<String>> {
    let settings = gateway.settings.load_full();
    let token = settings.admin_token.as_ref()?;
    let path = request.uri.path();
    let method = match path {
        LIST => "GET",
        END | UNLOCK => "POST",
        _ => return None,
    };
    if !bears(request, token) {
        tracing::warn!(path, "an admin request without the right token was refused");
        let text = "this needs the token of admin.token_file\n".to_owned();
        let headers = [(CONTENT_TYPE, TEXT), (WWW_AUTHENTICATE, "Bearer")];
        return Some(respond(StatusCode::UNAUTHORIZED, text, headers));
    }
    if request.method != method {
        let headers = [(CONTENT_TYPE, TEXT), (ALLOW, method)];
        return Some(respond(StatusCode::METHOD_NOT_ALLOWED, format!("use {method}\n"), headers));
    }
    Some(match (path, registrar_in(request)) {
        (LIST, _) => json(&list(gateway)),
        (_, None) => refuse(StatusCode::BAD_REQUEST, "name a registrar with ?registrar=ID"),
        (END, Some(registrar)) => json(&end(gateway, &registrar).await),
        (_, Some(registrar)) => unlock(gateway, &registrar, settings.config.limits.lockout).await,
    })
}

fn list(gateway: &Gateway) -> Vec<SessionView> {
    let now = Timestamp::now();
    let view = |entry: &SessionEntry| {
        Some(SessionView {
            registrar: entry.registrar.get()?.to_string(),
            address: entry.peer.address,
            certificate: entry.peer.chain.first().map(|leaf| CertificateView {
                subject: x509::subject(leaf),
                fingerprint: Fingerprint::of(leaf).to_string(),
                expires: entry.peer.certificate_expiry().map(|expiry| expiry.to_string()),
            }),
            age_seconds: now.duration_since(entry.connected_at).as_secs().try_into().unwrap_or(0),
            commands: entry.commands.load(Relaxed),
        })
    };
    let mut entries = gateway.sessions.entries();
    entries.sort_by_cached_key(|entry| entry.registrar.get().map(|id| id.key().to_owned()));
    entries.iter().filter_map(|entry| view(entry)).collect()
}

/// Ends a registrar's sessions, and waits a little for them to go so that the answer is final.
async fn end(gateway: &Gateway, registrar: &RegistrarId) -> Ended {
    let mut entries = gateway.sessions.entries();
    entries.retain(|entry| entry.registrar.get() == Some(registrar));
    entries.iter().for_each(|entry| entry.end(EndReason::Operator));
    let sessions = entries.len();
    tracing::warn!(
        registrar = registrar.key(),
        sessions,
        "an operator ends a registrar's sessions"
    );

    let waits = entries.iter().map(|entry| timeout(END_TIMEOUT, entry.gone.cancelled()));
    let gone = join_all(waits).await;
    Ended { sessions, finishing: gone.iter().filter(|gone| gone.is_err()).count() }
}

async fn unlock(gateway: &Gateway, registrar: &RegistrarId, lockout: Duration) -> Response<String> {
    tracing::warn!(registrar = registrar.key(), "an operator lifts a registrar's lockouts");
    match gateway.cluster.unlock(registrar, lockout).await {
        Ok(addresses) => json(&Unlocked { addresses }),
        Err(cause) => {
            let reason = format!(
                "only this node has forgotten the failed logins, since Redis failed: {cause}; \
                 mend that, and repeat this"
            );
            refuse(StatusCode::SERVICE_UNAVAILABLE, &reason)
        }
    }
}

fn bears(request: &Parts, token: &Secret) -> bool {
    let header = request.headers.get(AUTHORIZATION).and_then(|value| value.to_str().ok());
    header.and_then(|header| header.split_once(' ')).is_some_and(|(scheme, given)| {
        scheme.eq_ignore_ascii_case("bearer")
            && verify_slices_are_equal(given.trim().as_bytes(), token.expose().as_bytes()).is_ok()
    })
}

fn registrar_in(request: &Parts) -> Option<RegistrarId> {
    let text = request.uri.query()?.split('&').find_map(|pair| pair.strip_prefix("registrar="))?;
    percent_decode_str(text).decode_utf8().ok()?.parse().ok()
}

fn json(value: &impl Serialize) -> Response<String> {
    let text = serde_json::to_string(value).expect("the views have no map that JSON lacks");
    respond(
        StatusCode::OK,
        printable(&text, TextFormat::Json) + "\n",
        [(CONTENT_TYPE, "application/json")],
    )
}

fn refuse(status: StatusCode, reason: &str) -> Response<String> {
    respond(status, format!("{reason}\n"), [(CONTENT_TYPE, TEXT)])
}

const END_TIMEOUT: Duration = Duration::from_secs(4);
