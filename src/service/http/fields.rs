//! The fields of a JSON or form body, and their validation.

use super::body::{self, MemoryShare};
use super::error::FieldError;
use super::{ApiError, Key, Value};
use axum::extract::Request;
use axum::http::{HeaderMap, StatusCode, header};
use percent_encoding::percent_decode;
use serde::de::{Deserializer, Error, MapAccess, Visitor};
use serde_json::value::{RawValue, to_raw_value};
use std::fmt;

/// No route reads more than a few; the limit keeps a body of tiny fields small in memory.
const MAX_FIELDS: usize = 64;

/// Room in a body for the key and the other small fields.
const ENVELOPE_BYTES: usize = 64 << 10;

/// A form spends up to three bytes on each byte of a value.
const ENCODING_FACTOR: usize = 3;

type Members = Vec<(String, Box<RawValue>)>;

#[derive(Clone, Copy, PartialEq)]
enum Format {
    Json,
    Form,
}

/// Each getter records what is wrong with its field and returns `None`, so that
/// [`finish`](Self::finish) can report every fault at once.
pub struct Fields {
    members: Members,
    format: Format,
    max_value_bytes: usize,
    errors: Vec<FieldError>,
    _memory: MemoryShare,
}

impl Fields {
    /// Reads a body that has room for one value of `max_value_bytes`.
    pub async fn read(request: Request, max_value_bytes: usize) -> Result<Fields, ApiError> {
        let format = format_of(request.headers())?;
        let max_bytes = max_value_bytes
            .saturating_mul(ENCODING_FACTOR)
            .saturating_add(ENVELOPE_BYTES);
        let (bytes, memory) = body::receive(request, max_bytes).await?;
        let members = match format {
            Format::Json => parse_json(&bytes),
            Format::Form => parse_form(&bytes),
        }?;
        Ok(Fields {
            members,
            format,
            max_value_bytes,
            errors: Vec::new(),
            _memory: memory,
        })
    }

    /// The fields of an object inside this body, under the same limits.
    pub fn nested(&self, object: &RawValue) -> Result<Fields, ApiError> {
        Ok(Fields {
            members: parse_json(object.get().as_bytes())?,
            format: Format::Json,
            max_value_bytes: self.max_value_bytes,
            errors: Vec::new(),
            _memory: MemoryShare::default(),
        })
    }

    /// Of fields with the same name, the last counts.
    pub fn raw(&self, name: &str) -> Option<&RawValue> {
        let member = self.members.iter().rfind(|(found, _)| found == name);
        member.map(|(_, raw)| &**raw)
    }

    pub fn reject(&mut self, field: &'static str, message: impl Into<String>) {
        let message = message.into();
        self.errors.push(FieldError { field, message });
    }

    fn accept<T>(&mut self, field: &'static str, checked: Result<T, String>) -> Option<T> {
        checked.map_err(|message| self.reject(field, message)).ok()
    }

    pub fn key(&mut self) -> Option<Key> {
        let key = match self.raw("key").map(|raw| serde_json::from_str(raw.get())) {
            Some(Ok::<String, _>(text)) => Key::new(&text),
            Some(Err(_)) => Err("Key must be a string of valid Unicode".into()),
            None => Err("Key is required".into()),
        };
        self.accept("key", key)
    }

    pub fn value(&mut self) -> Option<Value> {
        if self.raw("value").is_none() {
            self.reject("value", "Value is required");
        }
        self.optional_value()
    }

    pub fn optional_value(&mut self) -> Option<Value> {
        let value = Value::new(self.raw("value")?, self.max_value_bytes);
        self.accept("value", value)
    }

    /// The text of a number or boolean, which a form can only give as a string.
    pub fn literal(&self, name: &str) -> Option<&str> {
        let text = self.raw(name)?.get();
        Some(match self.format {
            Format::Json => text,
            Format::Form => text.trim_matches('"'),
        })
    }

    /// In seconds: finite, and not negative.
    pub fn ttl(&mut self) -> Option<f64> {
        let seconds = self.literal("ttl")?.parse::<f64>().ok();
        let seconds = seconds.filter(|seconds| seconds.is_finite() && *seconds >= 0.0);
        let message = || "TTL must be a number of seconds, 0 or more".into();
        self.accept("ttl", seconds.map(f64::abs).ok_or_else(message))
    }

