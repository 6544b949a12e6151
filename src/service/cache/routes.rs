//! The cache's HTTP API.

use super::operations::{NewEntry, Unavailable};
use super::pending::MAX_PENDING_KEYS;
use super::{Cache, batch};
use crate::service::http::{ApiError, Fields, Key, Outcome, Reply, Value, iso_time};
use axum::Router;
use axum::extract::Request;
use axum::http::{StatusCode, Uri};
use axum::routing::{delete, get, post};
use serde::Serialize;
use serde_json::json;
use std::sync::Arc;
use std::time::SystemTime;

pub(super) type State = axum::extract::State<Arc<Cache>>;

#[derive(Serialize)]
pub(super) struct Found {
    pub(super) key: Key,
    pub(super) value: Value,
}

pub(super) fn router(cache: Arc<Cache>) -> Router {
    Router::new()
        .route("/api/keys", get(list).post(set))
        .route("/api/keys/{key}", get(read).put(update).delete(remove))
        .route("/api/batch/get", post(batch::get))
        .route("/api/batch/set", post(batch::set))
        .route("/api/cache", delete(clear))
        .route("/api/stats", get(stats))
        .route("/api/health", get(health))
        .with_state(cache)
}

async fn read(cache: State, key: Key, uri: Uri) -> Outcome {
    let mut value = cache.memory.get_and_count(&key);
    let mut parameters = uri.query().unwrap_or_default().split('&');
    if value.is_none() && parameters.any(|parameter| parameter == "fallback=true") {
        // Boxed, so that a hit does not carry the fallback's state.
        let fetched = Box::pin(cache.fall_back(&key)).await;
        value = fetched.map_err(|Unavailable| ApiError::unavailable("Storage is unavailable"))?;
    }
    let value = value.ok_or_else(ApiError::key_not_found)?;
    Ok(Reply::ok(&Found { key, value }))
}

async fn set(cache: State, request: Request) -> Outcome {
    let mut fields = Fields::read(request, cache.memory.max_value_bytes()).await?;
    let entry = new_entry(&mut fields)?;
    let key = entry.key.clone();
    ensure_room(&cache, &key)?;
    let persisted = to_the_end(async move { cache.set(entry).await }).await?;
    let data = json!({"key": key, "persisted": persisted});
    Ok(Reply::written(StatusCode::CREATED, "Key created", &data))
}

async fn update(cache: State, key: Key, request: Request) -> Outcome {
    let mut fields = Fields::read(request, cache.memory.max_value_bytes()).await?;
    if fields.raw("value").is_none() && fields.raw("ttl").is_none() {
        fields.reject("body", "A value or a TTL is required");
    }
    let change = (fields.optional_value(), fields.ttl());
    let (value, ttl) = fields.finish(Some(change))?;
    ensure_room(&cache, &key)?;
    let reply = Reply::written(StatusCode::OK, "Key updated", &json!({"key": key}));
    let existed = to_the_end(async move { cache.update(&key, value, ttl).await }).await?;
    existed.then_some(reply).ok_or_else(ApiError::key_not_found)
}

async fn remove(cache: State, key: Key) -> Outcome {
    ensure_room(&cache, &key)?;
    let reply = Reply::written(StatusCode::OK, "Key deleted", &json!({"key": key}));
    let existed = to_the_end(async move { cache.delete(&key).await }).await?;
    existed.then_some(reply).ok_or_else(ApiError::key_not_found)
}

async fn list(cache: State) -> Reply {
    let keys = cache.memory.keys();
    Reply::ok(&json!({"keys": keys, "count": keys.len()}))
}

async fn clear(cache: State) -> Reply {
    cache.clear().await;
    Reply::done("Cache cleared")
}

async fn stats(cache: State) -> Reply {
    let counts = cache.memory.counts();
    let reads = (counts.hits + counts.misses).max(1);
    let basis_points = (counts.hits as f64 / reads as f64 * 10_000.0).round() as u64;
    // JavaScript writes 50 where Rust would write 50.0.
    let hit_rate = match basis_points % 100 {
        0 => json!(basis_points / 100),
        _ => json!(basis_points as f64 / 100.0),
    };
    Reply::ok(&json!({
        "hits": counts.hits,
        "misses": counts.misses,
        "hitRate": hit_rate,
        "size": cache.memory.len(),
        "maxSize": cache.memory.limits.entries,
        "evictions": counts.evictions,
    }))
}

async fn health(cache: State) -> Reply {
    Reply::ok(&json!({
        "status": "healthy",
        "uptime": cache.started.elapsed().as_secs_f64(),
        "timestamp": iso_time(SystemTime::now()),
        "cache": {"size": cache.memory.len(), "maxSize": cache.memory.limits.entries},
    }))
}

pub(super) fn new_entry(fields: &mut Fields) -> Result<NewEntry, ApiError> {
    let (key, value) = (fields.key(), fields.value());
    let (ttl, persist) = (fields.ttl(), fields.flag("persist"));
    let (key, value) = fields.finish(key.zip(value))?;
    Ok(NewEntry {
        key,
        value,
        ttl,
        persist,
    })
}

pub(super) fn ensure_room(cache: &Cache, key: &Key) -> Result<(), ApiError> {
    if cache.pending.has_room_for(key) {
        return Ok(());
    }
    Err(ApiError::unavailable(format!(
        "Storage has missed the writes of {MAX_PENDING_KEYS} keys"
    )))
}

/// A write that was dropped with its connection could reach the storage and not the memory.
pub(super) async fn to_the_end<T: Send + 'static>(
    write: impl Future<Output = T> + Send + 'static,
) -> Result<T, ApiError> {
    tokio::spawn(write).await.map_err(ApiError::internal)
}
