//! The way of one request: through the gate to a route, and back with its headers.
//!
//! These steps are plain calls, because a layer for each would box and clone on
//! every request, and cost a hit more than its lookup does.

use super::body::ClientTimeout;
use super::gate::Gate;
use super::{ApiError, Metrics, ServerConfig};
use axum::Router;
use axum::body::HttpBody;
use axum::extract::Request;
use axum::http::{HeaderName, HeaderValue, Method, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use futures_util::FutureExt;
use std::convert::Infallible;
use std::net::IpAddr;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Instant;
use tower::{Layer, Service, ServiceExt};
use tower_http::cors::{AllowOrigin, CorsLayer};

static SECURITY_HEADERS: [(HeaderName, HeaderValue); 7] = {
    const fn pair(name: HeaderName, value: &'static str) -> (HeaderName, HeaderValue) {
        (name, HeaderValue::from_static(value))
    }
    [
        pair(header::CONTENT_SECURITY_POLICY, "default-src 'none'"),
        pair(header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        pair(header::X_FRAME_OPTIONS, "SAMEORIGIN"),
        pair(header::REFERRER_POLICY, "no-referrer"),
        pair(header::STRICT_TRANSPORT_SECURITY, "max-age=31536000"),
        pair(header::CACHE_CONTROL, "no-store"),
        pair(
            HeaderName::from_static("cross-origin-resource-policy"),
            "same-origin",
        ),
    ]
};

pub(super) struct Pipeline {
    routes: Router,
    gate: Gate,
    cors: Option<CorsLayer>,
    metrics: Arc<Metrics>,
    client_timeout: ClientTimeout,
}

impl Pipeline {
    pub(super) fn new(routes: Router, metrics: Metrics, config: &ServerConfig) -> Pipeline {
        let metrics = Arc::new(metrics);
        let scraped = Arc::clone(&metrics);
        let not_found = async || ApiError::new(StatusCode::NOT_FOUND, "Route not found");
        Pipeline {
            routes: routes
                .route("/metrics", get(async move || scraped.render()))
                .fallback(not_found)
                .method_not_allowed_fallback(not_found)
                // Builds each route's service now, instead of on every request.
                .with_state(()),
            gate: Gate::new(config.access.clone()),
            cors: cors_layer(&config.cors_origins),
            metrics,
            client_timeout: ClientTimeout(config.client_timeout),
        }
    }

    pub(super) async fn answer(&self, request: Request, address: IpAddr) -> Response {
        let (started, method) = (Instant::now(), request.method().clone());
        let mut response = match &self.cors {
            None => self.route(request, address).await,
            Some(cors) => {
                let route = |request| self.route(request, address).map(Ok::<_, Infallible>);
                let Ok(response) =
                    Box::pin(cors.layer(tower::service_fn(route)).oneshot(request)).await;
                response
            }
        };
        for (name, value) in &SECURITY_HEADERS {
            response.headers_mut().insert(name, value.clone());
        }
        self.metrics
            .record(&method, response.status(), started.elapsed());
        response
    }

    async fn route(&self, mut request: Request, address: IpAddr) -> Response {
        drop_trailing_slash(&mut request);
        if let Err(refusal) = self.gate.admit(&request, address) {
            return refusal.into_response();
        }
        if !request.body().is_end_stream() {
            request.extensions_mut().insert(self.client_timeout);
        }
        // A router is always ready.
        let routed = self.routes.clone().call(request);
        match AssertUnwindSafe(routed).catch_unwind().await {
            Ok(Ok(response)) => response,
            Err(_) => ApiError::internal("a route panicked").into_response(),
        }
    }
}

/// CacheLab's routes match with one too.
fn drop_trailing_slash(request: &mut Request) {
    let uri = request.uri();
    if let Some(path) = uri.path().strip_suffix('/')
        && let Ok(trimmed) = format!("{path}?{}", uri.query().unwrap_or_default()).parse()
    {
        *request.uri_mut() = trimmed;
    }
}

fn cors_layer(origins: &[HeaderValue]) -> Option<CorsLayer> {
    let allowed = match origins {
        [] => return None,
        _ if origins.iter().any(|origin| origin == "*") => AllowOrigin::any(),
        _ => AllowOrigin::list(origins.iter().cloned()),
    };
    let layer = CorsLayer::new()
        .allow_origin(allowed)
        .allow_methods([Method::GET, Method::POST, Method::PUT, Method::DELETE])
        .allow_headers([header::CONTENT_TYPE, header::AUTHORIZATION])
        .expose_headers([header::RETRY_AFTER]);
    Some(layer)
}
