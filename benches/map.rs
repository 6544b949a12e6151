//! `Map::get` beside moka's, both with a time to live.

mod support;

use magazine::Map;
use std::time::Duration;
use support::scores::{ROUNDS, Scores};
use support::workload::{Keys, on_threads, shuffled_keys};

const ENTRIES: usize = 100_000;
const TIME_TO_LIVE: Duration = Duration::from_secs(3600);

fn main() {
    let map = Map::builder()
        .max_len(2 * ENTRIES)
        .max_age(TIME_TO_LIVE)
        .build();
    let moka = moka::sync::Cache::builder()
        .max_capacity(2 * ENTRIES as u64)
        .time_to_live(TIME_TO_LIVE)
        .build();
    for key in shuffled_keys(ENTRIES) {
        map.insert(key, key);
    }
    for key in shuffled_keys(ENTRIES) {
        moka.insert(key, key);
    }
    moka.run_pending_tasks();

    let mut scores = Scores::from_args();
    let mut keys = [0, 1].map(|thread| Keys::zipf(ENTRIES, thread));
    let group = |threads: usize| format!("get, {threads} threads");
    for threads in [1, 2].repeat(ROUNDS) {
        let keys = &mut keys[..threads];
        scores.measure((&group(threads), "Map"), threads as u64, |count| {
            on_threads(keys, |keys| {
                keys.feed(count, |key| map.get(&key).expect("a hit"))
            })
        });
        scores.measure((&group(threads), "moka"), threads as u64, |count| {
            on_threads(keys, |keys| {
                keys.feed(count, |key| moka.get(&key).expect("a hit"))
            })
        });
    }

    println!("\n| Threads | Map, millions a second | moka | Ratio |\n|---|---|---|---|");
    for threads in [1, 2] {
        let [map, moka] = ["Map", "moka"].map(|cache| scores.rate(&group(threads), cache) / 1e6);
        println!("| {threads} | {map:.1} | {moka:.1} | {:.2} |", map / moka);
    }
}
