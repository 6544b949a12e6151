//! Limits of heft and count, at every level.

use crate::support::*;
use magazine::{MAX_HEFT, Options, Pool};
use std::thread;

#[test]
fn one_entry_can_take_most_of_the_budget() {
    let numbers: Numbers = Pool::new(1000).magazine("numbers");
    numbers.insert(1, 1, 900);
    assert_eq!(keys(&numbers), [1]);
    numbers.insert(2, 2, 1000);
    assert_eq!(keys(&numbers), [2]);
}

#[test]
fn a_count_limit_holds_after_every_insert() {
    for limit in [1, 7, 1000] {
        let of_pool: Numbers = Pool::builder().max_count(limit).build().magazine("numbers");
        let own = Pool::unbounded().magazine_with("numbers", Options::new().max_count(limit));
        for numbers in [of_pool, own] {
            for inserted in 1..=3000 {
                let _held = numbers.insert(inserted as u64, 0, 0);
                assert_eq!(numbers.len(), limit.min(inserted));
            }
        }
    }
}

#[test]
fn each_level_evicts_within_itself() {
    let pool = Pool::new(6);
    let sibling: Numbers = pool.magazine("sibling");
    let table: Numbers = pool.magazine_with("table", Options::new().max_heft(4));
    let index: Numbers = table.magazine_with("index", Options::new().max_count(2));
    fill(&sibling, 0..2, 1);
    fill(&table, 0..2, 1);

    fill(&index, 0..5, 1);
    assert_eq!((keys(&index), keys(&table)), (vec![3, 4], vec![0, 1]));
    fill(&table, 2..5, 1);
    assert_eq!((keys(&index), keys(&sibling)), (vec![4], vec![0, 1]));
    sibling.insert(9, 9, 3);
    assert_eq!((keys(&index), keys(&sibling)), (vec![], vec![9]));
    assert_at_rest(&pool);
}

#[test]
fn growing_an_entry_evicts_others() {
    let numbers: Numbers = Pool::new(100).magazine("numbers");
    fill(&numbers, 0..10, 10);
    let held = numbers.hold(&0).unwrap();
    held.set_heft(60);
    assert_eq!((keys(&numbers), held.heft()), (vec![0, 6, 7, 8, 9], 60));
    held.set_heft(10);
    assert_eq!(numbers.heft(), 50);
}

#[test]
fn a_lowered_limit_spares_held_entries_until_they_are_released() {
    let lowerings: [fn(&Pool); 2] = [|pool| pool.set_max_heft(10), |pool| pool.set_max_count(10)];
    for lower in lowerings {
        let pool = Pool::new(100);
        let numbers: Numbers = pool.magazine("numbers");
        fill(&numbers, 0..100, 1);
        let mut held: Vec<_> = (40..70).map(|key| numbers.hold(&key)).collect();

        lower(&pool);
        assert_eq!(keys(&numbers), Vec::from_iter(40..70));
        while held.pop().is_some() {
            assert_eq!(pool.len(), held.len().max(10));
        }
        assert_at_rest(&pool);
    }
}

#[test]
fn a_raised_limit_gives_room() {
    let numbers: Numbers = Pool::unbounded().magazine_with("numbers", Options::new().max_heft(2));
    let too_heavy_so_far = numbers.insert(0, 0, 3);
    numbers.set_max_heft(5);
    drop(too_heavy_so_far);
    fill(&numbers, 1..3, 1);
    assert_eq!((keys(&numbers), numbers.max_heft()), (vec![0, 1, 2], 5));
}

#[test]
fn insert_runs_over_the_limit_only_while_entries_are_held() {
    let numbers: Numbers = Pool::new(10).magazine("numbers");
    let [first, _second] = [1, 2].map(|key| numbers.insert(key, key, 8));
    assert_eq!(numbers.heft(), 16);
    drop(first);
    assert_eq!(keys(&numbers), [2]);
}

#[test]
fn a_limit_of_zero_keeps_nothing() {
    for builder in [Pool::builder().max_heft(0), Pool::builder().max_count(0)] {
        let numbers: Numbers = builder.build().magazine("numbers");
        assert_eq!(*numbers.insert(1, 10, 1), 10);
        assert_eq!((numbers.len(), numbers.heft()), (0, 0));
    }
}

#[test]
fn an_entry_above_a_limit_evicts_only_itself() {
    let pool = Pool::new(100);
    let numbers: Numbers = pool.magazine("numbers");
    let small: Numbers = numbers.magazine_with("small", Options::new().max_heft(20));
    fill(&numbers, 0..8, 10);
    fill(&small, 0..2, 10);

    numbers.insert(50, 0, 101);
    small.insert(50, 0, 21);
    numbers.insert(51, 0, 0).set_heft(101);
    let giant = numbers.hold_or_load(52, |_| Ok::<_, ()>((0, 500))).unwrap();
    assert_eq!(pool.heft(), 600);
    drop(giant);
    assert_eq!((pool.len(), pool.heft()), (10, 100));
    assert_at_rest(&pool);
}

#[test]
fn huge_hefts_are_counted_exactly_up_to_the_cap() {
    const { assert!(MAX_HEFT >= 1 << 40) };
    let numbers: Numbers = Pool::unbounded().magazine("numbers");
    numbers.insert(0, 0, 5 << 30);
    assert_eq!(numbers.heft(), 5 << 30);
    assert_eq!(numbers.insert(1, 1, u64::MAX).heft(), MAX_HEFT);
    numbers.insert(2, 2, 0).set_heft(u64::MAX);
    assert_eq!(numbers.heft(), (5 << 30) + 2 * MAX_HEFT);

    for key in 0..3 {
        assert_eq!(numbers.remove(&key), Ok(Some(key)));
    }
    assert_eq!(numbers.heft(), 0);
}

#[test]
fn a_total_beyond_64_bits_does_not_wrap() {
    let numbers: Numbers = Pool::unbounded().magazine("numbers");
    let everything = numbers.reserve(u64::MAX).unwrap();
    let _held = [1, 2].map(|key| numbers.insert(key, key, MAX_HEFT));
    assert_eq!(numbers.heft(), u64::MAX);
    drop(everything);
    assert_eq!(numbers.heft(), 2 * MAX_HEFT);
    numbers.validate();
}

#[test]
fn limits_hold_once_racing_threads_have_finished() {
    let pool = Pool::new(200);
    let numbers: Numbers = pool.magazine_with("numbers", Options::new().max_count(10));
    let others: Numbers = pool.magazine("others");
    thread::scope(|threads| {
        for (seed, magazine) in (0..4).zip([&numbers, &others].into_iter().cycle()) {
            let mut random = fastrand::Rng::with_seed(seed);
            threads.spawn(move || {
                for _ in 0..3000 {
                    let held = magazine.hold_or_insert(random.u64(0..50), 0, 5);
                    held.set_heft(random.u64(0..90));
                }
            });
        }
    });
    assert!(
        pool.heft() <= 200 && numbers.len() <= 10,
        "{}",
        pool.report()
    );
    assert_at_rest(&pool);
}
