//! Each cache behind one operation: hold, insert on a miss, read, release.

use magazine::{Magazine, Options, Pool, PoolBuilder};
use parking_lot::Mutex;
use std::num::NonZeroUsize;
use std::sync::Arc;

pub trait Cache: Sync {
    fn read(&self, key: u64) -> u64;

    /// Finishes any work that the cache has put off.
    fn settle(&self) {}
}

pub fn magazine(pool: PoolBuilder, capacity: usize, timed: bool) -> Magazine<u64, u64> {
    let options = if timed {
        Options::new()
    } else {
        Options::new().untimed()
    };
    let pool: Pool = pool.max_heft(capacity as u64).build();
    pool.magazine_with("entries", options)
}

impl Cache for Magazine<u64, u64> {
    #[inline]
    fn read(&self, key: u64) -> u64 {
        *self.hold(&key).unwrap_or_else(|| self.insert(key, key, 1))
    }
}

pub type Quick = quick_cache::sync::Cache<u64, Arc<u64>>;

impl Cache for Quick {
    #[inline]
    fn read(&self, key: u64) -> u64 {
        *self.get(&key).unwrap_or_else(|| {
            let value = Arc::new(key);
            self.insert(key, Arc::clone(&value));
            value
        })
    }
}

pub type Lru = Mutex<lru::LruCache<u64, Arc<u64>>>;

pub fn lru(capacity: usize) -> Lru {
    Mutex::new(lru::LruCache::new(
        NonZeroUsize::new(capacity).expect("a capacity above 0"),
    ))
}

impl Cache for Lru {
    #[inline]
    fn read(&self, key: u64) -> u64 {
        let held = self.lock().get(&key).cloned();
        *held.unwrap_or_else(|| {
            let value = Arc::new(key);
            let _evicted = self.lock().push(key, Arc::clone(&value));
            value
        })
    }
}

pub type Foyer = foyer_memory::Cache<u64, u64>;

/// S3-FIFO is the fastest of foyer's policies here.
pub fn foyer(capacity: usize) -> Foyer {
    foyer_memory::CacheBuilder::new(capacity)
        .with_eviction_config(foyer_memory::S3FifoConfig::default())
        .build()
}

impl Cache for Foyer {
    #[inline]
    fn read(&self, key: u64) -> u64 {
        *self
            .get(&key)
            .unwrap_or_else(|| self.insert(key, key))
            .value()
    }
}

pub type Moka = moka::sync::Cache<u64, Arc<u64>>;

impl Cache for Moka {
    #[inline]
    fn read(&self, key: u64) -> u64 {
        *self.get(&key).unwrap_or_else(|| {
            let value = Arc::new(key);
            self.insert(key, Arc::clone(&value));
            value
        })
    }

    fn settle(&self) {
        self.run_pending_tasks();
    }
}
