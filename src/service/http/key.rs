//! A key that is known to be valid.

use super::ApiError;
use axum::extract::FromRequestParts;
use axum::http::StatusCode;
use axum::http::request::Parts;
use percent_encoding::percent_decode_str;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use std::borrow::Borrow;
use std::fmt;
use std::ops::Deref;
use std::sync::Arc;

const MAX_UTF16_UNITS: usize = 256;

/// Any text of 1 to 256 UTF-16 units. Log it with `?key`, which escapes it.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key(Arc<str>);

impl Key {
    pub fn new(text: &str) -> Result<Key, String> {
        if text.is_empty() {
            return Err("Key must not be empty".into());
        }
        if text.len() > MAX_UTF16_UNITS && text.encode_utf16().nth(MAX_UTF16_UNITS).is_some() {
            return Err(format!(
                "Key must have at most {MAX_UTF16_UNITS} characters (UTF-16 units)"
            ));
        }
        Ok(Key(text.into()))
    }

    fn from_path_segment(segment: &str) -> Result<Key, String> {
        let starts_with_hex = |rest: &str| {
            let digits = rest.as_bytes().get(..2);
            digits.is_some_and(|digits| digits.iter().all(u8::is_ascii_hexdigit))
        };
        // The decoder would let a stray `%` through, giving one key two spellings.
        let is_well_escaped = segment.split('%').skip(1).all(starts_with_hex);
        match percent_decode_str(segment).decode_utf8() {
            Ok(text) if is_well_escaped => Key::new(&text),
            _ => Err("Key must be percent-encoded UTF-8".into()),
        }
    }
}

/// Takes the last segment of the path.
impl<S: Sync> FromRequestParts<S> for Key {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Key, ApiError> {
        let segment = parts.uri.path().rsplit('/').next().unwrap_or_default();
        Key::from_path_segment(segment)
            .map_err(|message| ApiError::new(StatusCode::BAD_REQUEST, message))
    }
}

impl Deref for Key {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

impl Borrow<str> for Key {
    fn borrow(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl Serialize for Key {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self)
    }
}

impl<'de> Deserialize<'de> for Key {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Key, D::Error> {
        Key::new(&String::deserialize(deserializer)?).map_err(serde::de::Error::custom)
    }
}
