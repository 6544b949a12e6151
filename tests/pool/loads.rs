//! One loader for a key at a time.

use crate::support::*;
use magazine::Pool;
use std::convert::Infallible;
use std::sync::Barrier;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::task::Poll;
use std::thread;

fn numbers() -> Numbers {
    Pool::unbounded().magazine("numbers")
}

/// Runs `meanwhile` while another thread's load of key 1 is paused, and gives
/// that caller's value, which its loader makes 10.
fn during_a_load(numbers: &Numbers, meanwhile: impl FnOnce()) -> u64 {
    let gate = Gate::default();
    let load = |_: &u64| {
        gate.pass();
        loaded(10)
    };
    thread::scope(|threads| {
        let caller = threads.spawn(|| *numbers.hold_or_load(1, load).unwrap());
        gate.await_arrival();
        meanwhile();
        gate.open();
        caller.join().unwrap()
    })
}

#[test]
fn a_load_stores_the_value_and_heft_and_is_not_repeated() {
    let numbers = numbers();
    let first = numbers.hold_or_load(4, |key| Ok::<_, ()>((key * key, 9)));
    let second = numbers.hold_or_load(4, |_| Err(()));
    assert_eq!((*first.unwrap(), *second.unwrap()), (16, 16));
    assert_eq!(numbers.heft(), 9);
}

#[test]
fn concurrent_callers_share_one_load() {
    let (numbers, runs, start) = (numbers(), AtomicU64::new(0), Barrier::new(8));
    let load = |_: &u64| {
        let_others_block();
        loaded(runs.fetch_add(1, SeqCst))
    };
    thread::scope(|threads| {
        for _ in 0..8 {
            threads.spawn(|| {
                start.wait();
                assert_eq!(*numbers.hold_or_load(1, load).unwrap(), 0);
            });
        }
    });
    let stats = numbers.stats();
    assert_eq!((runs.into_inner(), stats.misses, stats.hits), (1, 1, 7));
}

#[test]
fn waiters_get_the_loaded_entry_even_if_it_cannot_stay_cached() {
    let numbers: Numbers = Pool::new(0).magazine("numbers");
    let loader = Task::waiting(numbers.hold_or_load_async(1, async {
        yield_once().await;
        loaded(10)
    }));
    let waiter = Task::waiting(numbers.hold_or_load_async(1, async { loaded(20) }));
    let first = loader.finish().unwrap();
    assert_eq!((*first, *waiter.finish().unwrap()), (10, 10));
}

#[test]
fn a_load_holds_up_no_other_call() {
    let numbers = numbers();
    during_a_load(&numbers, || {
        assert!(numbers.hold(&1).is_none() && numbers.is_empty());
        assert_eq!(*numbers.hold_or_load(2, |_| loaded(2)).unwrap(), 2);
        numbers.invalidate(&2);
    });
    assert_eq!(keys(&numbers), [1]);
}

#[test]
fn a_failed_or_panicking_load_leaves_nothing_behind() {
    let numbers = numbers();
    assert_eq!(numbers.hold_or_load(1, |_| Err("gone")).err(), Some("gone"));
    let message = panic_message(|| numbers.hold_or_load::<()>(1, |_| panic!("torn")));
    assert_eq!(message, "torn");
    assert_eq!((numbers.len(), numbers.heft()), (0, 0));
    assert_eq!(numbers.stats().load_failures, 2);
    assert_at_rest(&numbers);
}

#[test]
fn a_waiter_runs_its_own_loader_after_an_error_or_a_panic() {
    for panics in [false, true] {
        let (numbers, gate) = (numbers(), Gate::default());
        let fail = |_: &u64| {
            gate.pass();
            assert!(!panics, "torn");
            Err("gone")
        };
        thread::scope(|threads| {
            let first = threads.spawn(|| numbers.hold_or_load(1, fail).err());
            gate.await_arrival();
            let second = threads.spawn(|| *numbers.hold_or_load(1, |_| loaded(20)).unwrap());
            let_others_block();
            gate.open();
            assert_eq!(first.join().ok(), (!panics).then_some(Some("gone")));
            assert_eq!(second.join().unwrap(), 20);
        });
        assert_eq!(*numbers.hold(&1).unwrap(), 20);
        assert_at_rest(&numbers);
    }
}

