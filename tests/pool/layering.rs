//! The calls that caches built on a magazine need.

use magazine::{Evict, Magazine, Options, Policy, Pool};

fn filled(pool: &Pool, options: Options<u32, u32>) -> Magazine<u32, u32> {
    let numbers = pool.magazine_with("numbers", options);
    for key in 0..3 {
        numbers.insert(key, key * 10, 1);
    }
    numbers
}

fn order(numbers: &Magazine<u32, u32>) -> Vec<u32> {
    numbers.iter().map(|entry| *entry.key()).collect()
}

fn hits_and_misses(numbers: &Magazine<u32, u32>) -> (u64, u64) {
    (numbers.stats().hits, numbers.stats().misses)
}

#[test]
fn touch_moves_an_entry_and_counts_no_hit() {
    let numbers = filled(&Pool::unbounded(), Options::new());
    numbers.peek(&0).unwrap().touch();
    assert_eq!(
        (order(&numbers), hits_and_misses(&numbers)),
        (vec![1, 2, 0], (0, 0))
    );
    numbers.evict(Evict::Count(1));
    assert_eq!(order(&numbers), [0]);
}

#[test]
fn hold_if_uses_only_an_entry_that_passes() {
    let numbers = filled(&Pool::unbounded(), Options::new());
    let found = [0, 1, 9].map(|key| numbers.hold_if(&key, |value| *value > 0).is_some());
    assert_eq!(found, [false, true, false]);
    assert_eq!(
        (order(&numbers), hits_and_misses(&numbers)),
        (vec![0, 2, 1], (1, 2))
    );
}

#[test]
fn peek_or_insert_leaves_no_trace_of_looking() {
    let numbers = filled(&Pool::unbounded(), Options::new());
    assert_eq!(
        [0, 3].map(|key| *numbers.peek_or_insert(key, 99, 1)),
        [0, 99]
    );
    assert_eq!(
        (order(&numbers), hits_and_misses(&numbers)),
        (vec![0, 1, 2, 3], (0, 0))
    );
}

#[test]
fn a_cartridge_invalidates_only_its_own_entry() {
    let numbers = filled(&Pool::unbounded(), Options::new());
    let old = numbers.hold(&0).unwrap();
    let new = numbers.insert(0, 1, 1);
    assert_eq!((old.invalidate(), numbers.len()), (false, 3));
    assert_eq!((new.invalidate(), numbers.len(), *new), (true, 2, 1));
    numbers.validate();
}

#[test]
fn invalidate_load_spares_entries() {
    let numbers = filled(&Pool::unbounded(), Options::new());
    let loaded = numbers.hold_or_load(7, |key| {
        numbers.invalidate_load(key);
        numbers.invalidate_load(&0);
        Ok::<_, ()>((70, 1))
    });
    assert_eq!((*loaded.unwrap(), order(&numbers)), (70, vec![0, 1, 2]));
}

#[test]
fn in_insertion_order_hits_count_and_move_nothing() {
    for policy in [Policy::Lru, Policy::Adaptive] {
        let pool = Pool::builder().policy(policy).build();
        let numbers = pool.magazine_with("numbers", Options::new().insertion_order().max_count(20));
        for key in 0..100_u32 {
            numbers.insert(key % 30, key, 1);
            assert!(numbers.hold(&(key.saturating_sub(19) % 30)).is_some());
        }
        assert_eq!(
            order(&numbers),
            (80..100).map(|key| key % 30).collect::<Vec<_>>()
        );
        assert_eq!(hits_and_misses(&numbers), (100, 0));
    }
}

#[test]
fn owner_evicted_entries_leave_only_through_their_owner() {
    let pool = Pool::new(1);
    let numbers = filled(&pool, Options::new().owner_evicted());
    pool.clear();
    let lent = [Evict::Count(0), Evict::Idle(std::time::Duration::ZERO)]
        .map(|rule| pool.any_victims(rule).count());
    assert_eq!((lent, pool.flush().unwrap(), numbers.len()), ([0, 0], 0, 3));
    assert_eq!(numbers.close().unwrap_err().dirty(), 3);

    for victim in numbers.victims(Evict::Count(0)) {
        assert!(victim.mark_clean() && victim.evict());
    }
    assert!(pool.is_empty());
    pool.validate();
}
