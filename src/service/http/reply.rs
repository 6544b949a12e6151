//! The reply to a request that succeeded.

use super::ApiError;
use axum::body::Body;
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;

/// Enough for the headers that every reply gets, so that the map never grows.
const USUAL_HEADERS: usize = 12;

pub type Outcome = Result<Reply, ApiError>;

pub struct Reply(Response);

#[derive(Serialize)]
struct Envelope<'a, T> {
    success: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    message: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    data: Option<&'a T>,
}

impl Reply {
    /// The reply to a read.
    pub fn ok(data: &impl Serialize) -> Reply {
        Reply::new(StatusCode::OK, None, Some(data))
    }

    /// The reply to a write.
    pub fn written(status: StatusCode, message: &str, data: &impl Serialize) -> Reply {
        Reply::new(status, Some(message), Some(data))
    }

    /// The reply to a write that has no data to return.
    pub fn done(message: &str) -> Reply {
        Reply::new(StatusCode::OK, Some(message), None::<&()>)
    }

    fn new<T: Serialize>(status: StatusCode, message: Option<&str>, data: Option<&T>) -> Reply {
        let envelope = Envelope {
            success: true,
            message,
            data,
        };
        Reply(match serde_json::to_vec(&envelope) {
            Ok(json) => json_response(status, json),
            Err(error) => ApiError::internal(error).into_response(),
        })
    }
}

impl IntoResponse for Reply {
    fn into_response(self) -> Response {
        self.0
    }
}

pub(super) fn json_response(status: StatusCode, json: Vec<u8>) -> Response {
    let mut response = Response::new(Body::from(json));
    *response.status_mut() = status;
    *response.headers_mut() = HeaderMap::with_capacity(USUAL_HEADERS);
    response.headers_mut().insert(
        header::CONTENT_TYPE,
        const { HeaderValue::from_static("application/json; charset=utf-8") },
    );
    response
}