#[test]
fn a_value_whose_key_changed_during_the_load_goes_to_its_caller_alone() {
    type Change = fn(&Numbers);
    let changes: [(Change, Option<u64>); 7] = [
        (|numbers| drop(numbers.insert(1, 20, 1)), Some(20)),
        (|numbers| drop(numbers.try_insert(1, 20, 1)), Some(20)),
        (|numbers| drop(numbers.hold_or_insert(1, 20, 1)), Some(20)),
        (|numbers| assert_eq!(numbers.remove(&1), Ok(None)), None),
        (|numbers| assert!(!numbers.invalidate(&1)), None),
        (|numbers| numbers.clear(), None),
        (|numbers| numbers.close().unwrap(), None),
    ];
    for (change, cached) in changes {
        let numbers = numbers();
        assert_eq!(during_a_load(&numbers, || change(&numbers)), 10);
        assert_eq!(numbers.hold(&1).map(|entry| *entry), cached);
        assert_eq!(numbers.heft(), u64::from(cached.is_some()));
        assert_at_rest(&numbers);
    }
}

#[test]
fn clearing_an_ancestor_outdates_a_load() {
    let pool = Pool::unbounded();
    let numbers: Numbers = pool.magazine("numbers");
    during_a_load(&numbers, || pool.clear());
    assert!(numbers.hold(&1).is_none());
}

#[test]
fn a_waiter_never_sees_an_invalidated_load() {
    let numbers = numbers();
    let mut waiter = Task::new(numbers.hold_or_load_async(1, async { loaded(20) }));
    during_a_load(&numbers, || {
        assert!(waiter.poll().is_pending());
        numbers.invalidate(&1);
        assert!(waiter.poll().is_pending(), "two loaders ran at once");
    });
    assert_eq!(*waiter.finish().unwrap(), 20);
}

#[test]
fn an_async_caller_shares_a_sync_load_without_blocking() {
    let numbers = numbers();
    let mut waiter = Task::new(numbers.hold_or_load_async(1, async { loaded(20) }));
    during_a_load(&numbers, || assert!(waiter.poll().is_pending()));
    assert_eq!(*waiter.finish().unwrap(), 10);
}

#[test]
fn a_sync_caller_shares_an_async_load() {
    let numbers = numbers();
    let loader = Task::waiting(numbers.hold_or_load_async(1, async {
        yield_once().await;
        loaded(10)
    }));
    thread::scope(|threads| {
        let waiter = threads.spawn(|| *numbers.hold_or_load(1, |_| loaded(20)).unwrap());
        let_others_block();
        assert_eq!(*loader.finish().unwrap(), 10);
        assert_eq!(waiter.join().unwrap(), 10);
    });
}

#[test]
fn a_loader_that_asks_for_its_own_key_panics() {
    let numbers = numbers();
    let ask_again = |key: &u64| loaded(*numbers.hold_or_load(*key, |_| loaded(0))?);
    let message = panic_message(|| numbers.hold_or_load(7, ask_again));
    assert!(
        message.contains("key 7 in magazine \"numbers\" asked for its own key"),
        "{message}"
    );
    assert_eq!(*numbers.hold_or_load(7, |_| loaded(1)).unwrap(), 1);
    assert_at_rest(&numbers);
}

#[test]
fn an_async_loader_that_asks_for_its_own_key_panics() {
    let numbers = numbers();
    let mut task = Task::waiting(numbers.hold_or_load_async(7, async {
        yield_once().await;
        loaded(*numbers.hold_or_load_async(7, async { loaded(0) }).await?)
    }));
    assert!(panic_message(|| task.poll()).contains("asked for its own key"));
    drop(task);
    let mut retry = Task::new(numbers.hold_or_load_async(7, async { loaded(1) }));
    assert!(matches!(retry.poll(), Poll::Ready(Ok(entry)) if *entry == 1));
}

#[test]
fn loaders_that_wait_for_each_other_panic_once_and_do_not_hang() {
    let (numbers, both_loading) = (numbers(), Barrier::new(2));
    let load_through = |key, other| {
        let load = |_: &u64| -> Result<_, Infallible> {
            both_loading.wait();
            loaded(*numbers.hold_or_load(other, |_| loaded(0))?)
        };
        drop(numbers.hold_or_load(key, load));
    };
    let panicked = thread::scope(|threads| {
        let first = threads.spawn(|| load_through(1, 2));
        let second = threads.spawn(|| load_through(2, 1));
        sorted([first.join().is_err(), second.join().is_err()])
    });
    assert_eq!(panicked, [false, true]);
    assert_at_rest(&numbers);
}
