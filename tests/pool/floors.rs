//! Floors, which keep pressure from above off a magazine.

use crate::support::*;
use magazine::{Evict, Options, Pool, Scope};

fn with_floor(scope: &Scope, floor: u64) -> Numbers {
    scope.magazine_with("floored", Options::new().min_heft(floor))
}

#[test]
fn a_flood_takes_nothing_from_a_tenant_at_its_floor() {
    for (ceiling, kept) in [(60, 60), (u64::MAX, 70)] {
        let pool = Pool::new(100);
        let quiet = with_floor(&pool, 30);
        let busy: Numbers = pool.magazine_with("busy", Options::new().max_heft(ceiling));
        fill(&quiet, 0..30, 1);
        for key in 0..1000 {
            fill(&busy, [key], 1);
            assert!(busy.heft() <= kept);
        }
        assert_eq!((quiet.heft(), busy.heft()), (30, kept));
    }
}

#[test]
fn every_pressure_from_above_stops_at_the_floor() {
    let pressures: [fn(&Pool); 7] = [
        |pool| fill(&pool.magazine::<u64, u64>("busy"), 0..100, 10),
        |pool| pool.set_max_heft(0),
        |pool| pool.set_max_count(0),
        |pool| assert_eq!(pool.evict(Evict::Heft(0)).count, 3),
        |pool| assert_eq!(pool.evict(Evict::Count(0)).count, 3),
        |pool| {
            let batch: Vec<_> = pool.any_victims(Evict::Count(0)).collect();
            assert!(batch.into_iter().all(|victim| victim.evict()));
        },
        |pool| {
            let _rest = pool.reserve(70).unwrap();
            assert_eq!(pool.reserve(1).unwrap_err().under_floors, 25);
        },
    ];
    for press in pressures {
        let pool = Pool::new(100);
        let quiet = with_floor(&pool, 25);
        fill(&quiet, 0..6, 10);
        press(&pool);
        assert_eq!(keys(&quiet), [3, 4, 5]);
        assert_at_rest(&pool);
    }
}

#[test]
fn unused_floor_is_free_for_others_until_it_is_needed() {
    let pool = Pool::new(100);
    let (quiet, busy): (_, Numbers) = (with_floor(&pool, 30), pool.magazine("busy"));
    drop(pool.reserve(100).unwrap());
    fill(&busy, 0..200, 1);
    assert_eq!(busy.heft(), 100);
    fill(&quiet, 0..10, 1);
    fill(&busy, 200..400, 1);
    assert_eq!((quiet.heft(), busy.heft()), (10, 90));
}

#[test]
fn its_own_limits_and_rules_ageing_and_clear_ignore_the_floor() {
    let ways: [fn(&Pool, &Numbers); 7] = [
        |_, quiet| quiet.set_max_heft(0),
        |_, quiet| quiet.set_max_count(0),
        |_, quiet| assert_eq!(quiet.evict(Evict::Heft(0)).count, 3),
        |_, quiet| assert_eq!(quiet.evict_if(|_, _| true).count, 3),
        |_, quiet| assert!(quiet.victims(Evict::Count(0)).all(|it| it.evict())),
        |pool, _| assert_eq!(pool.evict(Evict::Idle(SECOND)).count, 3),
        |pool, _| pool.clear(),
    ];
    for empty in ways {
        let (pool, clock) = pool_with_clock();
        let quiet = with_floor(&pool, 30);
        fill(&quiet, 0..3, 10);
        clock.advance(SECOND);
        empty(&pool, &quiet);
        assert!(quiet.is_empty());
    }
}

#[test]
fn a_floor_covers_a_subtree_and_floors_nest() {
    let pool = Pool::unbounded();
    let tenant = with_floor(&pool, 5);
    let (index, pages): (_, Numbers) = (with_floor(&tenant, 2), tenant.magazine("pages"));
    fill(&index, 0..10, 1);
    fill(&pages, 0..10, 1);

    pool.evict(Evict::Heft(0));
    assert_eq!((index.heft(), pages.heft()), (2, 3));
    tenant.evict(Evict::Heft(0));
    assert_eq!((index.heft(), pages.heft()), (2, 0));
}

#[test]
fn a_magazine_that_rises_above_its_floor_is_evicted_from_again() {
    let pool = Pool::new(10);
    let (quiet, busy): (_, Numbers) = (with_floor(&pool, 3), pool.magazine("busy"));
    fill(&quiet, 0..3, 1);
    fill(&busy, 0..50, 1);
    fill(&quiet, [3], 1);
    assert_eq!((keys(&quiet), busy.len()), (vec![1, 2, 3], 7));
}

#[test]
fn floors_that_add_up_to_more_than_the_limit_win() {
    let pool = Pool::new(10);
    let tenants = [8, 8].map(|floor| with_floor(&pool, floor));
    for tenant in &tenants {
        fill(tenant, 0..20, 1);
    }
    assert_eq!(tenants.each_ref().map(|tenant| tenant.heft()), [8, 8]);
    assert!(tenants[0].try_insert(99, 0, 1).is_err());
}
