//! The cached entries and their counters.

use super::clock::FineClock;
use super::item::{Item, Lifetime};
use super::turns::{Turn, Turns};
use crate::service::http::{Key, Value};
use magazine::map::Order;
use magazine::{Map, Policy, Pool};
use parking_lot::Mutex;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

const MAX_VALUE_BYTES: u64 = 1 << 20;

/// An estimate of an entry's bookkeeping, charged to the budget with its key and value.
const ENTRY_BYTES: u64 = 384;

/// The bookkeeping and the longest key.
const MAX_BYTES_BESIDE_VALUE: u64 = ENTRY_BYTES + 768;

pub const MIN_MEMORY: u64 = 4096;

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Eviction {
    Lru,
    Fifo,
    Adaptive,
}

#[derive(Clone, Copy)]
pub struct Limits {
    pub entries: usize,
    /// At least [`MIN_MEMORY`].
    pub bytes: u64,
    pub eviction: Eviction,
}

#[derive(Clone, Copy, Default)]
pub struct Counts {
    pub hits: u64,
    pub misses: u64,
    pub evictions: u64,
}

struct Cached {
    value: Value,
    /// Changes in place, because a new TTL is not a use of the entry.
    lifetime: Mutex<Lifetime>,
}

pub struct Memory {
    map: Map<Key, Arc<Cached>>,
    clock: FineClock,
    turns: Turns,
    pub limits: Limits,
    hits: AtomicU64,
    misses: AtomicU64,
    /// Prometheus needs counters that never fall, so a reset only moves this mark.
    counts_at_reset: Mutex<Counts>,
}

impl Memory {
    pub fn new(limits: Limits) -> Memory {
        let (policy, order) = match limits.eviction {
            Eviction::Lru => (Policy::Lru, Order::Use),
            Eviction::Fifo => (Policy::Lru, Order::Insertion),
            Eviction::Adaptive => (Policy::Adaptive, Order::Use),
        };
        let clock = FineClock::new();
        let pool = Pool::builder()
            .clock(clock.for_pool.clone())
            .policy(policy)
            .max_heft(limits.bytes)
            .max_count(limits.entries)
            .build();
        let map = Map::builder()
            .order(order)
            .keyed_hash()
            .heft(|key: &Key, cached: &Arc<Cached>| {
                ENTRY_BYTES + (key.len() + cached.value.len()) as u64
            })
            .build_in(&pool, "cache");
        Memory {
            map,
            clock,
            turns: Turns::default(),
            limits,
            hits: AtomicU64::new(0),
            misses: AtomicU64::new(0),
            counts_at_reset: Mutex::default(),
        }
    }

    /// The map, for anything that depends on the time or is a use.
    fn map_now(&self) -> &Map<Key, Arc<Cached>> {
        self.clock.catch_up();
        &self.map
    }

    /// The largest value that fits the budget.
    pub fn max_value_bytes(&self) -> usize {
        MAX_VALUE_BYTES.min(self.limits.bytes - MAX_BYTES_BESIDE_VALUE) as usize
    }

    /// A use of the entry, but neither a hit nor a miss.
    pub fn get(&self, key: &Key) -> Option<Value> {
        self.map_now().get(key).map(|cached| cached.value.clone())
    }

    pub fn get_and_count(&self, key: &Key) -> Option<Value> {
        let value = self.get(key);
        if value.is_some() {
            self.hits.fetch_add(1, Relaxed);
        } else {
            self.misses.fetch_add(1, Relaxed);
            self.remove_expired();
        }
        value
    }

    /// Not a use.
    pub fn peek(&self, key: &Key) -> Option<Item> {
        let cached = self.map_now().entry(key)?.value;
        let lifetime = *cached.lifetime.lock();
        let value = cached.value.clone();
        Some(Item { value, lifetime })
    }

    pub async fn turn<'a>(&'a self, key: &'a Key) -> Turn<'a> {
        self.turns.take(key).await
    }

    pub fn insert(&self, turn: &Turn, Item { value, lifetime }: Item, time_to_live: Duration) {
        // So that no live entry is evicted while an expired one has a place.
        self.remove_expired();
        let lifetime = Mutex::new(lifetime);
        let cached = Arc::new(Cached { value, lifetime });
        turn.unless_overtaken(|| {
            self.map_now()
                .insert_with_ttl(turn.key.clone(), cached, time_to_live);
        });
    }

    pub fn set_lifetime(&self, turn: &Turn, lifetime: Lifetime) {
        if let Some(entry) = self.map_now().entry(turn.key) {
            *entry.value.lifetime.lock() = lifetime;
            self.map_now().set_ttl(turn.key, lifetime.remaining());
        }
    }

    /// Also keeps a write or fallback that is under way from caching the key.
    pub fn invalidate(&self, key: &Key) {
        self.turns.overtake(key);
        self.map_now().remove(key);
    }

    pub fn remove(&self, turn: &Turn) -> bool {
        self.map_now().remove(turn.key).is_some()
    }

    pub fn invalidate_all(&self) {
        self.turns.overtake_all();
        self.map.clear();
    }

    pub fn remove_expired(&self) {
        self.map_now().prune_by_age();
    }

    pub fn keys(&self) -> Vec<Key> {
        self.map_now().keys()
    }

    pub fn len(&self) -> usize {
        self.map.len()
    }

    pub fn bytes(&self) -> u64 {
        self.map.scope().heft()
    }

    /// Since the start.
    pub fn totals(&self) -> Counts {
        Counts {
            hits: self.hits.load(Relaxed),
            misses: self.misses.load(Relaxed),
            evictions: self.map.scope().stats().evictions,
        }
    }

    /// Since the last reset.
    pub fn counts(&self) -> Counts {
        let (mark, totals) = (self.counts_at_reset.lock(), self.totals());
        Counts {
            hits: totals.hits - mark.hits,
            misses: totals.misses - mark.misses,
            evictions: totals.evictions - mark.evictions,
        }
    }

    pub fn reset_counts(&self) {
        let mut mark = self.counts_at_reset.lock();
        *mark = self.totals();
    }
}
