//! Finding what is still held.

use crate::support::*;
use magazine::{Evict, HoldKind, Pool};

#[test]
fn every_hold_in_the_scope_is_listed_tracked_or_not() {
    for tracked in [true, false] {
        let pool = Pool::builder().track_holds(tracked).build();
        let table: Numbers = pool.magazine("table");
        let index = table.magazine::<&str, ()>("index");
        let _outside = pool.reserve(1);
        fill(&table, [1], 1);
        let _victim = table.victims(Evict::Count(0)).next();
        let ada = index.insert("ada", (), 1);
        let _ada_again = ada.clone();
        index.invalidate("ada");
        let _buffer = index.reserve(64);

        let leaks = table.leaks();
        let listed = leaks
            .iter()
            .map(|leak| (leak.path.as_str(), leak.key.as_deref(), leak.holder.kind));
        assert_eq!(
            listed.collect::<Vec<_>>(),
            [
                ("table", Some("1"), HoldKind::Victim),
                ("table/index", None, HoldKind::Reservation(64)),
                ("table/index", Some("\"ada\""), HoldKind::Cartridge),
                ("table/index", Some("\"ada\""), HoldKind::Cartridge),
            ]
        );
        assert_eq!((leaks.len(), pool.leaks().len()), (4, 5));
        assert!(!tracked || leaks.iter().all(|leak| leak.holder.taken_at.is_some()));
    }
}

#[test]
fn each_way_to_take_a_hold_records_the_callers_line() {
    let pool = Pool::builder().track_holds(true).build();
    let numbers: Numbers = pool.magazine("numbers");
    fill_dirty(&numbers, [1], 1);
    macro_rules! assert_recorded {
        ($take:expr) => {{
            let _hold = $take;
            let leaks = pool.leaks();
            let sites = leaks.iter().map(|leak| leak.holder.taken_at.unwrap());
            let sites: Vec<_> = sites.map(|site| (site.file(), site.line())).collect();
            assert_eq!(sites, [(file!(), line!())]);
        }};
    }
    let run = futures_executor::block_on;
    let (all, load) = (Evict::Count(0), || async { loaded(0) });

    assert_recorded!(numbers.hold(&1));
    assert_recorded!(numbers.peek(&1));
    assert_recorded!(numbers.iter().next());
    assert_recorded!((&numbers).into_iter().next());
    assert_recorded!(numbers.dirty().next());
    assert_recorded!(numbers.victims(all).next());
    assert_recorded!(pool.any_victims(all).next());
    assert_recorded!(numbers.insert(2, 0, 1));
    assert_recorded!(numbers.try_insert(3, 0, 1));
    for _miss_then_hit in 0..2 {
        assert_recorded!(numbers.hold_or_insert(4, 0, 1));
        assert_recorded!(numbers.hold_or_load(5, |_| loaded(0)));
        assert_recorded!(run(numbers.hold_or_load_async(6, load())));
    }
    assert_recorded!(pool.reserve(1));
    assert_recorded!(pool.reserve_timeout(1, SECOND));
    assert_recorded!(futures_executor::block_on(pool.reserve_async(1)));
}

#[test]
fn only_the_line_of_the_hold_that_is_left_is_listed() {
    let numbers: Numbers = Pool::builder()
        .track_holds(true)
        .build()
        .magazine("numbers");
    let first = numbers.insert(1, 1, 1);
    let (_kept, line) = (first.clone(), line!());
    let last = numbers.hold(&1);
    drop((first, last));

    let leaks = numbers.leaks();
    let lines = leaks
        .iter()
        .map(|leak| leak.holder.taken_at.unwrap().line());
    assert_eq!(lines.collect::<Vec<_>>(), [line]);
}

#[test]
fn holds_are_tracked_by_default_in_debug_builds_only() {
    let numbers: Numbers = Pool::unbounded().magazine("numbers");
    let _held = numbers.insert(1, 1, 1);
    let holder = numbers.remove(&1).unwrap_err().holders()[0];
    assert_eq!(holder.taken_at.is_some(), cfg!(debug_assertions));
}

#[test]
fn assert_no_leaks_panics_with_the_list() {
    let numbers: Numbers = Pool::unbounded().magazine("numbers");
    let _held = numbers.insert(1, 1, 1);
    let message = panic_message(|| numbers.assert_no_leaks());
    assert_eq!(message, numbers.leaks().to_string());
}

#[test]
fn a_guard_panics_with_its_own_line_and_the_list() {
    let pool = Pool::unbounded();
    drop(pool.leak_guard());
    let (guard, line) = (pool.leak_guard(), line!());
    let _held = pool.magazine("numbers").insert(1, 1, 1);

    let message = panic_message(|| drop(guard));
    assert!(
        message.contains(&format!("{}:{line}:", file!())),
        "{message}"
    );
    assert!(message.ends_with(&pool.leaks().to_string()), "{message}");
}

#[test]
fn a_guard_stays_quiet_during_another_panic() {
    let numbers: Numbers = Pool::unbounded().magazine("numbers");
    let _held = numbers.insert(1, 1, 1);
    let message = panic_message(|| {
        let _guard = numbers.leak_guard();
        panic!("the first fault");
    });
    assert_eq!(message, "the first fault");
}

#[test]
fn a_guard_does_not_keep_its_magazine_open() {
    let pool = Pool::unbounded();
    let numbers: Numbers = pool.magazine("numbers");
    fill(&numbers, [1], 1);
    let guard = numbers.leak_guard();
    drop(numbers);
    assert!(pool.is_empty());
    drop(guard);
}
