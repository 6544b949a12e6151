//! Calls that fail rather than pass a limit.

use crate::support::*;
use magazine::{Limit, Options, Pool};
use std::sync::Barrier;
use std::thread;

#[test]
fn strict_calls_evict_just_enough() {
    let numbers: Numbers = Pool::new(100).magazine("numbers");
    fill(&numbers, 0..10, 10);
    numbers.try_insert(10, 10, 15).unwrap();
    let _buffer = numbers.reserve(25).unwrap();
    assert_eq!(keys(&numbers), Vec::from_iter(4..11));
    assert_eq!(numbers.heft(), 100);
}

#[test]
fn a_fully_held_pool_gives_back_the_key_and_value_and_still_serves_hits() {
    let names = Pool::new(100).magazine::<String, String>("names");
    let _held = names.insert("ada".into(), "lovelace".into(), 100);
    let rejected = names
        .try_insert("alan".into(), "turing".into(), 1)
        .unwrap_err();
    assert_eq!((&*rejected.key, &*rejected.value), ("alan", "turing"));
    assert_eq!((names.heft(), names.len()), (100, 1));
    assert!(names.hold("ada").is_some());
}

#[test]
fn a_request_above_any_limit_fails_at_once_and_evicts_nothing() {
    let pool = Pool::new(1000);
    let table: Numbers = pool.magazine_with("table", Options::new().max_heft(100));
    let index: Numbers = table.magazine_with("index", Options::new().max_heft(500));
    fill(&index, 0..10, 10);

    let refusals = [
        index.try_insert(0, 0, 101).unwrap_err().full,
        index.reserve(101).unwrap_err(),
        index
            .reserve_timeout(101, std::time::Duration::MAX)
            .unwrap_err(),
        futures_executor::block_on(index.reserve_async(101)).unwrap_err(),
    ];
    for full in refusals {
        assert_eq!((full.requested, full.limit), (101, Limit::Heft(100)));
        assert_eq!(full.scope, "table");
    }
    assert_eq!(keys(&index), Vec::from_iter(0..10));
    assert_at_rest(&pool);
}

#[test]
fn a_replacement_counts_on_the_old_entrys_room_only_if_that_is_unheld() {
    let numbers: Numbers = Pool::builder()
        .max_heft(10)
        .max_count(1)
        .build()
        .magazine("one");
    fill_dirty(&numbers, [1], 10);
    let _held = numbers.try_insert(1, 20, 10).unwrap();
    assert!(numbers.try_insert(1, 30, 10).is_err());
    assert_eq!((*numbers.hold(&1).unwrap(), numbers.heft()), (20, 10));
}

#[test]
fn a_strict_call_fails_when_dirty_entries_cannot_be_saved() {
    let disk = Disk::default();
    let pages = Pool::new(10).magazine_with("pages", disk.options());
    fill_dirty(&pages, 0..10, 1);
    disk.set_broken(true);
    assert_eq!(pages.reserve(1).unwrap_err().dirty, 10);
    assert!(pages.try_insert(10, 0.into(), 1).is_err());
    assert_eq!(pages.len(), 10);
    assert_at_rest(&pages);
}

#[test]
fn racing_strict_calls_fill_the_pool_exactly() {
    for _ in 0..30 {
        let numbers: Numbers = Pool::new(100).magazine("numbers");
        fill(&numbers, 1000..1100, 1);
        let start = Barrier::new(4);
        let take_room = |first: u64| -> Vec<Box<dyn Send>> {
            start.wait();
            let taken = (first..first + 10).filter_map(|key| match key % 2 {
                0 => Some(Box::new(numbers.try_insert(key, key, 10).ok()?) as _),
                _ => Some(Box::new(numbers.reserve(10).ok()?) as _),
            });
            taken.inspect(|_| assert!(numbers.heft() <= 100)).collect()
        };
        let taken = thread::scope(|threads| {
            let racers = [0, 10, 20, 30].map(|first| threads.spawn(move || take_room(first)));
            racers.map(|racer| racer.join().unwrap())
        });
        assert_eq!(taken.iter().map(Vec::len).sum::<usize>(), 10);
    }
}

#[test]
fn one_of_many_owners_can_reserve_half_of_a_wholly_dirty_pool() {
    let (pool, disk) = (Pool::new(1000), Disk::default());
    let open = |id| pool.magazine_with(format!("owner {id}"), disk.options());
    let owners: Vec<Pages> = (0..100).map(open).collect();
    for owner in &owners {
        fill_dirty(owner, 0..10, 1);
    }
    let _half = owners[99].reserve(500).unwrap();
    assert_eq!((disk.take_keys().len(), pool.heft()), (500, 1000));
    assert!(owners[..50].iter().all(|owner| owner.is_empty()));
}
