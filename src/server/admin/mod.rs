//! The admin endpoint: metrics, health, and the state of a migration. It changes nothing.

mod readiness;

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use http::header::{ALLOW, CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE};
use http::{HeaderValue, Method, Response, StatusCode};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use tokio::time::timeout;

use super::{Gateway, accept};
use crate::telemetry::metrics::METRICS;
use readiness::Readiness;

pub async fn serve(gateway: Arc<Gateway>, listener: TcpListener) {
    let permits = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    while let Ok(permit) = permits.clone().acquire_owned().await {
        let (socket, _) = accept(&listener).await;
        let gateway = gateway.clone();
        tokio::spawn(async move {
            let service = service_fn(|request: http::Request<_>| {
                std::future::ready(Ok::<_, Infallible>(answer(
                    &gateway,
                    request.method(),
                    request.uri().path(),
                )))
            });
            let connection = http1::Builder::new()
                .keep_alive(false)
                .serve_connection(TokioIo::new(socket), service);
            let _ = timeout(CONNECTION_TIMEOUT, connection).await;
            drop(permit);
        });
    }
}

fn answer(gateway: &Gateway, method: &Method, path: &str) -> Response<String> {
    let (status, media_type, body) = match path {
        _ if !matches!(*method, Method::GET | Method::HEAD) => {
            (StatusCode::METHOD_NOT_ALLOWED, TEXT, "use GET\n".into())
        }
        "/metrics" => (StatusCode::OK, OPEN_METRICS, METRICS.render()),
        "/healthz" => (StatusCode::OK, TEXT, "ok\n".into()),
        "/readyz" if gateway.stopping.is_cancelled() => {
            (StatusCode::SERVICE_UNAVAILABLE, TEXT, "stopping\n".into())
        }
        "/readyz" => (StatusCode::OK, TEXT, "ready\n".into()),
        "/" | "/migration" => {
            (StatusCode::OK, "text/html; charset=utf-8", Readiness::of(gateway).to_html())
        }
        "/migration.json" => (StatusCode::OK, "application/json", Readiness::of(gateway).to_json()),
        _ => (
            StatusCode::NOT_FOUND,
            TEXT,
            "try /metrics, /healthz, /readyz, /migration or /migration.json\n".into(),
        ),
    };
    let mut response = Response::new(body);
    *response.status_mut() = status;
    let headers = [
        (CONTENT_TYPE, media_type),
        (ALLOW, "GET, HEAD"),
        (CACHE_CONTROL, "no-store"),
        (CONTENT_SECURITY_POLICY, "default-src 'none'; style-src 'unsafe-inline'"),
    ];
    response
        .headers_mut()
        .extend(headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}

const TEXT: &str = "text/plain; charset=utf-8";
const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";
const MAX_CONNECTIONS: usize = 64;
const CONNECTION_TIMEOUT: Duration = Duration::from_secs(10);
