//! Stats and reports.

use crate::support::*;
use magazine::{Options, Pool};

fn busy_pool() -> (Pool, impl Sized) {
    let pool = Pool::new(1000);
    let table: Numbers = pool.magazine_with("table", Options::new().min_heft(200));
    let index: Numbers = table.magazine_with("index", Options::new().max_count(5));
    fill_dirty(&table, 0..2, 100);
    fill(&index, 0..7, 10);
    let holds = [6, 6, 5, 0].map(|key| index.hold(&key));
    let buffer = table.reserve(300);
    (pool, (table, index, holds, buffer))
}

#[test]
fn the_report_shows_the_tree_with_limits_floors_and_reservations() {
    let (pool, _kept) = busy_pool();
    assert_eq!(
        pool.report().to_string().lines().collect::<Vec<_>>(),
        [
            "scope      heft  count  held  dirty  hit ratio  max heft  max count  floor  reserved",
            "pool        550      7     2      2      75.0%      1000          -      -       300",
            "  table     550      7     2      2      75.0%         -          -    200       300",
            "    index    50      5     2      0      75.0%         -          5      -         -",
        ]
    );
}

#[test]
fn a_magazines_report_starts_at_that_magazine() {
    let (pool, _kept) = busy_pool();
    let report = pool.find::<u64, u64>("table").unwrap().report();
    let rows = report.scopes.iter().map(|it| (it.path.as_str(), it.depth));
    assert_eq!(rows.collect::<Vec<_>>(), [("table", 0), ("table/index", 1)]);
}

#[test]
fn a_name_cannot_break_the_table() {
    let pool = Pool::unbounded();
    let _odd: [Numbers; 2] = [
        pool.magazine("two\nlines"),
        pool.magazine("x".repeat(70_000)),
    ];
    assert_eq!(pool.report().to_string().lines().count(), 4);
}

#[test]
fn stats_outlive_the_magazines_that_made_them() {
    let (pool, kept) = busy_pool();
    let stats = pool.stats();
    assert_eq!((stats.hits, stats.misses), (3, 1));
    assert_eq!((stats.inserts, stats.evictions), (9, 2));
    drop(kept);
    assert_eq!((pool.stats(), pool.report().scopes.len()), (stats, 1));
}

#[test]
fn there_is_no_hit_ratio_before_the_first_lookup() {
    assert_eq!(Pool::unbounded().stats().hit_ratio(), None);
}

#[cfg(feature = "serde")]
#[test]
fn reports_and_stats_serialize() {
    let (pool, _kept) = busy_pool();
    let report = serde_json::to_value(pool.report()).unwrap();
    assert_eq!(
        report["scopes"][1],
        serde_json::json!({
            "name": "table", "path": "table", "depth": 1, "closed": false,
            "heft": 550, "count": 7, "held": 2, "dirty": 2, "reserved": 300,
            "max_heft": null, "max_count": null, "min_heft": 200,
            "stats": {
                "hits": 3, "misses": 1, "inserts": 9, "evictions": 2, "expirations": 0,
                "load_failures": 0, "write_backs": 0, "write_back_failures": 0,
            },
        })
    );
    let text = serde_json::to_string(&pool.stats()).unwrap();
    let read_back: magazine::Stats = serde_json::from_str(&text).unwrap();
    assert_eq!(read_back, pool.stats());
}
