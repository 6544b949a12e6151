//! A future that is dropped at any point leaves nothing behind.

use crate::support::*;
use magazine::{Evict, Pool};
use std::sync::Arc;
use std::task::Poll;

const PAUSES: usize = 3;

async fn slowly<V>(value: V) -> Result<(V, u64), std::convert::Infallible> {
    for _ in 0..PAUSES {
        yield_once().await;
    }
    loaded(value)
}

fn polled<'a, T>(times: usize, future: impl Future<Output = T> + 'a) -> Task<'a, T> {
    let mut task = Task::new(future);
    (0..times).for_each(|_| assert!(task.poll().is_pending()));
    task
}

#[test]
fn a_loader_dropped_after_any_poll_counts_as_failed() {
    for polls in 0..=PAUSES {
        let (pool, token) = (Pool::unbounded(), Arc::new(()));
        let tokens = pool.magazine("tokens");
        let (key, value) = (Arc::clone(&token), Arc::clone(&token));
        polled(polls, tokens.hold_or_load_async(key, slowly(value))).cancel();

        assert_eq!((pool.heft(), Arc::strong_count(&token)), (0, 1));
        assert_eq!(pool.stats().load_failures, u64::from(polls > 0));
        assert_at_rest(&pool);
        drop(tokens);
        assert_eq!(pool.report().scopes.len(), 1);
    }
}

#[test]
fn the_next_caller_loads_when_the_first_is_cancelled() {
    for polls in 1..=PAUSES {
        let numbers: Numbers = Pool::unbounded().magazine("numbers");
        let first = polled(polls, numbers.hold_or_load_async(1, slowly(10)));
        let [second, third] = [20, 30].map(|value| {
            Task::waiting(numbers.hold_or_load_async(1, async move { loaded(value) }))
        });
        first.cancel();
        assert_eq!(*second.finish().unwrap(), 20);
        assert_eq!(*third.finish().unwrap(), 20);
    }
}

#[test]
fn the_next_caller_loads_when_the_first_future_panics() {
    let numbers: Numbers = Pool::unbounded().magazine("numbers");
    let mut first = Task::waiting(numbers.hold_or_load_async::<()>(1, async {
        yield_once().await;
        panic!("torn")
    }));
    let second = Task::waiting(numbers.hold_or_load_async(1, async { loaded(20) }));
    assert_eq!(panic_message(|| first.poll()), "torn");
    assert_eq!(*second.finish().unwrap(), 20);
}

#[test]
fn a_load_waiter_dropped_after_any_poll_disturbs_no_one() {
    for polls in 0..4 {
        let numbers: Numbers = Pool::unbounded().magazine("numbers");
        let loader = polled(PAUSES, numbers.hold_or_load_async(1, slowly(10)));
        let other = Task::waiting(numbers.hold_or_load_async(1, slowly(20)));
        polled(polls, numbers.hold_or_load_async(1, slowly(30))).cancel();

        assert_eq!(
            (*loader.finish().unwrap(), *other.finish().unwrap()),
            (10, 10)
        );
        assert_eq!(numbers.stats().load_failures, 0);
        assert_at_rest(&numbers);
    }
}

#[test]
fn a_woken_load_waiter_that_is_dropped_does_not_strand_the_next() {
    let numbers: Numbers = Pool::unbounded().magazine("numbers");
    let [first, second] =
        [10, 20].map(|it| Task::waiting(numbers.hold_or_load_async(1, slowly(it))));
    let third = Task::waiting(numbers.hold_or_load_async(1, async { loaded(30) }));
    first.cancel();
    second.cancel();
    assert_eq!(*third.finish().unwrap(), 30);
    assert_at_rest(&numbers);
}

#[test]
fn a_reservation_dropped_after_any_poll_gives_up_its_place() {
    for polls in 1..4 {
        let pool = Pool::new(100);
        let _most = pool.reserve(80).unwrap();
        let first = polled(polls, pool.reserve_async(50));
        let second = Task::waiting(pool.reserve_async(20));
        first.cancel();
        assert_eq!(second.finish().unwrap().heft(), 20);
        assert_eq!((pool.heft(), pool.leaks().len()), (80, 1));
        pool.validate();
    }
}

#[test]
fn a_reservation_that_is_never_polled_takes_no_place_and_evicts_nothing() {
    let numbers: Numbers = Pool::new(100).magazine("numbers");
    fill(&numbers, [1], 50);
    let _unpolled = numbers.reserve_async(100);
    let later = Task::new(numbers.reserve_async(50)).poll();
    assert!(matches!(later, Poll::Ready(Ok(_))));
    assert_eq!(numbers.len(), 1);
}

#[test]
fn room_that_was_granted_and_never_collected_goes_to_the_next() {
    let pool = Pool::new(100);
    let all = pool.reserve(100).unwrap();
    let [first, second] = [70, 60].map(|heft| Task::waiting(pool.reserve_async(heft)));
    drop(all);
    assert!(first.is_woken() && !second.is_woken());
    first.cancel();
    assert_eq!(second.finish().unwrap().heft(), 60);
    assert_eq!(pool.heft(), 0);
    assert_at_rest(&pool);
}

#[test]
fn a_refusal_that_was_never_collected_is_forgotten() {
    let pool = Pool::new(100);
    let all = pool.reserve(100).unwrap();
    let waiter = Task::waiting(pool.reserve_async(70));
    pool.set_max_heft(10);
    waiter.cancel();
    drop(all);
    assert_eq!(pool.heft(), 0);
    assert_at_rest(&pool);
}

#[test]
fn an_async_eviction_dropped_after_any_poll_leaves_the_rest_dirty_and_in_order() {
    for polls in 1..=5 {
        let pages: Numbers = Pool::unbounded().magazine("pages");
        fill_dirty(&pages, 0..5, 1);
        let save_all = async {
            for victim in pages.victims(Evict::Count(0)) {
                yield_once().await;
                assert!(victim.mark_clean() && victim.evict());
            }
        };
        polled(polls, save_all).cancel();

        let left = Vec::from_iter(polls as u64 - 1..5);
        assert_eq!(
            (dirty_count(&pages), eviction_order(&pages)),
            (left.len(), left)
        );
        assert_at_rest(&pages);
    }
}
