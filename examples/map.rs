//! Rendered pages in a `Map`, charged by size to a pool that others can share.

use magazine::{ManualClock, Map, Pool};
use std::time::Duration;

fn main() {
    let clock = ManualClock::new();
    let pool = Pool::builder()
        .max_heft(1 << 20)
        .clock(clock.clone())
        .build();
    let pages = Map::builder()
        .max_age(Duration::from_secs(60))
        .heft(|url: &&str, html: &String| (url.len() + html.len()) as u64)
        .build_in(&pool, "rendered");

    pages.insert_with_ttl("/about", "<h1>About</h1>".into(), Duration::MAX);
    for _ in 0..3 {
        pages.get_or_insert_with("/news", || {
            println!("Rendering /news");
            "<h1>News</h1>".into()
        });
    }

    clock.advance(Duration::from_secs(60));
    assert_eq!(pages.get("/news"), None);
    for entry in pages.prune() {
        println!("{} expired", entry.key);
    }
    assert_eq!(pages.keys(), ["/about"]);
    println!("{}", pool.report());
}
