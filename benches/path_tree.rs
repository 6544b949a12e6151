//! Getting and putting one element of a `PathTree` by id, in a short list and a long one.

mod support;

use futures_executor::block_on;
use magazine::PathTree;
use serde_json::{Value, json};
use std::hint::black_box;
use std::time::{Duration, Instant};
use support::scores::{ROUNDS, Scores};

const LENGTHS: [usize; 2] = [1_000, 100_000];

fn user(id: usize) -> Value {
    json!({"_id": id, "name": "Ada Lovelace", "email": "ada@example.com"})
}

fn filled(length: usize) -> PathTree {
    let tree = PathTree::builder()
        .time_to_live(Duration::MAX)
        .build(|_| async { Err("every get should hit".into()) });
    tree.put("users", Value::from_iter((0..length).map(user)))
        .unwrap();
    tree.boxed()
}

fn get(tree: &PathTree, id: usize) {
    black_box(block_on(tree.get(format!("users/{id}"))).unwrap());
}

fn put(tree: &PathTree, id: usize) {
    tree.put(format!("users/{id}"), user(id)).unwrap();
}

fn main() {
    let mut scores = Scores::from_args();
    let trees = LENGTHS.map(filled);
    let mut rng = fastrand::Rng::with_seed(1);
    for (group, operation) in [("get", get as fn(&PathTree, usize)), ("put", put)] {
        for _ in 0..ROUNDS {
            for (tree, length) in trees.iter().zip(LENGTHS) {
                // Ids are uniform, so the long list also pays for missing the CPU's caches.
                scores.measure((group, &length.to_string()), 1, |iterations| {
                    let start = Instant::now();
                    (0..iterations).for_each(|_| operation(tree, rng.usize(..length)));
                    start.elapsed()
                });
            }
        }
    }

    println!("\n| By id | In 1,000 | In 100,000 | Ratio |\n|---|---|---|---|");
    for group in ["get", "put"] {
        let [short, long] = LENGTHS.map(|length| 1e9 / scores.rate(group, &length.to_string()));
        println!(
            "| {group} | {short:.0} ns | {long:.0} ns | {:.2} |",
            long / short
        );
    }
}
