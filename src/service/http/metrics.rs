//! A service's Prometheus metrics. No name or label holds anything that a client wrote.

use super::ApiError;
use axum::http::{Method, StatusCode, header};
use axum::response::{IntoResponse, Response};
use prometheus_client::encoding::{EncodeMetric, MetricEncoder, text};
use prometheus_client::metrics::MetricType;
use prometheus_client::metrics::counter::{ConstCounter, Counter};
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::ConstGauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;
use std::fmt;
use std::time::Duration;

const CONTENT_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

#[derive(Clone, Debug, Hash, PartialEq, Eq, prometheus_client::encoding::EncodeLabelSet)]
struct RequestLabels {
    method: &'static str,
    status: u16,
}

pub struct Metrics {
    registry: Registry,
    requests: Family<RequestLabels, Counter>,
    durations: Histogram,
}

impl Metrics {
    /// Every name starts with `magazine_<service>_`.
    pub fn new(service: &str) -> Metrics {
        let mut registry = Registry::with_prefix(format!("magazine_{service}"));
        let requests = Family::default();
        let durations = Histogram::new(exponential_buckets(0.0001, 4.0, 9));
        registry.register("http_requests", "Requests answered", requests.clone());
        registry.register(
            "http_request_duration_seconds",
            "Time from a request's head to its reply",
            durations.clone(),
        );
        Metrics {
            registry,
            requests,
            durations,
        }
    }

    /// Adds a figure that can rise and fall. Each scrape calls `read`.
    pub fn gauge(
        &mut self,
        name: &str,
        help: &str,
        read: impl Fn() -> u64 + Send + Sync + 'static,
    ) {
        let reading = Reading(MetricType::Gauge, Box::new(read));
        self.registry.register(name, help, reading);
    }

    /// Adds a figure that only rises. Its name gains `_total`.
    pub fn counter(
        &mut self,
        name: &str,
        help: &str,
        read: impl Fn() -> u64 + Send + Sync + 'static,
    ) {
        let reading = Reading(MetricType::Counter, Box::new(read));
        self.registry.register(name, help, reading);
    }

    pub(super) fn record(&self, method: &Method, status: StatusCode, duration: Duration) {
        let method = match *method {
            Method::GET => "GET",
            Method::POST => "POST",
            Method::PUT => "PUT",
            Method::DELETE => "DELETE",
            _ => "other",
        };
        let status = status.as_u16();
        self.requests
            .get_or_create(&RequestLabels { method, status })
            .inc();
        self.durations.observe(duration.as_secs_f64());
    }

    pub(super) fn render(&self) -> Response {
        let mut page = String::new();
        match text::encode(&mut page, &self.registry) {
            Ok(()) => ([(header::CONTENT_TYPE, CONTENT_TYPE)], page).into_response(),
            Err(error) => ApiError::internal(error).into_response(),
        }
    }
}

struct Reading(MetricType, Box<dyn Fn() -> u64 + Send + Sync>);

impl EncodeMetric for Reading {
    fn encode(&self, encoder: MetricEncoder) -> fmt::Result {
        let figure = self.1();
        match self.0 {
            MetricType::Counter => ConstCounter::new(figure).encode(encoder),
            _ => ConstGauge::new(i64::try_from(figure).unwrap_or(i64::MAX)).encode(encoder),
        }
    }

    fn metric_type(&self) -> MetricType {
        self.0
    }
}

impl fmt::Debug for Reading {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Reading").field(&self.0).finish()
    }
}
