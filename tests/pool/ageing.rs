//! Eviction by age.

use crate::support::*;
use magazine::{Evict, Options, Pool};
use std::time::{Duration, Instant};

const NANOSECOND: Duration = Duration::from_nanos(1);

#[test]
fn idle_includes_exactly_that_long() {
    let (pool, clock) = pool_with_clock();
    let numbers: Numbers = pool.magazine("numbers");
    fill(&numbers, [1], 1);
    clock.advance(NANOSECOND);
    fill(&numbers, [2], 1);
    clock.advance(SECOND - NANOSECOND);

    pool.evict(Evict::Idle(SECOND));
    assert_eq!(keys(&numbers), [2]);
    fill(&numbers, [3], 1);
    assert_eq!(pool.evict(Evict::Idle(Duration::ZERO)).count, 2);
}

#[test]
fn before_excludes_that_very_instant() {
    let (pool, clock) = pool_with_clock();
    let numbers: Numbers = pool.magazine("numbers");
    let start = pool.now();
    fill(&numbers, [1], 1);
    clock.advance(NANOSECOND);
    fill(&numbers, [2], 1);

    assert_eq!(pool.now() - start, NANOSECOND);
    assert_eq!(pool.evict(Evict::Before(start)).count, 0);
    pool.evict(Evict::Before(pool.now()));
    assert_eq!(keys(&numbers), [2]);
}

#[test]
fn a_hit_renews_an_entry_and_a_peek_does_not() {
    let (pool, clock) = pool_with_clock();
    let numbers: Numbers = pool.magazine("numbers");
    fill(&numbers, 0..3, 1);
    clock.advance(SECOND);
    numbers.hold(&0);
    numbers.peek(&1);
    pool.evict(Evict::Idle(SECOND));
    assert_eq!(keys(&numbers), [0]);
}

#[test]
fn age_rules_pass_over_untimed_held_and_unsaveable_entries() {
    let ((pool, clock), disk) = (pool_with_clock(), Disk::default());
    let untimed: Numbers = pool.magazine_with("untimed", Options::new().untimed());
    let timed: Numbers = untimed.magazine("timed");
    let pages = pool.magazine_with("pages", disk.options());
    fill(&untimed, [0], 1);
    let _held = timed.insert(1, 1, 1);
    fill_dirty(&timed, [2], 1);
    fill(&timed, [3], 1);
    fill_dirty(&pages, [4], 1);
    clock.advance(SECOND);

    assert_eq!(untimed.victims(Evict::Idle(SECOND)).count(), 0);
    assert_eq!(pool.evict(Evict::Idle(SECOND)).count, 2);
    assert_eq!(pool.evict(Evict::Before(pool.now())).count, 0);
    assert_eq!((keys(&untimed), keys(&timed)), (vec![0], vec![1, 2]));
    assert_eq!(disk.take_keys(), [4]);
}

#[test]
fn the_largest_duration_evicts_nothing() {
    let (manual, clock) = pool_with_clock();
    for pool in [manual, Pool::unbounded()] {
        clock.advance(SECOND);
        let numbers: Numbers = pool.magazine_with("all", Options::new().max_idle(Duration::MAX));
        fill(&numbers, [1], 1);
        clock.advance(Duration::MAX);

        assert_eq!(pool.evict(Evict::Idle(Duration::MAX)).count, 0);
        assert_eq!(pool.any_victims(Evict::Idle(Duration::MAX)).count(), 0);
        assert!(numbers.hold(&1).is_some());
    }
}

#[test]
fn instants_outside_the_pools_life_mean_nothing_or_everything() {
    let earlier = Instant::now();
    let numbers: Numbers = Pool::unbounded().magazine("numbers");
    fill(&numbers, [1], 1);
    let far_ahead = earlier + Duration::from_secs(1000 * 365 * 86_400);
    assert_eq!(numbers.evict(Evict::Before(earlier)).count, 0);
    assert_eq!(numbers.evict(Evict::Before(far_ahead)).count, 1);
}

#[test]
fn the_system_clock_ages_entries_to_within_ten_milliseconds() {
    let error = Duration::from_millis(10);
    let numbers: Numbers = Pool::unbounded().magazine("numbers");
    fill(&numbers, [1], 1);
    std::thread::sleep(error);
    let between = Instant::now();
    std::thread::sleep(error);
    fill(&numbers, [2], 1);

    numbers.evict(Evict::Before(between));
    assert_eq!(keys(&numbers), [2]);
    std::thread::sleep(3 * error);
    assert_eq!(numbers.evict(Evict::Idle(2 * error)).count, 1);
}
