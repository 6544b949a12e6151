//! Loads against each other, against changes of their key, and against cancelling.

use crate::support::{Counter, block_on, check, spawn, start, untimed};
use loom::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::future::{pending, ready};
use std::sync::Arc;

type Loaded = Result<(u32, u64), &'static str>;

fn counted(loads: &Counter, value: u32) -> Loaded {
    loads.add_one();
    Ok((value, 1))
}

#[test]
fn callers_of_one_key_share_one_load() {
    check(10, |pool| {
        let (pages, loads) = (untimed(pool), Counter::default());

        let other = spawn(&(pages.clone(), loads.clone()), |(pages, loads)| {
            *block_on(pages.hold_or_load_async(1, async { counted(loads, 10) })).unwrap()
        });
        let value = *pages.hold_or_load(1, |_| counted(&loads, 11)).unwrap();

        assert_eq!((other.join(), loads.get()), (value, 1));
        pool.validate();
    });
}

#[test]
fn a_waiter_loads_after_a_failed_load() {
    check(10, |pool| {
        let pages = untimed(pool);

        let failing = spawn(&pages, |pages| {
            pages.hold_or_load(1, |_| Err("torn")).map(|page| *page)
        });
        assert_eq!(*pages.hold_or_load(1, |_| Loaded::Ok((10, 1))).unwrap(), 10);

        assert!(matches!(failing.join(), Ok(10) | Err("torn")));
        assert_eq!(pages.len(), 1);
        pool.validate();
    });
}

#[test]
fn a_load_from_before_invalidate_is_not_cached() {
    check(10, |pool| {
        let (pages, source) = (untimed(pool), Arc::new(AtomicU32::new(10)));

        let loader = spawn(&(pages.clone(), source.clone()), |(pages, source)| {
            let read = |_: &u8| Loaded::Ok((source.load(Relaxed), 1));
            *pages.hold_or_load(1, read).unwrap()
        });
        source.store(11, Relaxed);
        pages.invalidate(&1);
        let read = |_: &u8| Loaded::Ok((source.load(Relaxed), 1));
        assert_eq!(*pages.hold_or_load(1, read).unwrap(), 11);

        assert!(matches!(loader.join(), 10 | 11));
        assert_eq!((*pages.hold(&1).unwrap(), pool.heft()), (11, 1));
        pool.validate();
    });
}

#[test]
fn a_load_does_not_undo_an_insert() {
    check(10, |pool| {
        let pages = untimed(pool);

        let loader = spawn(&pages, |pages| {
            *pages.hold_or_load(1, |_| Loaded::Ok((10, 1))).unwrap()
        });
        pages.insert(1, 11, 1);

        assert!(matches!(loader.join(), 10 | 11));
        assert_eq!((*pages.hold(&1).unwrap(), pool.heft()), (11, 1));
        pool.validate();
    });
}

#[test]
fn a_cancelled_load_passes_to_one_of_its_waiters() {
    check(10, |pool| {
        let (pages, loads) = (untimed(pool), Counter::default());
        let cancelled = start(pages.hold_or_load_async(1, pending::<Loaded>()));

        let shared = (pages.clone(), loads.clone());
        let thread = spawn(&shared, |(pages, loads)| {
            *pages.hold_or_load(1, |_| counted(loads, 10)).unwrap()
        });
        let task = spawn(&shared, |(pages, loads)| {
            *block_on(pages.hold_or_load_async(1, async { counted(loads, 11) })).unwrap()
        });
        drop(cancelled);

        assert_eq!(thread.join(), task.join());
        assert_eq!(loads.get(), 1);
        pool.validate();
    });
}

#[test]
fn a_cancelled_waiter_takes_no_wake_up_with_it() {
    check(10, |pool| {
        let pages = untimed(pool);
        let load = start(pages.hold_or_load_async(1, pending::<Loaded>()));
        let first = start(pages.hold_or_load_async(1, ready(Loaded::Ok((10, 1)))));

        let second = spawn(&pages, |pages| {
            *pages.hold_or_load(1, |_| Loaded::Ok((11, 1))).unwrap()
        });
        drop(load);
        drop(first);

        assert_eq!(second.join(), 11);
        pool.validate();
    });
}
