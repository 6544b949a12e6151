//! Strict calls against each other, and waiting reservations against what makes room.

use crate::dirty::{Page, one_dirty_page};
use crate::support::{block_on, check, spawn, start, untimed};
use std::time::Duration;

#[test]
fn only_one_strict_call_gets_the_last_room() {
    check(3, |pool| {
        let pages = untimed(pool);
        pages.insert(1, 10, 2);

        let reserver = spawn(pool, |pool| pool.reserve(2));
        let inserted = pages.try_insert(2, 20, 2);
        let reserved = reserver.join();

        assert_ne!(inserted.is_ok(), reserved.is_ok());
        assert_eq!(pool.heft(), 2);
        pool.validate();
    });
}

#[test]
fn room_that_a_hook_makes_is_given_once() {
    check(2, |pool| {
        let (pages, disk) = one_dirty_page(pool);

        let reserver = spawn(pool, |pool| pool.reserve(2));
        let inserted = pages.try_insert(2, Page::new(0), 2);
        let reserved = reserver.join();

        assert_ne!(inserted.is_ok(), reserved.is_ok());
        assert_eq!((pool.heft(), disk.read()), (2, 1));
        pool.validate();
    });
}

#[test]
fn a_strict_replace_does_not_count_on_heft_that_a_hit_keeps() {
    check(3, |pool| {
        let pages = untimed(pool);
        pages.insert(1, 10, 2);

        let holder = spawn(&pages, |pages| pages.hold(&1).unwrap());
        let replaced = pages.try_insert(1, 11, 2).is_ok();
        let held = holder.join();

        assert_eq!((*held, pool.heft()), (if replaced { 11 } else { 10 }, 2));
        pool.validate();
    });
}

#[test]
fn a_release_wakes_a_waiting_reservation() {
    check(2, |pool| {
        let pages = untimed(pool);
        let page = pages.insert(1, 10, 2);

        let waiter = spawn(pool, |pool| pool.reserve_timeout(2, Duration::MAX));
        drop(page);

        assert_eq!(waiter.join().unwrap().heft(), 2);
        assert!(pages.is_empty());
        pool.validate();
    });
}

#[test]
fn the_release_of_a_dirty_entry_wakes_a_waiter_to_save_it() {
    check(1, |pool| {
        let (pages, disk) = one_dirty_page(pool);
        let page = pages.hold(&1);

        let waiter = spawn(pool, |pool| block_on(pool.reserve_async(1)));
        drop(page);

        let _reservation = waiter.join().unwrap();
        assert_eq!((pool.heft(), disk.read()), (1, 1));
        pool.validate();
    });
}

#[test]
fn a_cancelled_reservation_passes_its_room_on() {
    check(2, |pool| {
        let taken = pool.reserve(2).unwrap();
        let first = start(pool.reserve_async(2));

        let second = spawn(pool, |pool| block_on(pool.reserve_async(2)));
        let releaser = loom::thread::spawn(move || drop(taken));
        drop(first);

        releaser.join().unwrap();
        let _reservation = second.join().unwrap();
        assert_eq!(pool.heft(), 2);
        pool.validate();
    });
}
