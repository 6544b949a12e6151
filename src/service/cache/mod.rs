//! The cache service: a [`Map`](magazine::Map) over HTTP, in front of a storage.
//!
//! A fallback never revives an old value, because of four rules:
//!
//! 1. Writes, fallbacks and repairs of one key take turns. Hits take none.
//! 2. Every write goes to the storage before it is answered. One that does not ask
//!    to persist changes the stored entry only if there is one.
//! 3. A write that the storage did not confirm is noted on disk before it is
//!    answered. A fallback does not trust the stored entry until it is repaired.
//! 4. Nothing is sent for a key while an earlier write of it is unanswered, since
//!    the storage could apply the two in either order.

mod batch;
mod client;
mod clock;
mod item;
mod journal;
mod memory;
mod operations;
mod peers;
mod pending;
mod repair;
mod routes;
mod turns;

pub use client::{StorageAccess, StorageUrl};
pub use memory::{Eviction, Limits, MIN_MEMORY};

use super::http::Metrics;
use anyhow::{Context, Result};
use client::StorageClient;
use memory::Memory;
use peers::Peers;
use pending::Pending;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};
use tokio::task::JoinSet;

const SWEEP_INTERVAL: Duration = Duration::from_secs(60);

pub struct Config {
    pub limits: Limits,
    /// In seconds; 0 is never.
    pub default_ttl: f64,
    pub storage: Option<StorageAccess>,
    /// The folder for notes of writes that the storage has missed.
    pub pending_path: PathBuf,
    pub redis_url: Option<String>,
}

struct Cache {
    memory: Arc<Memory>,
    storage: Option<Arc<StorageClient>>,
    pending: Arc<Pending>,
    peers: Option<Arc<Peers>>,
    default_ttl: f64,
    started: Instant,
}

pub struct Running {
    cache: Arc<Cache>,
    upkeep: JoinSet<()>,
}

pub async fn start(config: Config) -> Result<Running> {
    let memory = Arc::new(Memory::new(config.limits));
    let mut upkeep = JoinSet::new();
    let mut peers = None;
    if let Some(url) = &config.redis_url {
        let joined = Peers::join(url, Arc::clone(&memory)).await;
        let (joined, subscription) = joined.context("cannot subscribe at REDIS_URL")?;
        upkeep.spawn(Arc::clone(&joined).listen(subscription));
        peers = Some(joined);
    }
    let pending = match &config.storage {
        Some(storage) => Pending::open(&config.pending_path, &storage.url.to_string())
            .with_context(|| format!("cannot read PENDING_PATH {:?}", config.pending_path))?,
        None => Pending::default(),
    };
    let cache = Arc::new(Cache {
        memory: Arc::clone(&memory),
        storage: config.storage.map(StorageClient::new).map(Arc::new),
        pending: Arc::new(pending),
        peers,
        default_ttl: config.default_ttl,
        started: Instant::now(),
    });
    upkeep.spawn(Arc::clone(&cache).keep_repairing());
    upkeep.spawn(async move {
        loop {
            tokio::time::sleep(SWEEP_INTERVAL).await;
            memory.remove_expired();
        }
    });
    Ok(Running { cache, upkeep })
}

impl Running {
    pub fn router(&self) -> axum::Router {
        routes::router(Arc::clone(&self.cache))
    }

    pub fn register_metrics(&self, metrics: &mut Metrics) {
        let reader = |read: fn(&Cache) -> u64| {
            let cache = Arc::clone(&self.cache);
            move || read(&cache)
        };
        metrics.counter(
            "hits",
            "Reads that found their key",
            reader(|cache| cache.memory.totals().hits),
        );
        metrics.counter(
            "misses",
            "Reads that did not",
            reader(|cache| cache.memory.totals().misses),
        );
        metrics.counter(
            "evictions",
            "Entries that made room",
            reader(|cache| cache.memory.totals().evictions),
        );
        metrics.gauge(
            "entries",
            "Cached entries",
            reader(|cache| cache.memory.len() as u64),
        );
        metrics.gauge(
            "bytes",
            "The part of the memory budget in use",
            reader(|cache| cache.memory.bytes()),
        );
        metrics.gauge(
            "pending_keys",
            "Keys with a write that the storage missed",
            reader(|cache| cache.pending.len() as u64),
        );
        metrics.gauge(
            "subscribed",
            "1 while other instances can be heard",
            reader(|cache| {
                cache
                    .peers
                    .as_deref()
                    .is_some_and(Peers::is_connected)
                    .into()
            }),
        );
    }

    /// Repairs that are still due stay on disk for the next start.
    pub async fn shutdown(mut self) {
        self.upkeep.shutdown().await;
    }
}
