//! The pool beside quick_cache, `Mutex<lru>`, foyer-memory and moka.

mod support;

use magazine::{Policy, Pool};
use std::time::Duration;
use support::caches::{self, Cache, Moka, Quick};
use support::heap::bytes_kept_by;
use support::scores::{ROUNDS, Scores};
use support::workload::{Keys, on_threads, shuffled_keys};

const ENTRIES: usize = 100_000;

#[derive(Clone, Copy, PartialEq)]
enum Workload {
    Hits,
    Mixed,
    Churn,
}

impl Workload {
    fn group(self, threads: usize) -> String {
        format!(
            "{}, {threads} threads",
            ["hits", "mixed", "churn"][self as usize]
        )
    }

    /// For all hits there is room to spare, or a sharded cache would evict.
    fn capacity(self) -> usize {
        if self == Workload::Hits {
            2 * ENTRIES
        } else {
            ENTRIES
        }
    }

    fn keys(self, thread: usize) -> Keys {
        match self {
            Workload::Hits => Keys::zipf(ENTRIES, thread),
            Workload::Mixed => Keys::zipf(10 * ENTRIES, thread),
            Workload::Churn => Keys::ever_new(thread),
        }
    }
}

fn filled<C: Cache>(cache: C) -> C {
    for key in shuffled_keys(ENTRIES) {
        cache.read(key);
    }
    cache.settle();
    cache
}

/// Runs a number of operations on a number of threads.
type Runner = Box<dyn FnMut(usize, u64) -> Duration>;

fn runner<C: Cache + 'static>(cache: C, keys: &[Keys; 2]) -> Runner {
    let (cache, mut keys) = (filled(cache), keys.clone());
    keys[0].feed(5 * ENTRIES as u64, |key| cache.read(key));
    Box::new(move |threads, count| {
        on_threads(&mut keys[..threads], |keys| {
            keys.feed(count, |key| cache.read(key))
        })
    })
}

const CONTESTANTS: [&str; 7] = [
    "untimed",
    "quick_cache",
    "timed",
    "Mutex<lru>",
    "Adaptive",
    "foyer",
    "moka",
];

fn main() {
    let mut scores = Scores::from_args();
    for workload in [Workload::Hits, Workload::Mixed, Workload::Churn] {
        let (capacity, keys) = (workload.capacity(), [workload.keys(0), workload.keys(1)]);
        let magazine =
            |policy, timed| caches::magazine(Pool::builder().policy(policy), capacity, timed);
        let mut runners: [Runner; CONTESTANTS.len()] = [
            runner(magazine(Policy::Lru, false), &keys),
            runner(Quick::new(capacity), &keys),
            runner(magazine(Policy::Lru, true), &keys),
            runner(caches::lru(capacity), &keys),
            runner(magazine(Policy::Adaptive, false), &keys),
            runner(caches::foyer(capacity), &keys),
            runner(Moka::new(capacity as u64), &keys),
        ];
        for threads in [1, 2].repeat(ROUNDS) {
            for (contestant, run) in CONTESTANTS.into_iter().zip(&mut runners) {
                scores.measure(
                    (&workload.group(threads), contestant),
                    threads as u64,
                    |count| run(threads, count),
                );
            }
        }
    }
    print_rates(&scores);
    print_memory();
    print_ratios(&scores);
}

fn print_rates(scores: &Scores) {
    println!("\nMillions of operations a second, on one thread / two threads\n");
    println!("| Cache | Hits | Mixed | Churn |\n|---|---|---|---|");
    for contestant in CONTESTANTS {
        let [hits, mixed, churn] =
            [Workload::Hits, Workload::Mixed, Workload::Churn].map(|workload| {
                let [one, two] =
                    [1, 2].map(|threads| scores.rate(&workload.group(threads), contestant) / 1e6);
                format!("{one:.1} / {two:.1}")
            });
        println!("| {contestant} | {hits} | {mixed} | {churn} |");
    }
}

fn print_ratios(scores: &Scores) {
    println!("\nThroughput as a ratio to the faster of quick_cache and Mutex<lru>\n");
    println!("| Workload | One thread | Two threads |\n|---|---|---|");
    for (title, workload, contestant) in [
        ("All hits, untimed", Workload::Hits, "untimed"),
        ("All hits, timed", Workload::Hits, "timed"),
        ("Mixed, untimed", Workload::Mixed, "untimed"),
        ("Churn, untimed", Workload::Churn, "untimed"),
    ] {
        let [one, two] = [1, 2].map(|threads| {
            let rate = |contestant| scores.rate(&workload.group(threads), contestant);
            rate(contestant) / rate("quick_cache").max(rate("Mutex<lru>"))
        });
        println!("| {title} | {one:.2} | {two:.2} |");
    }
}

fn print_memory() {
    fn row<C: Cache>(contestant: &str, with_capacity: impl Fn(usize) -> C) {
        let [full, mixed] = [0, 20 * ENTRIES as u64].map(|operations| {
            let mut keys = Workload::Mixed.keys(0);
            let bytes = bytes_kept_by(|| {
                let cache = filled(with_capacity(ENTRIES));
                keys.feed(operations, |key| cache.read(key));
                cache.settle();
                cache
            });
            bytes as f64 / ENTRIES as f64 - size_of::<(u64, u64)>() as f64
        });
        println!("| {contestant} | {full:.0} | {mixed:.0} |");
    }
    println!("\nBytes an entry, beyond its key and value\n");
    println!("| Cache | Just filled | After the mixed workload |\n|---|---|---|");
    for (contestant, policy, timed) in [
        ("untimed", Policy::Lru, false),
        ("timed", Policy::Lru, true),
        ("Adaptive", Policy::Adaptive, false),
    ] {
        row(contestant, |capacity| {
            caches::magazine(Pool::builder().policy(policy), capacity, timed)
        });
    }
    row("quick_cache", Quick::new);
    row("Mutex<lru>", caches::lru);
    row("foyer", caches::foyer);
    row("moka", |capacity| Moka::new(capacity as u64));
}
