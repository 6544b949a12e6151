//! Who may send a request, and how often.

use super::rate_limit::RateLimiter;
use super::{ApiError, RateLimit, Secret};
use axum::extract::Request;
use axum::http::{HeaderMap, HeaderName, StatusCode, header};
use std::net::IpAddr;

/// A cache names itself to its storage with this header.
pub const PEER_HEADER: HeaderName = HeaderName::from_static("x-magazine-peer");

#[derive(Clone, Debug)]
pub struct Access {
    pub auth_token: Option<Secret>,
    /// An authorized request with this in [`PEER_HEADER`] has no rate limit.
    pub peer_token: Option<Secret>,
    pub rate_limit: Option<RateLimit>,
}

pub(super) struct Gate {
    access: Access,
    limiter: Option<RateLimiter>,
}

impl Gate {
    pub(super) fn new(access: Access) -> Gate {
        let limiter = access.rate_limit.map(RateLimiter::new);
        Gate { access, limiter }
    }

    pub(super) fn admit(&self, request: &Request, address: IpAddr) -> Result<(), ApiError> {
        if request.uri().path() == "/api/health" {
            return Ok(());
        }
        let is_authorized = self.is_authorized(request.headers());
        // Before the refusal below, so that guesses at the token are limited too.
        if let Some(limiter) = &self.limiter
            && !(is_authorized && self.is_peer(request.headers()))
        {
            limiter.admit(address)?;
        }
        if !is_authorized {
            let message = "A valid bearer token is required";
            return Err(ApiError::new(StatusCode::UNAUTHORIZED, message));
        }
        Ok(())
    }

    fn is_authorized(&self, headers: &HeaderMap) -> bool {
        const SCHEME: &[u8] = b"Bearer ";
        let Some(token) = &self.access.auth_token else {
            return true;
        };
        let credentials = headers.get(header::AUTHORIZATION);
        let halves = credentials.and_then(|value| value.as_bytes().split_at_checked(SCHEME.len()));
        halves.is_some_and(|(scheme, offered)| {
            scheme.eq_ignore_ascii_case(SCHEME) && token.matches(offered.trim_ascii())
        })
    }

    fn is_peer(&self, headers: &HeaderMap) -> bool {
        let pair = self
            .access
            .peer_token
            .as_ref()
            .zip(headers.get(PEER_HEADER));
        pair.is_some_and(|(token, offered)| token.matches(offered.as_bytes()))
    }
}
