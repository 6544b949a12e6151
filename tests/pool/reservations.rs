//! Charging memory that is kept elsewhere, and waiting for room.

use crate::support::*;
use magazine::{Evict, Limit, Options, Pool};
use std::thread;
use std::time::{Duration, Instant};

#[test]
fn a_reservation_is_charged_up_the_tree_until_it_is_dropped() {
    let pool = Pool::new(100);
    let numbers: Numbers = pool.magazine("numbers");
    let buffer = numbers.reserve(97).unwrap();
    pool.clear();
    assert_eq!((numbers.heft(), pool.heft(), pool.len()), (97, 97, 0));
    fill(&numbers, 0..10, 1);
    assert_eq!(pool.len(), 3);

    drop(numbers);
    assert_eq!(pool.heft(), 97);
    drop(buffer);
    assert_eq!(pool.heft(), 0);
    assert_at_rest(&pool);
}

#[test]
fn resizing_is_strict_upwards_and_always_works_downwards() {
    let pool = Pool::new(100);
    let numbers: Numbers = pool.magazine("numbers");
    fill(&numbers, 0..9, 10);
    let _held = numbers.hold(&0);
    let mut buffer = pool.reserve(10).unwrap();

    buffer.resize(90).unwrap();
    assert_eq!(keys(&numbers), [0]);
    assert_eq!(buffer.resize(95).unwrap_err().requested, 5);
    assert_eq!((buffer.heft(), pool.heft()), (90, 100));
    pool.set_max_heft(0);
    buffer.resize(40).unwrap();
    assert_eq!((buffer.heft(), pool.heft()), (40, 50));
}

#[test]
fn growing_beyond_a_limit_evicts_nothing() {
    let numbers: Numbers = Pool::new(100).magazine("numbers");
    fill(&numbers, 0..5, 10);
    assert!(numbers.reserve(50).unwrap().resize(101).is_err());
    assert_eq!(numbers.len(), 5);
}

#[test]
fn a_count_limit_does_not_refuse_a_reservation() {
    let pool = Pool::builder().max_count(0).build();
    assert_eq!(pool.reserve(5).unwrap().heft(), 5);
}

#[test]
fn a_wait_that_times_out_says_why_and_leaves_the_queue() {
    let (pool, wait) = (Pool::new(100), Duration::from_millis(20));
    let _most = pool.reserve(80).unwrap();
    let start = Instant::now();
    assert_eq!(pool.reserve_timeout(30, wait).unwrap_err().reserved, 80);
    assert!(start.elapsed() >= wait);
    assert!(pool.reserve_timeout(20, Duration::ZERO).is_ok());
    pool.validate();
}

#[test]
fn a_blocked_thread_is_served_when_a_cartridge_is_released() {
    let numbers: Numbers = Pool::new(100).magazine("numbers");
    let held = numbers.insert(1, 1, 100);
    thread::scope(|threads| {
        let waiter = threads.spawn(|| numbers.reserve_timeout(60, Duration::MAX));
        let_others_block();
        drop(held);
        assert_eq!(waiter.join().unwrap().unwrap().heft(), 60);
    });
}

#[test]
fn every_way_that_room_appears_wakes_a_waiter() {
    type Page = magazine::Cartridge<u64, u64>;
    let ways: [fn(&Pool, &Numbers, &mut Option<Page>); 6] = [
        |_, _, page| *page = None,
        |_, _, page| page.as_ref().unwrap().set_heft(40),
        |_, _, page| assert_eq!(page.take().unwrap().remove(), Ok(1)),
        |pool, _, _| pool.set_max_heft(160),
        |_, numbers, page| {
            numbers.invalidate(&1);
            *page = None;
        },
        |_, numbers, page| {
            page.take().unwrap().mark_dirty();
            assert!(numbers.dirty().all(|victim| victim.mark_clean()));
        },
    ];
    for make_room in ways {
        let pool = Pool::new(100);
        let numbers: Numbers = pool.magazine("numbers");
        let mut page = Some(numbers.insert(1, 1, 100));
        let waiter = Task::waiting(pool.reserve_async(60));
        make_room(&pool, &numbers, &mut page);
        assert_eq!(waiter.finish().unwrap().heft(), 60);
        pool.validate();
    }
}

