//! Each key and value is dropped once, before the call that removed it returns.

use crate::support::*;
use magazine::{Evict, Magazine, Pool};
use std::sync::Arc;
use std::thread;

type Values = Magazine<u64, OnDrop>;

#[test]
fn every_way_out_drops_the_value_once_before_it_returns() {
    type WayOut = fn(&Pool, &Values);
    let ways_out: [WayOut; 16] = [
        |_, values| drop(values.remove(&1)),
        |_, values| drop(values.hold(&1).unwrap().remove()),
        |_, values| assert!(values.invalidate(&1)),
        |_, values| drop(values.insert(1, OnDrop::nothing(), 1)),
        |_, values| drop(values.insert(2, OnDrop::nothing(), 10)),
        |_, values| drop(values.try_insert(2, OnDrop::nothing(), 10)),
        |_, values| values.insert(2, OnDrop::nothing(), 1).set_heft(10),
        |_, values| assert_eq!(values.evict_if(|_, _| true).count, 1),
        |_, values| assert!(values.victims(Evict::Count(0)).all(|it| it.evict())),
        |_, values| values.close().unwrap(),
        |pool, _| drop(pool.magazine("other").insert(1, 1, 10)),
        |pool, _| drop(pool.reserve(10)),
        |pool, _| pool.clear(),
        |pool, _| pool.set_max_heft(0),
        |pool, _| pool.set_max_count(0),
        |pool, _| assert_eq!(pool.evict(Evict::Count(0)).count, 1),
    ];
    for (way, take_out) in ways_out.into_iter().enumerate() {
        let (pool, dropped) = (Pool::new(10), Log::default());
        let values: Values = pool.magazine("values");
        values.insert(1, OnDrop::logging(&dropped, 1), 1);

        take_out(&pool, &values);
        assert_eq!(dropped.take(), [1], "way {way}");
        drop((pool, values));
        assert_eq!(dropped.take(), [0; 0], "way {way}");
    }
}

#[test]
fn dropping_a_magazine_drops_every_key_and_value() {
    let (pool, token) = (Pool::unbounded(), Arc::new(()));
    let magazine = pool.magazine("tokens");
    for id in 0..1000 {
        magazine.insert((id, Arc::clone(&token)), Arc::clone(&token), 1);
    }
    drop(magazine);
    assert_eq!(Arc::strong_count(&token), 1);
}

#[test]
fn a_value_that_left_while_held_is_dropped_by_its_last_release() {
    let dropped = Log::default();
    let values: Values = Pool::unbounded().magazine("values");
    let first = values.insert(1, OnDrop::logging(&dropped, 1), 1);
    let second = first.clone();
    values.clear();
    drop(first);
    assert_eq!(dropped.take(), [0; 0]);
    drop(second);
    assert_eq!(dropped.take(), [1]);
}

#[test]
fn hold_or_insert_drops_the_value_that_it_does_not_need() {
    let dropped = Log::default();
    let values: Values = Pool::unbounded().magazine("values");
    values.insert(1, OnDrop::logging(&dropped, 1), 1);
    let _held = values.hold_or_insert(1, OnDrop::logging(&dropped, 2), 1);
    assert_eq!(dropped.take(), [2]);
}

#[test]
fn a_slow_destructor_blocks_no_reader_or_writer() {
    let (pool, gate) = (Pool::unbounded(), Gate::default());
    let (slow, numbers): (Values, Numbers) = (pool.magazine("slow"), pool.magazine("numbers"));
    let in_destructor = gate.clone();
    slow.insert(1, OnDrop::new(move || in_destructor.pass()), 1);
    fill(&numbers, [1], 1);

    thread::scope(|threads| {
        threads.spawn(|| slow.close().unwrap());
        gate.await_arrival();
        assert!(numbers.hold(&1).is_some() && slow.hold(&1).is_none());
        fill(&numbers, [2], 1);
        assert_eq!(pool.len(), 2);
        gate.open();
    });
}

#[test]
fn a_long_chain_of_values_that_hold_each_other_is_freed() {
    struct Link {
        _next: Option<magazine::Cartridge<u64, Link>>,
    }
    let pool = Pool::unbounded();
    let links = pool.magazine::<u64, Link>("links");
    for id in 1..=200 {
        let _next = links.hold(&(id - 1));
        links.insert(id, Link { _next }, 1);
    }
    pool.set_max_heft(0);
    assert_eq!(pool.heft(), 0);
    assert_at_rest(&pool);
}
