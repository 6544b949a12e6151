//! Getting and setting many keys in one request.

use super::operations::NewEntry;
use super::routes::{Found, State, ensure_room, new_entry, to_the_end};
use crate::service::http::{ApiError, Fields, Key, Outcome, Reply};
use axum::extract::Request;
use axum::http::StatusCode;
use futures_util::{StreamExt, stream};
use serde::Serialize;
use serde::de::{Deserializer, Error, SeqAccess, Visitor};
use serde_json::json;
use serde_json::value::RawValue;
use std::collections::HashSet;
use std::fmt;

const MAX_KEYS: usize = 100;
const MAX_REPLY_VALUE_BYTES: usize = 8 << 20;

/// Enough for the storage to share its syncs.
const CONCURRENT_WRITES: usize = 16;

#[derive(Default, Serialize)]
struct Lookups {
    entries: Vec<Found>,
    missing: Vec<Key>,
}

pub(super) async fn get(cache: State, request: Request) -> Outcome {
    let mut fields = Fields::read(request, cache.memory.max_value_bytes()).await?;
    let mut keys = Vec::new();
    for (index, raw) in list(&mut fields, "keys")?.iter().enumerate() {
        let text = serde_json::from_str::<String>(raw.get());
        let text = text.map_err(|_| "Key must be a string of valid Unicode".to_owned());
        match text.and_then(|text| Key::new(&text)) {
            Ok(key) => keys.push(key),
            Err(message) => fields.reject("key", format!("keys[{index}]: {message}")),
        }
    }
    let mut lookups = Lookups::default();
    for key in fields.finish(Some(keys))? {
        match cache.memory.get(&key) {
            Some(value) => lookups.entries.push(Found { key, value }),
            None => lookups.missing.push(key),
        }
    }
    let bytes: usize = lookups.entries.iter().map(|found| found.value.len()).sum();
    if bytes > MAX_REPLY_VALUE_BYTES {
        let message =
            format!("The values exceed {MAX_REPLY_VALUE_BYTES} bytes; ask for fewer keys");
        return Err(ApiError::new(StatusCode::PAYLOAD_TOO_LARGE, message));
    }
    Ok(Reply::ok(&lookups))
}

/// Writes nothing unless every entry is valid.
pub(super) async fn set(cache: State, request: Request) -> Outcome {
    let mut fields = Fields::read(request, cache.memory.max_value_bytes()).await?;
    let (mut entries, mut keys) = (Vec::new(), HashSet::new());
    for (index, raw) in list(&mut fields, "entries")?.iter().enumerate() {
        let entry = fields
            .nested(raw)
            .and_then(|mut entry| new_entry(&mut entry));
        let entry = entry.map_err(|error| error.within(&format!("entries[{index}]")))?;
        if !keys.insert(entry.key.clone()) {
            fields.reject(
                "key",
                format!("entries[{index}]: Key is in the batch twice"),
            );
        }
        ensure_room(&cache, &entry.key)?;
        entries.push(entry);
    }
    let writes = stream::iter(fields.finish(Some(entries))?).map(move |entry: NewEntry| {
        let (cache, key) = (cache.clone(), entry.key.clone());
        async move { json!({"key": key, "persisted": cache.set(entry).await}) }
    });
    let written: Vec<_> = to_the_end(writes.buffered(CONCURRENT_WRITES).collect()).await?;
    let data = json!({"entries": written, "count": written.len()});
    Ok(Reply::written(StatusCode::CREATED, "Keys created", &data))
}

fn list(fields: &mut Fields, name: &str) -> Result<Vec<Box<RawValue>>, ApiError> {
    let items = fields
        .raw(name)
        .and_then(|raw| raw.deserialize_seq(ShortList).ok());
    if items.is_none() {
        fields.reject(
            "body",
            format!("{name} must be an array of at most {MAX_KEYS} items"),
        );
    }
    fields.finish(items)
}

/// Stops at the limit, without reading the rest into memory.
struct ShortList;

impl<'de> Visitor<'de> for ShortList {
    type Value = Vec<Box<RawValue>>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an array")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut array: A) -> Result<Self::Value, A::Error> {
        let mut items = Vec::new();
        while let Some(item) = array.next_element()? {
            if items.len() == MAX_KEYS {
                return Err(A::Error::custom("too many items"));
            }
            items.push(item);
        }
        Ok(items)
    }
}
