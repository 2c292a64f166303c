//! The admin endpoint: metrics, health, the state of a migration, and with a token the sessions.

pub mod operator;
pub mod readiness;

use std::collections::HashMap;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use http::header::{ALLOW, CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE};
use http::request::Parts;
use http::{HeaderName, HeaderValue, Method, Response, StatusCode};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use parking_lot::Mutex;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use tokio::task::spawn_blocking;
use tokio::time::timeout;

use super::descriptors::admin_connections;
use super::{Gateway, accept};
use crate::config::Registrar;
use crate::epp::RegistrarId;
use crate::route::Routes;
use crate::telemetry::metrics::{METRICS, RegistrarLabels};
use readiness::Readiness;

pub async fn serve(gateway: Arc<Gateway>, listener: TcpListener) {
    let permits = Arc::new(Semaphore::new(admin_connections()));
    while let Ok(permit) = permits.clone().acquire_owned().await {
        let (socket, _) = accept(&listener).await;
        let gateway = gateway.clone();
        tokio::spawn(async move {
            let gateway = &gateway;
            let service = service_fn(|request: http::Request<_>| async move {
                Ok::<_, Infallible>(answer(gateway, &request.into_parts().0).await)
            });
            let connection = http1::Builder::new()
                .keep_alive(false)
                .serve_connection(TokioIo::new(socket), service);
            let _ = timeout(CONNECTION_TIMEOUT, connection).await;
            drop(permit);
        });
    }
}

async fn answer(gateway: &Arc<Gateway>, request: &Parts) -> Response<String> {
    let mut response = match operator::answer(gateway, request).await {
        Some(response) => response,
        None => public_page(gateway, &request.method, request.uri.path()).await,
    };
    let policy = "default-src 'none'; style-src 'unsafe-inline'";
    response.headers_mut().insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
    response.headers_mut().insert(CONTENT_SECURITY_POLICY, HeaderValue::from_static(policy));
    response
}

async fn public_page(gateway: &Arc<Gateway>, method: &Method, path: &str) -> Response<String> {
    let (status, media_type, body) = match path {
        _ if !matches!(*method, Method::GET | Method::HEAD) => {
            (StatusCode::METHOD_NOT_ALLOWED, TEXT, "use GET\n".into())
        }
        "/metrics" => {
            // The kernel takes a while to list thousands of open files, and no session must wait.
            let gateway = gateway.clone();
            match spawn_blocking(move || metrics(&gateway)).await {
                Ok(text) => (StatusCode::OK, OPEN_METRICS, text),
                Err(error) => (StatusCode::INTERNAL_SERVER_ERROR, TEXT, format!("{error}\n")),
            }
        }
        "/healthz" => (StatusCode::OK, TEXT, "ok\n".into()),
        "/readyz" if gateway.stopping.is_cancelled() => {
            (StatusCode::SERVICE_UNAVAILABLE, TEXT, "stopping\n".into())
        }
        "/readyz" => (StatusCode::OK, TEXT, "ready\n".into()),
        "/" | "/migration" => {
            (StatusCode::OK, "text/html; charset=utf-8", Readiness::of(gateway).await.to_html())
        }
        readiness::JSON => {
            (StatusCode::OK, "application/json", Readiness::of(gateway).await.to_json())
        }
        _ => (
            StatusCode::NOT_FOUND,
            TEXT,
            "try /metrics, /healthz, /readyz, /migration or /migration.json\n".into(),
        ),
    };
    respond(status, body, [(CONTENT_TYPE, media_type), (ALLOW, "GET, HEAD")])
}

fn metrics(gateway: &Gateway) -> String {
    let entries = gateway.sessions.entries();
    let mut sessions: HashMap<&RegistrarId, i64> = HashMap::new();
    for registrar in entries.iter().filter_map(|entry| entry.registrar.get()) {
        *sessions.entry(registrar).or_default() += 1;
    }
    // Two scrapes at once must not see each other's half-filled series.
    static SCRAPING: Mutex<()> = Mutex::new(());
    let _scraping = SCRAPING.lock();
    METRICS.registrar_sessions.clear();
    let settings = gateway.settings.load();
    for Registrar { id, .. } in &settings.config.registrars {
        let count = sessions.get(id).copied().unwrap_or(0);
        METRICS.registrar_sessions.get_or_create(&RegistrarLabels::of(id)).set(count);
    }
    count_refusing(&settings.dispatcher.routes);
    METRICS.render()
}

/// Tells a full maintenance window, in which the registry may be down, from any other refusal.
fn count_refusing(routes: &Routes) {
    let all = routes.refusing().filter(|(_, rule)| routes.is_for_everything(rule, None)).count();
    for (scope, count) in [("all", all), ("some", routes.refusing().count() - all)] {
        METRICS.refusing_routes.get_or_create(&[("scope", scope)]).set(count as i64);
    }
}

fn respond<const N: usize>(
    status: StatusCode,
    body: String,
    headers: [(HeaderName, &'static str); N],
) -> Response<String> {
    let mut response = Response::new(body);
    *response.status_mut() = status;
    response
        .headers_mut()
        .extend(headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}

const TEXT: &str = "text/plain; charset=utf-8";
const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";
const CONNECTION_TIMEOUT: Duration = Duration::from_secs(10);
