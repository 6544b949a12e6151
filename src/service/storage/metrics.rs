//! The storage's own Prometheus metrics.

use super::entries::Entries;
use super::{Running, Storage};
use crate::service::http::Metrics;
use crate::service::store::Totals;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use tokio::task::block_in_place;

impl Running {
    pub fn register_metrics(&self, metrics: &mut Metrics) {
        let total = |pick| total(Arc::clone(&self.storage), pick);
        metrics.gauge("keys", "Stored keys", total(|totals| totals.keys));
        metrics.gauge(
            "bytes",
            "Size of the stored entries",
            total(|totals| totals.bytes),
        );

        let figure = |read: fn(&Entries) -> u64| {
            let storage = Arc::clone(&self.storage);
            move || read(&storage.entries)
        };
        let queued = figure(|entries| entries.queue.len() as u64);
        metrics.gauge("write_queue_length", "Writes not yet durable", queued);
        let hits = figure(|entries| entries.read_cache.stats().hits);
        metrics.counter("read_cache_hits", "Reads served from memory", hits);
        let misses = figure(|entries| entries.read_cache.stats().misses);
        metrics.counter(
            "read_cache_misses",
            "Reads that the cache passed on",
            misses,
        );
    }
}

/// While the store is unreachable, the last figure stands.
fn total(storage: Arc<Storage>, pick: fn(Totals) -> u64) -> impl Fn() -> u64 {
    let last = AtomicU64::new(0);
    move || {
        if let Ok(totals) = block_in_place(|| storage.entries.store.totals()) {
            last.store(pick(totals), Relaxed);
        }
        last.load(Relaxed)
    }
}
