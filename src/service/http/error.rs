//! The reply to a request that failed.

use super::reply::json_response;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use std::borrow::Cow;
use std::fmt::Display;
use std::time::Duration;

#[derive(Debug)]
pub struct ApiError {
    status: StatusCode,
    message: Cow<'static, str>,
    fields: Vec<FieldError>,
    retry_after: Option<Duration>,
}

#[derive(Debug, Serialize)]
pub(super) struct FieldError {
    pub(super) field: &'static str,
    pub(super) message: String,
}

#[derive(Serialize)]
struct Envelope<'a> {
    success: bool,
    error: &'a str,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    errors: &'a [FieldError],
}

impl ApiError {
    pub fn new(status: StatusCode, message: impl Into<Cow<'static, str>>) -> ApiError {
        ApiError {
            status,
            message: message.into(),
            fields: Vec::new(),
            retry_after: None,
        }
    }

    pub fn key_not_found() -> ApiError {
        ApiError::new(StatusCode::NOT_FOUND, "Key not found")
    }

    /// A failure that is likely to pass.
    pub fn unavailable(message: impl Into<Cow<'static, str>>) -> ApiError {
        ApiError::new(StatusCode::SERVICE_UNAVAILABLE, message).retry_after(Duration::from_secs(1))
    }

    /// Logs the cause, and keeps it from the client.
    pub fn internal(cause: impl Display) -> ApiError {
        tracing::error!(cause = ?format!("{cause:#}"), "a request failed");
        ApiError::new(StatusCode::INTERNAL_SERVER_ERROR, "Internal server error")
    }

    pub(super) fn invalid(fields: Vec<FieldError>) -> ApiError {
        ApiError {
            fields,
            ..ApiError::new(StatusCode::BAD_REQUEST, "Validation failed")
        }
    }

    /// Says which part of a larger body the faults are in.
    pub fn within(mut self, part: &str) -> ApiError {
        for field in &mut self.fields {
            field.message = format!("{part}: {}", field.message);
        }
        self
    }

    pub(super) fn retry_after(mut self, wait: Duration) -> ApiError {
        self.retry_after = Some(wait);
        self
    }

    pub(super) fn to_json(&self) -> Vec<u8> {
        let envelope = Envelope {
            success: false,
            error: &self.message,
            errors: &self.fields,
        };
        serde_json::to_vec(&envelope).expect("strings always serialize")
    }
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        let mut response = json_response(self.status, self.to_json());
        let headers = response.headers_mut();
        if let Some(wait) = self.retry_after {
            let seconds = (wait.as_secs_f64().ceil() as u64).max(1);
            headers.insert(header::RETRY_AFTER, seconds.into());
        }
        if self.status == StatusCode::UNAUTHORIZED {
            headers.insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        response
    }
}
