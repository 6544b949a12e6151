//! Hit ratios on public traces, beside quick_cache, moka and foyer-memory.

mod support;

use foyer_memory::{CacheBuilder, EvictionConfig, LfuConfig, S3FifoConfig};
use magazine::Policy;
use support::traces::{self, percent, through_pool};

fn quick_cache(keys: &[u64], capacity: usize) -> f64 {
    let mut cache = quick_cache::unsync::Cache::new(capacity);
    percent(keys, |key| {
        let hit = cache.get(&key).is_some();
        if !hit {
            cache.insert(key, ());
        }
        hit
    })
}

fn moka(keys: &[u64], capacity: usize) -> f64 {
    let (cache, mut misses) = (moka::sync::Cache::new(capacity as u64), 0_u64);
    percent(keys, |key| {
        let hit = cache.get(&key).is_some();
        if !hit {
            cache.insert(key, ());
            misses += 1;
            // Otherwise it runs far over its capacity.
            if misses.is_multiple_of(32) {
                cache.run_pending_tasks();
            }
        }
        hit
    })
}

fn foyer(keys: &[u64], capacity: usize, policy: impl Into<EvictionConfig>) -> f64 {
    let cache: foyer_memory::Cache<u64, ()> = CacheBuilder::new(capacity)
        .with_shards(1)
        .with_eviction_config(policy)
        .build();
    percent(keys, |key| {
        let hit = cache.get(&key).is_some();
        if !hit {
            cache.insert(key, ());
        }
        hit
    })
}

type Contestant = (&'static str, fn(&[u64], usize) -> f64);

const CONTESTANTS: [Contestant; 6] = [
    ("Adaptive", |keys, capacity| {
        through_pool(keys, capacity, Policy::Adaptive)
    }),
    ("Lru", |keys, capacity| {
        through_pool(keys, capacity, Policy::Lru)
    }),
    ("quick_cache", quick_cache),
    ("moka", moka),
    ("foyer S3-FIFO", |keys, capacity| {
        foyer(keys, capacity, S3FifoConfig::default())
    }),
    ("foyer LFU", |keys, capacity| {
        foyer(keys, capacity, LfuConfig::default())
    }),
];

fn main() {
    if std::env::var_os("MAGAZINE_DATA").is_none() {
        return println!(
            "Hit ratios need the traces: set MAGAZINE_DATA to the folder with `traces/`."
        );
    }
    let row = |start: String, ratios: [f64; 6]| {
        println!(
            "| {start} | {} |",
            ratios.map(|ratio| format!("{ratio:.2}")).join(" | ")
        );
    };
    println!(
        "| Trace | Capacity | {} |",
        CONTESTANTS.map(|(name, _)| name).join(" | ")
    );
    println!("{}|", "|---".repeat(2 + CONTESTANTS.len()));
    let mut rows = Vec::new();
    for trace in traces::all() {
        for (capacity, _) in trace.cells {
            let ratios = CONTESTANTS.map(|(_, run)| run(&trace.keys, capacity));
            row(format!("{} | {capacity}", trace.name), ratios);
            rows.push(ratios);
        }
    }
    let mean = |column: usize| rows.iter().map(|row| row[column]).sum::<f64>() / rows.len() as f64;
    row("Mean |".into(), std::array::from_fn(mean));
}