#[test]
fn a_returned_victim_or_a_dropped_floor_wakes_a_waiter() {
    let pool = Pool::new(100);
    let numbers: Numbers = pool.magazine("numbers");
    fill(&numbers, [1], 100);
    let victim = numbers.victims(Evict::Count(0)).next();
    let waiter = Task::waiting(pool.reserve_async(60));
    drop(victim);
    assert!(waiter.finish().is_ok());

    let floored: Numbers = pool.magazine_with("floored", Options::new().min_heft(100));
    fill(&floored, [1], 100);
    let waiter = Task::waiting(pool.reserve_async(60));
    drop(floored);
    assert!(waiter.finish().is_ok());
}

#[test]
fn a_waiter_saves_a_released_dirty_entry_itself() {
    let disk = Disk::default();
    let pages = Pool::new(100).magazine_with("pages", disk.options());
    let page = pages.insert(1, 1.into(), 100);
    page.mark_dirty();
    let waiter = Task::waiting(pages.reserve_async(60));
    drop(page);
    assert_eq!(disk.take_keys(), [0; 0]);
    assert!(waiter.finish().is_ok());
    assert_eq!(disk.take_keys(), [1]);
}

#[test]
fn a_waiter_does_not_spin_on_a_failing_hook() {
    let disk = Disk::default();
    let pages = Pool::new(100).magazine_with("pages", disk.options());
    fill_dirty(&pages, [1], 100);
    disk.set_broken(true);
    let waiter = Task::waiting(pages.reserve_async(60));
    assert!(!waiter.is_woken());

    disk.set_broken(false);
    pages.flush().unwrap();
    assert!(waiter.finish().is_ok());
}

#[test]
fn waiters_are_served_in_order_of_arrival() {
    let pool = Pool::new(100);
    let mut buffer = pool.reserve(100).unwrap();
    let [large, mut small, mut last] =
        [60, 10, 40].map(|heft| Task::waiting(pool.reserve_async(heft)));

    buffer.resize(50).unwrap();
    assert!(small.poll().is_pending(), "a later request overtook");
    assert!(pool.reserve_timeout(1, Duration::ZERO).is_err());
    drop(buffer);
    assert!(last.poll().is_pending());
    let (_small, large) = (small.finish().unwrap(), large.finish().unwrap());
    drop(large);
    assert_eq!(last.finish().unwrap().heft(), 40);
}

#[test]
fn a_waiter_holds_up_only_its_own_scope() {
    let pool = Pool::new(100);
    let narrow: Numbers = pool.magazine_with("narrow", Options::new().max_heft(10));
    let _some = narrow.reserve(5).unwrap();
    let _waiter = Task::waiting(narrow.reserve_async(10));
    assert!(pool.reserve_timeout(50, Duration::ZERO).is_ok());
    assert!(narrow.reserve_timeout(1, Duration::ZERO).is_err());
    assert!(narrow.reserve(1).is_ok(), "`reserve` does not queue");
}

#[test]
fn a_waiter_fails_when_the_limit_drops_below_its_request() {
    let pool = Pool::new(100);
    let _all = pool.reserve(100).unwrap();
    let waiter = Task::waiting(pool.reserve_async(60));
    pool.set_max_heft(59);
    assert_eq!(waiter.finish().unwrap_err().limit, Limit::Heft(59));
}

#[test]
fn no_wake_up_is_lost_between_threads_that_take_turns() {
    let pool = Pool::new(100);
    thread::scope(|threads| {
        for _ in 0..4 {
            threads.spawn(|| {
                for _ in 0..500 {
                    let _turn = pool.reserve_timeout(60, PATIENCE).unwrap();
                    assert_eq!(pool.heft(), 60);
                }
            });
        }
    });
    assert_at_rest(&pool);
}