    /// False if it is absent.
    pub fn flag(&mut self, name: &str) -> bool {
        match self.literal(name) {
            Some("true") => true,
            Some("false" | "null") | None => false,
            Some(_) => {
                self.reject("body", format!("{name} must be true or false"));
                false
            }
        }
    }

    /// Fails if any field was rejected. `required` holds what the getters gave.
    pub fn finish<T>(&mut self, required: Option<T>) -> Result<T, ApiError> {
        match required {
            Some(required) if self.errors.is_empty() => Ok(required),
            _ => Err(ApiError::invalid(std::mem::take(&mut self.errors))),
        }
    }
}

fn format_of(headers: &HeaderMap) -> Result<Format, ApiError> {
    let unsupported = |message| Err(ApiError::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, message));
    let encoding = headers.get(header::CONTENT_ENCODING);
    if encoding.is_some_and(|encoding| encoding != "identity") {
        return unsupported("Request body must not be compressed");
    }
    let content_type = headers.get(header::CONTENT_TYPE);
    let content_type = content_type.and_then(|value| value.to_str().ok());
    let content_type = content_type.unwrap_or_default().to_ascii_lowercase();
    let mut parts = content_type.split(';').map(str::trim);
    let format = match parts.next() {
        Some("application/json") => Format::Json,
        Some("application/x-www-form-urlencoded") => Format::Form,
        _ => {
            return unsupported(
                "Content-Type must be application/json or application/x-www-form-urlencoded",
            );
        }
    };
    let charset = parts.find_map(|part| part.strip_prefix("charset="));
    match charset.map(|charset| charset.trim_matches('"')) {
        None | Some("utf-8" | "utf8" | "us-ascii") => Ok(format),
        Some(_) => unsupported("Request body must be UTF-8"),
    }
}

fn invalid_body(message: String) -> ApiError {
    let field = "body";
    ApiError::invalid(vec![FieldError { field, message }])
}

fn parse_json(bytes: &[u8]) -> Result<Members, ApiError> {
    let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
    if bytes.is_empty() {
        return Ok(Members::new());
    }
    let mut parser = serde_json::Deserializer::from_slice(bytes);
    let members = parser.deserialize_map(MembersVisitor);
    let members = members.and_then(|members| parser.end().map(|()| members));
    members.map_err(|error| {
        if error.is_data() {
            invalid_body(format!(
                "Expected a JSON object of at most {MAX_FIELDS} fields"
            ))
        } else {
            ApiError::new(StatusCode::BAD_REQUEST, format!("Malformed JSON: {error}"))
        }
    })
}

struct MembersVisitor;

impl<'de> Visitor<'de> for MembersVisitor {
    type Value = Members;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> Result<Members, A::Error> {
        let mut members = Members::new();
        while let Some(member) = object.next_entry()? {
            if members.len() == MAX_FIELDS {
                return Err(A::Error::custom("too many fields"));
            }
            members.push(member);
        }
        Ok(members)
    }
}

/// Stricter than the usual form parsers, which replace bad UTF-8 and so merge keys.
fn parse_form(bytes: &[u8]) -> Result<Members, ApiError> {
    let decode = |encoded: &[u8]| {
        let unplus = |byte: &u8| if *byte == b'+' { b' ' } else { *byte };
        let spaced: Vec<u8> = encoded.iter().map(unplus).collect();
        String::from_utf8(percent_decode(&spaced).collect())
            .map_err(|_| invalid_body("Form fields must be percent-encoded UTF-8".into()))
    };
    let mut members = Members::new();
    for pair in bytes
        .split(|byte| *byte == b'&')
        .filter(|pair| !pair.is_empty())
    {
        if members.len() == MAX_FIELDS {
            return Err(invalid_body(format!(
                "Expected at most {MAX_FIELDS} fields"
            )));
        }
        let mut halves = pair.splitn(2, |byte| *byte == b'=');
        let name = decode(halves.next().unwrap_or_default())?;
        let text = decode(halves.next().unwrap_or_default())?;
        members.push((name, to_raw_value(&text).map_err(ApiError::internal)?));
    }
    Ok(members)
}
