//! Work follows what a call changes, and not what else is in the pool.
#![cfg(debug_assertions)]

use crate::support::*;
use magazine::{Evict, Options, Pool, Scope};

const CHURN: u64 = 10_000;

/// Allows for a few looks at each entry and scope on the way.
const VISITS_EACH: u64 = 20;

fn visits_of<T>(scope: &Scope, work: impl FnOnce() -> T) -> u64 {
    let before = scope.visits();
    work();
    scope.visits() - before
}

fn pool_of(max_heft: u64) -> Pool {
    Pool::builder()
        .max_heft(max_heft)
        .track_holds(false)
        .build()
}

/// The first round may meet each bystander once; later ones must not.
#[track_caller]
fn assert_churn_ignores_bystanders(numbers: &Numbers) {
    let churn = |round: u64| fill(numbers, (0..CHURN).map(|key| (round << 32) + key), 1);
    churn(1);
    let visits = visits_of(numbers, || churn(2));
    assert!((CHURN..VISITS_EACH * CHURN).contains(&visits), "{visits}");
}

#[test]
fn held_entries_cost_eviction_no_repeated_work() {
    let visits = [0, 100_000].map(|held| {
        let numbers: Numbers = pool_of(held + 100).magazine("numbers");
        let _held: Vec<_> = (0..held).map(|key| numbers.insert(key, key, 1)).collect();
        fill(&numbers, 1 << 32..(1 << 32) + 200, 1);
        visits_of(&numbers, || fill(&numbers, 2 << 32..(2 << 32) + CHURN, 1))
    });
    assert!(
        visits[0] >= CHURN && visits[1] <= 2 * visits[0],
        "{visits:?}"
    );
}

#[test]
fn dirty_entries_with_no_hook_cost_no_repeated_work() {
    let numbers: Numbers = pool_of(20_100).magazine("numbers");
    fill_dirty(&numbers, 0..20_000, 1);
    assert_churn_ignores_bystanders(&numbers);
}

#[test]
fn magazines_at_their_floors_cost_no_repeated_work() {
    let pool = pool_of(2100);
    let open = |_| pool.magazine_with("quiet", Options::new().min_heft(10));
    let tenants: Vec<Numbers> = (0..200).map(open).collect();
    tenants.iter().for_each(|tenant| fill(tenant, 0..10, 1));
    assert_churn_ignores_bystanders(&pool.magazine("busy"));
}

#[test]
fn empty_magazines_cost_eviction_no_work() {
    let pool = pool_of(100);
    let _empty: Vec<Numbers> = (0..2000).map(|_| pool.magazine("empty")).collect();
    assert_churn_ignores_bystanders(&pool.magazine("busy"));
}

#[test]
fn a_small_magazine_beside_a_million_entries_is_emptied_in_a_few_steps() {
    let pool = pool_of(u64::MAX);
    let large: Numbers = pool.magazine_with("large", Options::new().untimed());
    fill(&large, 0..1_000_000, 1);
    let ways: [fn(Numbers); 4] = [
        |small| small.close().unwrap(),
        |small| small.clear(),
        |small| _ = small.evict(Evict::Count(0)),
        drop,
    ];
    for empty in ways {
        let small: Numbers = pool.magazine("small");
        fill(&small, 0..10, 1);
        let visits = visits_of(&pool, || empty(small));
        assert!((10..VISITS_EACH * 10).contains(&visits), "{visits}");
        assert_eq!(pool.len(), 1_000_000);
    }
}

#[test]
fn an_age_rule_does_not_visit_young_entries() {
    let (pool, clock) = pool_with_clock();
    let numbers: Numbers = pool.magazine("numbers");
    fill(&numbers, 0..10, 1);
    clock.advance(SECOND);
    fill(&numbers, 10..20_000, 1);
    let visits = visits_of(&pool, || pool.evict(Evict::Idle(SECOND)));
    assert!((10..VISITS_EACH * 10).contains(&visits), "{visits}");
}

#[test]
fn lending_takes_linear_work_although_every_victim_comes_back() {
    let numbers: Numbers = pool_of(u64::MAX).magazine("numbers");
    fill(&numbers, 0..CHURN, 1);
    let visits = visits_of(&numbers, || eviction_order(&numbers));
    assert!((CHURN..VISITS_EACH * CHURN).contains(&visits), "{visits}");
}

#[test]
fn removing_entries_in_the_order_of_a_scan_takes_linear_work() {
    const ENTRIES: u64 = 30_000;
    let scans: [fn(&Numbers); 2] = [
        |numbers| _ = numbers.evict_if(|_, _| true),
        |numbers| numbers.iter().for_each(|entry| drop(entry.remove())),
    ];
    for remove_all in scans {
        let numbers: Numbers = pool_of(u64::MAX).magazine("numbers");
        fill(&numbers, 0..ENTRIES, 1);
        let visits = visits_of(&numbers, || remove_all(&numbers));
        assert!(
            numbers.is_empty() && visits < VISITS_EACH * ENTRIES,
            "{visits}"
        );
    }
}
